"""Landmarks for many counts on the training rows of a fold, and their scores on held-out ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._selection.columns.fold import explained_variance
from ..._selection.columns.request import Request
from ..._targets import Supervision
from ...matrices import Matrix
from ...matrices.kernels.samples import Samples
from ...matrices.weights import total_weight, weighted_rows
from ...sketching.orthogonal import shorten
from ..gamma import KernelRecipe
from .decomposition import landmark_sets
from .from_data import by_method
from .landmarks import landmark_method
from .partial_cholesky import independent_pivots, pivot_floors
from .training import KernelFit, Training, is_supervised, training_of


class LandmarkFold:
    """The kernel is computed once, between all rows and every landmark that any count has."""

    def __init__(self, training: Training, sets: list[Array]) -> None:
        self._training = training
        union = np.unique(np.concatenate(sets))
        self._union = training.places[union]
        self._C = training.block(training.data, self._union)[0]
        within = training.K.block(self._union, self._union)
        floors = pivot_floors(training.K.diagonal()[training.places])[union]
        #: For each count, its independent landmarks within the union, and their Cholesky factor.
        self._subsets: list[tuple[Array, Array]] = []
        for subset in (np.searchsorted(union, landmarks) for landmarks in sets):
            order, R = (
                independent_pivots(within[np.ix_(subset, subset)], floors[subset])
                if len(subset)
                else (subset, within[:0, :0])
            )
            self._subsets.append((subset[order], precision.double(R)))

    def features(self, held_out: Any) -> Iterator[tuple[Array, ...]]:
        """For each count, those of the training rows and of the held-out ones."""
        blocks = self._C, self._training.block(held_out, self._union)[0]
        for subset, R in self._subsets:
            whitening = blas.invert_upper(R) * self._training.kernel.amplitude
            yield tuple(
                mm(C[:, subset], whitening) if len(subset) else np.zeros((len(C), 1))
                for C in blocks
            )

    def scores(self, held_out: Any, y: Any, weights: Array | None) -> list[float]:
        """With labels `explained_variance` of the ridge model; otherwise the estimator's score."""
        C, diagonal = self._training.block(held_out, self._union)
        if (ridge := self._training.ridge) is not None:
            both = self._training.request.weights, weights
            alpha = ridge.alpha * total_weight(both[0], len(self._C)) / len(ridge.targets)
            subsets = [(subset, alpha**0.5 * R) for subset, R in self._subsets]
            return explained_variance((self._C, C), self._training.targets, y, list(subsets), both)
        if diagonal is None:
            K = held_out.promoted(np.float64).weighted(weights)
            scaled = self.features(held_out)
            errors = (
                K.residual_norms(weighted_rows(Z, weights), training.T).sum()
                / (K.squared_norm or 1.0)
                for training, Z in scaled
            )
            return [-(float(error) ** 0.5) for error in errors]
        if weights is not None:
            C = C * np.sqrt(weights)[:, None]
            diagonal = diagonal * weights
        short = shorten(C)
        trace = float(np.abs(diagonal).sum(dtype=np.float64)) or 1.0
        energies = (
            blas.squared_norm(blas.divide_by_triangle(short[:, subset], R))
            for subset, R in self._subsets
        )
        return [-abs(1 - energy / trace) for energy in energies]


class RefittedFold:
    """For a method that has no path, or a kernel that is indefinite: a fit for each count."""

    def __init__(self, training: Training, fits: list[KernelFit]) -> None:
        self._training = training
        self._maps = [training.map_of(fit) for fit in fits]

    def features(self, held_out: Any) -> Iterator[tuple[Array, ...]]:
        return ((each(self._training.data), each(held_out)) for each in self._maps)

    def scores(self, held_out: Any, y: Any, weights: Array | None) -> list[float]:
        return [-each.error(held_out, weights) for each in self._maps]


def fit_landmark_fold(
    data: Matrix | Samples,
    recipe: KernelRecipe,
    request: Request,
    labels: Supervision | None,
    counts: list[int],
) -> LandmarkFold | RefittedFold:
    """For ascending counts."""
    method = landmark_method(request.method, has_points=True, has_targets=is_supervised(labels))
    training = training_of(data, recipe, replace(request, count=counts[-1], tol=None), labels)
    if (sets := landmark_sets(training.problem, counts, method)) is not None:
        return LandmarkFold(training, sets)
    return RefittedFold(training, [by_method(training, method, count, None) for count in counts])
