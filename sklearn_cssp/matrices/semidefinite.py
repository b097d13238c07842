"""What Nyström's methods ask of a symmetric matrix, and what a kernel knows that others do not."""

from hashlib import blake2b

import numpy as np
from scipy import sparse

from .base import Matrix
from .blas import Array
from .entry import EntryMatrix
from .kernel import KernelMatrix
from .memory import slices


class WeightedSample(EntryMatrix):
    """Some rows of K and the same columns, each times its factor."""

    def __init__(self, K: Matrix, rows: Array, factors: Array) -> None:
        def entries(i: Array, j: Array) -> Array:
            return K.block(rows[i], rows[j]) * factors[i, None] * factors[j]

        super().__init__(entries, (len(rows), len(rows)), K.dtype)
        self.whole = K


def is_known_definite(K: Matrix) -> bool:
    """Whether K is positive semidefinite by construction."""
    if isinstance(K, WeightedSample):
        return is_known_definite(K.whole)
    return isinstance(K, KernelMatrix) and K.kernel.is_known_definite


def write_rows(K: Matrix, indices: Array, out: Array) -> None:
    """`K.rows` into a C-ordered buffer, since touching fresh memory is dear."""
    if isinstance(K, KernelMatrix) and K.kernel.function == "rbf" and len(indices):
        points = K._points
        if not sparse.issparse(points.X):
            K.kernel.gaussian(points[indices], points, out)
            return
    for part in slices(len(indices), 128):
        out[part] = K.rows(indices[part])


def row_keys(K: Matrix, indices: Array) -> list[bytes]:
    """Values that are equal where the rows are. Adding 0 merges -0.0 with 0.0."""
    if not isinstance(K, KernelMatrix):
        return [blake2b(row.tobytes()).digest() for row in K.rows(indices) + 0]
    points = K._points.X[indices]
    if points.dtype == np.dtype(object):
        return [repr(sample).encode() for sample in points]
    if not sparse.issparse(points):
        return [row.tobytes() for row in points + 0]
    points.eliminate_zeros()
    spans = map(slice, points.indptr[:-1], points.indptr[1:])
    return [points.indices[span].tobytes() + points.data[span].tobytes() for span in spans]
