"""The default landmarks: a search among the pivots of a larger Cholesky factor.

For landmarks within that pool the factor gives the trace error exactly, up to a constant, so one
Gram product is all that the search costs in the number of rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._core.goal import no_columns
from ..._core.sampling import draw_in_proportion
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint
from ..._selection.exchange.column_model import ColumnModel
from ..._selection.exchange.search import Search, by_importance, rough_steps
from ...matrices.kernels.semidefinite import roughened, weighted_sample
from .partial_cholesky import PartialCholesky
from .problem import KernelProblem
from .supervised import supervised_pool

# The rows that stand for many. Fewer are faster, and let the search fit the sample.
_FEWEST_SAMPLED_ROWS = 8000
_ROWS_FOR_EACH_CANDIDATE = 12
# A pool that leaves less of the trace than this is not resolved in single precision.
_RESOLVED_ROUGHLY = 1e-4
# A pool for a tolerance is made for this many times the pivots that reach it by themselves.
_SPARE = 1.25


@dataclass(frozen=True)
class Pool:
    pivots: Array
    #: Of the relative trace error, without what all pivots together leave.
    model: ColumnModel
    left: float
    #: Whether a sample stood for the rows.
    is_sampled: bool


def exchange(problem: KernelProblem, rank: int) -> Array:
    if problem.ridge is not None:
        pivots, models = supervised_pool(problem, problem.ridge, rank)
        search = _search(models)
        search.grow(rank)
        search.improve()
        if len(search) == rank:  # landmarks that help only as a pair are common here
            search.shake(max(rank // 4, 6))
        return pivots[by_importance(models, search.chosen, 0, is_greedy=True)]
    pool = build_pool(problem, rank)
    if len(pool.pivots) <= rank:
        return pool.pivots[by_importance([pool.model], np.arange(len(pool.pivots)), 0)]
    search = _search([pool.model])
    if len(pool.pivots) - rank <= rank / 2:  # dropping the spare pivots is the shorter way
        search.restart(np.arange(len(pool.pivots)))
        search.shrink(rank)
    else:
        search.grow_quickly(rank)
    search.improve()
    # The pool's own first pivots are those of randomly pivoted Cholesky.
    is_beaten = len(search) < rank or blas.squared_norm(pool.model.targets[rank:]) < search.error
    return pool.pivots[
        by_importance([pool.model], np.arange(rank) if is_beaten else search.chosen, 0)
    ]


def exchange_given(problem: KernelProblem, rank: int, given: Array) -> Array:
    """The independent ones of the given landmarks, and the best others, `rank` at most."""
    factor = problem.cholesky(problem.pool_size(rank))
    factor.extend(given)
    fixed = np.arange(len(factor.pivots))
    factor.sample(problem.options.rng())
    if len((pool := _as_pool(factor)).pivots) <= len(fixed):
        return pool.pivots
    search = Search([pool.model], np.ones(len(pool.pivots), bool), fixed, problem.options.rng())
    search.grow(rank - len(given) + len(fixed))
    search.improve()
    return pool.pivots[by_importance([pool.model], search.chosen, len(fixed))]


def exchange_until(problem: KernelProblem, most: int, tol: float) -> Array:
    pool = build_pool(problem, most, tol)
    if len(pool.pivots) == 0:
        return pool.pivots
    search, allowed = _search([pool.model]), max(tol - pool.left, 0.0)
    search.grow(most, allowed)
    search.improve()
    search.fit_within(allowed, most)
    count = len(search)
    if pool.is_sampled:  # all rows together may need a few more than the sample does
        search.grow(min(count + count // 12 + 2, most))
    chosen, spare = np.split(search.chosen, [count])
    return pool.pivots[np.append(by_importance([pool.model], chosen, 0), spare)]


def exchange_path(problem: KernelProblem, counts: list[int]) -> Iterator[Array]:
    """A set for each of the ascending counts, all from one pool."""
    if problem.ridge is not None:
        pivots, models = supervised_pool(problem, problem.ridge, counts[-1])
    else:
        pool = build_pool(problem, counts[-1])
        pivots, models = pool.pivots, [pool.model]
    search = _search(models) if len(pivots) else None
    for count, is_rough in zip(counts, rough_steps(counts), strict=True):
        if search is not None:
            search.move_on(count, is_rough=is_rough)
        yield pivots if search is None else pivots[search.chosen]


def _search(models: list[ColumnModel]) -> Search:
    everything = np.ones(models[0].columns.shape[1], bool)
    return Search(models, everything, no_columns(), np.random.default_rng(0))


def build_pool(problem: KernelProblem, rank: int, tol: float = 0.0) -> Pool:
    """For `rank` landmarks, or with a tolerance for as many as it seems to need, up to `rank`."""
    if (
        (not tol or tol > 4 * _RESOLVED_ROUGHLY)
        and problem.K.dtype == np.float64
        and (K := roughened(problem.K))
    ):
        rough = KernelProblem(K, problem.diagonal.astype(K.dtype), problem.options)
        if pool := _sampled_pool(rough, rank, tol, _RESOLVED_ROUGHLY):
            return pool
    pool = _sampled_pool(problem, rank, tol, 0.0)
    assert pool is not None
    return pool


def _sampled_pool(problem: KernelProblem, rank: int, tol: float, resolved: float) -> Pool | None:
    """On all rows or, where there are many, on a weighted sample. None if it is not `resolved`."""
    rng, rows = problem.options.rng(), None
    if problem.K.shape[0] >= 2 * _sample_size(problem, 1 if tol else rank):
        # What a short factor leaves marks the rare rows, which a uniform sample would miss.
        scout = problem.cholesky(-(-rank // 2), grows=bool(tol))
        scout.sample(rng, max(3 * tol, 10 * resolved))
        if resolved and not tol and len(scout.pivots) < scout.limit:
            return None
        size = _sample_size(problem, min(2 * len(scout.pivots), rank) if tol else rank)
        weights, found = scout.weights, np.array(scout.pivots, np.intp)
        del scout
        importance = weights / (weights.mean() or 1.0) + 0.5
        importance[found] = np.inf
        if len(weights) >= 2 * size:
            rows, chances = draw_in_proportion(importance, size, rng)
            factors = (chances**-0.5).astype(problem.diagonal.real.dtype)
            sample = weighted_sample(problem.K, rows, factors)
            problem = KernelProblem(sample, problem.diagonal[rows] * factors**2, problem.options)

    factor = problem.cholesky(problem.pool_size(rank), grows=bool(tol))
    if tol:
        factor.sample(rng, tol)
        needed = min(int(_SPARE * factor.count_for(tol)), rank)
        factor.limit = min(max(problem.pool_size(needed), len(factor.pivots)), factor.limit)
    factor.sample(rng, resolved)
    if resolved and len(factor.pivots) < factor.limit:
        return None
    pool = _as_pool(factor)
    return pool if rows is None else replace(pool, pivots=rows[pool.pivots], is_sampled=True)


def _sample_size(problem: KernelProblem, rank: int) -> int:
    return max(_FEWEST_SAMPLED_ROWS, _ROWS_FOR_EACH_CANDIDATE * problem.pool_size(rank))


def _as_pool(factor: PartialCholesky) -> Pool:
    pivots, B, trace = np.array(factor.pivots, np.intp), factor.B, factor.trace or 1.0
    choices = precision.double(B[:, pivots]) / trace**0.5
    targets = choices
    if len(pivots):
        gram = precision.double(blas.gram_upper(B.T)).conj() / trace
        R, order = blas.pivoted_cholesky(gram, 0.0)
        targets = adjoint(R[:, np.argsort(order)])
    floor = precision.rank_level(B.dtype) / B.shape[1]
    model = ColumnModel(choices, targets, False, np.zeros(len(pivots)), floor)
    return Pool(pivots, model, float(np.abs(factor.residuals).sum()) / trace, False)
