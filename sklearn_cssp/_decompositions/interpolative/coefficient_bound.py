"""Swaps that bring every interpolation coefficient under a bound."""

import numpy as np

from ..._numeric import precision
from ..._numeric.blas import Array
from ..._selection.columns.fit import (
    ColumnFit,
    OrderedPivots,
    fit_least_squares,
    fit_pivots,
    swapped_within_span,
)
from ..._warn import warn

_MOST_ROUNDS = 12


def bounded(fit: ColumnFit, bound: float | None) -> ColumnFit:
    """Swapping for a coefficient w multiplies the columns' volume by at least |w|, so this ends."""
    if bound is None:
        return fit
    for round_number in range(2 * _MOST_ROUNDS):
        pivots = swapped_within_span(fit, _with_slack(bound, fit.coefficients))
        if pivots is None:
            break
        fit = fit_pivots(fit.problem, pivots, len(pivots))
        if round_number >= _MOST_ROUNDS:
            # Pivots near rounding level have coefficients that are noise, and never settle.
            fit = fit_least_squares(
                fit.problem, OrderedPivots(fit.pivots, fit.rank, fit.rank, None)
            )
    return fit


def _with_slack(bound: float, W: Array) -> float:
    return bound * (1 + 64 * precision.epsilon(W.dtype))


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
