"""The driver of the interpolative decomposition (ID), `A ≈ A[:, J] W`.

A method chooses the columns J. The coefficients W then minimise `‖M - M[:, J] W‖`, where M is

- A itself, for the coefficients "least_squares";
- a sketch S A, for "sketch" (Woolfe, Liberty, Rokhlin and Tygert, "A fast randomized algorithm
  for the approximation of matrices");
- Vᴴ, for "arp", where V is a basis of A's dominant row space. That gives `W = V[J]⁻ᴴ Vᴴ`, formula
  (2.7) of Cortinovis and Kressner, "Adaptive randomized pivoting for column subset selection,
  DEIM, and low-rank approximation".

An M other than A is called a proxy here.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._checks import check_choice, check_real
from ..._core.basis import row_space_basis
from ..._core.counting import search_smallest_count
from ..._core.options import Basis
from ..._core.row_sketch import row_sketch
from ..._numeric import precision
from ..._numeric.blas import Array, adjoint
from ..._selection.columns.by_count import (
    count_range,
    fit_columns,
    independent_count,
    pivots_of,
    prepare_for_method,
)
from ..._selection.columns.fit import (
    ColumnFit,
    fit_least_squares,
    fit_pivots,
    independent_first,
    warn_about_rank,
)
from ..._selection.columns.problem import Problem, prepare
from ..._selection.columns.request import Request
from ..._selection.columns.stream import Stream, warn_if_sketch_is_too_small
from ..._selection.registry import (
    METHODS,
    ON_A_BASIS,
    ON_A_SKETCH,
    Method,
    fastest_method,
    resolve_method,
)
from ...matrices import DenseMatrix, Matrix
from ...matrices.access import is_computed_on_demand, is_one_array, is_out_of_core
from ...sketching.probing import ProbedRows
from .coefficient_bound import bounded, final_coefficients
from .pruning import better_pivots, project_on_pool, pruned, pruned_qr_until, select_pruned_qr
from .small import LONGEST_SIDE
from .svd import oversampled_size

COEFFICIENTS = ("least_squares", "sketch", "arp")
#: What "auto" is where the coefficients come from a proxy: the method that has the same one.
_AUTO = {"sketch": ON_A_SKETCH, "arp": ON_A_BASIS}
_PIVOTED_QR = METHODS["qrcp"]
_PRUNED_QR = Method("pruned_qr", select_pruned_qr, nested=False, until=pruned_qr_until)
#: The selection methods, and the ID's own, which shares its work with the coefficients.
METHOD_NAMES = ("auto", *METHODS, _PRUNED_QR.name)
# Up to so many entries, an array of any shape is small.
_FEW_ENTRIES = 2**14
# The pool ends at the numerical rank, so pruning needs a tolerance this many times above that.
_PRUNING_MARGIN = 30


@dataclass(frozen=True)
class Interpolation:
    """Where the coefficients come from, and the bound on their magnitudes."""

    coefficients: str
    bound: float | None

    def __post_init__(self) -> None:
        check_choice("coefficients", self.coefficients, COEFFICIENTS)
        check_real("max_coefficient", self.bound, 1, optional=True)


def fit_interpolative(
    A: Matrix | Stream, request: Request, interpolation: Interpolation
) -> tuple[ColumnFit, Array]:
    """The fit with its error, and its coefficients within the bound."""
    request, method = resolved(A, request, interpolation)
    return fit_problem(prepare_for_method(A, request, method), request, method, interpolation)


def resolved(
    A: Matrix | Stream, request: Request, interpolation: Interpolation
) -> tuple[Request, Method]:
    """The request checked against A, and the method that it stands for."""
    matrix = A if isinstance(A, Matrix) else None
    auto = _AUTO.get(interpolation.coefficients) or _default_method(matrix, request)
    check_choice("method", request.method, METHOD_NAMES)
    if request.method == _PRUNED_QR.name:
        method = _PRUNED_QR
    else:
        method = resolve_method(request.method, auto, request.goal, matrix)
    uses_basis = method.takes_basis or interpolation.coefficients == "arp"
    return request.checked(A.n_columns, uses_basis=uses_basis), method


def is_small(A: Matrix, rank: int | None, tol: float | None) -> bool:
    """Whether A is an array on which pruning would take several times as long as pivoted QR."""
    if not is_one_array(A):
        return False
    m, n = A.shape
    if m * n <= _FEW_ENTRIES:
        return True
    if tol is not None:
        return max(m, n) <= LONGEST_SIDE
    return fastest_method(A, rank, None) is _PIVOTED_QR


def _default_method(A: Matrix | None, request: Request) -> Method:
    """What "auto" is for least-squares coefficients. A is None for a stream."""
    rank, tol = request.count, request.tol
    # Where A is computed on demand, spare pivots would cost products or entries.
    if A is None or is_out_of_core(A) or is_computed_on_demand(A) or (rank, tol) == (None, None):
        return fastest_method(A, rank, tol)
    if is_small(A, rank, tol):
        return _PIVOTED_QR
    is_near_rounding = tol is not None and tol < _PRUNING_MARGIN * precision.rank_level(A.dtype)
    return fastest_method(A, rank, tol) if is_near_rounding else _PRUNED_QR


def fit_problem(
    problem: Problem, request: Request, method: Method, interpolation: Interpolation
) -> tuple[ColumnFit, Array]:
    """The fit with its error, and its coefficients within the bound."""
    bound = interpolation.bound
    if interpolation.coefficients == "least_squares":
        fit = _fit_by_pruning(problem, request, bound) if method is _PRUNED_QR else None
        fit = fit or fit_columns(problem, request, method, partial(bounded, bound=bound))
    else:
        fit = _fit_with_proxy(problem, request, method, interpolation)
    warn_if_sketch_is_too_small(fit)
    return fit, final_coefficients(fit, bound)


def _fit_by_pruning(problem: Problem, request: Request, bound: float | None) -> ColumnFit | None:
    """The fit of "pruned_qr" from the projection that it has made, which saves a pass over A.

    None where the general route is needed: for constraints, a summary, dependent columns or a
    tolerance that was missed.
    """
    A, count, tol = problem.matrix, request.count, request.tol
    if problem.goal.is_constrained or problem.source is not A or (count, tol) == (None, None):
        return None
    allowed = None if tol is None else tol**2 * A.squared_norm
    most = count or A.n_columns
    pool = project_on_pool(A, most, allowed, problem.options)
    projection = pruned(pool, most, allowed)
    columns = projection.columns
    if len(columns) == 0 or (tol is None and len(columns) != count):
        return None
    # B holds the chosen columns in the coordinates of their own span.
    ordered = independent_first(replace(problem, matrix=DenseMatrix(projection.B)), columns)
    if ordered.rank < len(columns):
        return None
    fit = bounded(ColumnFit(problem, columns, len(columns), projection), bound)
    pivots = better_pivots(pool, fit.pivots, allowed)
    if pivots is not None and (tol is not None or len(pivots) == count):
        fit = bounded(fit_pivots(problem, pivots, len(pivots)), bound)
    misses_tol = tol is not None and len(fit.pivots) != count and fit.error > tol
    if misses_tol or fit.is_spoilt_by_rounding or fit.rank < len(fit.pivots):
        return None
    return fit.named(_PRUNED_QR.name)


def fit_in_one_pass(
    A: Matrix, request: Request, method: Method, interpolation: Interpolation
) -> tuple[ColumnFit, Array] | None:
    """Columns and coefficients from one sketch, whose error is unknown. None if more is asked."""
    is_one_sketch = interpolation.coefficients == "sketch" and method.needs_only_a_sketch
    if not is_one_sketch or is_out_of_core(A) or request.count is None or request.tol is not None:
        return None
    # Only power iterations would square the entries, so the sketch can be checked instead of A.
    A = A.normalized()[0] if request.options.n_power_iter else A
    problem = Problem(A, A, request.options, request.goal)
    with np.errstate(invalid="ignore"):
        fit = _fit_on_proxy(problem, request.count, method, interpolation)
    warn_about_rank(fit, is_at_rank=False)
    return fit, final_coefficients(fit, interpolation.bound)


def _fit_with_proxy(
    problem: Problem, request: Request, method: Method, interpolation: Interpolation
) -> ColumnFit:
    """Coefficients from a proxy, with their error measured on the matrix."""

    def attempt(count: int) -> ColumnFit:
        proxy = _fit_on_proxy(problem, count, method, interpolation)
        fit = fit_least_squares(problem, independent_first(problem, proxy.pivots))
        # The two fits have the same pivots, perhaps in different orders.
        rows = np.argsort(proxy.pivots)[np.argsort(np.argsort(fit.pivots))]
        return replace(fit, given_coefficients=proxy.coefficients[rows], method=method.name)

    rank, tol = request.count, request.tol
    if tol is not None:
        counts = count_range(problem, rank)
        return search_smallest_count(attempt, tol, counts, rank, problem.rounding)
    fit = attempt(rank or independent_count(problem))
    warn_about_rank(fit, is_at_rank=rank is None)
    return fit


def _fit_on_proxy(
    problem: Problem, count: int, method: Method, interpolation: Interpolation
) -> ColumnFit:
    """The method's columns, fitted by least squares on a sketch or on the basis Vᴴ."""
    A, options = problem.matrix, problem.options
    is_sketch = interpolation.coefficients == "sketch"
    if is_sketch:
        sketch = row_sketch(A, oversampled_size(count, options), count, options)
    else:
        V = row_space_basis(A, count, options)
        sketch = ProbedRows(adjoint(V).astype(A.dtype))
        if method.takes_basis and V.shape[1] == count:
            problem = replace(problem, options=replace(options, basis=Basis(vectors=V)))
    read_whole = Request(count, None, options=replace(options, is_exact=True), goal=problem.goal)
    proxy = prepare(DenseMatrix(sketch.rows), read_whole)
    chooses_on_proxy = is_sketch and method.needs_only_a_sketch
    pivots = pivots_of(proxy if chooses_on_proxy else problem, count, method)
    fit = bounded(fit_pivots(proxy, pivots, count), interpolation.bound)
    if sketch.misled_on_columns(fit.projection.columns):
        safer = replace(problem, options=replace(options, sketch="gaussian"))
        return _fit_on_proxy(safer, count, method, interpolation)
    return fit
