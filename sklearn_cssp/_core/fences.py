"""Fences: the limits beyond which a value is so extreme that it would decide a regression.

They are like the whiskers of a box plot, but built on wider quantiles than the quartiles.
Let [a, b] be the *usual range*, from the 2% to the 98% quantile, and s = b - a. If any value lies
outside the outer fences [a - 1.5 s, b + 1.5 s], the column is clipped at the inner ones,
[a - 0.5 s, b + 0.5 s]. Under a bell curve these are about 8 and 4 standard deviations out, so that
a clean column is never clipped.

A *sentinel*, which is a code such as -999 for a missing value, may fill more than 2% of the rows.
Sentinels are therefore left out before the usual range is found.
"""

from typing import NamedTuple

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array
from ..matrices.weights import effective_rows

# The usual range leaves out this share of the rows at each end, and at least one row.
_TAIL = 0.02
# The distances of the fences from the usual range, in lengths of that range.
_INNER, _OUTER = 0.5, 1.5
# Several sentinels may hold this share of the rows at each end. They must lie `_REMOTE` lengths of
# the range between those quantiles away from it, and `_VOID` lengths from any nearer value.
_REMOTE_TAIL, _REMOTE, _VOID = 0.1, 6, 3
# One value is a sentinel in any share of the rows, if it lies so many whole ranges of the others
# away. Less would clip the top of doses that rise tenfold.
_LONE = 10
_FEWEST_ROWS, _FEWEST_BESIDE_A_SENTINEL = 10, 6


class Fences(NamedTuple):
    low: float = -np.inf
    high: float = np.inf
    #: Whether the table has values beyond them. If not, they only guard against new rows.
    are_crossed: bool = False


def fences_of(x: Array, weights: Array | None, least: float, most: float) -> Fences:
    """The fences of a column, from a sample `x` and the least and the largest of all its values."""
    if len(x) == 0:
        return Fences()
    if weights is None:
        x = np.sort(x)
        counts = np.ones(len(x))
    else:
        order = np.argsort(x)
        x = x[order]
        counts = weights[order] * (effective_rows(weights, len(x)) / weights.sum())
    is_real = _beside_a_sentinel(x, counts)
    if is_real is None:
        return _fences_of_sorted(x, counts, least, most)
    x = x[is_real]
    fences = _fences_of_sorted(x, counts[is_real], least, most)
    if fences.are_crossed:
        return fences
    reach = _INNER * (x[-1] - x[0])
    return Fences(float(x[0] - reach), float(x[-1] + reach), True)


def _beside_a_sentinel(x: Array, counts: Array) -> Array | None:
    """A mask of the other values, if the least or the largest of the sorted `x` is a sentinel."""
    for end in (x[0], x[-1]):
        is_other = x != end
        if counts[is_other].sum() < _FEWEST_BESIDE_A_SENTINEL:
            continue
        others = x[is_other]
        distance = max(others[0] - end, end - others[-1])
        if distance > _LONE * (others[-1] - others[0]) * (1 + precision.TIE) > 0:
            return is_other
    return None


def _fences_of_sorted(x: Array, counts: Array, least: float, most: float) -> Fences:
    sums = np.cumsum(counts)
    median = x[np.searchsorted(sums, sums[-1] / 2)]
    # A value that most rows share, such as 0, says nothing about the spread of the others.
    if counts[x == median].sum() > sums[-1] / 2:
        x, counts = x[x != median], counts[x != median]
    if counts.sum() < _FEWEST_ROWS:
        return Fences()
    low, high = _usual_range(*_without_remote_values(x, counts, median), _TAIL, median)
    span = high - low
    if span == 0:
        return Fences()
    reach = _OUTER * span * (1 + precision.TIE)
    if low - reach <= least and most <= high + reach:
        return Fences(low - reach, high + reach)
    reach = _INNER * span * (1 + precision.TIE)
    return Fences(low - reach, high + reach, True)


def _without_remote_values(x: Array, counts: Array, median: float) -> tuple[Array, Array]:
    """The sorted values and their counts, less any that a wide void parts from the rest."""
    low, high = _usual_range(x, counts, _REMOTE_TAIL, median)
    span = high - low
    if low - _REMOTE * span <= x[0] and x[-1] <= high + _REMOTE * span:
        return x, counts
    near = x[(x >= low - _REMOTE * span) & (x <= high + _REMOTE * span)]
    is_remote = np.zeros(len(x), bool)
    for is_beyond, edge in ((x < near[0], near[0]), (x > near[-1], near[-1])):
        if np.abs(x[is_beyond] - edge).min(initial=np.inf) > _VOID * span:
            is_remote |= is_beyond
    return x[~is_remote], counts[~is_remote]


def _usual_range(x: Array, counts: Array, tail: float, median: float) -> tuple[float, float]:
    """The quantiles `tail` and 1 - `tail` of the sorted values, widened to hold the median."""
    sums = np.cumsum(counts)
    left_out = max(tail * sums[-1], 1) * (1 + precision.TIE)
    first, last = np.searchsorted(sums, [left_out, sums[-1] - left_out])
    return float(min(x[first], median)), float(max(x[last], median))
