"""The error of a CUR decomposition, from a random block of a matrix that is never read whole."""

import numpy as np

from ..._core.sampling import draw_in_proportion
from ..._numeric import blas
from ..._numeric.blas import Array, mm
from ..._qr.projection import Projection, relative
from ...matrices import DenseMatrix, Matrix
from ...sketching.orthogonal import thin_qr


def estimated_projection(
    A: Matrix, C: Array, columns: Array, coefficients: Array, rng: np.random.Generator
) -> Projection:
    """The approximation as if it were a projection, with the residual of a random block."""
    Q, triangle = thin_qr(C.copy())
    B, size = mm(triangle, coefficients), max(512, 4 * len(columns))
    (i, row_chances), (j, column_chances) = (
        _sample_by_leverage(basis, size, rng) for basis in (Q, thin_qr(coefficients.T.copy())[0])
    )
    sample = blas.abs2(A.block(i, j) - mm(C[i], coefficients[:, j]))
    residual = (sample / row_chances[:, None] / column_chances).sum()
    residuals = np.full(A.shape[1], residual / A.shape[1])
    return Projection(A, columns[: len(B)], B, None, residuals, is_estimate=True)


def _sample_by_leverage(Q: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Half of the draws go by leverage, since errors gather where the matrix changes fast."""
    leverage = blas.squared_norms(Q.T)
    return draw_in_proportion(leverage + leverage.mean(), min(size, len(Q) // 6 + 8), rng)


def sampled_error(A: Matrix, columns: Array, coefficients: Array) -> float:
    A = A.promoted(coefficients.dtype)
    C, unit = DenseMatrix(A.columns(columns)).normalized()
    estimate = estimated_projection(
        A.scaled(1 / unit), C.toarray(), columns, coefficients, np.random.default_rng(0)
    )
    return float(relative(estimate.residual, estimate.total))
