"""Column selection by count, by tolerance or by numerical rank."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import Seed, check_count, draw_seed
from ..._warn import warn
from ...matrices import DenseMatrix, Matrix, as_matrix
from ...matrices.access import is_computed_on_demand, is_one_array
from ...matrices.blas import Array
from ...matrices.memory import with_remedy
from .._core.basis import check_basis
from .._core.counting import clip_count, search_smallest_count, warn_if_dependent
from .._core.options import Goal, Options, no_columns
from .._core.sampling import in_order_without_repeats
from .._methods.registry import LOWER_RANK, METHODS, resolve_method
from .._qr.rqrcp import spanning_pivots
from .fit import (
    ColumnFit,
    fit_pivots,
    independent_first,
    replace_dependent,
    warn_about_rank,
    warn_of_hidden_columns,
)
from .problem import Problem, prepare

# Above this numerical rank, ordering a basis by importance costs far more than finding it.
_LARGE_RANK = 256


@with_remedy(LOWER_RANK)
def select_columns(
    A: Any,
    rank: int | None = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    basis: Any = "auto",
    sketch: str = "auto",
    sketch_size: int | None = None,
    n_power_iter: int | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> Array:
    """Choose columns of A whose span approximates all of it.

    Parameters
    ----------
    A : matrix of shape (m, n)
        Real or complex: dense, sparse, a ``LinearOperator``, an ``EntryMatrix``, a memory map
        or a Dask collection.
    rank : int, default=None
        How many columns. With neither `rank` nor `tol`, the numerical rank.
    method : str, default="auto"
        A key of :data:`METHODS`. "auto" is "exchange".
    tol : float, default=None
        Choose as few columns as leave this relative Frobenius error.
    basis : {"auto", "sketch", "svd"} or array of shape (n, r), default="auto"
        The row-space basis of "arp", "osinsky" and "leverage". "auto" is the exact SVD on
        small input and a sketch otherwise.
    sketch : str, default="auto"
        The kind of sketch; see :func:`sklearn_cssp.sketching.make_sketch`.
    sketch_size : int, default=None
        The rows of the sketch or compression, at least `rank`. None leaves it to the method.
    n_power_iter : int, default=None
        Power iterations on the sketch. None leaves it to the method.
    n_jobs : int, default=None
        Threads for the sketch. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds everything random.

    Returns
    -------
    ndarray of shape (n_chosen,)
        Distinct indices, in pivot order.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cssp.linalg import select_columns
    >>> select_columns(np.diag([1.0, 5.0, 3.0]), 2)
    array([1, 2])
    """
    check_count("rank", rank, tol)
    matrix = as_matrix(A)
    options = Options(draw_seed(random_state), sketch, sketch_size, n_power_iter, n_jobs, basis)
    method = resolve_method(method, "exchange", options, matrix)
    rank, options = checked_request(matrix.shape[1], rank, tol, method, options)
    if rank is None or tol is not None:
        return fit_columns(
            prepare_for_method(matrix, rank, tol, method, options), rank, tol, method
        ).pivots
    if METHODS[method].samples_entries and is_computed_on_demand(matrix):
        pivots, found, _ = order_unread_pivots(
            matrix, METHODS[method](matrix, rank, options), options
        )
    else:
        problem = prepare_for_method(matrix, rank, tol, method, options)
        ordered = replace_dependent(problem, pivots_of(problem, rank, method), rank)
        pivots, found = ordered.pivots, ordered.rank
        if found < rank:
            warn_of_hidden_columns(problem, pivots[:found])
    warn_if_dependent(rank, found)
    return pivots


def order_unread_pivots(A: Matrix, pivots: Array, options: Options) -> tuple[Array, int, Array]:
    """Order the pivots, independent ones first, reading only their columns, which come third."""
    C = A.columns(pivots)
    scaled = DenseMatrix(C).normalized()[0]
    included = np.flatnonzero(np.isin(pivots, options.goal.included))
    inner = replace(options, goal=Goal(included))
    ordered = independent_first(Problem(scaled, scaled, inner), np.arange(len(pivots)))
    return pivots[ordered.pivots], ordered.rank, C.take(ordered.pivots, axis=1)


def checked_request(
    n: int, rank: int | None, tol: float | None, method: str, options: Options
) -> tuple[int | None, Options]:
    """The count within what the goal allows, and the options with their basis ready for use."""
    basis = check_basis(options.basis, n)
    basis = basis if METHODS[method].takes_basis else "auto"
    if rank is None and tol is None and not isinstance(basis, str):
        rank = basis.shape[1]
    return allowed_count(n, rank, options), replace(options, basis=basis)


def allowed_count(n: int, count: int | None, options: Options) -> int | None:
    if count is not None and count < len(options.goal.included):
        raise ValueError(
            f"include names {len(options.goal.included)} columns, more than the {count} asked "
            "for. Ask for more, or include fewer."
        )
    return clip_count(count, n - len(options.goal.excluded))


def prepare_for_method(
    A: Matrix,
    rank: int | None,
    tol: float | None,
    method: str,
    options: Options,
    center: bool = False,
) -> Problem:
    """Prepare A. A tall one is reduced first where it would otherwise be read many times."""
    chosen = METHODS[method]
    is_repeated = rank is None if tol is None else not chosen.nested
    reduce = is_repeated and not chosen.samples_entries and not is_computed_on_demand(A)
    return prepare(A, rank, options, center=center, reduce=reduce)


def pivots_of(problem: Problem, count: int, method: str) -> Array:
    chosen = METHODS[method]
    return chosen(
        problem.source if chosen.samples_entries else problem.matrix, count, problem.options
    )


def count_range(problem: Problem, rank: int | None) -> tuple[int, int]:
    """The least and the greatest count worth trying."""
    (m, n), goal, basis = problem.matrix.shape, problem.options.goal, problem.options.basis
    most = min(rank or n, n - len(goal.excluded), m + len(goal.included))
    most = most if isinstance(basis, str) else min(most, basis.shape[1])
    return max(len(goal.included), 1), most


def independent_count(problem: Problem) -> int:
    return max(len(_independent_columns(problem)), 1)


def _independent_columns(problem: Problem) -> Array:
    """The included columns, and a basis of the others that may be chosen."""
    options = replace(problem.options, basis="auto", sketch="auto")
    search = replace(METHODS["rqrcp"], select=spanning_pivots)
    pivots = search(problem.matrix, count_range(problem, None)[1], options)
    if (ordered := independent_first(problem, pivots)).was_misled:
        ordered = replace_dependent(problem, pivots, len(pivots))
    if ordered.rank == problem.sketch_size:
        warn(
            f"The numerical rank is at least the {ordered.rank} rows of the sketch that stands "
            "for this input. Raise sketch_size, or give a count or tol.",
        )
    return in_order_without_repeats(options.goal.included, ordered.pivots[: ordered.rank])


def fit_columns(
    problem: Problem,
    rank: int | None,
    tol: float | None,
    method: str,
    polish: Callable[[ColumnFit], ColumnFit] = lambda fit: fit,
) -> ColumnFit:
    """Choose and fit columns. `polish` may swap columns of each fit before it is judged."""

    def attempt(count: int) -> ColumnFit:
        return polish(fit_pivots(problem, pivots_of(problem, count, method), count))

    if tol is None:
        basis = no_columns() if rank else _independent_columns(problem)
        is_idle = METHODS[method].searches and problem.options.goal.targets is None
        if is_idle and len(basis) > _LARGE_RANK:
            fit = replace(polish(fit_pivots(problem, basis, len(basis))), substitute="rqrcp")
        else:
            fit = attempt(rank or max(len(basis), 1))
        warn_about_rank(fit, is_at_rank=rank is None)
        return fit

    def shorten(fit: ColumnFit, error: float) -> tuple[ColumnFit, int]:
        n_included = np.isin(fit.pivots[: fit.rank], problem.options.goal.included).sum()
        enough = max(int(np.argmax(fit.error_curve <= error)) + 1, n_included)
        for length in range(enough, len(fit.pivots)):
            if (shorter := polish(fit.leading(length))).error <= error:
                return shorter, len(shorter.pivots)
        return fit, len(fit.pivots)

    counts, nested, until = (
        count_range(problem, rank),
        METHODS[method].nested,
        METHODS[method].until,
    )
    if until and is_one_array(problem.matrix) and not problem.options.goal.is_constrained:
        pivots = until(problem.matrix, counts[1], tol, problem.options)
        fit = polish(fit_pivots(problem, pivots, max(len(pivots), 1)))
        if fit.error <= tol:
            return shorten(fit, max(tol, problem.rounding) if fit.is_exhausted else tol)[0]
        counts = len(fit.pivots) if not fit.is_exhausted else counts[0], counts[1]
    return search_smallest_count(attempt, tol, counts, rank, problem.rounding, shorten, nested)
