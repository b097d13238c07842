"""Greedy selection and its improvement by exchanges, on a model of the columns."""

import numpy as np

from ..._progress import stage
from ...matrices import blas, precision
from ...matrices.blas import Array, adjoint
from ...sketching.orthogonal import shorten
from .._core.sampling import in_order_without_repeats
from .._qr.partial import lapack_pivoted_qr
from .swap_state import ColumnModel, SwapState

# An exchange must gain this share of the error that one column accounts for on average.
_LEAST_GAIN = 1e-3
# Entries read by all exchanges together: a second or two.
_WORK = 8e9
_MOST_GREEDILY_ORDERED = 512


def greedy(model: ColumnModel, rank: int, start: Array) -> SwapState:
    """Extend `start` by the best column at each step, until `rank` or nothing is left."""
    state = SwapState(model, start, rank)
    is_fresh = True
    with stage("greedy start", rank) as advance:
        while len(state.chosen) < rank:
            if is_fresh and state.error <= model.floor:
                break
            if not state.stale and state.add_best():
                is_fresh = False
                advance(1)
            elif is_fresh:
                break
            else:
                state, is_fresh = SwapState(model, np.array(state.chosen), rank), True
    return state


def improve(
    model: ColumnModel, state: SwapState, n_fixed: int, work: float = _WORK
) -> tuple[Array, float]:
    """Exchange columns past the first `n_fixed`. Returns the best set and its exact error."""
    rank, (d, width) = len(state.chosen), model.columns.shape
    best, least_error = np.array(state.chosen), model.error(np.array(state.chosen))
    cost = 2 * min(2 * (d + rank), model.n_choices) * width
    budget = int(min(20 * rank + 100, max(work / cost, 20)))
    with stage("exchanges", budget) as advance:
        while budget > 0 and least_error > model.floor:
            if state.stale:
                state = SwapState(model, best, rank)
            attempts = _sweep_until_stale(state, n_fixed, budget)
            budget -= max(attempts, rank // 2)
            advance(attempts)
            if not attempts:
                break
            # The updates only guide the search: a set counts once its error is computed afresh.
            error = model.error(np.array(state.chosen))
            if not error < least_error:
                break
            best, least_error = np.array(state.chosen), error
            if not state.stale:
                break
    return best, least_error


def _sweep_until_stale(state: SwapState, n_fixed: int, budget: int) -> int:
    attempts = 0
    while True:
        least_gain = _LEAST_GAIN * state.error / len(state.chosen)
        positions = state.promising_positions(least_gain)
        moved = False
        for position in positions[positions >= n_fixed]:
            if attempts == budget or state.stale:
                return attempts
            moved |= state.try_exchange(position, least_gain)
            attempts += 1
        if not moved:
            return attempts


def by_importance(model: ColumnModel, chosen: Array, n_fixed: int) -> Array:
    """Order a set greedily, so that each leading part of it is good on its own."""
    if len(chosen) < 2:
        return chosen
    projected = model.project(chosen)
    R, B, k = projected.R, projected.B, len(chosen)
    if k > _MOST_GREEDILY_ORDERED or len(R) < k:
        order = lapack_pivoted_qr(R)[2]
    else:
        to_reconstruct = adjoint(shorten(adjoint(B[:, model.to_reconstruct])))
        tiny = precision.noise_level(R.dtype) ** 2 * blas.squared_norm(R)
        within = ColumnModel(
            np.hstack([R, to_reconstruct]), k, slice(k, None), np.zeros(k), np.ones(k, bool), tiny
        )
        order = np.array(greedy(within, k, np.arange(n_fixed)).chosen, np.intp)
    return chosen[in_order_without_repeats(np.arange(n_fixed), order, np.arange(k))]
