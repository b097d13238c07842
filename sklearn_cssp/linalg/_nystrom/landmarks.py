"""The methods that choose Nyström landmarks, and their table."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._numeric.memory import require_memory
from ...sketching import make_sketch
from ...sketching.orthogonal import thin_qr
from ...sketching.power import power_iterate
from .._core.basis import right_singular_vectors
from .._core.goal import Goal
from .._core.options import EXACT_BASES
from .._core.sampling import draw_without_replacement
from .._methods.arp import draw_rows
from .._methods.osinsky import osinsky_on_gram
from .exchange import exchange, exchange_path, exchange_until
from .partial_cholesky import PartialCholesky
from .problem import KernelProblem

KERNEL_BASES = ("auto", *EXACT_BASES, "sketch", "cholesky")
# Up to this order, the kernel matrix is no larger than a few Cholesky factors.
_SMALL_KERNEL = 512


def _leading_eigenvectors(block: Array, rank: int) -> Array:
    vectors = eigh(precision.double(block), lower=False, driver="evd", check_finite=False)[1]
    return vectors[:, ::-1][:, :rank].copy()


def kernel_basis(problem: KernelProblem, rank: int) -> Array:
    """Orthonormal V that approximates the leading eigenvectors of K."""
    K, options, n = problem.K, problem.options, problem.K.shape[0]
    basis, rng = options.basis, options.rng().spawn(1)[0]
    if basis.is_given:
        return basis.leading(rank)
    if basis.is_exact or (basis.name == "auto" and n <= max(_SMALL_KERNEL, 2 * rank)):
        require_memory(32 * n * n, "The exact basis", "Use basis='cholesky'.")
        return _leading_eigenvectors(K.toarray(), rank)
    if basis.name == "sketch":
        size = min(options.size(rank, rank + max(10, rank // 2)), n)
        S = make_sketch(options.sketch, size, n, like=K, random_state=rng, n_jobs=options.n_jobs)
        Q = power_iterate(thin_qr(adjoint(S @ K))[0], options.power_iterations(1), [K.right])
        return mm(Q, _leading_eigenvectors(mm(adjoint(Q), K.right(Q)), rank))
    B = problem.pool(rank, rng).B
    return right_singular_vectors(B, rank) if len(B) else np.eye(n, 1)


def _arp(problem: KernelProblem, rank: int) -> Array:
    return draw_rows(kernel_basis(problem, rank), problem.options.rng())


def _osinsky(problem: KernelProblem, rank: int) -> Array:
    return osinsky_on_gram(problem.K, problem.diagonal, kernel_basis(problem, rank), Goal())


def _leverage(problem: KernelProblem, rank: int) -> Array:
    leverage = blas.squared_norms(kernel_basis(problem, rank).T)
    return draw_without_replacement(leverage, rank, problem.options.rng())


def _uniform(problem: KernelProblem, rank: int) -> Array:
    return problem.shuffled(problem.options.rng())[:rank]


#: Methods that return pivots, which are then factored.
CHOOSERS: dict[str, Callable[[KernelProblem, int], Array]] = {
    "exchange": exchange,
    "arp": _arp,
    "osinsky": _osinsky,
    "leverage": _leverage,
    "uniform": _uniform,
}
#: Methods that build the factor as they choose, and stop at a tolerance by themselves.
BUILDERS: dict[str, Callable[[PartialCholesky, np.random.Generator, float], None]] = {
    "rpcholesky": PartialCholesky.sample,
    "greedy": lambda cholesky, rng, tol: cholesky.pivot(tol),
}
#: Choosers that can also aim at a tolerance. They may give some pivots more than it needs.
UNTIL: dict[str, Callable[[KernelProblem, int, float], Array]] = {"exchange": exchange_until}
#: Choosers that can go from one count to the next.
PATHS = {"exchange": exchange_path}
NYSTROM_METHODS = (*CHOOSERS, *BUILDERS)
