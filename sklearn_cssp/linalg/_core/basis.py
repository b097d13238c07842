"""The row-space basis V on which ARP, Osinsky's method, leverage scores and DEIM work."""

from typing import Any

import numpy as np
from scipy.linalg import eigh

from ..._checks import check_choice
from ...matrices import Matrix, as_matrix, blas, precision
from ...matrices.access import is_one_array
from ...matrices.blas import Array, adjoint, mm
from ...matrices.memory import require_memory
from ...sketching import range_finder
from ...sketching.orthogonal import singular_triplets, thin_qr, triangular_factor
from .options import Options

BASES = ("auto", "sketch", "svd")
_OVERSAMPLING = 10


def check_basis(basis: Any, n: int, names: tuple[str, ...] = BASES) -> str | Array:
    """A valid name, or the user's vectors made orthonormal with their leading spans kept."""
    if np.ndim(basis) == 0:
        check_choice("basis, unless it is an array,", basis, names)
        return str(basis)
    V = as_matrix(basis).normalized()[0].toarray()
    if V.shape[0] != n or V.shape[1] > n:
        raise ValueError(
            f"basis must have shape ({n}, r) with r <= {n}, one vector in each column, "
            f"got {V.shape}."
        )
    lengths = np.sqrt(blas.squared_norms(V))
    Q, R = thin_qr(V.copy())
    if (np.abs(R.diagonal()) <= precision.rank_level(V.dtype) * lengths).any():
        raise ValueError("The columns of basis are linearly dependent. Drop the redundant ones.")
    return Q * (R.diagonal() / np.abs(R.diagonal()))


def given_vectors(basis: Array, rank: int) -> Array:
    if basis.shape[1] < rank:
        raise ValueError(
            f"basis has {basis.shape[1]} vectors, too few for {rank} components. "
            "Pass more vectors or ask for fewer components."
        )
    return basis[:, :rank]


def row_space_basis(A: Matrix, rank: int, options: Options, n_power_iter: int = 1) -> Array:
    """Orthonormal V with `A ≈ A V Vᴴ`, and `rank` columns unless A is smaller than that."""
    if not isinstance(options.basis, str):
        return given_vectors(options.basis, rank)
    size = options.size(rank, rank + max(_OVERSAMPLING, rank // 5))
    is_small = min(A.shape) <= 2 * size or A.shape[0] * A.shape[1] * min(A.shape) < 4e6
    if options.basis == "svd" or (options.basis == "auto" and is_small):
        remedy = "Use basis='sketch'." if options.basis == "svd" else None
        require_memory(64 * min(A.shape) ** 2, "The exact SVD", remedy)
        return _exact_basis(A, rank)
    compressed = range_finder(
        A,
        size,
        n_power_iter=options.power_iterations(n_power_iter),
        sketch=options.sketch,
        n_jobs=options.n_jobs,
        random_state=options.rng().spawn(1)[0],
    ).B
    return right_singular_vectors(compressed, rank)


def _exact_basis(A: Matrix, rank: int) -> Array:
    m, n = A.shape
    if m >= n:
        return right_singular_vectors(triangular_factor(A), rank).astype(A.dtype)
    if is_one_array(A):
        return right_singular_vectors(A.toarray(), rank)
    left = right_singular_vectors(triangular_factor(A.T), rank)
    return right_singular_vectors(A.left(left.T), rank)


def right_singular_vectors(a: Array, rank: int) -> Array:
    m, n = a.shape
    rank = min(rank, m, n)
    if m <= n:
        # The Gram matrix is several times faster, and accurate while the tail is not tiny.
        values, vectors = eigh(blas.gram_upper(adjoint(a)), lower=False, driver="evd")
        tail = values[m - rank - 1] if rank < m else values[0]
        if tail > precision.cancellation_level(a.dtype) * values[-1]:
            V = mm(adjoint(a), vectors[:, m - rank :][:, ::-1].copy())
            return thin_qr(V)[0]
    return adjoint(singular_triplets(a)[2][:rank])
