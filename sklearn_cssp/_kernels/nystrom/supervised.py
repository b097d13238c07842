"""A pool of m candidates, with the loss of ridge regression on the features of any subset of it.

Let K_nm be the kernel between the n rows and the pool, with its columns centred, and K_mm the
kernel within the pool. Ridge regression on the Nyström features of the landmarks J has the loss

    min over c of  ‖y - K_nm[:, J] c‖² + alpha cᵀ K_mm[J, J] c.

That is least squares on columns with the Gram matrix `K_nmᵀ K_nm + alpha K_mm`, so choosing J is
column selection with targets, as in Smola and Bartlett, "Sparse greedy Gaussian process
regression". The trace error is of the same form, with the Gram matrix K_mm. Both need only sums
over the rows, so K_nm is computed a block of rows at a time.
"""

import numpy as np

from ..._core.moments import Sums
from ..._core.sampling import in_order_without_repeats
from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._numeric.memory import block_length, require_memory, slices
from ..._progress import stage
from ..._selection.exchange.column_model import ColumnModel
from ...sketching.orthogonal import factor_of_gram
from .problem import KernelProblem, Ridge

# The rows on which the loss is measured: at least this many, and this many for each candidate.
_MOST_ROWS, _ROWS_FOR_EACH_CANDIDATE = 50_000, 25
# The share of the rows that judges how smooth the fit to the targets should be.
_HELD_OUT, _FEWEST_HELD_OUT = 0.2, 8
# The multiples of the penalty that are tried for that. Each costs a factorization of the pool.
_PENALTY_FACTORS = (1, 10, 100, 1e3, 1e4, 1e6)
# The bounds on the pool's size, and on the multiplications for its Gram matrix.
_SMALLEST_POOL, _LARGEST_POOL, _MOST_WORK = 1000, 2000, 4e10
# The trace keeps this share under full supervision, to choose where the labels have no more to say.
_LEAST_TRACE_SHARE = 100 * precision.LEAST_PENALTY


def supervised_pool(
    problem: KernelProblem, ridge: Ridge, rank: int
) -> tuple[Array, list[ColumnModel]]:
    """The candidates, and the two terms of the objective: the trace error and the ridge loss."""
    n = problem.K.shape[0]
    rng = problem.options.rng()
    size = min(problem.options.size(rank, _pool_size(rank, n)), n)
    require_memory(128 * size**2, f"A pool of {size} landmarks")
    pool = _candidates(problem, rank, size, rng)
    rows = rng.permutation(n)[: max(_MOST_ROWS, _ROWS_FOR_EACH_CANDIDATE * size)]
    K_mm = precision.double(problem.K.block(pool, pool))

    # The sums are taken about an estimate of the columns' means, so that they do not cancel.
    roots = np.ones(n) if problem.weights is None else np.sqrt(problem.weights)
    means = mm(roots[pool], K_mm) / (roots[pool] ** 2).sum()
    origin = np.append(means, np.zeros(ridge.targets.shape[1]))
    held_out, training = (
        _sums(problem, ridge, part, roots, pool, origin)
        for part in np.split(rows, [int(_HELD_OUT * len(rows))])
    )
    whole = held_out + training

    # Nothing but rounding holds the fit together without a penalty.
    level = precision.rank_level(problem.K.dtype)
    least = level * float(np.abs(problem.diagonal).mean()) * len(rows)
    alpha = max(ridge.alpha * whole.weight / n, least)
    gram = whole.gram_about(whole.mean)
    overlaps = _smoothed_overlaps(gram, held_out, training, K_mm, alpha)
    overlaps *= np.sqrt(ridge.supervision / (np.trace(gram[size:, size:]) or 1.0))
    loss = _model(gram[:size, :size] + alpha * K_mm, overlaps, precision.rank_level(np.float64))

    trace = float(np.abs(problem.diagonal[rows]).sum()) or 1.0
    overlaps = factor_of_gram(whole.gram_about(-origin)[:size, :size]).T
    overlaps *= np.sqrt(max(1 - ridge.supervision, _LEAST_TRACE_SHARE) / trace)
    return pool, [_model(K_mm, overlaps, level), loss]


def _pool_size(rank: int, n: int) -> int:
    """More candidates always help a little, but the work is their square times the rows."""
    affordable = min(_LARGEST_POOL, (_MOST_WORK / min(n, _MOST_ROWS)) ** 0.5)
    return int(max(min(12 * rank, affordable), 2.5 * rank, _SMALLEST_POOL))


def _candidates(problem: KernelProblem, rank: int, size: int, rng: np.random.Generator) -> Array:
    """Pivots, which reach the rare rows, and uniform rows, which lie where the model is judged."""
    n = problem.K.shape[0]
    if size == n:
        return np.arange(n)
    factor = problem.cholesky(min(2 * rank + 50, size // 2))
    factor.sample(rng)
    return in_order_without_repeats(np.array(factor.pivots, np.intp), problem.shuffled(rng))[:size]


def _sums(
    problem: KernelProblem, ridge: Ridge, rows: Array, roots: Array, pool: Array, origin: Array
) -> Sums:
    """The weighted sums and Gram matrix of these rows of `[K_nm, targets] - origin`."""
    sums = Sums.empty(len(origin))
    with stage("kernel of the pool", len(rows)) as advance:
        for part in slices(len(rows), max(block_length(8 * len(origin), 2**25), 64)):
            at = np.sort(rows[part])
            block = np.hstack([problem.K.block(at, pool), ridge.targets[at]])
            blas.add_product(block, roots[at, None], origin[None], -1.0)
            sums.add_weighted(block, roots[at])
            advance(len(at))
    return sums


def _coefficients(gram: Array, K_mm: Array, alpha: float) -> Array:
    """The coefficients of the targets on the whole pool."""
    size = len(K_mm)
    system = gram[:size, :size] + alpha * K_mm
    # Repeated rows make it singular, and a penalty at the level of its rounding changes no fit.
    system[range(size), range(size)] *= 1 + size * precision.epsilon(system.dtype)
    return blas.solve_semidefinite(system, gram[:size, size:])


def _smoothed_overlaps(
    gram: Array, held_out: Sums, training: Sums, K_mm: Array, alpha: float
) -> Array:
    """`K_nmᵀ y`, with y replaced by a ridge fit that is as smooth as held-out rows favour.

    Among thousands of candidates, some would fit the noise of a few rows by chance.
    """
    size = len(K_mm)
    seen, unseen = training.gram_about(training.mean), held_out.gram_about(training.mean)
    least_loss = np.inf
    best = 1.0
    for factor in _PENALTY_FACTORS if held_out.weight >= _FEWEST_HELD_OUT else ():
        c = _coefficients(seen, K_mm, factor * alpha)
        # This is the held-out squared error, less the constant ‖y‖².
        loss = float((c * (mm(unseen[:size, :size], c) - 2 * unseen[:size, size:])).sum())
        if not loss < least_loss:
            break
        least_loss = loss
        best = factor
    if best == 1:
        return gram[:size, size:].copy()
    # These are the targets of which a fit with the model's own penalty is that smoother fit.
    return mm(gram[:size, :size] + alpha * K_mm, _coefficients(gram, K_mm, best * alpha))


def _model(gram: Array, overlaps: Array, level: float) -> ColumnModel:
    """Columns with this Gram matrix, and targets with these inner products with them.

    Directions within the relative `level` of the entries' rounding are left out.
    """
    unit = float(gram.trace()) or 1.0
    gram, floor = gram / unit, level / len(gram)
    R, order = blas.pivoted_cholesky(gram, floor / 100)
    columns = blas.unpivoted(R, order)
    rank = len(R)
    targets = np.zeros((len(columns), overlaps.shape[1]))
    targets[:rank] = blas.divide_by_triangle(overlaps[order[:rank]].T / unit**0.5, R[:, :rank]).T
    return ColumnModel(columns, targets, False, np.zeros(len(gram)), floor, gram)
