"""The rows that a sample must not miss: of a rare class, or with a rare target or indicator."""

from typing import Any

import numpy as np

from ..._core.sampling import rows_in_proportion
from ..._numeric.blas import Array

#: The rows of the sample that tunes a kernel model.
SAMPLE_ROWS = 20_000
# The least share of a draw that goes to each class, and to each value of an indicator in X.
_TARGET_SHARE, _INDICATOR_SHARE = 0.02, 0.002
# Fewer rows are never sampled.
_FEWEST_ROWS = 2000
# Larger whole numbers are taken for a quantity.
_MOST_CODES = 2000


def sampled_rows(
    targets: Array, weights: Array | None, most: int, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """An importance sample of about `most` rows that misses no rare target, and its weights."""
    oversampling = oversampling_factors(targets, weights) if len(targets) > most else None
    return rows_in_proportion(len(targets), weights, most, rng, oversampling)


def oversampling_factors(targets: Array, weights: Array | None, points: Any = None) -> Array | None:
    """How many times as likely each row is to be drawn. None if no row is rare.

    A target is a quantity, an indicator or the codes of classes, with NaN in its gaps.
    """
    if len(targets) < _FEWEST_ROWS:
        return None
    oversampling = np.ones(len(targets))
    total = len(targets) if weights is None else weights.sum()

    def oversample(rows: Array | slice, codes: Array, least: float) -> None:
        shares = np.bincount(codes, None if weights is None else weights[rows]) / total
        if ((shares > 0) & (shares < least)).any():
            factors = np.divide(least, shares, out=np.ones(len(shares)), where=shares > 0)
            oversampling[rows] = np.maximum(oversampling[rows], factors[codes])

    for column in targets.T:
        is_known = ~np.isnan(column)
        if is_known.any():
            oversample(is_known, _codes(column[is_known]), _TARGET_SHARE)
    if isinstance(points, np.ndarray) and points.ndim == 2 and points.dtype != object:
        is_largest = points == points.max(axis=0)
        is_two_valued = (is_largest | (points == points.min(axis=0))).all(axis=0)
        for column in is_largest.T[is_two_valued]:
            oversample(slice(None), column.astype(np.intp), _INDICATOR_SHARE)
    return oversampling if oversampling.max() > 1 else None


def _codes(values: Array) -> Array:
    """The class of each value. A quantity has no classes, so all its codes are zero."""
    least, most = values.min(), values.max()
    if least >= 0 and most < _MOST_CODES and not (values % 1).any():
        return values.astype(np.intp)
    is_largest = values == most
    return (is_largest * (is_largest | (values == least)).all()).astype(np.intp)
