"""Nyström features of new points, and their error, a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._warn import warn
from ...matrices import Matrix, blas, precision
from ...matrices.blas import Array, mm
from ...matrices.kernel_functions import Kernel, Points, value_dtype
from ...matrices.memory import block_length, slices
from ...matrices.row_blocks import RowBlockMatrix
from ...matrices.samples import Samples
from .trace_error import trace_error, trace_errors, trace_sums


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
        # The whitening amplifies rounding, by as much as the precision of the fit allowed.
        dtype = np.result_type(self.whitening, value_dtype(X))
        landmarks, whitening = (
            self.kernel.cast(self.landmarks, dtype),
            np.asfortranarray(self.whitening, dtype),
        )
        origin = None if sparse.issparse(X) else self.kernel.origin(landmarks)
        landmarks = self.kernel.points(landmarks, origin)
        width = max(len(whitening), 0 if sparse.issparse(X) or X.ndim == 1 else X.shape[1])
        for part in slices(X.shape[0], block_length(8 * width)):
            points = self.kernel.points(self.kernel.cast(X[part], dtype), origin)
            block = self.kernel.block(landmarks, points).T
            if self._is_triangular:
                yield part, points, blas.multiply_by_triangle(block, whitening)
            else:
                yield part, points, mm(block, whitening)

    def _features(self, X: Any) -> Array:
        out = np.empty((X.shape[0], len(self.whitening)), value_dtype(X), order="F")
        for part, _, features in self._batches(X):
            np.multiply(features, self.kernel.amplitude, out=out[part])
        return out

    def __call__(self, X: Samples) -> Any:
        return X.map_blocks(self._features, len(self.whitening), value_dtype(X))

    def _trace_sums(self, X: Any) -> Array:
        parts = (trace_sums(self.kernel.diagonal(points), Z) for _, points, Z in self._batches(X))
        return sum(parts, np.zeros(len(self.whitening) + 2))

    def error_curve(self, X: Samples) -> Array:
        """The relative trace error on X after each feature. One pass."""
        sums = X.sum_over_blocks(self._trace_sums)
        if not self._is_triangular:  # such features do not improve one by one
            sums[:-2] = 0
        return trace_errors(sums[:-2], sums[-2], sums[-1])


def _whitened(landmarks: Array, normalization: Array, rows: Any) -> Array:
    columns = rows[:, landmarks].toarray() if sparse.issparse(rows) else rows[:, landmarks]
    precision.require_finite(columns)
    return mm(columns.astype(np.float64), normalization.T).astype(value_dtype(rows))


def precomputed_features(K: Matrix, landmarks: Array, normalization: Array) -> Any:
    """The features from the kernel between new and training points."""
    if isinstance(K, RowBlockMatrix):
        return K.map_rows(partial(_whitened, landmarks, normalization), len(landmarks), K.dtype)
    columns = K.columns(landmarks)
    features = mm(columns, normalization.T)
    amplified = precision.largest_entry(columns) * precision.largest_entry(normalization)
    if features.dtype != K.dtype and precision.epsilon(
        K.dtype
    ) * amplified > 1e-3 * precision.largest_entry(features):
        warn(
            "This float32 kernel is too coarse for a fit in float64: the features amplify its "
            "rounding. Pass it in float64, or fit on a float32 kernel."
        )
    return features.astype(K.dtype, copy=False)


def _are_same_rows(first: Array, second: Array) -> bool:
    """Up to float32's rounding, in which either may have been given."""
    level = precision.epsilon(np.float32) * precision.largest_entry(second)
    return precision.largest_entry(first - second) <= level


def precomputed_error(K: Matrix, landmarks: Array, rows: Matrix, normalization: Array) -> float:
    """The error on a kernel between new and training points; `rows` are the landmarks' own.

    Only the training kernel has a diagonal to take the trace error from. For any other, this is
    the relative Frobenius error.
    """
    K = K.promoted(normalization.dtype)
    features = mm(K.columns(landmarks), normalization.T)
    if K.shape[0] == K.shape[1] and _are_same_rows(K.rows(landmarks), rows.toarray()):
        return trace_error(K.diagonal(), features)
    scaled, unit = K.normalized()
    left = scaled.residual_norms(features / unit**0.5, rows.left(normalization) / unit**0.5).sum()
    return float(np.sqrt(left / (scaled.squared_norm or 1.0)))
