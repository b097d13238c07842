"""Adaptive randomized pivoting: Algorithm 2.1 of Cortinovis and Kressner."""

from typing import Any

import numpy as np

from ..._checks import Seed, as_generator
from ..._core.basis import row_space_basis
from ..._core.options import Options, orthonormal_vectors
from ..._core.sampling import draw_with_replacement, thin_by_rejection
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, lapack, mm
from ...matrices import Matrix

_BLOCK = 96


def arp(V: Any, *, random_state: Seed = None) -> Array:
    """Draw r rows of an orthonormal n × r basis by adaptive randomized pivoting.

    This is Algorithm 2.1 of Cortinovis and Kressner, "Adaptive randomized pivoting for column
    subset selection, DEIM, and low-rank approximation". A subset J comes up with probability
    ``|det V[J]|²``, and for any A the mean of ``‖A - A[:, J] V[J]⁻ᴴ Vᴴ‖²_F`` is
    ``(r + 1) ‖A - A V Vᴴ‖²_F``.

    Unlike the paper, rows are proposed in blocks from the original leverage scores and thinned
    by rejection. The distribution is the same, and V is never updated.

    Parameters
    ----------
    V : array-like of shape (n, r)
        The basis. It is made orthonormal if it is not.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the draw.

    Returns
    -------
    ndarray of shape (r,)
        Distinct indices, in pivot order.

    References
    ----------
    - Cortinovis and Kressner, "Adaptive randomized pivoting for column subset selection, DEIM, and
      low-rank approximation", 2024.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cssp.linalg import arp
    >>> np.sort(arp(np.eye(5)[:, [1, 3]], random_state=0))
    array([1, 3])
    """
    return draw_rows(orthonormal_vectors(V, len(V)), as_generator(random_state))


def draw_rows(V: Array, rng: np.random.Generator) -> Array:
    rank = V.shape[1]
    leverage = blas.squared_norms(V.T)
    # An orthonormal basis of the directions that the chosen rows have not used up.
    unused = np.eye(rank, dtype=np.result_type(V.dtype, np.float64), order="F")
    chosen: list[int] = []
    while remaining := unused.shape[1]:
        # A proposal survives with probability remaining / rank.
        size = int(min(remaining, _BLOCK) * 1.5 * rank / remaining) + 4
        proposals = draw_with_replacement(leverage, size, rng)
        thresholds = np.maximum(rng.random(size), precision.SUM_ROUNDING) * leverage[proposals]
        residuals = adjoint(mm(precision.double(V[proposals]), unused))
        hopeful = np.flatnonzero(blas.squared_norms(residuals) > thresholds)
        residuals = residuals[:, hopeful]
        accepted = thin_by_rejection(blas.gram(residuals), thresholds[hopeful], remaining)
        if count := len(accepted):
            chosen.extend(proposals[hopeful[accepted]])
            # Line 6 for the whole block: Householder reflectors move these rows to the front.
            packed, blocks, _ = lapack("geqrt", unused.dtype)(count, residuals[:, accepted])
            unused = lapack("gemqrt", unused.dtype)(packed, blocks, unused, side="R")[0][:, count:]
    return np.array(chosen, np.intp)


def select_arp(A: Matrix, rank: int, options: Options) -> Array:
    return draw_rows(row_space_basis(A, rank, options), options.rng())
