"""Nyström features of new points, and their error, a block of rows at a time."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..matrices import Matrix, blas, precision
from ..matrices.blas import Array, mm
from ..matrices.kernel_functions import Kernel, Points
from ..matrices.memory import block_length, slices
from ._nystrom import trace_errors


@dataclass(frozen=True)
class FeatureMap:
    """`x ↦ k(x, landmarks) @ whitening`, all in the kernel's own unit and in pivot order."""

    kernel: Kernel
    landmarks: Any
    whitening: Array

    @cached_property
    def _is_triangular(self) -> bool:
        return not np.tril(self.whitening, -1).any()

    def _batches(self, X: Any) -> Iterator[tuple[slice, Points, Array]]:
        origin = None if sparse.issparse(X) else self.kernel.origin(self.landmarks)
        landmarks = self.kernel.points(self.landmarks.astype(X.dtype), origin)
        whitening = np.asfortranarray(self.whitening, dtype=X.dtype)
        width = max(len(whitening), 0 if sparse.issparse(X) else X.shape[1])
        for part in slices(X.shape[0], block_length(8 * width)):
            points = self.kernel.points(X[part], origin)
            block = self.kernel.block(landmarks, points).T
            if self._is_triangular:
                yield part, points, blas.multiply_by_triangle(block, whitening)
            else:
                yield part, points, mm(block, whitening)

    def __call__(self, X: Any) -> Array:
        X = X.astype(precision.working_dtype(X.dtype), copy=False)
        precision.require_finite(X.data if sparse.issparse(X) else X)
        out = np.empty((X.shape[0], len(self.whitening)), X.dtype, order="F")
        for part, _, features in self._batches(X):
            np.multiply(features, self.kernel.amplitude, out=out[part])
        return out

    def _energies(self, block: Matrix, start: int) -> Array:
        """Each feature's squared norm, then the trace that all leave, then the whole trace."""
        precision.require_finite(block.largest_entry())
        X, sums = block.as_points(), np.zeros(len(self.whitening) + 2)
        for _, points, features in self._batches(X):
            diagonal = self.kernel.diagonal(points).astype(np.float64)
            sums[:-2] += blas.squared_norms(features)
            sums[-2:] += (
                np.abs(diagonal - blas.squared_norms(features.T)).sum(),
                np.abs(diagonal).sum(),
            )
        return sums

    def error_curve(self, X: Matrix) -> Array:
        """The relative trace error on the rows of X after each feature. One pass."""
        sums = X.fold(self._energies, operator.add)
        if not self._is_triangular:  # such features do not improve one by one
            sums[:-2] = 0
        return trace_errors(sums[:-2], sums[-2], sums[-1])


def precomputed_error(K: Matrix, landmarks: Array, rows: Matrix, normalization: Array) -> float:
    """The error on a kernel between new and training points; `rows` are the landmarks' own.

    Only the training kernel has a diagonal to take the trace error from. For any other, this is
    the relative Frobenius error.
    """
    features = mm(K.columns(landmarks), normalization.T)
    if K.shape[0] == K.shape[1] and np.array_equal(K.rows(landmarks), rows.toarray()):
        diagonal = K.diagonal().astype(np.float64)
        return float(
            np.abs(diagonal - blas.squared_norms(features.T)).sum() / (np.abs(diagonal).sum() or 1)
        )
    scaled, unit = K.normalized()
    left = scaled.residual_norms(features / unit**0.5, rows.left(normalization) / unit**0.5).sum()
    return float(np.sqrt(left / (scaled.squared_norm or 1.0)))
