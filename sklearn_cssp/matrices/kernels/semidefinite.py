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
from .radial import rate_of, to_values
from .samples import point_keys

_LEAST_EXPONENT = -25
# The squared length, in bandwidths, up to which single precision keeps two digits of an entry.
_FARTHEST = 3e4


class _WeightedSample(EntryMatrix):
    def __init__(self, K: Matrix, rows: Array, factors: Array) -> None:
        def entries(i: Array, j: Array) -> Array:
            return K.block(rows[i], rows[j]) * factors[i, None] * factors[j]

        super().__init__(entries, (len(rows), len(rows)), K.dtype)
        self.whole, self.indices, self.factors = K, rows, factors


class RoughRadial(ComputedMatrix):
    """A radial kernel in single precision and with no care for far points: enough to choose by.

    The squared lengths are extra coordinates. For the RBF kernel they take in the logarithms of the
    rows' factors.
    """

    def __init__(self, lifted: Array, nu: float, factors: Array | None = None) -> None:
        self._lifted = lifted
        self._nu = nu
        self._factors = factors
        self.shape = (len(lifted), len(lifted))
        self.dtype = lifted.dtype
        self._least = _LEAST_EXPONENT if nu == np.inf else -(_LEAST_EXPONENT**2)
        self._can_underflow = 4 * lifted[:, -1].max() > -self._least

    def block(self, rows: Array, columns: Array) -> Array:
        return self.fill(rows, columns, np.empty((len(rows), len(columns)), self.dtype))

    def fill(self, rows: Array, columns: Array | slice, out: Array) -> Array:
        left = self._lifted[rows]
        left[:, :-2] *= 2
        left[:, -2:] = -left[:, :-3:-1]
        blas.add_product(out, left, self._lifted[columns].T, keep=0.0)
        if self._can_underflow:  # products of subnormal numbers are very slow
            np.maximum(out, self._least, out=out)
        to_values(out, self._nu)
        if self._factors is not None:
            out *= self._factors[rows, None]
            out *= self._factors[columns]
        return out

    def weighted_sample(self, rows: Array, factors: Array) -> "RoughRadial":
        lifted = self._lifted[rows]
        if self._nu < np.inf:
            factors = factors if self._factors is None else factors * self._factors[rows]
            return RoughRadial(lifted, self._nu, factors.astype(self.dtype))
        lifted[:, -1] -= np.log(factors)
        return RoughRadial(lifted, self._nu)


def roughened(K: Matrix) -> RoughRadial | None:
    """K at about twice the speed, for a radial kernel of dense points that has a round peak."""
    if isinstance(K, _WeightedSample):
        whole = roughened(K.whole)
        return whole and whole.weighted_sample(K.indices, K.factors)
    if (
        not isinstance(K, KernelMatrix)
        or not K.kernel.is_radial
        or K.kernel.smoothness < 1
        or sparse.issparse(K._points.X)
    ):
        return None
    points = K._points
    lifted = np.empty((len(points), points.X.shape[1] + 2), np.float32)
    with np.errstate(over="ignore"):
        if not points.lengths.max() < _FARTHEST:
            return None
    if points.is_used_in_place:
        np.multiply(points.X, rate_of(K.kernel.parameters) ** 0.5, out=lifted[:, :-2])
    else:
        lifted[:, :-2] = points.spread
    lifted[:, -2], lifted[:, -1] = 1, points.lengths
    return RoughRadial(lifted, K.kernel.smoothness)


def weighted_sample(K: Matrix, rows: Array, factors: Array) -> Matrix:
    """Some rows of K and the same columns, each times its factor."""
    return (
        K.weighted_sample(rows, factors)
        if isinstance(K, RoughRadial)
        else _WeightedSample(K, rows, factors)
    )


def is_known_definite(K: Matrix) -> bool:
    """Whether K is positive semidefinite by construction."""
    if isinstance(K, _WeightedSample):
        return is_known_definite(K.whole)
    return isinstance(K, RoughRadial) or (
        isinstance(K, KernelMatrix) and K.kernel.is_known_definite
    )


def write_rows(K: Matrix, indices: Array, out: Array) -> None:
    """`K.rows` into a C-ordered buffer, since touching fresh memory is dear."""
    if isinstance(K, RoughRadial):
        K.fill(indices, slice(None), out)
        return
    if isinstance(K, KernelMatrix) and K.kernel.is_radial and len(indices):
        points = K._points
        if not sparse.issparse(points.X):
            K.kernel.radial(points[indices], points, out)
            return
    for part in slices(len(indices), 128):
        out[part] = K.rows(indices[part])


def row_keys(K: Matrix, indices: Array) -> list[bytes]:
    """Values that are equal where the rows are."""
    if isinstance(K, _WeightedSample):
        return row_keys(K.whole, K.indices[indices])
    if not isinstance(K, KernelMatrix):
        return [blake2b(row.tobytes()).digest() for row in K.rows(indices) + 0]
    return point_keys(K._points.X[indices])
