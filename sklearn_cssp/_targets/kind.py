"""Whole numbers in y: classes, or a quantity?

Their number does not tell, but X does. The means of a column within the values of a quantity rise
or fall with it. Those within classes come in no order, since the numbering is arbitrary.

This is the test for a linear trend in a one-way analysis of variance. For each column of X,
`between` is the share of its variance that lies between the values of y, and `linear` is its
squared correlation with the rank of y. Over the columns that differ significantly, and less what
chance gives, the trend's share is `Σ linear / Σ between`. It is near 1 for a quantity, and near
`1 / (n_values - 1)` for classes. Where X shows nothing, the histogram of y decides.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import betaincc

from .._numeric import blas, precision
from .._numeric.blas import Array, mm
from .._qr.projection import standardized
from .._qr.scale import with_unit_columns
from ..matrices import Matrix
from ..matrices.weights import effective_rows

#: From the codes and the weights of all rows to some rows of X, with theirs.
Sampler = Callable[[Array, Array], tuple[Matrix, Array, Array]]

# So few values are often in order by accident, and a quantity loses little as that many classes.
_ALWAYS_CLASSES = 5
# How often a table of noise has a column that seems to differ between the values.
_FALSE_ALARM = 0.002
# The share of the differences that is linear in y's rank. Real sets of 10 to 32 classes have up to
# 0.14, and rounded quantities from 0.28. Each limit is at least a multiple of what chance gives.
_UNORDERED_SHARE, _UNORDERED_CHANCES = 0.18, 2.5
_ORDERED_SHARE, _ORDERED_CHANCES = 0.25, 4
# These shares of random numberings are as well ordered as classes are, and as a quantity is.
_N_NUMBERINGS, _COMMON_ORDER, _RARE_ORDER = 2000, 0.01, 0.005
# Where no column has this share of its variance between the values, X says less than y's own
# histogram, which for a quantity is smooth or has tails.
_SEPARATING = 0.3
# Classes number at most so many times the root of the rows, and so many more, to count as few.
_FEW_PER_ROOT, _FEW_BESIDE = 2, 8
# Values look like a numbering if their range is below this multiple of their number.
_NUMBERED_RANGE = 1.1
# A histogram has tails if values with fewer rows than this are more than this share of all.
_RARE_COUNT, _TAIL_SHARE = 2.5, 0.1
# Values that do not look like labels are a quantity if they have fewer rows each than this.
_ROWS_FOR_A_CLASS = 5


class Guess(NamedTuple):
    is_quantity: bool
    #: Whether it was a close call, which deserves a warning.
    is_close: bool = False


class _Trend(NamedTuple):
    #: The share of the differences between the values that is linear in their rank.
    share: float
    #: How often a random numbering of the values has as much of a trend.
    p_value: float
    #: The largest share of one column's variance that lies between the values.
    strength: float


def guess_kind(
    values: Array, codes: Array, weights: Array, sample: Sampler | None, *, is_text: bool
) -> Guess:
    """Decide from the distinct `values`, ascending, and each row's index into them.

    A row without a y has the weight 0.
    """
    n_rows = effective_rows(weights, len(weights))
    counts = np.bincount(codes, weights * (n_rows / weights.sum()), len(values))
    values, counts = values[counts > 0], counts[counts > 0]
    n_values = len(values)
    if n_values > max(2, n_rows / 2):
        return Guess(not is_text or n_values > _ALWAYS_CLASSES)
    if n_values <= _ALWAYS_CLASSES:
        return Guess(False)
    are_few = n_values <= _FEW_PER_ROOT * n_rows**0.5 + _FEW_BESIDE
    are_numbered = int(values[-1]) - int(values[0]) < _NUMBERED_RANGE * n_values
    has_tails = bool(np.mean(counts < _RARE_COUNT) > _TAIL_SHARE)
    look_like_labels = is_text or are_few or (are_numbered and not has_tails)
    if not look_like_labels and (has_tails or n_rows < _ROWS_FOR_A_CLASS * n_values):
        return Guess(True)
    is_graded = not is_text and (has_tails or _is_smooth(counts))
    trend = None if sample is None else _trend_of(*sample(codes, weights))
    if trend is None:
        if is_graded or not (is_text or are_few):
            return Guess(True, look_like_labels and not _is_smooth(counts))
        return Guess(False, not (is_text or (are_numbered and values[0] in (0, 1))))
    share, p_value, strength = trend
    chance = 1 / (n_values - 1)
    if share > max(_ORDERED_SHARE, _ORDERED_CHANCES * chance) and p_value < _RARE_ORDER:
        return Guess(True)
    if is_graded and strength < _SEPARATING:
        return Guess(True, share < _UNORDERED_CHANCES * chance)
    if share < max(_UNORDERED_SHARE, _UNORDERED_CHANCES * chance) or p_value > _COMMON_ORDER:
        return Guess(not look_like_labels, not look_like_labels or (has_tails and not are_numbered))
    return Guess(is_graded or not (is_text or are_few), True)


def _is_smooth(counts: Array) -> bool:
    """Whether neighbouring values are about equally frequent, and others are not."""
    roots = np.sqrt(counts)
    # Chance alone gives the root of a count a variance of a quarter.
    return bool(roots.var() > 1 and np.mean(np.diff(roots) ** 2) < roots.var())


class _ClassSums:
    """Sums of the rows of each value, as a sketch, which every kind of matrix can apply."""

    def __init__(self, codes: Array, factors: Array) -> None:
        self._sums = sparse.csr_array((factors, (codes, np.arange(len(codes)))))

    def apply_dense(self, a: Array) -> Array:
        return self._sums @ a

    def apply_sparse(self, a: Any) -> Array:
        return (self._sums @ a).toarray()

    def toarray(self, dtype: Any) -> Array:
        return self._sums.toarray().astype(dtype)


def _trend_of(A: Matrix, codes: Array, weights: Array) -> _Trend | None:
    """The trend of A's columns along the values, or None if no column differs between them."""
    codes = np.unique(codes, return_inverse=True)[1]
    sizes = np.bincount(codes, weights)
    n_rows = effective_rows(weights, len(weights))
    n_values = len(sizes)
    if not 2 < n_values < n_rows - 1:
        return None
    with np.errstate(all="ignore"):
        mean = A.column_means(weights)
        noise = precision.rank_level(A.dtype) * np.abs(mean) * weights.sum() ** 0.5
        A = with_unit_columns(standardized(A, mean, None, weights), noise)[0]
    means = precision.double(A.sketched(_ClassSums(codes, np.sqrt(weights / sizes[codes]))))
    between = np.minimum(blas.squared_norms(means), 1)
    linear = np.minimum(mm(_ranks(sizes, np.arange(n_values)[None]), means)[0] ** 2, 1)
    p_values = np.minimum(
        betaincc((n_values - 1) / 2, (n_rows - n_values) / 2, between),
        betaincc(1 / 2, (n_rows - 2) / 2, linear),
    )
    differs = p_values < _FALSE_ALARM / len(p_values)
    if not differs.any():
        return None
    chance = ((1 - between[differs]) / (n_rows - n_values)).sum()
    trend = linear[differs].sum()
    share = (trend - chance) / max(between[differs].sum() - (n_values - 1) * chance, trend - chance)
    strength = float(1 - (1 - between.max()) * (n_rows - 1) / (n_rows - n_values))
    if share < _UNORDERED_SHARE:
        return _Trend(share, 1.0, strength)
    orders = np.random.default_rng(0).random((_N_NUMBERINGS, n_values)).argsort(axis=1)
    trends = blas.squared_norms(mm(_ranks(sizes, orders), means[:, differs]).T)
    return _Trend(share, float(np.mean(trends >= trend)), strength)


def _ranks(sizes: Array, orders: Array) -> Array:
    """The rows' ranks under each order of the values, centred and of unit length."""
    ranks = np.empty(orders.shape)
    middles = np.cumsum(sizes[orders], axis=1) - (sizes[orders] + sizes.sum()) / 2
    np.put_along_axis(ranks, orders, middles / sizes.sum(), axis=1)
    ranks *= np.sqrt(sizes)
    return ranks / np.linalg.norm(ranks, axis=1, keepdims=True)
