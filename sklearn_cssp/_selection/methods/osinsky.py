"""Osinsky's deterministic selection: Algorithms 2.2 and 5.1 of Cortinovis and Kressner."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.basis import row_space_basis
from ..._core.goal import Goal
from ..._core.options import Options, orthonormal_vectors
from ..._core.sampling import first_best
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._progress import stage
from ...matrices import Matrix, as_matrix

_SAFETY = 16 * precision.epsilon(np.float64)


def osinsky(A: Any, V: Any) -> Array:
    """Choose r columns of A deterministically, given a basis of its row space.

    This is Algorithm 2.2 of Cortinovis and Kressner, "Adaptive randomized pivoting for column
    subset selection, DEIM, and low-rank approximation". The result J satisfies
    ``‖A - A[:, J] V[J]⁻ᴴ Vᴴ‖²_F <= (r + 1) ‖A - A V Vᴴ‖²_F``.

    Unlike the paper, the residual is never formed, so sparse input stays sparse. Its column
    norms are updated with a running bound on their rounding error, and a column is judged by
    the worst value that the bound allows: cancellation cannot make a bad pivot look good.

    Parameters
    ----------
    A : matrix of shape (m, n)
        Dense, sparse or a ``LinearOperator``.
    V : array-like of shape (n, r)
        The basis. It is made orthonormal if it is not.

    Returns
    -------
    ndarray of shape (r,)
        Distinct indices, in pivot order.

    References
    ----------
    - Osinsky, "Close to optimal column approximation using a single SVD", 2023.
    - Cortinovis and Kressner, "Adaptive randomized pivoting for column subset selection, DEIM, and
      low-rank approximation", 2024.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cssp.linalg import osinsky
    >>> A = np.diag([1.0, 5.0, 3.0])
    >>> osinsky(A, np.linalg.svd(A)[2][:2].T)
    array([1, 2])
    """
    matrix = as_matrix(A).normalized()[0]
    return osinsky_on(matrix, orthonormal_vectors(V, matrix.shape[1]), Goal())


def osinsky_on(A: Matrix, V: Array, goal: Goal, cut_off_energy: Array | None = None) -> Array:
    """`cut_off_energy` is energy that each column has in a direction of its own, beyond A."""
    projected, Vh = A.right(V), adjoint(V)
    norms = A.residual_norms(projected, Vh)
    extra = np.zeros(len(V)) if cut_off_energy is None else cut_off_energy

    def gram_column(j: int) -> Array:
        residual = A.columns(np.array([j]))[:, 0] - mm(projected, V[j].conj())
        column = A.left(residual.conj()[None])[0].conj() - mm(
            V, mm(residual.conj(), projected).conj()
        )
        column[j] += extra[j]
        return column

    noise = precision.noise_level(A.dtype) * np.sqrt(A.squared_column_norms.max())
    if (norms + extra).max() <= (8 * noise) ** 2:  # rounding must not decide among exact fits
        nothing = np.zeros(len(V))
        return _derandomized_pivots(V, nothing, lambda j: nothing, nothing + 1, goal)
    return _derandomized_pivots(
        V, norms + extra, gram_column, noise * (noise + np.sqrt(norms)), goal
    )


def osinsky_on_gram(G: Matrix, diagonal: Array, V: Array, goal: Goal) -> Array:
    """Algorithm 5.1: the same pivots from `G = AᴴA` alone."""
    V, scale = precision.double(V), float(np.abs(diagonal).max()) or 1.0
    Y = precision.double(G.right(V)) / scale
    # With Z = Y - V (VᴴY) / 2, the matrix (I - V Vᴴ) G (I - V Vᴴ) is G - V Zᴴ - Z Vᴴ.
    Z = blas.add_product(Y, V, mm(adjoint(V), Y), -0.5)

    def column(j: int) -> Array:
        entries = G.columns(np.array([j]))[:, 0] / scale
        return entries - mm(V, Z[j].conj()) - mm(Z, V[j].conj())

    projected = diagonal.real / scale - 2 * blas.column_dots(V.T, Z.T)
    doubt = np.full(len(V), precision.noise_level(G.dtype))
    return _derandomized_pivots(V, projected, column, doubt, goal)


def _derandomized_pivots(
    V: Array, diagonal: Array, gram_column: Callable[[int], Array], doubt: Array, goal: Goal
) -> Array:
    """The loop that both algorithms share, on the Gram matrix of the residual `A - A V Vᴴ`.

    `diagonal` and `gram_column` give that Gram matrix, and `doubt` the error in its diagonal.
    """
    V = np.asfortranarray(precision.double(V))
    n, rank = V.shape
    leverage = blas.squared_norms(V.T)
    leverage_doubt = _SAFETY * rank * leverage + _SAFETY**2
    diagonal, doubt = np.maximum(diagonal, 0), doubt + np.finfo(np.float64).tiny ** 0.5
    free, forced = goal.free(n), goal.included.tolist()[::-1]
    directions = np.zeros((rank, rank), V.dtype)
    # The Gram matrix has lost w vᴴ + v wᴴ at each step; rows alternate between v and w.
    history = np.empty((2 * rank, n), np.result_type(V, gram_column(0)))
    chosen: list[int] = []
    step = 0
    with stage("Osinsky's pivots", rank) as advance:
        while len(chosen) < rank or forced:
            scores = free * (leverage - leverage_doubt) / (np.maximum(diagonal, 0) + doubt)
            if not forced and scores.max() <= 0:
                break
            j = forced.pop() if forced else first_best(scores)  # (2.18)
            chosen.append(j)
            free[j] = False
            if leverage[j] <= 2 * leverage_doubt[j] or step == rank:
                continue  # a forced column that adds nothing
            direction, used = V[j].conj(), directions[:step]
            for _ in range(2):
                direction = direction - mm(mm(used, direction.conj()).conj(), used)
            directions[step] = direction / blas.squared_norm(direction) ** 0.5
            column = mm(V, directions[step])
            v, past = column / column[j], history[: 2 * step]
            w = gram_column(j) - mm(past[:, j].conj().reshape(-1, 2)[:, ::-1].ravel(), past)
            growth, cross = w[j].real * blas.abs2(v), 2 * (w * v.conj()).real
            diagonal = diagonal - cross + growth  # (5.4)
            doubt = doubt + _SAFETY * (np.abs(growth) + np.abs(cross))
            leverage -= blas.abs2(column)
            history[2 * step], history[2 * step + 1] = v, w - w[j].real / 2 * v
            step += 1
            advance(1)
    return np.array(chosen, np.intp)


def select_osinsky(A: Matrix, rank: int, options: Options) -> Array:
    return osinsky_on(A, row_space_basis(A, rank, options, n_power_iter=2), Goal())
