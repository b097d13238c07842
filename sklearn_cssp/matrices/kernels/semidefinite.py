"""What Nyström's methods ask of a symmetric matrix, and what a kernel knows that others do not."""

from hashlib import blake2b

import numpy as np
from scipy import sparse

from ..._numeric import blas
from ..._numeric.blas import Array
from ..._numeric.memory import slices
from ..base import Matrix
from ..entry import ComputedMatrix, EntryMatrix
from .kernel import KernelMatrix

_LEAST_EXPONENT = -25
# The squared length, in bandwidths, up to which single precision keeps two digits of an entry.
_FARTHEST = 3e4


class _WeightedSample(EntryMatrix):
    def __init__(self, K: Matrix, rows: Array, factors: Array) -> None:
        def entries(i: Array, j: Array) -> Array:
            return K.block(rows[i], rows[j]) * factors[i, None] * factors[j]

        super().__init__(entries, (len(rows), len(rows)), K.dtype)
        self.whole, self.indices, self.factors = K, rows, factors


class RoughGaussian(ComputedMatrix):
    """An RBF kernel in single precision and with no care for far points: enough to choose by.

    The squared lengths are extra coordinates, and take in the logarithms of the rows' factors.
    """

    def __init__(self, lifted: Array) -> None:
        self._lifted, self.shape, self.dtype = lifted, (len(lifted), len(lifted)), lifted.dtype
        self._can_underflow = 4 * lifted[:, -1].max() > -_LEAST_EXPONENT

    def block(self, rows: Array, columns: Array) -> Array:
        return self.fill(
            rows, self._lifted[columns], np.empty((len(rows), len(columns)), self.dtype)
        )

    def fill(self, rows: Array, others: Array | None, out: Array) -> Array:
        left = self._lifted[rows]
        left[:, :-2] *= 2
        left[:, -2:] = -left[:, :-3:-1]
        blas.add_product(out, left, (self._lifted if others is None else others).T, keep=0.0)
        if self._can_underflow:  # products of subnormal numbers are very slow
            np.maximum(out, _LEAST_EXPONENT, out=out)
        return np.exp(out, out=out)

    def weighted_sample(self, rows: Array, factors: Array) -> "RoughGaussian":
        lifted = self._lifted[rows]
        lifted[:, -1] -= np.log(factors)
        return RoughGaussian(lifted)


def roughened(K: Matrix) -> RoughGaussian | None:
    """K at about twice the speed, where it is the RBF kernel of dense points."""
    if isinstance(K, _WeightedSample):
        whole = roughened(K.whole)
        return whole and whole.weighted_sample(K.indices, K.factors)
    if (
        not isinstance(K, KernelMatrix)
        or K.kernel.function != "rbf"
        or sparse.issparse(K._points.X)
    ):
        return None
    points = K._points
    lifted = np.empty((len(points), points.X.shape[1] + 2), np.float32)
    with np.errstate(over="ignore"):
        if not points.lengths.max() < _FARTHEST:
            return None
    if points.is_used_in_place:
        np.multiply(points.X, K.kernel.parameters["gamma"] ** 0.5, out=lifted[:, :-2])
    else:
        lifted[:, :-2] = points.spread
    lifted[:, -2], lifted[:, -1] = 1, points.lengths
    return RoughGaussian(lifted)


def weighted_sample(K: Matrix, rows: Array, factors: Array) -> Matrix:
    """Some rows of K and the same columns, each times its factor."""
    return (
        K.weighted_sample(rows, factors)
        if isinstance(K, RoughGaussian)
        else _WeightedSample(K, rows, factors)
    )


def is_known_definite(K: Matrix) -> bool:
    """Whether K is positive semidefinite by construction."""
    if isinstance(K, _WeightedSample):
        return is_known_definite(K.whole)
    return isinstance(K, RoughGaussian) or (
        isinstance(K, KernelMatrix) and K.kernel.is_known_definite
    )


def write_rows(K: Matrix, indices: Array, out: Array) -> None:
    """`K.rows` into a C-ordered buffer, since touching fresh memory is dear."""
    if isinstance(K, RoughGaussian):
        K.fill(indices, None, out)
        return
    if isinstance(K, KernelMatrix) and K.kernel.function == "rbf" and len(indices):
        points = K._points
        if not sparse.issparse(points.X):
            K.kernel.gaussian(points[indices], points, out)
            return
    for part in slices(len(indices), 128):
        out[part] = K.rows(indices[part])


def row_keys(K: Matrix, indices: Array) -> list[bytes]:
    """Values that are equal where the rows are. Adding 0 merges -0.0 with 0.0."""
    if isinstance(K, _WeightedSample):
        return row_keys(K.whole, K.indices[indices])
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
