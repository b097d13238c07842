"""The core U of `A ≈ C U R`, for the columns `C = A[:, J]` and the rows `R = A[I, :]`.

    optimal:  U = C⁺ A R⁺, which minimises the Frobenius error
    cross:    U = A[I, J]⁺, which reproduces A on I and J
    sampled:  U = C[I', :]⁺ A[I', J'] R[:, J']⁺, for random sets I' ⊃ I and J' ⊃ J

U is as ill-conditioned as the approximation is accurate, so `C @ U @ R` loses half of the digits.
Each core is therefore computed as a pair of factors, of which the second is applied to R first.
That gives the coefficients `W = U R`, and `A ≈ C W` keeps its digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.sampling import fill_uniformly
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._selection.columns.fit import ColumnFit
from ...matrices import Matrix
from ...sketching.orthogonal import singular_triplets

CORES = ("optimal", "cross", "sampled")
# The sampled core's sets are this many times as large as I and J, and larger by this many more.
_SAMPLE_FACTOR, _SAMPLE_SPARE = 4, 16


class Core(NamedTuple):
    U: Array
    #: `U @ R`.
    coefficients: Array


@dataclass(frozen=True)
class CURFit:
    """A CUR decomposition in the unit of its problem."""

    #: Its coefficients are `U @ R`.
    columns: ColumnFit
    rows: Array
    U: Array

    @property
    def error(self) -> float:
        return self.columns.error

    @property
    def is_exhausted(self) -> bool:
        return self.columns.is_exhausted


def truncated_svd(a: Array) -> tuple[Array, Array, Array]:
    """The SVD without the singular values that are rounding, or too small to divide by."""
    U, values, Vh = singular_triplets(a)
    least = max(precision.noise_level(a.dtype) * values[0], np.finfo(a.dtype).tiny ** 0.5)
    kept = values > least
    return U[:, kept], values[kept], Vh[kept]


def optimal_core(fit: ColumnFit, R: Array) -> Core:
    """`C⁺ A R⁺`, where `C⁺ A` is known from the fit of the columns."""
    U, values, Vh = truncated_svd(R)
    B, used = fit.projection.B, fit.projection.columns
    middle = np.zeros((len(fit.pivots), len(Vh)), B.dtype)
    middle[: len(used)] = blas.solve_upper(B[:, used], mm(B, adjoint(Vh)))
    return Core(mm(middle / values, adjoint(U)), mm(middle, Vh))


def local_core(
    name: str, A: Matrix, R: Array, rows: Array, columns: Array, rng: np.random.Generator
) -> Core:
    """The cross or the sampled core, neither of which reads all of A."""
    return _cross_core(R, columns) if name == "cross" else _sampled_core(A, R, rows, columns, rng)


def _cross_core(R: Array, columns: Array) -> Core:
    """The pseudoinverse of the intersection, without its singular values at rounding level."""
    U, values, Vh = truncated_svd(R[:, columns])
    left = adjoint(Vh) / values
    return Core(mm(left, adjoint(U)), mm(left, mm(adjoint(U), R)))


def _sampled_core(
    A: Matrix, R: Array, rows: Array, columns: Array, rng: np.random.Generator
) -> Core:
    """`C⁺ A R⁺` on larger random index sets: Remark 3 of Cortinovis and Ying."""
    size = _SAMPLE_FACTOR * max(len(rows), len(columns)) + _SAMPLE_SPARE
    more_rows = fill_uniformly(rows, size, np.ones(A.shape[0], bool), rng)
    more_columns = fill_uniformly(columns, size, np.ones(A.shape[1], bool), rng)
    sample = A.block(more_rows, more_columns)
    Uc, column_values, Vc = truncated_svd(sample[:, : len(columns)])
    Ur, row_values, Vr = truncated_svd(sample[: len(rows)])
    middle = mm(mm(adjoint(Uc), sample), adjoint(Vr))
    left = mm(adjoint(Vc) / column_values, middle) / row_values
    return Core(mm(left, adjoint(Ur)), mm(left, mm(adjoint(Ur), R)))
