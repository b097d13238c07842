"""A matrix made ready for selection: checked, scaled, centred and, where need be, reduced."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...matrices import DenseMatrix, Matrix, precision
from ...matrices.access import is_computed_on_demand, is_out_of_core
from ...matrices.blas import Array
from ...sketching.summary import RowSummary, SummaryPlan, centered_factor, summarize
from .._core.options import Options
from .._qr.result import singular_level
from .._qr.scale import with_unit_columns

#: Up to this many columns, an exact n × n factor is affordable (32 MB).
EXACT_FACTOR_LIMIT = 2048


@dataclass(frozen=True)
class Problem:
    #: What the methods run on.
    matrix: Matrix
    #: What coefficients and errors are measured on: `matrix`, unless that is a sketch or levelled.
    source: Matrix
    options: Options
    #: Both matrices are the user's, less `mean`, over `unit`.
    unit: float = 1.0
    mean: Array | None = None
    n_rows: int = 0
    #: The numerical rank that `matrix` can show at most, where it is a sketch.
    sketch_size: int | None = None
    #: Whether a stream has too few rows so far to show the rank that was asked for.
    awaits_rows: bool = False
    #: What the columns of `matrix`, but not those of `source`, are further multiplied by.
    column_factors: Array | float = 1.0

    @property
    def rounding(self) -> float:
        """The relative error that an exact fit may show."""
        return singular_level(self.matrix.dtype)

    def floors(self, level: float, largest: float) -> Array:
        """For each column, the residual that is negligible beside a column of norm `largest`."""
        n = self.matrix.shape[1]
        if len(self.options.goal.excluded):
            scale = self.options.goal.largest_norm(self.matrix) or 1.0
        else:
            scale = max(largest, np.sqrt(self.matrix.squared_size() / n)) or 1.0
        return level * scale + self.centring_errors

    @cached_property
    def centring_errors(self) -> Array:
        """Centring takes the mean away, but leaves the rounding errors that its size caused."""
        if self.mean is None:
            return np.zeros(self.matrix.shape[1])
        offsets = np.sqrt(self.n_rows) * (np.abs(precision.double(self.mean)) / self.unit)
        # An operator's products cancel the mean anew each time.
        roundings = 2 if not is_computed_on_demand(self.matrix) else 64
        return roundings * precision.epsilon(self.matrix.dtype) * offsets * self.column_factors


def choose_summary(
    shape: tuple[int | None, int], rank: int | None, options: Options, center: bool
) -> SummaryPlan:
    """The plan for m rows (None for a stream), of which `rank` columns are wanted."""
    m, n = shape
    if n <= EXACT_FACTOR_LIMIT and (m is None or rank is None):
        size = n  # only this gives exact errors without another pass
    else:
        # As large as helps, but far below the input's size and below about 256 MB.
        helpful = max(1024, 40 * rank) if rank else EXACT_FACTOR_LIMIT
        affordable = min(2**25 // n, m // 48 if m else helpful)
        size = min(helpful, max(affordable, 16 * rank + 128 if rank else 512))
    return SummaryPlan.of_size(
        n, options.size(rank or 1, size), options.sketch, options.seed, center
    )


def prepare(
    A: Matrix, rank: int | None, options: Options, *, center: bool = False, reduce: bool = False
) -> Problem:
    """`reduce` asks for a tall matrix in memory to be replaced by its triangular factor."""
    (m, n), targets = A.shape, options.goal.targets
    if is_out_of_core(A):
        plan = choose_summary((m, n), rank, options, center)
        return from_summary(summarize(A, plan, targets), plan, A.dtype, options, A)
    if reduce and m >= 4 * n and n <= 2 * EXACT_FACTOR_LIMIT and m * n > 2**16:
        plan = SummaryPlan.of_size(n, n, options.sketch, options.seed, center)
        return from_summary(summarize(A, plan, targets), plan, A.dtype, options)

    A, unit = A.normalized()
    mean = None
    if center:
        mean = A.column_means()
        A, rescaling = A.shifted(mean).normalized()
        mean, unit = mean * unit, unit * rescaling
    if targets is not None:
        targets = (targets - targets.mean(axis=0) if center else targets).astype(A.dtype)
        options = replace(options, goal=replace(options.goal, targets=targets))
    return _levelled(Problem(A, A, options, unit, mean, m))


def _levelled(problem: Problem) -> Problem:
    """With only targets to reconstruct, a column's scale means nothing, and must decide nothing."""
    if problem.options.goal.supervision < 1:
        return problem
    matrix, factors = with_unit_columns(problem.matrix, problem.centring_errors)
    return replace(problem, matrix=matrix, column_factors=factors)


def from_summary(
    summary: RowSummary, plan: SummaryPlan, dtype: Any, options: Options, A: Matrix | None = None
) -> Problem:
    """The problem on a summary. With A at hand, a sketch's choice is then measured on A."""
    n, mean = len(summary.mean), summary.mean.astype(dtype) if plan.center else None
    factor = summary.factor if mean is None else centered_factor(summary, mean)
    if factor.shape[1] > n:
        goal = replace(options.goal, targets=factor[:, n:].astype(dtype))
        options = replace(options, goal=goal)
    unit = precision.power_of_two(precision.largest_entry(factor[:, :n]), dtype)
    matrix = source = DenseMatrix((factor[:, :n] / unit).astype(dtype, copy=False))
    problem = _levelled(Problem(matrix, source, options, unit, mean, summary.n_rows, plan.size))
    if A is None or plan.size is None:
        return problem
    return replace(problem, source=(A if mean is None else A.shifted(mean)).scaled(1 / unit))
