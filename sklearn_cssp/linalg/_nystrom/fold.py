"""Landmarks for many counts on the training rows of a fold, and their scores on held-out ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ...matrices import Matrix
from ...matrices.kernels.samples import Samples
from ...matrices.weights import total_weight, weighted_rows
from ...sketching.orthogonal import shorten
from .._columns.fold import explained_variance
from .._columns.request import Request
from .._targets import Labels
from .decomposition import landmark_sets
from .from_data import KernelMaker, Training, checked_method
from .partial_cholesky import independent_pivots, pivot_floors


class LandmarkFold:
    """The kernel is computed once, between all rows and every landmark that any count has."""

    def __init__(self, training: Training, sets: list[Array]) -> None:
        self._training, problem = training, training.problem
        union = np.unique(np.concatenate(sets))
        self._union = training.places[union]
        self._C = precision.double(training.K.columns(self._union))
        within = self._C[self._union].astype(problem.K.dtype)
        floors = pivot_floors(
            problem.diagonal if training.weights is None else training.K.diagonal()[training.places]
        )[union]
        if training.rows is not None and isinstance(training.data, Samples):
            self._C = self._kernel_of(training.data)[0]
        #: For each count, its independent landmarks within the union, and their Cholesky factor.
        self._subsets: list[tuple[Array, Array]] = []
        for subset in (np.searchsorted(union, landmarks) for landmarks in sets):
            order, R = (
                independent_pivots(within[np.ix_(subset, subset)], floors[subset])
                if len(subset)
                else (subset, within[:0, :0])
            )
            self._subsets.append((subset[order], precision.double(R)))

    def _kernel_of(self, held_out: Matrix | Samples) -> tuple[Array, Array | None]:
        """Its block with the landmarks, and its diagonal unless it is precomputed."""
        if isinstance(held_out, Matrix):
            return precision.double(held_out.columns(self._union)), None
        kernel, landmarks = self._training.kernel, self._training.points[self._union]
        origin = kernel.origin(landmarks)
        points = kernel.points(kernel.cast(held_out.take()), origin)
        return precision.double(
            kernel.block(kernel.points(landmarks, origin), points).T
        ), kernel.diagonal(points)

    def features(self, held_out: Matrix | Samples) -> Iterator[tuple[Array, ...]]:
        """For each count, those of the training rows and of the held-out ones."""
        blocks, amplitude = (self._C, self._kernel_of(held_out)[0]), self._training.kernel.amplitude
        for subset, R in self._subsets:
            whitening = blas.invert_upper(R) * amplitude
            yield tuple(
                mm(C[:, subset], whitening) if len(subset) else np.zeros((len(C), 1))
                for C in blocks
            )

    def scores(self, held_out: Matrix | Samples, y: Any, weights: Array | None) -> list[float]:
        """With labels `explained_variance` of the ridge model; otherwise the estimator's score."""
        (C, diagonal), ridge = self._kernel_of(held_out), self._training.ridge
        if ridge is not None:
            both = self._training.request.weights, weights
            alpha = ridge.alpha * total_weight(both[0], len(self._C)) / len(ridge.targets)
            subsets = [(subset, alpha**0.5 * R) for subset, R in self._subsets]
            return explained_variance((self._C, C), self._training.targets, y, list(subsets), both)
        if isinstance(held_out, Matrix):
            K, scaled = held_out.promoted(np.float64).weighted(weights), self.features(held_out)
            errors = (
                K.residual_norms(weighted_rows(Z, weights), training.T).sum()
                / (K.squared_norm or 1.0)
                for training, Z in scaled
            )
            return [-(float(error) ** 0.5) for error in errors]
        assert diagonal is not None
        if weights is not None:
            C, diagonal = C * np.sqrt(weights)[:, None], diagonal * weights
        short, trace = shorten(C), float(np.abs(diagonal).sum(dtype=np.float64)) or 1.0
        energies = (
            blas.squared_norm(blas.divide_by_triangle(short[:, subset], R))
            for subset, R in self._subsets
        )
        return [-abs(1 - energy / trace) for energy in energies]


def fit_landmark_fold(
    data: Matrix | Samples,
    kernel_for: KernelMaker,
    request: Request,
    labels: Labels | None,
    counts: list[int],
) -> LandmarkFold | None:
    """For ascending counts. None where each count needs a fit of its own."""
    method = checked_method(request.method, labels)
    training = Training(data, kernel_for, replace(request, count=counts[-1], tol=None), labels)
    sets = landmark_sets(training.problem, counts, method)
    return None if sets is None else LandmarkFold(training, sets)
