"""The methods that choose Nyström landmarks, and their table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ...matrices import Matrix, blas, precision
from ...matrices.blas import Array, adjoint, lapack, mm
from ...matrices.memory import require_memory
from ...matrices.semidefinite import WeightedSample
from ...sketching import make_sketch
from ...sketching.orthogonal import thin_qr
from ...sketching.power import power_iterate
from .._core.basis import right_singular_vectors
from .._core.goal import Goal, no_columns
from .._core.options import Options
from .._core.sampling import draw_in_proportion, draw_without_replacement
from .._methods.arp import draw_rows
from .._methods.column_model import ColumnModel
from .._methods.osinsky import osinsky_on_gram
from .._methods.search import Search, by_importance
from .partial_cholesky import PartialCholesky

KERNEL_BASES = ("auto", "exact", "sketch", "cholesky")
# Up to this order, the kernel matrix is no larger than a few Cholesky factors.
_SMALL_KERNEL = 512
# Entries that all exchanges together may read: well below what the factors cost.
_EXCHANGE_WORK = 2e9
_FEWEST_SAMPLED_ROWS = 8000
_ROWS_FOR_EACH_CANDIDATE = 12


@dataclass(frozen=True)
class KernelProblem:
    K: Matrix
    diagonal: Array
    options: Options

    def cholesky(self, limit: int, *, grows: bool = False) -> PartialCholesky:
        return PartialCholesky(self.K, self.diagonal, limit, grows=grows)

    def pool_size(self, rank: int) -> int:
        return self.options.size(rank, rank + int(np.clip(rank // 2, 120, 400)))

    def pool(self, rank: int, rng: np.random.Generator) -> PartialCholesky:
        """A randomly pivoted Cholesky factor with pivots to spare."""
        pool = self.cholesky(self.pool_size(rank))
        pool.sample(rng)
        return pool


def _leading_eigenvectors(block: Array, rank: int) -> Array:
    vectors = eigh(precision.double(block), lower=False, driver="evd", check_finite=False)[1]
    return vectors[:, ::-1][:, :rank].copy()


def kernel_basis(problem: KernelProblem, rank: int) -> Array:
    """Orthonormal V that approximates the leading eigenvectors of K."""
    K, options, n = problem.K, problem.options, problem.K.shape[0]
    basis, rng = options.basis, options.rng().spawn(1)[0]
    if basis.is_given:
        return basis.leading(rank)
    if basis.name == "exact" or (basis.name == "auto" and n <= max(_SMALL_KERNEL, 2 * rank)):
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


def _exchange(problem: KernelProblem, rank: int) -> Array:
    """Exchanges on all rows or, where there are many, on a weighted sample that stands for them."""
    rng, n = problem.options.rng(), problem.K.shape[0]
    size = max(_FEWEST_SAMPLED_ROWS, _ROWS_FOR_EACH_CANDIDATE * problem.pool_size(rank))
    if n < 2 * size:
        return _exchange_within_pool(problem, rank, rng)
    # What a short factor leaves marks the rare rows, which a uniform sample would miss.
    scout = problem.cholesky(-(-rank // 2))
    scout.sample(rng)
    weights, found = scout.weights, np.array(scout.pivots, np.intp)
    del scout
    if not weights.any():
        return found
    importance = weights / weights.mean() + 0.5
    importance[found] = np.inf
    rows, chances = draw_in_proportion(importance, size, rng)
    K, roots = problem.K, (chances**-0.5).astype(problem.diagonal.real.dtype)
    sample = WeightedSample(K, rows, roots)
    smaller = KernelProblem(sample, problem.diagonal[rows] * roots**2, problem.options)
    return rows[_exchange_within_pool(smaller, rank, rng)]


def _exchange_within_pool(problem: KernelProblem, rank: int, rng: np.random.Generator) -> Array:
    """An ARP draw from a Cholesky factor's pivots, improved by exchanges among them.

    For landmarks within that pool the factor gives the trace error exactly, up to a constant, so
    one Gram product is all that the search costs in n.
    """
    pool = problem.pool(rank, rng)
    pivots, size = np.array(pool.pivots, np.intp), len(pool.pivots)
    if size <= rank:
        return pivots
    gram = precision.double(blas.gram_upper(pool.B.T)).conj() / pool.trace
    choices = precision.double(pool.B[:, pivots]) / pool.trace**0.5
    del pool
    packed, order, found, _ = lapack("pstrf", gram.dtype)(gram)
    targets = adjoint(np.triu(packed[:found])[:, np.argsort(order)])
    floor = precision.rank_level(problem.K.dtype) / problem.K.shape[0]
    models = [ColumnModel(choices, targets, False, np.zeros(size), floor)]
    search = Search(models, np.ones(size, bool), no_columns(), rng)
    search.grow_quickly(rank)
    search.improve()
    best = search.chosen
    if blas.squared_norm(targets[rank:]) < search.error:
        best = np.arange(rank)  # the pool's own first pivots
    return pivots[by_importance(models, best, 0)]


def _leverage(problem: KernelProblem, rank: int) -> Array:
    leverage = blas.squared_norms(kernel_basis(problem, rank).T)
    return draw_without_replacement(leverage, rank, problem.options.rng())


def _uniform(problem: KernelProblem, rank: int) -> Array:
    return problem.options.rng().permutation(problem.K.shape[0])[:rank]


#: Methods that return pivots, which are then factored.
CHOOSERS: dict[str, Callable[[KernelProblem, int], Array]] = {
    "exchange": _exchange,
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
NYSTROM_METHODS = (*CHOOSERS, *BUILDERS)
