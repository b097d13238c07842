"""Far fences: the limits beyond which a value is so extreme that it would decide a regression."""

from typing import NamedTuple

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array
from ..matrices.weights import effective_rows

# The usual range leaves out this share of the rows at each end, and at least one row.
_TAIL = 0.02
# In such ranges beyond it: a column with a value past the outer fence is clipped at the inner one.
# Under a bell curve they are 8 and 4 deviations out. Nearer ones would clip clean columns.
_INNER, _OUTER = 0.5, 1.5
# Up to this share of the rows may hold a code such as -999. It must lie so many of the others'
# ranges away, with nothing between, and then has no say in the usual range.
_REMOTE_TAIL, _REMOTE, _VOID = 0.1, 6, 3
# One value is such a code in any share of the rows, if it lies so many whole ranges of the others
# away. Less would clip the top of doses that rise tenfold.
_LONE = 10
_FEWEST_ROWS, _FEWEST_BESIDE_A_CODE = 10, 6


class Fences(NamedTuple):
    low: float = -np.inf
    high: float = np.inf
    #: Whether the table has values beyond them. If not, they only guard against new rows.
    are_crossed: bool = False


def fences_of(x: Array, weights: Array | None, least: float, most: float) -> Fences:
    """From a sample of a column's values, and the least and the largest of all."""
    if weights is None:
        x, counts = np.sort(x), np.ones(len(x))
    else:
        order = np.argsort(x)
        x, counts = x[order], weights[order] * (effective_rows(weights, len(x)) / weights.sum())
    if len(x) == 0:
        return Fences()
    if (others := _beside_a_code(x, counts)) is None:
        return _of_sorted(x, counts, least, most)
    x, counts = x[others], counts[others]
    if (fences := _of_sorted(x, counts, least, most)).are_crossed:
        return fences
    reach = _INNER * (x[-1] - x[0])
    return Fences(float(x[0] - reach), float(x[-1] + reach), True)


def _beside_a_code(x: Array, counts: Array) -> Array | None:
    """A mask of the other values, if the least or the largest is a code such as -999."""
    for end in (x[0], x[-1]):
        rest = x[others := x != end]
        if counts[others].sum() >= _FEWEST_BESIDE_A_CODE and (span := rest[-1] - rest[0]) > 0:
            distance = max(rest[0] - end, end - rest[-1])
            if distance > _LONE * span * (1 + precision.TIE):
                return others
    return None


def _of_sorted(x: Array, counts: Array, least: float, most: float) -> Fences:
    # A value that most rows share, such as 0, says nothing about the spread of the others.
    sums = np.cumsum(counts)
    middle = x[np.searchsorted(sums, sums[-1] / 2)]
    if counts[x == middle].sum() > sums[-1] / 2:
        x, counts = x[x != middle], counts[x != middle]
    if counts.sum() < _FEWEST_ROWS:
        return Fences()
    low, high = _range(x, counts, _REMOTE_TAIL, middle)
    span = high - low
    if x[0] < low - _REMOTE * span or x[-1] > high + _REMOTE * span:
        near = x[(x >= low - _REMOTE * span) & (x <= high + _REMOTE * span)]
        is_remote = np.zeros(len(x), bool)
        for beyond, edge in ((x < near[0], near[0]), (x > near[-1], near[-1])):
            is_remote |= beyond & (np.abs(x[beyond] - edge).min(initial=np.inf) > _VOID * span)
        x, counts = x[~is_remote], counts[~is_remote]
    low, high = _range(x, counts, _TAIL, middle)
    if (span := high - low) == 0:
        return Fences()
    reach = _OUTER * span * (1 + precision.TIE)
    if low - reach <= least and most <= high + reach:
        return Fences(low - reach, high + reach)
    reach = _INNER * span * (1 + precision.TIE)
    return Fences(low - reach, high + reach, True)


def _range(x: Array, counts: Array, tail: float, middle: float) -> tuple[float, float]:
    sums = np.cumsum(counts)
    left_out = max(tail * sums[-1], 1) * (1 + precision.TIE)
    first, last = np.searchsorted(sums, [left_out, sums[-1] - left_out])
    return float(min(x[first], middle)), float(max(x[last], middle))
