"""Adding and exchanging the points at which a basis is fitted, each for what it gains.

Let V (n × k) be an orthonormal basis and J a set of points, that is, of rows of V. A row x of A is
rebuilt from its values at J as `x[J] F Vᴴ`, where `F = (V[J]⁺)ᴴ`. The errors of the coefficients,
and the residual, are

    D = A[:, J] F - A V,        E = A - A[:, J] F Vᴴ,        ‖E‖² = ‖A - A V Vᴴ‖² + ‖D‖².

Taking in a point j, by either move below, changes D by `E[:, j] s` for a row vector s. So it lowers
`‖E‖²` by

    -2 Re(s Dᴴ E[:, j]) - ‖s‖² ‖E[:, j]‖²,

which is known for all j from `Dᴴ E` and the column norms of E. With N the inverse of `V[J]ᴴ V[J]`:

- adding j is a step of recursive least squares, with the gain `s = V[j] N / (1 + V[j] N V[j]ᴴ)`;
- exchanging point i for j, where J has k points, has `s = F[i] / (F Vᴴ)[i, j]`, as in the maxvol
  algorithm of Goreinov and others, "How to find a good submatrix", 2010.
"""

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
# A swap that shrinks the volume more than this would amplify errors that A does not show.
_LEAST_VOLUME = 0.5
_MOST_SWAPS_EACH = 3
# The multiplications that all exchanges together may take: a second or two.
_WORK = 5e10
# A product of A with one vector is slow for its multiplications, and counts this many times.
_PASSES_OF_A_SWAP = 10


def add_points(
    V: Array,
    chosen: Array,
    count: int,
    allowed: Array,
    A: Matrix | None = None,
    priced: Groups | None = None,
) -> Array:
    """Extend `chosen` to `count` of the `allowed` points, for a least-squares fit of V.

    Each new point lowers the error of the fitted coefficients most. That error is taken on the rows
    of A where A is given, and otherwise for white noise, where it is `‖V[J]⁺‖²`. Where the points
    are `priced`, each lowers it most for its cost, and they end with the budget.
    """
    if len(chosen) >= count:
        return chosen
    V, points, is_open = precision.double(V), chosen.tolist(), allowed.copy()
    is_open[chosen] = False
    # Row j is V[j] N.
    gains = np.ascontiguousarray(mm(V, pinvh(blas.gram(V[chosen]))))
    errors = None if A is None else _Residual(A, V, chosen, gains[chosen])
    while len(points) < count and is_open.any():
        damping = 1 + blas.column_dots(V.T, gains.T)
        squared_gains = blas.squared_norms(gains.T)
        benefit = squared_gains / damping
        if errors is not None:
            cross = blas.column_dots(errors.overlap, adjoint(gains))
            on_rows = -2 * cross / damping - errors.norms * squared_gains / damping**2
            benefit = on_rows + errors.noise * benefit
        if priced is not None and priced.costs is not None:
            is_open &= priced.affordable(points)
            if not (is_open & (benefit > 0)).any():
                break
            # With money for any of the remaining points, only the benefit counts.
            fair_price = (priced.budget - priced.spend(points)) / (count - len(points))
            benefit = benefit / np.maximum(priced.costs, fair_price or 1.0)
        j = first_best(np.where(is_open, benefit, -np.inf))
        step = gains[j] / damping[j]
        if errors is not None:
            errors.take_in(j, step)
        blas.add_product(gains, mm(gains, V[j].conj())[:, None], step[None], -1.0)
        is_open[j] = False
        points.append(j)
    return np.array(points, np.intp)


def exchange_points(A: Matrix, V: Array, starts: list[Array], goal: Goal) -> Array:
    """From the best start, swap points while that lowers the error of interpolating A's rows.

    Every start has one point for each vector of V, and V is nonsingular on it.
    """
    V = precision.double(V)
    n, rank = V.shape
    points, F, errors = _best_start(A, V, starts)
    is_movable = ~np.isin(points, goal.included)
    work_of_a_swap = rank**2 * n + _PASSES_OF_A_SWAP * A.shape[0] * n
    for _ in range(min(_MOST_SWAPS_EACH * rank, int(_WORK / work_of_a_swap) + 1)):
        # Entry (i, j) is the factor by which a swap of point i for j multiplies `det V[J]`.
        volumes = mm(F, adjoint(V))
        usable = (np.abs(volumes) > _LEAST_VOLUME) & goal.free(n) & is_movable[:, None]
        usable[:, points] = False
        if goal.groups is not None:
            usable &= [goal.groups.affordable(np.delete(points, i)) for i in range(rank)]
        volumes = np.where(usable, volumes, 1)
        benefit = -2 * (mm(F, errors.overlap) / volumes).real
        benefit -= blas.squared_norms(F.T)[:, None] * errors.norms / blas.abs2(volumes)
        benefit *= usable
        i, j = divmod(first_best(benefit.ravel()), n)
        least_benefit = _LEAST_GAIN * errors.norms.sum() / rank + errors.noise * n
        if not benefit[i, j] > least_benefit:
            break
        step = F[i] / volumes[i, j]
        errors.take_in(j, step)
        blas.add_product(F, mm(F, V[j].conj())[:, None], step[None], -1.0)
        F[i], points[i] = step, j
    return points


def _best_start(A: Matrix, V: Array, starts: list[Array]) -> tuple[Array, Array, "_Residual"]:
    """The first of the starts with the least error, with its F and its residual."""
    # The same points in another order would differ by rounding alone.
    distinct: dict[frozenset[int], Array] = {}
    for start in starts:
        distinct.setdefault(frozenset(start.tolist()), start)
    candidates, totals = [], []
    for start in distinct.values():
        F = adjoint(inv(V[start]))
        errors = _Residual(A, V, start, F)
        candidates.append((start.copy(), F, errors))
        totals.append(errors.norms.sum() + errors.noise * blas.squared_norm(F))
    return candidates[first_best(-np.array(totals))]


class _Residual:
    """D, `Dᴴ E` as `overlap`, and the squared column `norms` of E. E itself is never formed."""

    def __init__(self, A: Matrix, V: Array, points: Array, F: Array) -> None:
        self.A, self.V = A, V
        self.AV = precision.double(A.right(V))
        self.D = mm(precision.double(A.columns(points)) - mm(self.AV, adjoint(V[points])), F)
        self.norms = A.residual_norms(self.AV + self.D, adjoint(V))
        self.overlap = self._left(adjoint(self.D))
        #: The variance of rounding. Where V explains A that well, the white-noise rule takes over.
        self.noise = precision.rank_level(A.dtype) ** 2 * A.squared_column_norms.max() or 1.0

    def _left(self, rows: Array) -> Array:
        """`rows @ E`."""
        return self.A.left(rows) - mm(mm(rows, self.AV + self.D), adjoint(self.V))

    def take_in(self, j: int, step: Array) -> None:
        """Add `E[:, j] step` to D."""
        e = self.A.columns(np.array([j]))[:, 0] - mm(self.AV + self.D, self.V[j].conj())
        products = self._left(e.conj()[None])[0]
        size = blas.squared_norm(e)
        spread = mm(self.V, step.conj()).conj()  # E loses e times this row
        self.overlap += np.outer(step.conj(), products - size * spread)
        self.overlap -= np.outer(mm(e.conj(), self.D).conj(), spread)
        self.norms += size * blas.abs2(spread) - 2 * (products.conj() * spread).real
        self.D += np.outer(e, step)
