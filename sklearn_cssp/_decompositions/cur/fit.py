"""The driver of CUR: columns, then rows or both at once, then the core."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import svdvals

from ..._checks import check_choice, check_integer
from ..._core.counting import (
    clip_count,
    refine_count,
    search_smallest_count,
    warn_if_dependent,
    warn_if_missed,
)
from ..._numeric import precision
from ..._numeric.blas import Array
from ..._selection.columns.by_count import (
    count_range,
    independent_count,
    order_unread_pivots,
    pivots_of,
)
from ..._selection.columns.fit import ColumnFit, fit_pivots, warn_of_hidden_columns
from ..._selection.columns.problem import Problem, prepare
from ..._selection.columns.request import Request
from ..._selection.methods.cross import Cross, CrossSettings
from ..._selection.registry import FEWEST_READS, MOST_ACCURATE, MOST_ROBUST, Method, resolve_method
from ..._selection.sequence import sequence_of
from ...matrices import DenseMatrix, Matrix
from ...matrices.access import computes_single_entries, is_computed_on_demand, is_out_of_core
from .core import CORES, Core, cross_core, optimal_core, sampled_core
from .estimate import estimated_projection
from .rows import RowChooser

# A method that meets a tolerance on samples runs this often at most, each time tighter and longer.
_MOST_RETRIES = 6
_MOST_GROWTH = 8
# A step between counts that changes the error by less than this share skips the rounds of
# exchanges. A larger share saves time, and may cost a column.
_SMALL_STEP = 0.015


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
    if (weights := request.weights) is not None:
        # Nothing is centred, so the weights are a part of the matrix.
        unweighted = replace(request, method=method.name, weights=None)
        fit = fit_cur(A.weighted(weights), unweighted, n_rows, core, settings)
        counts = weights[fit.rows] > 0
        U = (fit.U * np.sqrt(weights[fit.rows])).astype(fit.U.dtype)
        return CURFit(fit.columns, fit.rows[counts], U[:, counts])
    is_unread = method.samples_entries and is_computed_on_demand(A) and can_skip_entries
    problem = Problem(A, A, request.options, request.goal) if is_unread else prepare(A, request)
    scaled = A.scaled(1 / problem.unit) if is_out_of_core(A) else problem.source
    task = _Task(
        scaled, problem, method, clip_count(n_rows, A.shape[0], "rows"), core, settings, is_unread
    )

    if request.tol is None and (request.count or not is_unread):
        fit = task.by_count(request.count)
    else:
        tol = precision.rank_level(A.dtype) if request.tol is None else request.tol
        fit = task.by_tolerance(request.count, tol)
    return replace(fit, columns=fit.columns.named(method.name))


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
        problem, method = self.problem, self.method
        counts, reachable = count_range(problem, rank), max(tol, problem.rounding)
        if method.cross:
            result = self._shortest_cross(rank, reachable, counts)
        elif method.until:
            result = self._grown_together(reachable, counts)
        else:
            return search_smallest_count(self._attempt, tol, counts, rank, problem.rounding)
        rounding = precision.rank_level(self.A.dtype) if method.cross else problem.rounding
        is_at_limit = (
            rank is not None and len(result.columns.pivots) >= rank and not result.is_exhausted
        )
        if result.error <= max(tol, rounding) or is_at_limit:
            return result
        if self.is_unread:
            warn_if_missed(result.error, tol, rounding)
            return result
        return search_smallest_count(self._attempt, tol, counts, rank, rounding)

    def _grown_together(self, tol: float, counts: tuple[int, int]) -> CURFit:
        """Columns grow to their share of the error. Both sets then move on from count to count."""
        problem, A = self.problem, self.problem.matrix
        columns = sequence_of(self.method, A, problem.options, problem.goal)
        rows = RowChooser(self.A, problem.options, self.method, self.core)
        share = _left_by_columns(tol)
        guess = int(np.clip(columns.greedy_count(share * A.squared_norm, counts[1]), *counts))
        first = fit_pivots(problem, columns.at(guess), guess)
        slope = first.slope
        if not first.is_exhausted and first.error > 0 and slope > 0:
            # A step of the columns is far cheaper than one of the rows, so they go ahead alone.
            missing = np.log(first.error / share**0.5) / slope
            guess += int(np.clip(missing, -guess / 2, guess / 2))
        searched = 0

        def attempt(count: int) -> CURFit:
            nonlocal searched, slope
            is_rough = searched > 0 and abs(count - searched) * slope <= _SMALL_STEP
            if not searched and count == len(first.pivots):
                fit = first
            else:
                fit = fit_pivots(problem, columns.at(count, is_rough=is_rough), count)
            if not is_rough:
                searched = count
                slope = fit.slope
            n_rows = self.n_rows or min(count, self.A.shape[0])
            return self._with_core(fit, *rows.choose(fit, n_rows, is_rough=is_rough))

        found = refine_count(attempt, tol, counts, guess, lambda _: slope)
        fit = found.columns
        if fit.rank < len(fit.pivots):
            return found
        ordered = columns.ordered(fit.pivots)
        order = np.argsort(fit.pivots)[np.argsort(np.argsort(ordered))]
        return CURFit(fit.permuted(order), found.rows, found.U[order])

    def _shortest_cross(self, rank: int | None, tol: float, counts: tuple[int, int]) -> CURFit:
        """The method meets `tol` on what it samples. Runs by count then correct that either way."""
        settings = self.settings
        first = self._from_cross(rank, tol, settings)
        if settings.keep_indices:  # its counts are not the numbers of columns
            for retry in range(1, _MOST_RETRIES):
                if first.error <= tol or len(first.columns.pivots) == rank:
                    break
                longer = replace(settings, n_iter=settings.n_iter * (retry + 1))
                first = self._from_cross(rank, max(tol / 4**retry, self.problem.rounding), longer)
            return first
        found = len(first.columns.pivots)
        least = max(counts[0], settings.n_uniform or 0)
        # What sampling cannot see, no count will reach: give up long before all of A is read.
        most = min(counts[1], _MOST_GROWTH * (found + 4)) if self.is_unread else counts[1]

        def attempt(count: int) -> CURFit:
            return first if count == found else self._attempt(count)

        result = refine_count(attempt, tol, (min(least, found), most), found, _slope_of_curve)
        return result if result.error <= max(tol, first.error / 2) else first

    def _attempt(self, count: int) -> CURFit:
        if self.method.cross:
            return self._from_cross(count, None, self.settings)
        fit = fit_pivots(self.problem, pivots_of(self.problem, count, self.method), count)
        rows = RowChooser(self.A, self.problem.options, self.method, self.core)
        return self._with_core(fit, *rows.choose(fit, self.n_rows or min(count, self.A.shape[0])))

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
        rows = RowChooser(self.A, self.problem.options, MOST_ROBUST, "cross")
        return self._with_core(fit, *rows.choose(fit, len(cross.rows)))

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


def _left_by_columns(tol: float) -> float:
    """The columns' part of the squared error. Of what they capture, the rows lose far less."""
    return tol**2 / (1 + 0.35 * (1 - tol**2))


def _slope_of_curve(fit: CURFit) -> float:
    """The fall of the error's logarithm for each column, over the later half of the columns."""
    curve = np.maximum(fit.columns.error_curve, np.finfo(np.float64).tiny)
    half = (len(curve) - 1) // 2
    return float(np.log(curve[half] / curve[-1]) / max(len(curve) - 1 - half, 1))


def _rank(a: Array) -> int:
    values = svdvals(a, check_finite=False)
    return int(np.count_nonzero(values > precision.noise_level(a.dtype) * values[0]))
