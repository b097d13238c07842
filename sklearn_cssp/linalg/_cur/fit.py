"""The driver of CUR: columns, then rows or both at once, then the core."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import svdvals

from ..._checks import check_choice, check_integer
from ...matrices import DenseMatrix, Matrix, precision
from ...matrices.access import computes_single_entries, is_computed_on_demand, is_out_of_core
from ...matrices.blas import Array
from .._columns.by_count import count_range, independent_count, order_unread_pivots, pivots_of
from .._columns.fit import ColumnFit, fit_pivots, warn_of_hidden_columns
from .._columns.problem import Problem, prepare
from .._columns.request import Request
from .._core.counting import clip_count, search_smallest_count, warn_if_dependent, warn_if_missed
from .._methods.cross import Cross, CrossSettings
from .._methods.registry import FEWEST_READS, MOST_ACCURATE, MOST_ROBUST, Method, resolve_method
from .core import CORES, Core, cross_core, optimal_core, sampled_core
from .estimate import estimated_projection
from .rows import choose_rows

# A method that meets a tolerance on samples runs this often at most, each time tighter and longer.
_MOST_RETRIES = 6


@dataclass(frozen=True)
class CURFit:
    #: Its coefficients are `U @ R`.
    columns: ColumnFit
    rows: Array
    U: Array

    @property
    def error(self) -> float:
        return self.columns.error

    @property
    def is_exhausted(self) -> bool:
        return self.columns.is_exhausted


def fit_cur(
    A: Matrix, request: Request, n_rows: int | None, core: str, settings: CrossSettings
) -> CURFit:
    check_choice("core", core, CORES)
    check_integer("n_rows", n_rows, optional=True)
    can_skip_entries = core != "optimal"
    auto = FEWEST_READS if computes_single_entries(A) and can_skip_entries else MOST_ACCURATE
    method = resolve_method(request.method, auto, request.goal, A)
    request = request.checked(A.n_columns, uses_basis=method.takes_basis)
    is_unread = method.samples_entries and is_computed_on_demand(A) and can_skip_entries
    problem = Problem(A, A, request.options, request.goal) if is_unread else prepare(A, request)
    scaled = A.scaled(1 / problem.unit) if is_out_of_core(A) else problem.source
    task = _Task(
        scaled, problem, method, clip_count(n_rows, A.shape[0], "rows"), core, settings, is_unread
    )

    if request.tol is None and (request.rank or not is_unread):
        fit = task.by_count(request.rank)
    else:
        tol = precision.rank_level(A.dtype) if request.tol is None else request.tol
        fit = task.by_tolerance(request.rank, tol)
    return replace(fit, columns=replace(fit.columns, method=method.name))


@dataclass(frozen=True)
class _Task:
    #: The matrix with all of its rows, in the problem's unit.
    A: Matrix
    problem: Problem
    method: Method
    n_rows: int | None
    core: str
    settings: CrossSettings
    #: Whether only crosses and a random block of A may be read.
    is_unread: bool

    def by_count(self, rank: int | None) -> CURFit:
        result = self._attempt(rank or independent_count(self.problem))
        fit, count = result.columns, rank or len(result.columns.pivots)
        warn_if_dependent(count, fit.rank)
        if not self.is_unread and (rank is None or fit.rank < count):
            warn_of_hidden_columns(self.problem, fit.pivots[: fit.rank])
        return result

    def by_tolerance(self, rank: int | None, tol: float) -> CURFit:
        problem, rounding = self.problem, precision.rank_level(self.A.dtype)
        if not self.method.cross_takes_tol:
            return search_smallest_count(
                self._attempt, tol, count_range(problem, rank), rank, problem.rounding
            )
        # The tolerance is met on a sample only, so the result is checked and run again.
        for retry in range(_MOST_RETRIES):
            longer = replace(self.settings, n_iter=self.settings.n_iter * (retry + 1))
            result = self._from_cross(rank, max(tol / 4**retry, problem.rounding), longer)
            if result.error <= max(tol, rounding) or len(result.columns.pivots) == rank:
                return result
        warn_if_missed(result.error, tol, rounding)
        return result

    def _attempt(self, count: int) -> CURFit:
        if self.method.cross:
            return self._from_cross(count, None, self.settings)
        fit = fit_pivots(self.problem, pivots_of(self.problem, count, self.method), count)
        height = self.n_rows or min(count, self.A.shape[0])
        return self._with_core(fit, *choose_rows(self.A, fit, height, self.method, self.core))

    def _from_cross(self, count: int | None, tol: float | None, settings: CrossSettings) -> CURFit:
        assert self.method.cross
        options, goal = self.problem.options, self.problem.goal
        cross = self.method.cross(self.A, count, self.n_rows, tol, options, goal, settings)
        return self._estimated(cross) if self.is_unread else self._measured(cross)

    def _measured(self, cross: Cross) -> CURFit:
        fit = fit_pivots(self.problem, cross.columns, len(cross.columns))
        if np.isin(fit.pivots[: fit.rank], cross.columns).all():
            R = self.A.rows(cross.rows)
            if self.core == "optimal" or _rank(R[:, fit.pivots]) >= min(fit.rank, len(R)):
                return self._with_core(fit, cross.rows, R)
        # The sample missed something, so its rows do not match the columns.
        return self._with_core(
            fit, *choose_rows(self.A, fit, len(cross.rows), MOST_ROBUST, "cross")
        )

    def _estimated(self, cross: Cross) -> CURFit:
        pivots, rank, C = order_unread_pivots(self.A, cross.columns, self.problem.goal)
        scaled, unit = DenseMatrix(C).normalized()
        A = self.A if unit == 1 else self.A.scaled(1 / unit)
        U, W = self._local_core(A, A.rows(cross.rows), cross.rows, pivots)
        rng = self.problem.options.rng().spawn(2)[1]
        estimate = estimated_projection(A, scaled.toarray(), pivots, W, rng)
        return CURFit(
            ColumnFit(replace(self.problem, unit=unit), pivots, rank, estimate, W), cross.rows, U
        )

    def _with_core(self, fit: ColumnFit, rows: Array, R: Array) -> CURFit:
        is_optimal = self.core == "optimal"
        U, W = optimal_core(fit, R) if is_optimal else self._local_core(self.A, R, rows, fit.pivots)
        return CURFit(replace(fit, given_coefficients=W), rows, U)

    def _local_core(self, A: Matrix, R: Array, rows: Array, columns: Array) -> Core:
        if self.core == "cross":
            return cross_core(R, columns)
        return sampled_core(A, R, rows, columns, self.problem.options.rng().spawn(1)[0])


def _rank(a: Array) -> int:
    values = svdvals(a, check_finite=False)
    return int(np.count_nonzero(values > precision.noise_level(a.dtype) * values[0]))
