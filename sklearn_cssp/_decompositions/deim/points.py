"""Adding and exchanging the points at which a basis is fitted, each for what it gains."""

import numpy as np
from scipy.linalg import inv, pinvh

from ..._core.goal import Goal
from ..._core.groups import Groups
from ..._core.sampling import first_best
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ...matrices import Matrix

# An exchange must gain this share of the error that one point accounts for on average.
_LEAST_GAIN = 1e-2
_LEAST_WEIGHT = 0.5
# The multiplications that all exchanges together may take: a second or two.
_WORK = 5e10


def add_points(
    V: Array,
    chosen: Array,
    count: int,
    allowed: Array,
    A: Matrix | None = None,
    priced: Groups | None = None,
) -> Array:
    """Extend `chosen` to `count` rows of V, for the least-squares fit `V V[chosen]⁺`.

    Each new row lowers the error of the fitted coefficients most. That error is taken on the rows
    of A where A is given, and otherwise for white noise, where it is `‖V[chosen]⁺‖²_F`. Where the
    rows are `priced`, it is the most for its cost, and they end with the budget.
    """
    if len(chosen) >= count:
        return chosen
    V, points, is_open = precision.double(V), chosen.tolist(), allowed.copy()
    is_open[chosen] = False
    inverse = pinvh(blas.gram(V[chosen]))
    # With N the inverse of V[points]ᴴ V[points], row j of `gains` is V[j] N.
    gains = np.ascontiguousarray(mm(V, inverse))
    errors = None if A is None else _CoefficientErrors(A, V, chosen, gains[chosen])
    while len(points) < count and is_open.any():
        damping = 1 + blas.column_dots(V.T, gains.T)
        lengths = blas.squared_norms(gains.T)
        benefit = lengths / damping
        if errors is not None:
            benefit = errors.benefit(gains, lengths, damping) + errors.noise * benefit
        if priced is not None and priced.costs is not None:
            is_open &= priced.affordable(points)
            if not (is_open & (benefit > 0)).any():
                break
            # With money for any of the remaining rows, only the gain counts.
            fair = (priced.budget - priced.spend(points)) / (count - len(points))
            benefit = benefit / np.maximum(priced.costs, fair or 1.0)
        j = first_best(np.where(is_open, benefit, -np.inf))
        step = gains[j] / damping[j]
        if errors is not None:
            errors.add(j, step)
        blas.add_product(gains, mm(gains, V[j].conj())[:, None], step[None], -1.0)
        is_open[j] = False
        points.append(j)
    return np.array(points, np.intp)


def exchange_points(A: Matrix, V: Array, starts: list[Array], goal: Goal) -> Array:
    """From the best start, swap points while that lowers the error of interpolating A's rows.

    Every start has one point for each vector of V, and V is regular on it.
    """
    V, rank = precision.double(V), V.shape[1]
    candidates = []
    for start in starts:
        duals = adjoint(inv(V[start]))  # row i is 1 at point i and 0 at the others, times Vᴴ
        errors = _CoefficientErrors(A, V, start, duals)
        candidates.append(
            (errors.norms.sum() + errors.noise * blas.squared_norm(duals), start, duals, errors)
        )
    _, start, duals, errors = min(candidates, key=lambda candidate: candidate[0])
    points, movable = start.copy(), ~np.isin(start, goal.included)
    for _ in range(min(3 * rank, int(_WORK / (rank**2 * len(V) + A.shape[0] * len(V) * 10)) + 1)):
        weights = mm(duals, adjoint(V))
        # A swap multiplies the volume by its weight, and a small one would amplify unseen errors.
        usable = (np.abs(weights) > _LEAST_WEIGHT) & goal.free(len(V)) & movable[:, None]
        usable[:, points] = False
        if goal.groups is not None:
            usable &= [goal.groups.affordable(np.delete(points, i)) for i in range(rank)]
        weights = np.where(usable, weights, 1)
        benefit = -2 * (mm(duals, errors.overlap) / weights).real
        benefit -= blas.squared_norms(duals.T)[:, None] * errors.norms / blas.abs2(weights)
        i, j = divmod(first_best((benefit * usable).ravel()), len(V))
        if not benefit[i, j] * usable[
            i, j
        ] > _LEAST_GAIN * errors.norms.sum() / rank + errors.noise * len(V):
            break
        step = duals[i] / weights[i, j]
        errors.add(j, step)
        blas.add_product(duals, mm(duals, V[j].conj())[:, None], step[None], -1.0)
        duals[i], points[i] = step, j
    return points


class _CoefficientErrors:
    """D, by which the fitted coefficients of A's rows miss `A V`, and the residual E that is left.

    A new point j moves D by `E[:, j]` times its gain vector.
    """

    def __init__(self, A: Matrix, V: Array, chosen: Array, duals: Array) -> None:
        self.A, self.V, self.exact = A, V, precision.double(A.right(V))
        self.D = mm(precision.double(A.columns(chosen)) - mm(self.exact, adjoint(V[chosen])), duals)
        self.norms = A.residual_norms(self.exact + self.D, adjoint(V))
        self.overlap = self._times_residual(adjoint(self.D))
        # Where the modes explain A to rounding, the white-noise rule takes over.
        self.noise = precision.rank_level(A.dtype) ** 2 * A.squared_column_norms.max() or 1.0

    def _times_residual(self, rows: Array) -> Array:
        return self.A.left(rows) - mm(mm(rows, self.exact + self.D), adjoint(self.V))

    def benefit(self, gains: Array, lengths: Array, damping: Array) -> Array:
        cross = blas.column_dots(self.overlap, adjoint(gains))
        return -2 * cross / damping - self.norms * lengths / damping**2

    def add(self, j: int, step: Array) -> None:
        e = self.A.columns(np.array([j]))[:, 0] - mm(self.exact + self.D, self.V[j].conj())
        products, size = self._times_residual(e.conj()[None])[0], blas.squared_norm(e)
        spread = mm(self.V, step.conj()).conj()  # E loses e times this row
        self.overlap += np.outer(step.conj(), products - size * spread)
        self.overlap -= np.outer(mm(e.conj(), self.D).conj(), spread)
        self.norms += size * blas.abs2(spread) - 2 * (products.conj() * spread).real
        self.D += np.outer(e, step)
