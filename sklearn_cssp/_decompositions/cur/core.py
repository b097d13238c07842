"""The middle factor U of a CUR decomposition, and the product `U R` in a stable form.

U is as ill-conditioned as the approximation is accurate, so `C @ U @ R` loses half of the digits.
Each core is therefore a pair of factors, of which the second is applied to R first.
"""

from typing import NamedTuple

import numpy as np

from ..._core.sampling import fill_uniformly
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._selection.columns.fit import ColumnFit
from ...matrices import Matrix
from ...sketching.orthogonal import singular_triplets

CORES = ("optimal", "cross", "sampled")
_SAMPLE_FACTOR = 4


class Core(NamedTuple):
    U: Array
    #: `U @ R`.
    coefficients: Array


def _truncated_svd(a: Array) -> tuple[Array, Array, Array]:
    U, values, Vh = singular_triplets(a)
    kept = values > precision.noise_level(a.dtype) * values[0]
    return U[:, kept], values[kept], Vh[kept]


def optimal_core(fit: ColumnFit, R: Array) -> Core:
    """`C⁺ A R⁺`, where `C⁺ A` is known from the fit of the columns."""
    U, values, Vh = _truncated_svd(R)
    B, used = fit.projection.B, fit.projection.columns
    middle = np.zeros((len(fit.pivots), len(Vh)), B.dtype)
    middle[: len(used)] = blas.solve_upper(B[:, used], mm(B, adjoint(Vh)))
    return Core(mm(middle / values, adjoint(U)), mm(middle, Vh))


def cross_core(R: Array, columns: Array) -> Core:
    """The pseudoinverse of the intersection, without its singular values at rounding level."""
    U, values, Vh = _truncated_svd(R[:, columns])
    left = adjoint(Vh) / values
    return Core(mm(left, adjoint(U)), mm(left, mm(adjoint(U), R)))


def sampled_core(
    A: Matrix, R: Array, rows: Array, columns: Array, rng: np.random.Generator
) -> Core:
    """`C⁺ A R⁺` on larger random index sets: Remark 3 of Cortinovis and Ying."""
    size = _SAMPLE_FACTOR * max(len(rows), len(columns)) + 16
    more_rows = fill_uniformly(rows, size, np.ones(A.shape[0], bool), rng)
    more_columns = fill_uniformly(columns, size, np.ones(A.shape[1], bool), rng)
    sample = A.block(more_rows, more_columns)
    Uc, column_values, Vc = _truncated_svd(sample[:, : len(columns)])
    Ur, row_values, Vr = _truncated_svd(sample[: len(rows)])
    middle = mm(mm(adjoint(Uc), sample), adjoint(Vr))
    left = mm(adjoint(Vc) / column_values, middle) / row_values
    return Core(mm(left, adjoint(Ur)), mm(left, mm(adjoint(Ur), R)))
