"""Columns on very different scales: equilibrating them, and noticing when one hides the others."""

import numpy as np

from .._numeric import blas, precision
from .._numeric.blas import Array, adjoint, mm
from .._numeric.memory import block_length, slices
from .._warn import listed, warn
from ..matrices import DenseMatrix, Matrix
from ..sketching import make_sketch
from ..sketching.orthogonal import thin_qr
from .result import residual_level

# A residual this far above a column's own rounding level is real.
_MARGIN = 300
# A column below this many times the smallest normal number counts as zero.
_LEAST_SIZE = 2**10


def with_unit_columns(A: Matrix, noise: Array) -> tuple[Matrix, Array]:
    """A times factors that give its columns unit norm, or zero where they are within `noise`."""
    # Random sums first, because the squares of a tiny column would vanish.
    with np.errstate(invalid="ignore"):
        sizes = np.abs(make_sketch("gaussian", 2, A.shape[0], random_state=0) @ A).max(axis=0)
    precision.require_finite(sizes)
    is_normal = sizes > _LEAST_SIZE * np.finfo(A.dtype).tiny
    rough = np.where(is_normal, 2.0 ** -np.frexp(sizes)[1].astype(float), 0)  # exact factors
    norms = np.sqrt(A.scaled(rough).squared_column_norms)
    factors = np.divide(rough, norms, out=np.zeros(len(rough)), where=norms > noise * rough)
    return A.scaled(factors), factors


def warn_if_scale_hides(
    A: Matrix, basis: Array, candidates: Array, floors: Array, noise: Array
) -> None:
    """Warn of `candidates` that are independent of `basis`, but with residuals below `floors`.

    `noise` is the rounding error that each column has beyond that of its own size.
    """
    level = _MARGIN * precision.rank_level(A.dtype)
    norms = np.sqrt(A.squared_column_norms)
    is_small = candidates & (norms > noise) & (level * norms < floors)
    suspects = np.setdiff1d(np.flatnonzero(is_small), basis)
    if len(suspects) == 0 or len(basis) in (0, A.shape[0]):
        return
    Q, R = thin_qr(precision.double(A.columns(basis)))
    # A difference of large columns carries their rounding errors, however small it is itself.
    basis_errors = precision.rank_level(A.dtype) * norms[basis] / 8 + noise[basis]
    for part in slices(len(suspects), block_length(8 * A.shape[0])):
        columns = suspects[part]
        block = precision.double(A.columns(columns))
        B = mm(adjoint(Q), block)
        left = np.sqrt(DenseMatrix(block).exact_residual_norms(Q, B, None))
        inherited = mm(basis_errors, np.abs(blas.solve_upper(R, B)))
        rounding = level * norms[columns] + noise[columns] + inherited
        hidden = columns[(rounding < left) & (left <= floors[columns])]
        if len(hidden):
            warn(
                f"The columns at positions {listed(hidden.tolist())} are independent, but so small "
                f"beside column {norms.argmax()} that they count as rounding and are treated as "
                "dependent. If the columns have different units, put them on one scale: with "
                "scale=True where the estimator has it, or with StandardScaler."
            )
            return


def warn_if_cut_hides(A: Matrix, basis: Array) -> None:
    """Warn of small independent columns that a QR factorization cut off as beyond the rank."""
    n = A.shape[1]
    if len(basis) < min(A.shape):
        floor = residual_level(A.dtype) * A.squared_norm**0.5
        warn_if_scale_hides(A, basis, np.ones(n, bool), np.full(n, floor), np.zeros(n))
