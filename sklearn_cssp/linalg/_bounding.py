"""Swaps that bring every interpolation coefficient under a bound."""

import numpy as np

from .._warn import warn
from ..matrices import blas, precision
from ..matrices.blas import Array
from ._fit import ColumnFit, Revealed, measure, settle

_MOST_ROUNDS = 12


def bounded(fit: ColumnFit, bound: float | None) -> ColumnFit:
    """Swapping for a coefficient w multiplies the columns' volume by at least |w|, so this ends."""
    if bound is None:
        return fit
    for round_number in range(2 * _MOST_ROUNDS):
        pivots = _swapped_within_span(fit, bound)
        if pivots is None:
            break
        fit = settle(fit.problem, pivots, len(pivots))
        if round_number >= _MOST_ROUNDS:
            # Pivots near rounding level have coefficients that are noise, and never settle.
            fit = measure(fit.problem, Revealed(fit.pivots, fit.rank, fit.rank, None))
    return fit


def _with_slack(bound: float, W: Array) -> float:
    return bound * (1 + 64 * precision.epsilon(W.dtype))


def _swapped_within_span(fit: ColumnFit, bound: float) -> Array | None:
    """Swap on the coefficients alone, with no pass over the matrix. None if no swap is due."""
    goal, limit = fit.problem.options.goal, _with_slack(bound, fit.coefficients)
    if precision.largest_entry(fit.coefficients) <= limit:
        return None
    W, pivots = fit.coefficients.copy(), fit.pivots.copy()
    movable = ~np.isin(pivots, goal.included)[:, None] & goal.free(W.shape[1])
    for _ in range(10 * len(W)):
        sizes = np.abs(W) * movable
        i, j = np.unravel_index(sizes.argmax(), sizes.shape)
        if sizes[i, j] <= limit:
            break
        row = W[i] / W[i, j]
        blas.add_product(W, W[:, [j]], row[None], -1.0)
        W[i], pivots[i] = row, j
    stayed = np.isin(pivots, fit.pivots)
    return None if stayed.all() else np.concatenate([pivots[stayed], pivots[~stayed]])


def final_coefficients(fit: ColumnFit, bound: float | None) -> Array:
    """The coefficients with rounding above the bound removed. Warns of a real excess."""
    W = fit.coefficients
    if bound is None or (largest := precision.largest_entry(W)) <= bound:
        return W
    if largest > _with_slack(bound, W):
        warn(
            f"A coefficient of {largest:.3g} exceeds max_coefficient={bound:g}, and no swap that "
            "is allowed lowers it. Loosen include and exclude, or set max_coefficient=None.",
        )
        return W
    return np.where(np.abs(W) > bound, W / np.maximum(np.abs(W), bound) * bound, W)
