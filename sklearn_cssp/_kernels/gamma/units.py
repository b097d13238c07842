"""Ways to give the features one unit, among which the likelihood chooses."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._numeric import precision
from ..._numeric.blas import Array
from ...matrices import as_matrix
from ...matrices.kernels.kernel_functions import DISTANCE_KERNELS, Kernel
from .distinct_rows import DistinctRows

# A wild value lies beyond the range of all but this share at each end, by more than that range.
_TAIL = 0.02


def without_wild_values(points: Any) -> Any:
    """In double precision. One code such as 9999 would otherwise set its column's unit."""
    X = points.astype(np.float64)
    if sparse.issparse(X):
        return X
    low = np.quantile(X, _TAIL, axis=0, method="higher")
    high = np.quantile(X, 1 - _TAIL, axis=0, method="lower")
    reach = np.where(high > low, high - low, np.inf)
    return np.clip(X, low - reach, high + reach, out=X)


def with_units(kernel: Kernel, sample: DistinctRows) -> tuple[Any, list[Array]]:
    """X as the separations take it, and for each way a factor for each feature.

    The standard deviation suits measurements. The range suits pixels and indicators, where it keeps
    a rare one from counting for much. Sparse X is often counts, which have one unit already.
    """
    X = without_wild_values(sample.points)
    if sparse.issparse(X):
        largest = abs(X).max(axis=0).toarray().ravel()
        common = np.full(len(largest), 1 / (largest.max() or 1.0))
        by_range = np.divide(1, largest, out=common.copy(), where=largest > 0)
        deviations = deviations_of(X.multiply(by_range).tocsr(), sample.weights)
        is_varying = deviations > precision.HALF_DIGITS
        return X, [common, by_range, by_range / np.where(is_varying, deviations, 1)]
    has_origin = kernel.function == "chi2" or kernel.function not in DISTANCE_KERNELS
    noise = precision.noise_level(np.float64) * np.abs(X).max(axis=0)
    if not has_origin:
        X -= np.median(X, axis=0)
    ranges = np.abs(X).max(axis=0) if has_origin else np.ptp(X, axis=0)
    by_range = np.divide(1, ranges, out=np.zeros_like(ranges), where=ranges > noise)
    weights = sample.effective_weights()
    if has_origin:
        deviations = np.sqrt(np.average((X * by_range) ** 2, 0, weights))
    else:
        deviations = deviations_of(X * by_range, weights)
    return X, [by_range / np.where(deviations > 0, deviations, 1), by_range]


def deviations_of(points: Any, weights: Array) -> Array:
    X = as_matrix(points)
    shares = weights / weights.sum()
    return np.sqrt(X.shifted(X.column_means(shares)).weighted(shares).squared_column_norms)
