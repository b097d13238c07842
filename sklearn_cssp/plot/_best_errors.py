"""The errors of the best approximation of each rank, which no choice of columns can beat."""

import numpy as np

from .._core.basis import row_space_basis
from .._core.options import Basis, Options
from .._kernels.nystrom.landmarks import kernel_basis
from .._kernels.nystrom.problem import KernelProblem
from .._kernels.nystrom.trace_error import trace_errors
from .._numeric import blas
from .._numeric.blas import Array, adjoint
from .._selection.columns.problem import prepare
from .._selection.columns.request import Request
from ..matrices import Matrix

# Up to this order the exact decomposition takes a second or two.
_EXACT_ORDER = 2000


def _curve(energies: Array, left: float, count: int) -> Array:
    """The share of the total that ranks 1 to `count` leave. `left` is what lies beyond them all."""
    padded = np.pad(np.sort(energies)[::-1], (0, count - len(energies)))
    return trace_errors(padded, left, left + energies.sum())


def best_errors(A: Matrix, count: int, *, center: bool, scale: bool) -> Array:
    """The relative Frobenius errors of the truncated SVDs of ranks 1 to `count`."""
    basis = "svd" if min(A.shape) <= _EXACT_ORDER else "sketch"
    A = prepare(A, Request(None, None, center=center, scale=scale)).matrix
    V = row_space_basis(
        A, count, Options(basis=Basis(basis), sketch_size=2 * count + 20), n_power_iter=6
    )
    projected = A.right(V)
    left = A.residual_norms(projected, adjoint(V)).sum()
    return np.sqrt(_curve(blas.squared_norms(projected), left, count))


def best_trace_errors(K: Matrix, count: int) -> Array:
    """The relative trace errors of the truncated eigendecompositions."""
    diagonal = K.diagonal()
    basis = "exact" if K.shape[0] <= _EXACT_ORDER else "cholesky"
    problem = KernelProblem(K, diagonal, Options(basis=Basis(basis), sketch_size=4 * count + 100))
    V = kernel_basis(problem, count)
    energies = np.maximum(blas.column_dots(V, K.right(V)), 0)
    return _curve(energies, max(float(diagonal.sum() - energies.sum()), 0.0), count)
