"""The CUR decomposition of a matrix of which only crosses and a sample of entries are read.

A method such as "sublinear" or "aca" finds a cross, and a fresh sample checks it. Toward a
tolerance, the cross is lengthened from the entries where the check found error, until a fresh and
larger sample agrees. Pivots that are then not needed are dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.sampling import in_order_without_repeats
from ..._numeric import blas, precision
from ..._numeric.blas import Array
from ..._progress import report
from ..._selection.columns.by_count import order_unread_pivots
from ..._selection.columns.fit import ColumnFit
from ..._selection.columns.problem import Problem
from ..._selection.methods.cross import Cross
from .core import CURFit, local_core
from .elimination import lengthened, shortened
from .estimate import MOST_SAMPLED, Sample, column_basis, draw_sample, estimated_projection

# An estimate must be below this share of the tolerance, since a sample can flatter.
_MARGIN = 0.8
# Elimination aims at this share of the tolerance, since it fits the sample that guides it.
_OVERSHOOT = 0.5
# On the word of one sample, a cross grows by its own length and by this many pivots at most.
_MOST_ADDED = 32
# A large or fully checked cross is given up after this many rounds that fail to halve its error.
_MOST_FRUITLESS = 2


@dataclass(frozen=True)
class CheckedCross:
    """A fit, with what was read for it, in the fit's unit."""

    fit: CURFit
    C: Array
    R: Array
    #: Of the residual.
    sample: Sample

    @property
    def cross(self) -> Cross:
        return Cross(self.fit.rows, self.fit.columns.pivots)

    @property
    def norm(self) -> float:
        """The estimate of A's Frobenius norm, in the user's unit."""
        return self.fit.columns.problem.unit * self.fit.columns.projection.total**0.5

    @property
    def is_conclusive(self) -> bool:
        """Whether a larger sample would tell no more: the error is exact, or it is rounding."""
        return self.sample.is_whole or self.fit.error <= precision.rank_level(self.C.dtype)

    def aim(self, tol: float) -> float:
        """The estimated error that is taken to meet `tol`."""
        return tol if self.sample.is_whole else _MARGIN * tol

    def squared(self, error: float) -> float:
        """A relative error as a sum of squares."""
        return error**2 * self.fit.columns.projection.total


def checked(problem: Problem, cross: Cross, core: str, n_failed: int = 0) -> CheckedCross:
    """Fit the core, and estimate the error. Each failed check makes the next twice as large."""
    A, rows = problem.source, cross.rows
    core_rng, *sample_rngs = problem.options.rng().spawn(n_failed + 2)
    columns, rank, C = order_unread_pivots(A, cross.columns, problem.goal)
    R = A.rows(rows)
    row_leverage, triangle = column_basis(C)
    leverages = row_leverage, column_basis(R.T)[0]
    sample = draw_sample(A, (rows, columns), leverages, sample_rngs[-1], 2**n_failed)

    largest = max(precision.largest_entry(C), precision.largest_entry(R), sample.largest_entry)
    unit = precision.power_of_two(largest, A.dtype)
    A = A.scaled(1 / unit)
    C /= unit
    R /= unit
    U, W = local_core(core, A, R, rows, columns, core_rng)
    sample = sample.over(unit)
    total = sample.squared_norm + _squared_norm_outside(R, columns)
    sample = sample.minus(C, W)
    on_rows = blas.add_product(R.copy(), C[rows], W, -1.0)
    residual = sample.squared_norm + _squared_norm_outside(on_rows, columns)
    estimate = estimated_projection(A, columns, triangle / unit, W, residual, total)
    fit = ColumnFit(replace(problem, unit=unit), columns, rank, estimate, W)
    report(f"{len(columns)} components leave an error of about {fit.error:.3g}")
    return CheckedCross(CURFit(fit, rows, U), C, R, sample)


def _squared_norm_outside(a: Array, columns: Array) -> float:
    return float(np.delete(blas.squared_norms(a), columns).sum())


def continued(
    problem: Problem,
    first: CheckedCross,
    core: str,
    tol_for: Callable[[float], float],
    most: int,
    n_rows: int | None,
) -> CheckedCross:
    """Lengthen the cross until it meets the tolerance, or else give the best one found.

    `tol_for` gives the relative tolerance for a norm of A. The cross has at most `most` columns,
    and exactly `n_rows` rows if that is given.
    """
    present = best = first
    n_failed = n_fruitless = 0
    while present.fit.error > present.aim(tol_for(present.norm)):
        longer = _lengthened(present, tol_for(present.norm), min(most, n_rows or most), n_rows)
        if len(longer.columns) == len(present.cross.columns) or n_fruitless == _MOST_FRUITLESS:
            return best
        n_failed += 1
        earlier, present = present, checked(problem, longer, core, n_failed)
        # A larger sample may find what a smaller one missed, so it overrules the earlier ones.
        if not best.is_conclusive or present.fit.error < best.fit.error:
            best = present
        is_large = present.C.size + present.R.size > MOST_SAMPLED
        has_halved = present.fit.error <= earlier.fit.error / 2
        is_fruitless = not has_halved and (earlier.is_conclusive or is_large)
        n_fruitless = n_fruitless + 1 if is_fruitless else 0
    return present


def _lengthened(present: CheckedCross, tol: float, most: int, n_rows: int | None) -> Cross:
    fit, cross, sample = present.fit.columns, present.cross, present.sample
    count = len(cross.columns)
    residual = fit.problem.source.scaled(1 / fit.problem.unit).minus(present.C, fit.coefficients)
    room = most - count if sample.is_whole else min(most - count, count + _MOST_ADDED)
    # The error may lie on the cross itself, where no sample shows it.
    allowed = _OVERSHOOT**2 * min(present.squared(tol), sample.squared_norm)
    noise = precision.noise_level(residual.dtype) * precision.largest_entry(present.C)
    rows, columns = lengthened(residual, sample, cross, fit.problem.goal, allowed, noise, room)
    if n_rows is not None:  # the new rows take the places of spare ones
        rows = np.concatenate([rows[:count], rows[n_rows:], rows[count:n_rows]])[:n_rows]
    return Cross(rows, columns)


def pruned(
    problem: Problem, met: CheckedCross, core: str, tol: float, n_rows: int | None
) -> CheckedCross:
    """A cross that meets `tol`, without the pivots that it does not need for that."""
    allowed = met.squared(met.aim(tol)) - met.squared(met.fit.error)
    W = met.fit.columns.coefficients
    rows, columns = shortened(met.cross, met.C, met.R, W, problem.goal, allowed)
    if len(columns) == len(W):
        return met
    if n_rows is not None:
        rows = in_order_without_repeats(rows, met.fit.rows)
    shorter = checked(problem, Cross(rows, columns), core)
    return shorter if shorter.fit.error <= shorter.aim(tol) else met
