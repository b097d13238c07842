"""The leading modes of the snapshots: the right singular vectors V of A, with `A ≈ A V Vᴴ`."""

import numpy as np

from ..._core.basis import is_found_exactly, row_space_basis
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._selection.columns.problem import Problem
from ...sketching import range_finder
from ...sketching.orthogonal import thin_qr

# The number of modes that a tolerance is taken to need, for the choice between SVD and sketch.
_TYPICAL_COUNT = 40


def leading_modes(problem: Problem, count: int) -> Array:
    """The leading right singular vectors, without those that are only rounding."""
    A = problem.matrix
    V = row_space_basis(A, count, problem.options, n_power_iter=3).astype(A.dtype, copy=False)
    if problem.options.basis.is_given:
        return V
    return _above_rounding(problem, V, np.sqrt(blas.squared_norms(A.right(V))))


def modes_within(problem: Problem, tol: float, most: int) -> tuple[Array, Array]:
    """Enough modes to leave an error of `tol`, and the relative error after 0, 1, ... of them."""
    A, options = problem.matrix, problem.options
    if options.basis.is_given or is_found_exactly(A, _TYPICAL_COUNT, options):
        V = leading_modes(problem, most)
        energies = blas.squared_norms(A.right(V))
    else:
        n_power_iter = options.power_iterations(2)
        B = range_finder(
            A,
            most,
            tol=tol,
            n_power_iter=n_power_iter,
            sketch=options.sketch,
            n_jobs=options.n_jobs,
            random_state=options.rng(),
        ).B
        energies = blas.squared_norms(B.T)
        V = _above_rounding(problem, thin_qr(adjoint(B).copy())[0], np.sqrt(energies))
    total = A.squared_norm or 1.0
    left = max(total - energies.sum(), 0.0)
    if left < precision.cancellation_level(A.dtype) * total:  # the difference is rounding
        left = min(left, tol**2 * total / 4)
    tails = np.sqrt((left + blas.tail_sums(energies)) / total)
    return V, np.maximum(tails, precision.epsilon(A.dtype))


def _above_rounding(problem: Problem, V: Array, values: Array) -> Array:
    """The leading modes whose singular `values` exceed their columns' rounding; at least one."""
    floors = problem.floors(precision.rank_level(V.dtype), float(values[0]))
    rounding = np.sqrt(mm(floors**2, blas.abs2(V)))
    return V[:, : max(int(np.count_nonzero(values > rounding)), 1)]
