"""From data and a kernel to a feature map, in memory or from a sample of row blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._warn import warn
from ...matrices import KernelMatrix, Matrix, precision
from ...matrices.access import offers_single_rows
from ...matrices.blas import Array
from ...matrices.kernel_functions import Kernel, value_dtype
from ...matrices.row_order import PERSIST
from ...matrices.samples import Samples, canonical
from .._columns.request import Request
from .._core.counting import warn_if_missed
from .._core.options import Options
from .decomposition import fit_nystrom, nystrom_method
from .feature_map import FeatureMap

# A matrix in row blocks is fitted on this many rows, or on 20 for each landmark if that is more.
_SAMPLE_ROWS = 50_000
# How often a sample's tolerance is tightened because all rows together missed it.
_MOST_TIGHTENINGS = 3


@dataclass(frozen=True)
class KernelFit:
    map: FeatureMap
    #: In pivot order: the landmarks' rows in X, or their places among the user's points.
    positions: Array
    rank: int
    error_curve: Array
    #: Those of the training data, where the fit computed them anyway.
    features: Array | None = None
    has_indices: bool = True
    method: str | None = None


def fit_landmarks(
    data: Matrix | Samples, kernel_for: Callable[[Any], Kernel], request: Request, landmarks: Any
) -> KernelFit:
    """`data` is a precomputed kernel or the samples; `landmarks` is None, row indices or points."""
    method, rank, tol = nystrom_method(request.method), request.rank, request.tol
    if isinstance(data, Samples):
        fit = _fit_on_points(data, kernel_for, rank, tol, method, request.options, landmarks)
    else:
        fit = _fit_precomputed(
            data, kernel_for(None), rank, tol, method, request.options, landmarks
        )
    return replace(fit, method=(fit.method or method) if landmarks is None else "given")


def _fit_precomputed(
    K: Matrix,
    kernel: Kernel,
    rank: int | None,
    tol: float | None,
    method: str,
    options: Options,
    landmarks: Any,
) -> KernelFit:
    if not offers_single_rows(K):
        raise ValueError("A precomputed kernel cannot be a Dask collection. Pass the points.")
    fit = fit_nystrom(K, rank, tol, method, options, landmarks)
    feature_map = FeatureMap(kernel, K.native_rows(fit.pivots), fit.whitening)
    return KernelFit(
        feature_map, fit.pivots, fit.rank, fit.error_curve, fit.factor, method=fit.substitute
    )


def _fit_on_points(
    X: Samples,
    kernel_for: Callable[[Any], Kernel],
    rank: int | None,
    tol: float | None,
    method: str,
    options: Options,
    landmarks: Any,
) -> KernelFit:
    rows = None if X.is_whole else _sample(X, rank, options.rng().spawn(1)[0])
    points = X.take(rows)
    kernel = kernel_for(points)
    points = kernel.cast(points)

    def fit_within(points: Any, tol: float | None, given: Array | None) -> KernelFit:
        fit = fit_nystrom(
            KernelMatrix.in_own_unit(kernel, points), rank, tol, method, options, given
        )
        features = fit.factor if kernel.amplitude == 1 else fit.factor * kernel.amplitude
        feature_map = FeatureMap(kernel, points[fit.pivots], fit.whitening)
        return KernelFit(
            feature_map, fit.pivots, fit.rank, fit.error_curve, features, method=fit.substitute
        )

    def measured(fit: KernelFit, indices: Array | None) -> KernelFit:
        positions = fit.positions if indices is None else indices[fit.positions]
        curve = fit.map.error_curve(X)
        if indices is not None and X.rows_moved:
            warn(
                "The rows of the Dask collection change their order from one compute to the next. "
                "The features are right, but the landmarks' row numbers mean nothing, and a seed "
                f"does not fix the fit. {PERSIST}"
            )
        return KernelFit(fit.map, positions, fit.rank, curve, None, indices is not None, fit.method)

    are_points = landmarks is not None and (landmarks.ndim == 2 or landmarks.dtype == object)
    if landmarks is not None and (are_points or rows is not None):
        indices = None if are_points else landmarks
        given = kernel.cast(canonical(landmarks) if indices is None else X.take(indices))
        given = given.astype(points.dtype) if points.dtype.kind == "f" else given
        return measured(fit_within(given, None, np.arange(given.shape[0])), indices)
    if rows is None:
        return fit_within(points, tol, landmarks)

    fit, aim = measured(fit_within(points, tol, None), rows), tol
    for _ in range(_MOST_TIGHTENINGS):
        if not tol or aim is None or fit.error_curve[-1] <= tol or len(fit.positions) == rank:
            break
        aim *= 0.9 * tol / fit.error_curve[-1]
        fit = measured(fit_within(points, aim, None), rows)
    if tol is not None and len(fit.positions) != rank:
        warn_if_missed(fit.error_curve[-1], tol, 10 * precision.rank_level(value_dtype(X)))
    return fit


def _sample(X: Samples, count: int | None, rng: np.random.Generator) -> Array:
    """Uniformly random rows, few enough to be far below the input's size."""
    m, n = X.shape
    affordable = min(max(m // 32, 2**20 // n), 2**24 // n, _SAMPLE_ROWS)
    return np.sort(rng.choice(m, min(m, max(affordable, 20 * (count or 100))), replace=False))
