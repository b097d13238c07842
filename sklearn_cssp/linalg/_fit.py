"""From a method's pivots to a fit that keeps the package's promises.

Whatever the method, the columns are distinct, the independent ones come first, and no dependent
column is taken while an independent one is left.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..matrices import DenseMatrix, blas, precision
from ..matrices.blas import Array
from ..sketching.orthogonal import thin_qr
from ._counting import warn_if_dependent
from ._partial_qr import PartialQR
from ._problem import Problem
from ._projection import Projection, project, relative
from ._sampling import in_order_without_repeats


@dataclass(frozen=True)
class ColumnFit:
    problem: Problem
    pivots: Array
    #: How many of the pivots are numerically independent.
    rank: int
    #: On the leading pivots: the independent ones, and any more that stand above rounding.
    projection: Projection
    #: Coefficients other than the least-squares ones, with rows in the order of the pivots.
    given_coefficients: Array | None = None

    @cached_property
    def coefficients(self) -> Array:
        if self.given_coefficients is not None:
            return self.given_coefficients
        W = self.projection.coefficients()
        if len(W) < len(self.pivots):
            W = np.vstack([W, np.zeros((len(self.pivots) - len(W), W.shape[1]), W.dtype)])
        W[:, self.pivots] = np.eye(len(self.pivots))
        return W

    @cached_property
    def error(self) -> float:
        if self.given_coefficients is None:
            return float(self.error_curve[-1])
        misfit = self.projection.misfit(self.pivots, self.given_coefficients)
        return float(relative(misfit, self.projection.total))

    @cached_property
    def error_curve(self) -> Array:
        curve = self.projection.residual_curve()
        steps = np.minimum(np.arange(1, len(self.pivots) + 1), len(curve) - 1)
        return relative(curve[steps], self.projection.total)

    @property
    def is_exhausted(self) -> bool:
        """Whether more columns would add nothing."""
        included = self.problem.options.goal.included
        return len(np.setdiff1d(self.pivots[self.rank :], included)) > 0

    def leading(self, count: int) -> "ColumnFit":
        """The fit on the first `count` pivots, and on any included ones after them."""
        rest = self.pivots[count:]
        pivots = np.append(
            self.pivots[:count], rest[np.isin(rest, self.problem.options.goal.included)]
        )
        return ColumnFit(
            self.problem, pivots, min(self.rank, count), self.projection.leading(count)
        )

    def with_coefficients(self, coefficients: Array) -> "ColumnFit":
        return replace(self, given_coefficients=coefficients)


@dataclass(frozen=True)
class Revealed:
    """Pivots with the independent ones first."""

    pivots: Array
    rank: int
    n_above_noise: int
    #: The QR factorization of the columns, where their order did not change.
    qr: tuple[Array, Array] | None


def reveal(problem: Problem, pivots: Array) -> Revealed:
    """Find which of the pivots are independent. Reads only their columns."""
    k, dtype = len(pivots), problem.matrix.dtype
    if k == 0:
        return Revealed(pivots, 0, 0, None)
    Q, R = thin_qr(problem.matrix.columns(pivots))
    largest = float(np.sqrt(blas.squared_norms(R).max()))
    floors = problem.floors(precision.rank_level(dtype), largest)[pivots]
    scaled = precision.double(R) / floors
    if len(R) == k:
        # Row i of the inverse has the inverse length of column i's distance from the others.
        with np.errstate(all="ignore"):
            if (blas.squared_norms(blas.invert_upper(scaled).T) < 1).all():
                return Revealed(pivots, k, k, (Q, R))
    within = PartialQR(DenseMatrix(scaled), k)
    within.pivot(k, np.where(np.isin(pivots, problem.options.goal.included), 1, np.inf))
    within.pivot(k, 1.0)
    rank = len(within.pivots)
    within.pivot(k, (problem.floors(precision.noise_level(dtype), largest)[pivots] / floors) ** 2)
    found = np.array(within.pivots, np.intp)
    order = in_order_without_repeats(np.sort(found[:rank]), found, np.arange(k))
    return Revealed(pivots[order], rank, len(found), None)


def complete(problem: Problem, pivots: Array, count: int) -> Revealed:
    """Make the pivots `count` in number, replacing dependent ones by pivoted QR on the rest."""
    revealed = reveal(problem, pivots)
    if revealed.rank == count:
        return revealed
    A, goal = problem.matrix, problem.options.goal
    kept = revealed.pivots[: revealed.rank]
    missing = count - len(np.union1d(kept, goal.included))
    largest, free = goal.largest_norm(A), goal.free(A.shape[1])
    rest = PartialQR(A, len(kept) + missing, largest)
    rest.extend(kept)
    for level in (precision.rank_level(A.dtype), precision.noise_level(A.dtype)):
        rest.pivot(missing, np.where(free, problem.floors(level, largest) ** 2, np.inf))
    # Past the rank: the method's own picks, then the others, with zero columns last.
    spare = in_order_without_repeats(pivots, np.flatnonzero(free))
    spare = spare[np.argsort(A.squared_column_norms[spare] == 0, kind="stable")]
    chosen = in_order_without_repeats(goal.included, np.array(rest.pivots, np.intp), spare)
    return reveal(problem, chosen[:count])


def measure(problem: Problem, revealed: Revealed) -> ColumnFit:
    qr = revealed.qr if problem.source is problem.matrix else None
    projection = project(problem.source, revealed.pivots[: revealed.n_above_noise], qr)
    return ColumnFit(problem, revealed.pivots, revealed.rank, projection)


def settle(problem: Problem, pivots: Array, count: int) -> ColumnFit:
    return measure(problem, complete(problem, pivots, count))


def warn_about_rank(fit: ColumnFit) -> None:
    if not fit.problem.awaits_rows:
        warn_if_dependent(len(fit.pivots), fit.rank)
