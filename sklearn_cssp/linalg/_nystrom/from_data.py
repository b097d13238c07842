"""From data and a kernel to a feature map, in memory or from a sample of row blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import check_real
from ..._numeric import precision
from ..._numeric.blas import Array
from ..._warn import warn
from ...matrices import KernelMatrix, Matrix
from ...matrices.access import offers_single_rows
from ...matrices.dask_blocks import paired
from ...matrices.kernels.kernel_functions import Kernel
from ...matrices.kernels.samples import Samples, canonical
from ...matrices.kernels.semidefinite import weighted_sample
from ...matrices.row_order import PERSIST
from ...matrices.weights import total_weight, weighted_rows
from .._columns.request import Request
from .._core.counting import clip_count, search_smallest_count, warn_if_missed
from .._core.options import Basis, Options
from .._core.sampling import draw_in_proportion
from .._targets import Labels, read_targets
from .centres import cluster_centres
from .decomposition import NystromFit, fit_nystrom, kernel_problem, nystrom_method
from .feature_map import FeatureMap
from .landmarks import PATHS
from .problem import KernelProblem, Ridge
from .trace_error import trace_curve

# A matrix in row blocks is fitted on this many rows, or on 20 for each landmark if that is more.
_SAMPLE_ROWS = 50_000
# How often a sample's tolerance is tightened because all rows together missed it.
_MOST_TIGHTENINGS = 3
# The one method whose landmarks are not rows, so that it cannot run on a kernel matrix alone.
_CENTRES = "kmeans"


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

    @property
    def error(self) -> float:
        return float(self.error_curve[-1])

    @property
    def is_exhausted(self) -> bool:
        return self.rank < len(self.positions)


#: From the points and their weights.
KernelMaker = Callable[[Any, Array | None], Kernel]


def fit_landmarks(
    data: Matrix | Samples,
    kernel_for: KernelMaker,
    request: Request,
    labels: Labels | None,
    landmarks: Any,
) -> KernelFit:
    """`data` is a precomputed kernel or the samples; `landmarks` is None, row indices or points."""
    method = checked_method(request.method, labels)
    if landmarks is not None:
        return replace(
            Training(data, kernel_for, request, None).on_given(landmarks), method="given"
        )
    training = Training(data, kernel_for, request, labels)
    fit = training.on_centres() if method == _CENTRES else training.on_rows(method)
    return replace(fit, method=fit.method or method)


def checked_method(name: str, labels: Labels | None) -> str:
    method = nystrom_method(name, (_CENTRES,))
    if labels is not None and method not in PATHS:
        raise ValueError(
            f"method={name!r} cannot use the targets that supervision > 0 asks for. Use "
            "method='exchange', or supervision=0."
        )
    return method


class Training:
    """The kernel of the training data, or of a sample of it, with its targets."""

    def __init__(
        self,
        data: Matrix | Samples,
        kernel_for: KernelMaker,
        request: Request,
        labels: Labels | None,
    ) -> None:
        self.data, self.request = data, request
        #: Those that the fit sees, unless that is all of them, and their weights, 1 on average.
        self.rows, self.weights = _rows_to_fit(data, request)
        self.ridge: Ridge | None = None
        self.points: Any
        targets, n = None, data.shape[0]
        if labels is not None:
            self.targets, heights = read_targets(labels, n, True, request.weights)
            targets = self.targets.columns
            data = (
                Samples(paired(data.source, labels.y, heights, self.targets.encode))
                if isinstance(data, Samples)
                else data
            )
        if isinstance(data, Samples):
            points, targets = data.take_beside(self.rows, targets)
            self.kernel = kernel_for(points, self.weights)
            self.points = self.kernel.cast(points)
        elif offers_single_rows(data):
            self.kernel, self.points = kernel_for(None, None), None
            targets = targets if targets is None or self.rows is None else targets[self.rows]
        else:
            raise ValueError("A precomputed kernel cannot be a Dask collection. Pass the points.")
        if labels is not None and targets is not None:
            check_real("alpha", labels.alpha, 0)
            # A sample's loss is that much smaller, and its kernel is in a unit of its own.
            alpha = (
                float(labels.alpha)
                * len(targets)
                / total_weight(request.weights, n)
                / self.kernel.amplitude
                / self.kernel.amplitude
            )
            targets = weighted_rows(targets, self.weights)
            self.ridge = Ridge(targets, alpha, float(labels.supervision))

    @cached_property
    def K(self) -> Matrix:
        """Of the points, or the whole of a precomputed kernel. It has no weights."""
        if isinstance(self.data, Matrix):
            return self.data
        return KernelMatrix.in_own_unit(self.kernel, self.points)

    @cached_property
    def places(self) -> Array:
        """Where the rows of the problem are in K."""
        is_cut = isinstance(self.data, Matrix) and self.rows is not None
        return np.arange(self.K.shape[0]) if self.rows is None or not is_cut else self.rows

    @cached_property
    def problem(self) -> KernelProblem:
        options = self.request.options
        if self.weights is None:
            return kernel_problem(self.K, options, self.ridge)
        roots = np.sqrt(self.weights).astype(self.K.dtype)
        if isinstance(self.data, Matrix):
            kernel_problem(self.K, options)  # refuses what is not square, or not finite
        if options.basis.is_given:
            vectors = options.basis.checked(self.data.shape[0], ()).vectors[self.rows]
            options = replace(options, basis=Basis(vectors=vectors * roots[:, None]))
        K = weighted_sample(self.K, self.places, roots)
        return kernel_problem(K, options, self.ridge, self.weights)

    def on_rows(self, method: str) -> KernelFit:
        rank, tol = self.request.count, self.request.tol
        fit, aim = self._on_rows(method, tol), tol
        if self.rows is None or tol is None:
            return fit
        for _ in range(_MOST_TIGHTENINGS):
            if not aim or fit.error <= tol or len(fit.positions) == rank:
                break
            aim *= 0.9 * tol / fit.error
            fit = self._on_rows(method, aim)
        if len(fit.positions) != rank:
            warn_if_missed(fit.error, tol, 10 * precision.rank_level(self.problem.K.dtype))
        return fit

    def _on_rows(self, method: str, tol: float | None) -> KernelFit:
        fit = fit_nystrom(self.problem, self.request.count, tol, method)
        if self.weights is None:
            return self._from_pivots(fit, self.rows)
        whitening = (fit.whitening * np.sqrt(self.weights[fit.pivots, None])).astype(self.K.dtype)
        fit = replace(fit, pivots=self.places[fit.pivots], whitening=whitening)
        return replace(self._from_pivots(fit, self.rows), features=None)

    def _from_pivots(self, fit: NystromFit, rows: Array | None) -> KernelFit:
        """The pivots count the rows of K, which are those `rows` of the data."""
        landmarks = (
            self.K.native_rows(fit.pivots) if self.points is None else self.points[fit.pivots]
        )
        feature_map = FeatureMap(self.kernel, landmarks, fit.whitening)
        if rows is not None and isinstance(self.data, Samples):
            return self._measured(feature_map, fit, rows)
        features = fit.factor if self.kernel.amplitude == 1 else fit.factor * self.kernel.amplitude
        return KernelFit(
            feature_map, fit.pivots, fit.rank, fit.error_curve, features, method=fit.substitute
        )

    def on_given(self, landmarks: Any) -> KernelFit:
        if landmarks.ndim == 2 or landmarks.dtype == object:
            return self._on_points(canonical(landmarks), None)
        if self.rows is not None and isinstance(self.data, Samples):
            return self._on_points(self.data.take(landmarks), landmarks)
        problem = kernel_problem(self.K, self.request.options)
        fit = fit_nystrom(problem, None, None, "", landmarks)
        if self.weights is not None:
            curve = trace_curve(problem.diagonal, fit.factor, self.request.weights)
            fit = replace(fit, error_curve=curve)
        return self._from_pivots(fit, None)

    def on_centres(self) -> KernelFit:
        if self.points is None:
            raise ValueError("method='kmeans' needs the points, not a precomputed kernel.")
        (rank, tol), n = (self.request.count, self.request.tol), self.points.shape[0]
        if rank is None and tol is None:
            raise ValueError("method='kmeans' needs n_components or tol.")

        def attempt(count: int) -> KernelFit:
            centres = cluster_centres(self.points, count, self.request.options.seed, self.weights)
            return replace(self._on_points(centres, None), method=_CENTRES)

        most = clip_count(rank, n, "landmarks") or n
        if tol is None:
            return attempt(most)
        return search_smallest_count(
            attempt, tol, (1, most), rank, precision.rank_level(self.points.dtype)
        )

    def _on_points(self, given: Any, indices: Array | None) -> KernelFit:
        given = self.kernel.cast(given)
        given = given.astype(self.points.dtype) if self.points.dtype.kind == "f" else given
        problem = kernel_problem(
            KernelMatrix.in_own_unit(self.kernel, given), Options(self.request.options.seed)
        )
        fit = fit_nystrom(problem, None, None, "", np.arange(given.shape[0]))
        return self._measured(
            FeatureMap(self.kernel, given[fit.pivots], fit.whitening), fit, indices
        )

    def _measured(
        self, feature_map: FeatureMap, fit: NystromFit, indices: Array | None
    ) -> KernelFit:
        """With the error on all of the data. `indices` are the rows that the fit's pivots count."""
        assert isinstance(self.data, Samples)
        curve = feature_map.error_curve(self.data, self.request.weights)
        if indices is not None and self.data.rows_moved:
            warn(
                "The rows of the Dask collection change their order from one compute to the next. "
                "The features are right, but the landmarks' row numbers mean nothing, and a seed "
                f"does not fix the fit. {PERSIST}"
            )
        positions = fit.pivots if indices is None else indices[fit.pivots]
        return KernelFit(
            feature_map, positions, fit.rank, curve, None, indices is not None, fit.substitute
        )


def _rows_to_fit(data: Matrix | Samples, request: Request) -> tuple[Array | None, Array | None]:
    m, weights, count = data.shape[0], request.weights, request.count or 0
    is_whole, rng = isinstance(data, Matrix) or data.is_whole, request.options.rng().spawn(1)[0]
    size = m if is_whole else _sample_size(data.shape, count)
    if weights is None:
        return None if is_whole else np.sort(rng.choice(m, size, replace=False)), None
    rows = np.flatnonzero(weights)
    if len(rows) > size:
        drawn, chances = draw_in_proportion(weights[rows], size, rng)
        rows, weights = rows[drawn], weights[rows[drawn]] / chances
    elif len(rows) < count and (weights % 1 == 0).all():
        # Repeated rows would give as many features as were asked for.
        copies = np.minimum(weights[rows], count).astype(np.intp)
        rows, weights = rows.repeat(copies), (weights[rows] / copies).repeat(copies)
    else:
        weights = weights[rows]
    return rows, weights / weights.mean()


def _sample_size(shape: tuple[int, ...], count: int) -> int:
    """Few enough rows to be far below the input's size."""
    m, n = shape
    affordable = min(max(m // 32, 2**20 // n), 2**24 // n, _SAMPLE_ROWS)
    return min(m, max(affordable, 20 * (count or 100)))
