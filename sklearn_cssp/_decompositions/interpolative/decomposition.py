"""The interpolative decomposition `A ≈ A[:, columns] @ coefficients`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Seed, check_choice, check_count, check_real
from ..._core.basis import row_space_basis
from ..._core.counting import search_smallest_count
from ..._core.options import Basis, Options
from ..._core.row_sketch import row_sketch
from ..._numeric.blas import Array, adjoint
from ..._numeric.memory import with_remedy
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
    LOWER_RANK,
    ON_A_BASIS,
    ON_A_SKETCH,
    Method,
    fastest_method,
    resolve_method,
)
from ...matrices import DenseMatrix, Matrix, as_matrix
from ...matrices.access import is_out_of_core
from ...sketching.probing import ProbedRows
from .coefficient_bound import bounded, final_coefficients
from .svd import SVD, svd_of_product

COEFFICIENTS = ("least_squares", "sketch", "arp")
#: What "auto" is where the coefficients come from a proxy: the method that has the same one.
_AUTO = {"sketch": ON_A_SKETCH, "arp": ON_A_BASIS}


@dataclass(frozen=True)
class Interpolative:
    """``A ≈ A[:, columns] @ coefficients``.

    Attributes
    ----------
    columns : ndarray of shape (k,)
        The chosen columns, in pivot order.
    coefficients : ndarray of shape (k, n)
        ``coefficients[:, columns]`` is exactly the identity.
    """

    columns: Array
    coefficients: Array

    def to_svd(self, A: Any) -> SVD:
        """The SVD of the approximation, as ``(U, s, Vh)``. Reads only the chosen columns of A."""
        matrix = as_matrix(A)
        if matrix.shape[1] != self.coefficients.shape[1]:
            raise ValueError(
                f"A has {matrix.shape[1]} columns, but the decomposition is of a matrix with "
                f"{self.coefficients.shape[1]}."
            )
        return svd_of_product(matrix.columns(self.columns), self.coefficients)


@with_remedy(LOWER_RANK)
def interpolative(
    A: Any,
    rank: int | None = None,
    *,
    tol: float | None = None,
    method: str = "auto",
    coefficients: str = "least_squares",
    max_coefficient: float | None = 2.0,
    basis: Any = "auto",
    sketch: str = "auto",
    sketch_size: int | None = None,
    n_power_iter: int | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> Interpolative:
    """Express every column of A through a few of them, with small coefficients.

    Parameters
    ----------
    A : matrix of shape (m, n)
        Real or complex: anything that :func:`select_columns` takes.
    rank : int, default=None
        How many columns. With neither `rank` nor `tol`, the numerical rank.
    tol : float, default=None
        Use as few columns as leave this relative Frobenius error.
    method : {"auto", "exchange", "arp", "osinsky", "qrcp", "sketch_qr", "sketch_lu", "rpqr", \
"cqrrpt", "rqrcp", "strong_rrqr", "sublinear", "aca", "farthest", "leverage", "column_norm", \
"uniform"}, default="auto"
        How the columns are chosen; :doc:`/choosing` compares the methods. "auto" is "sketch_qr";
        "rqrcp" for a tolerance, "qrcp" where A is small, and "exchange" where it is read in blocks.
    coefficients : {"least_squares", "sketch", "arp"}, default="least_squares"
        "sketch" fits them on a sketch alone; with a rank and "sketch_qr" or "sketch_lu", A is
        then read once. With ``sketch="srht"`` that is section 5.1 of Woolfe et al. "arp" is
        formula (2.7) of Cortinovis and Kressner. Both are less accurate than least squares.
    max_coefficient : float or None, default=2.0
        Columns are swapped until no coefficient is larger in magnitude. At least 1.
        The swaps can void the error bound of a `method`; None keeps its columns.
    basis, sketch, sketch_size, n_power_iter, n_jobs, random_state
        See :func:`select_columns`.

    Returns
    -------
    Interpolative
        With ``columns``, ``coefficients`` and ``to_svd(A)``.

    References
    ----------
    - Cheng, Gimbutas, Martinsson and Rokhlin, "On the compression of low rank matrices", 2005.
    - Woolfe, Liberty, Rokhlin and Tygert, "A fast randomized algorithm for the approximation of
      matrices", 2008.
    - Cortinovis and Kressner, "Adaptive randomized pivoting for column subset selection, DEIM, and
      low-rank approximation", 2024.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.linalg import hilbert
    >>> from sklearn_cssp.linalg import interpolative
    >>> A = hilbert(100)
    >>> result = interpolative(A, tol=1e-10, random_state=0)
    >>> len(result.columns), np.allclose(A[:, result.columns] @ result.coefficients, A)
    (14, True)
    """
    check_count("rank", rank, tol)
    options = Options.from_arguments(random_state, sketch, sketch_size, n_power_iter, n_jobs, basis)
    request = Request(rank, tol, method, options)
    fit, W = fit_interpolative(
        as_matrix(A), request, coefficients, max_coefficient, needs_error=False
    )
    return Interpolative(fit.pivots, W)


def fit_interpolative(
    A: Matrix | Stream,
    request: Request,
    coefficients: str,
    bound: float | None,
    *,
    needs_error: bool = True,
) -> tuple[ColumnFit, Array]:
    """The fit, and its coefficients within the bound. Its error holds only if `needs_error`."""
    check_choice("coefficients", coefficients, COEFFICIENTS)
    check_real("max_coefficient", bound, 1, optional=True)
    matrix = A if isinstance(A, Matrix) else None
    auto = _AUTO.get(coefficients) or fastest_method(matrix, request.count, request.tol)
    method = resolve_method(request.method, auto, request.goal, matrix)
    request = request.checked(A.n_columns, uses_basis=method.takes_basis or coefficients == "arp")

    sketch_is_enough = coefficients == "sketch" and method.needs_only_a_sketch and not needs_error
    if (
        sketch_is_enough
        and matrix
        and not is_out_of_core(matrix)
        and request.count
        and request.tol is None
    ):
        fit = _fit_in_one_pass(matrix, request.count, request, method, bound)
    elif coefficients == "least_squares":
        fit = fit_columns(
            prepare_for_method(A, request, method), request, method, partial(bounded, bound=bound)
        )
    else:
        fit = _fit_with_proxy(
            prepare_for_method(A, request, method), request, method, coefficients, bound
        )
    warn_if_sketch_is_too_small(fit)
    return fit, final_coefficients(fit, bound)


def _fit_in_one_pass(
    A: Matrix, count: int, request: Request, method: Method, bound: float | None
) -> ColumnFit:
    # Only power iterations would square the entries, so the sketch can be checked instead of A.
    A = A.normalized()[0] if request.options.n_power_iter else A
    with np.errstate(invalid="ignore"):
        fit = _fit_on_proxy(
            Problem(A, A, request.options, request.goal), count, method, "sketch", bound
        )
    warn_about_rank(fit, is_at_rank=False)
    return fit


def _fit_with_proxy(
    problem: Problem, request: Request, method: Method, coefficients: str, bound: float | None
) -> ColumnFit:
    """Coefficients from a proxy, with their error measured on the matrix."""

    def attempt(count: int) -> ColumnFit:
        proxy = _fit_on_proxy(problem, count, method, coefficients, bound)
        fit = fit_least_squares(problem, independent_first(problem, proxy.pivots))
        rows = np.argsort(proxy.pivots)[np.argsort(np.argsort(fit.pivots))]
        return replace(fit, given_coefficients=proxy.coefficients[rows], method=method.name)

    rank, tol = request.count, request.tol
    if tol is not None:
        return search_smallest_count(
            attempt, tol, count_range(problem, rank), rank, problem.rounding
        )
    fit = attempt(rank or independent_count(problem))
    warn_about_rank(fit, is_at_rank=rank is None)
    return fit


def _fit_on_proxy(
    problem: Problem, count: int, method: Method, coefficients: str, bound: float | None
) -> ColumnFit:
    """Least squares on a few rows that stand for A: a sketch, or the basis Vᴴ."""
    A, options = problem.matrix, problem.options
    if coefficients == "sketch":
        sketch = row_sketch(A, options.size(count, max(4 * count, 16)), count, options)
    else:
        V = row_space_basis(A, count, options)
        sketch = ProbedRows(adjoint(V).astype(A.dtype))
        if method.takes_basis and V.shape[1] == count:
            problem = replace(problem, options=replace(options, basis=Basis(vectors=V)))
    whole = replace(options, is_exact=True)
    proxy = prepare(
        DenseMatrix(sketch.rows), Request(count, None, options=whole, goal=problem.goal)
    )
    on_proxy = coefficients == "sketch" and method.needs_only_a_sketch
    pivots = pivots_of(proxy if on_proxy else problem, count, method)
    fit = bounded(fit_pivots(proxy, pivots, count), bound)
    if sketch.misled_on_columns(fit.projection.columns):
        safer = replace(problem, options=replace(options, sketch="gaussian"))
        return _fit_on_proxy(safer, count, method, coefficients, bound)
    return fit
