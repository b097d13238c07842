"""Running a method for a count, a tolerance or the numerical rank."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._core.counting import search_smallest_count
from ..._core.goal import Goal, no_columns
from ..._core.options import Basis, Options
from ..._core.sampling import in_order_without_repeats
from ..._numeric.blas import Array
from ..._warn import warn
from ...matrices import DenseMatrix, Matrix
from ..registry import SPANNING, Method
from .fit import ColumnFit, fit_pivots, independent_first, replace_dependent, warn_about_rank
from .problem import Problem, prepare
from .request import Request
from .stream import Stream

# Above this numerical rank, ordering a basis by importance costs far more than finding it.
_LARGE_RANK = 256
# Runs toward a tolerance, each aimed lower, before the slower search over counts takes over.
_MOST_TIGHTENINGS = 2

Polish = Callable[[ColumnFit], ColumnFit]


def _stops_by_itself(method: Method, goal: Goal) -> bool:
    """With targets, what a method lowers is not the error that a tolerance is about."""
    return method.until is not None and goal.targets is None


def prepare_for_method(A: Matrix | Stream, request: Request, method: Method) -> Problem:
    if isinstance(A, Stream):
        return A.problem(request)
    searches_count = not (method.nested or _stops_by_itself(method, request.goal))
    runs_twice = request.count is None if request.tol is None else searches_count
    return prepare(A, request, is_read_often=runs_twice and not method.samples_entries)


def pivots_of(problem: Problem, count: int, method: Method) -> Array:
    A = problem.source if method.samples_entries else problem.matrix
    return method(A, count, problem.options, problem.goal)


def count_range(problem: Problem, limit: int | None) -> tuple[int, int]:
    """The least and the greatest count worth trying."""
    m, n = problem.matrix.shape
    goal = problem.goal
    most = min(limit or n, n - len(goal.excluded), m + len(goal.included))
    return max(len(goal.included), 1), problem.options.basis.limit(most)


def independent_count(problem: Problem) -> int:
    return max(len(_independent_columns(problem)), 1)


def _independent_columns(problem: Problem) -> Array:
    """The included columns, and a basis of the others that may be chosen."""
    options = replace(problem.options, basis=Basis(), sketch="auto")
    pivots = SPANNING(problem.matrix, count_range(problem, None)[1], options, problem.goal)
    if (ordered := independent_first(problem, pivots)).was_misled:
        ordered = replace_dependent(problem, pivots, len(pivots))
    if ordered.rank == problem.sketch_size:
        warn(
            f"The numerical rank is at least the {ordered.rank} rows of the sketch that stands "
            "for this input. Raise sketch_size, or give a count or tol."
        )
    return in_order_without_repeats(problem.goal.included, ordered.pivots[: ordered.rank])


def fit_columns(
    problem: Problem, request: Request, method: Method, polish: Polish = lambda fit: fit
) -> ColumnFit:
    """Choose and fit columns. `polish` may swap columns of each fit before it is judged."""
    if request.tol is not None:
        fit = _fit_to_tolerance(problem, request.count, request.tol, method, polish)
        return fit.named(method.name)
    basis = no_columns() if request.count else _independent_columns(problem)
    count = request.count or max(len(basis), 1)
    if len(basis) > _LARGE_RANK and method.searches and problem.goal.targets is None:
        method = SPANNING
        pivots = basis
    else:
        pivots = pivots_of(problem, count, method)
    fit = polish(fit_pivots(problem, pivots, count))
    warn_about_rank(fit, is_at_rank=request.count is None)
    return fit.named(method.name)


def _fit_to_tolerance(
    problem: Problem, limit: int | None, tol: float, method: Method, polish: Polish
) -> ColumnFit:
    def attempt(count: int) -> ColumnFit:
        return polish(fit_pivots(problem, pivots_of(problem, count, method), count))

    def shorten(fit: ColumnFit, error: float) -> tuple[ColumnFit, int]:
        n_included = np.isin(fit.pivots[: fit.rank], problem.goal.included).sum()
        enough = max(int(np.argmax(fit.error_curve <= error)) + 1, n_included)
        for length in range(enough, len(fit.pivots)):
            if (shorter := polish(fit.leading(length))).error <= error:
                return shorter, len(shorter.pivots)
        return fit, len(fit.pivots)

    counts = count_range(problem, limit)
    if _stops_by_itself(method, problem.goal):
        A = problem.source if method.samples_entries else problem.matrix
        aim = tol
        most = counts[1]
        for _ in range(_MOST_TIGHTENINGS):
            pivots = method.run_until(
                A, most, aim**2 * A.squared_norm, problem.options, problem.goal
            )
            fit = polish(fit_pivots(problem, pivots, max(len(pivots), counts[0])))
            if fit.error <= max(tol, problem.rounding):
                is_exact = fit.is_exhausted or fit.error > tol
                return shorten(fit, max(tol, problem.rounding) if is_exact else tol)[0]
            if len(pivots) == limit and not fit.is_exhausted:
                return fit
            if fit.is_exhausted or len(pivots) == most or not fit.error < 2 * tol:
                break
            aim *= 0.99 * tol / fit.error  # a summary, or swaps for the coefficients, misled it
        counts = counts[0] if fit.is_exhausted or not method.nested else len(fit.pivots), most
    return search_smallest_count(
        attempt, tol, counts, limit, problem.rounding, shorten, method.nested
    )


def order_unread_pivots(A: Matrix, pivots: Array, goal: Goal) -> tuple[Array, int, Array]:
    """Order the pivots, independent ones first, reading only their columns, which come third."""
    C = A.columns(pivots)
    scaled = DenseMatrix(C).normalized()[0]
    among_pivots = Goal(np.flatnonzero(np.isin(pivots, goal.included)))
    ordered = independent_first(
        Problem(scaled, scaled, Options(), among_pivots), np.arange(len(pivots))
    )
    return pivots[ordered.pivots], ordered.rank, C.take(ordered.pivots, axis=1)
