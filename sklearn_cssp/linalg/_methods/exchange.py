"""The default method: the better of a greedy and an Osinsky start, improved by exchanges."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...matrices import DenseMatrix, Matrix, blas, precision
from ...matrices.access import is_one_array
from ...matrices.blas import Array, adjoint, lapack
from ...matrices.memory import require_memory
from ...matrices.views import SideBySide
from ...sketching import range_finder
from ...sketching.orthogonal import orthogonal_to, thin_qr, triangular_factor
from .._core.basis import row_space_basis
from .._core.goal import Goal
from .._core.options import Options
from .._qr.partial import PartialQR
from .._qr.projection import project
from .local_search import by_importance, greedy, improve
from .osinsky import osinsky_on, osinsky_on_gram
from .swap_state import ColumnModel, SwapState

# Up to this many multiplications, the exact Gram matrix costs no more than a compression's passes.
_EXACT_WORK = 2.5e9
# Up to this size the search runs from both starts, which end in different local optima.
_BOTH_STARTS_ENTRIES = 2**21


def select_exchange(A: Matrix, rank: int, options: Options, goal: Goal) -> Array:
    n_fixed = len(goal.included)
    if len(idle := _dependent_included(A, goal)):
        # They take their places, but the search needs a set that is independent.
        if rank == n_fixed:
            return goal.included
        kept = goal.included[~np.isin(goal.included, idle)]
        rest = replace(goal, included=kept, excluded=np.append(goal.excluded, idle))
        return np.append(select_exchange(A, rank - len(idle), options, rest), idle)
    model, is_exact = _model(A, rank, options, goal)
    allowed = np.flatnonzero(goal.free(A.shape[1]))
    if rank >= n_fixed + len(allowed):
        return by_importance(model, np.concatenate([goal.included, allowed]), n_fixed)

    safe = _osinsky_start(model, rank, options, goal)
    safe_error = model.error(safe)
    if safe_error <= model.floor * model.n_choices and goal.targets is None:
        # Any basis is exact here, and Osinsky's is the well-conditioned one.
        return by_importance(model, safe, n_fixed)
    state = greedy(model, rank, goal.included)
    start = np.array(state.chosen, np.intp)
    if len(start) < rank:
        return start
    if safe_error < state.error:
        start = safe
    search_both = is_exact and model.columns.size <= _BOTH_STARTS_ENTRIES
    states = [state]
    if (search_both or start is safe) and _is_independent(model, safe, rank):
        from_safe = SwapState(model, safe, rank)
        states = [state, from_safe] if search_both else [from_safe]
    results = [improve(model, state, n_fixed) for state in states]
    best = results[-1][0] if results[-1][1] < results[0][1] * (1 - 1e-9) else results[0][0]
    if not is_exact and set(best) != set(start):
        # The compression can misjudge, so A itself has the last word.
        best = min(best, start, key=partial(_error_on, A, goal))
    return by_importance(model, best, n_fixed)


def _dependent_included(A: Matrix, goal: Goal) -> Array:
    if len(goal.included) == 0:
        return goal.included
    within = PartialQR(DenseMatrix(A.columns(goal.included)), len(goal.included))
    within.pivot(within.room, (precision.rank_level(A.dtype) * goal.largest_norm(A)) ** 2)
    return np.delete(goal.included, within.pivots)


def _is_independent(model: ColumnModel, chosen: Array, rank: int) -> bool:
    if len(chosen) < rank:
        return False
    R = thin_qr(model.columns[:, chosen])[1]
    return len(R) == rank and bool((blas.abs2(R.diagonal()) > model.floor).all())


def _osinsky_start(model: ColumnModel, rank: int, options: Options, goal: Goal) -> Array:
    n = model.n_choices
    choices = DenseMatrix(model.columns[:, :n])
    V = row_space_basis(choices, rank, Options(options.seed))
    if model.prefers_gram and not model.cut_off_energy.any():
        tail = choices.squared_norm - blas.squared_norm(choices.right(V))
        if tail > precision.cancellation_level(V.dtype) * choices.squared_norm:
            gram = DenseMatrix(adjoint(model.gram[:, :n]))
            return osinsky_on_gram(gram, gram.diagonal(), V, goal)
    return osinsky_on(choices, V, goal, model.cut_off_energy)


def _weighted_targets(A: Matrix, goal: Goal) -> Array | None:
    """The targets, scaled so that A's own columns have weight 1 (or 0 under full supervision)."""
    if goal.targets is None:
        return None
    odds = goal.supervision / (1 - goal.supervision) if goal.supervision < 1 else 1
    energy = blas.squared_norm(goal.targets)
    return goal.targets * float(np.sqrt(odds * A.squared_norm / energy) if energy else 0)


def _error_on(A: Matrix, goal: Goal, columns: Array) -> float:
    projection, targets = project(A, columns), _weighted_targets(A, goal)
    error = projection.residual if goal.supervision < 1 else 0.0
    if targets is not None and (Q := projection.Q) is not None:
        error += blas.squared_norm(targets - blas.mm(Q, blas.mm(adjoint(Q), targets)))
    return error


def _model(A: Matrix, rank: int, options: Options, goal: Goal) -> tuple[ColumnModel, bool]:
    """A with as few rows as keep its column geometry, and whether they keep it exactly."""
    m, n = A.shape
    targets = _weighted_targets(A, goal)
    size = options.size(rank, _compression_size(rank))
    is_exact = min(m, n) <= size or (options.sketch_size is None and _exact_is_as_fast(A, size))
    height = (min(m, n) if is_exact else size) + 4 * rank
    require_memory(32 * height * n, f"method='exchange' with {rank} of {n} columns")
    cut_off_energy = np.zeros(n)
    if not is_exact:
        Q, B = range_finder(
            A,
            size,
            n_power_iter=options.power_iterations(1),
            sketch=options.sketch,
            n_jobs=options.n_jobs,
            random_state=options.rng(),
        )
        if targets is not None:
            extra = orthogonal_to(Q, targets[:, : m - size].astype(Q.dtype))
            Q, B = np.hstack([Q, extra]), np.vstack([B, A.left(adjoint(extra))])
            targets = blas.mm(adjoint(Q), targets)
        cut_off_energy = A.residual_norms(Q, B, projection=True)
        columns = _beside(B, targets)
    elif m <= 2 * n and is_one_array(A):
        columns = _beside(A.toarray(), targets)
    elif m <= n:
        columns = _beside(A.rows(np.arange(m)), targets)
    else:
        columns = _short_factor(SideBySide(A, targets) if targets is not None else A, rank)

    largest = goal.largest_norm(A) ** 2 or 1.0
    model = ColumnModel(
        columns=precision.double(columns) / np.sqrt(largest),
        n_choices=n,
        to_reconstruct=slice(0 if goal.supervision < 1 else n, None),
        cut_off_energy=cut_off_energy / largest,
        allowed=goal.allowed(n),
        floor=precision.rank_level(A.dtype) ** 2,
    )
    return model, is_exact


def _compression_size(rank: int) -> int:
    """A small count needs several times its own directions to be judged; a large one, twice."""
    return rank + int(np.clip(3 * rank, 50, max(150, rank)))


def _exact_is_as_fast(A: Matrix, size: int) -> bool:
    (m, n), short = A.shape, min(A.shape)
    gram_is_cheap = m * n * short <= _EXACT_WORK and n * short <= 2**21
    barely_compresses = short <= 1.5 * size
    # A compression's passes over a tall matrix cost as much as its Gram matrix does.
    is_tall_and_narrow = n <= 8 * size and m >= 2 * n
    return is_tall_and_narrow or (is_one_array(A) and (gram_is_cheap or barely_compresses))


def _beside(a: Array, targets: Array | None) -> Array:
    return a if targets is None else np.hstack([a, targets])


def _short_factor(A: Matrix, rank: int) -> Array:
    """At most n rows with A's Gram matrix, by pivoted Cholesky where that resolves the tail."""
    gram = A.gram()
    lengths = np.sqrt(gram.diagonal().real)
    lengths[lengths == 0] = 1
    packed, order, found, _ = lapack("pstrf", gram.dtype)(gram / lengths / lengths[:, None])
    factor = np.triu(packed[:found])[:, np.argsort(order)] * lengths
    # Squaring loses whatever is below the root of epsilon, so the tail must be well above it.
    energies = np.sort(blas.squared_norms(factor.T))[::-1]
    if energies[rank:].sum() > 1e-9 * energies.sum():
        return factor
    return triangular_factor(A)
