"""The interpolative decomposition `A ≈ A[:, columns] @ coefficients`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Seed, check_choice, check_count, check_real, draw_seed
from ...matrices import DenseMatrix, Matrix, as_matrix
from ...matrices.access import is_one_array, is_out_of_core
from ...matrices.blas import Array, adjoint
from ...matrices.memory import with_remedy
from ...sketching.probing import ProbedRows
from .._columns.fit import (
    ColumnFit,
    fit_least_squares,
    fit_pivots,
    independent_first,
    warn_about_rank,
)
from .._columns.problem import Problem, prepare
from .._columns.selection import (
    checked_request,
    count_range,
    fit_columns,
    independent_count,
    pivots_of,
    prepare_for_method,
)
from .._core.basis import row_space_basis
from .._core.counting import search_smallest_count
from .._core.options import Options
from .._core.row_sketch import row_sketch
from .._methods.registry import LOWER_RANK, METHODS, resolve_method
from .._qr.partial import lapack_is_faster
from .coefficient_bound import bounded, final_coefficients
from .svd import SVD, svd_of_product

COEFFICIENTS = ("least_squares", "sketch", "arp")
_RUN_ON_THE_SKETCH = ("sketch_qr", "sketch_lu")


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
    method : str, default="auto"
        A key of :data:`METHODS`. "auto" is "sketch_qr"; "rqrcp" for a tolerance, "qrcp" where A
        is small, and "exchange" where it is read in blocks.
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
    check_settings(coefficients, max_coefficient)
    matrix = as_matrix(A)
    options = Options(draw_seed(random_state), sketch, sketch_size, n_power_iter, n_jobs, basis)
    auto = fastest_method(matrix, rank, tol, coefficients)
    method = resolve_method(method, auto, options, matrix)
    rank, options = checked_id_request(matrix.shape[1], rank, tol, method, coefficients, options)
    is_one_pass = (
        coefficients == "sketch" and method in _RUN_ON_THE_SKETCH and not is_out_of_core(matrix)
    )
    if is_one_pass and rank and tol is None:
        # Only power iterations would square the entries, so the sketch can be checked instead of A.
        matrix = matrix.normalized()[0] if n_power_iter else matrix
        with np.errstate(invalid="ignore"):
            fit = _fit_on_proxy(
                Problem(matrix, matrix, options), rank, method, "sketch", max_coefficient
            )
        warn_about_rank(fit, is_at_rank=False)
    else:
        problem = prepare_for_method(matrix, rank, tol, method, options)
        fit = fit_interpolative(problem, rank, tol, method, coefficients, max_coefficient)
    return Interpolative(fit.pivots, final_coefficients(fit, max_coefficient))


def check_settings(coefficients: str, max_coefficient: float | None) -> None:
    check_choice("coefficients", coefficients, COEFFICIENTS)
    check_real("max_coefficient", max_coefficient, 1, optional=True)


def checked_id_request(
    n: int, rank: int | None, tol: float | None, method: str, coefficients: str, options: Options
) -> tuple[int | None, Options]:
    """ARP's formula needs the basis, whichever method chooses the columns."""
    return checked_request(n, rank, tol, "arp" if coefficients == "arp" else method, options)


def fastest_method(A: Matrix | None, rank: int | None, tol: float | None, coefficients: str) -> str:
    if coefficients != "least_squares":
        return "arp" if coefficients == "arp" else "sketch_qr"
    if A is None or is_out_of_core(A):
        return "exchange"  # on a summary, the best columns cost nothing beside the passes
    if not is_one_array(A):
        return "sketch_qr"
    m, n = A.shape
    if tol is not None or rank is None:
        return "qrcp" if m * n < 2**19 or m < 128 else "rqrcp"
    return "qrcp" if m * n * min(m, n) < 4e6 and lapack_is_faster(A.shape, rank) else "sketch_qr"


def fit_interpolative(
    problem: Problem,
    rank: int | None,
    tol: float | None,
    method: str,
    coefficients: str,
    bound: float | None,
) -> ColumnFit:
    if coefficients == "least_squares":
        return fit_columns(problem, rank, tol, method, partial(bounded, bound=bound))

    def attempt(count: int) -> ColumnFit:
        proxy = _fit_on_proxy(problem, count, method, coefficients, bound)
        fit = fit_least_squares(problem, independent_first(problem, proxy.pivots))
        rows = np.argsort(proxy.pivots)[np.argsort(np.argsort(fit.pivots))]
        return fit.with_coefficients(proxy.coefficients[rows])

    if tol is None:
        fit = attempt(rank or independent_count(problem))
        warn_about_rank(fit, is_at_rank=rank is None)
        return fit
    return search_smallest_count(attempt, tol, count_range(problem, rank), rank, problem.rounding)


def _fit_on_proxy(
    problem: Problem, count: int, method: str, coefficients: str, bound: float | None
) -> ColumnFit:
    """Least squares on a few rows that stand for A: a sketch, or the basis Vᴴ."""
    A, options = problem.matrix, problem.options
    if coefficients == "sketch":
        sketch = row_sketch(A, options.size(count, max(4 * count, 16)), count, options)
    else:
        V = row_space_basis(A, count, options)
        sketch = ProbedRows(adjoint(V).astype(A.dtype))
        if METHODS[method].takes_basis and V.shape[1] == count:
            problem = replace(problem, options=replace(options, basis=V))
    proxy = prepare(DenseMatrix(sketch.rows), count, replace(options, sketch_size=len(sketch.rows)))
    on_proxy = coefficients == "sketch" and method in _RUN_ON_THE_SKETCH
    pivots = pivots_of(proxy if on_proxy else problem, count, method)
    fit = bounded(fit_pivots(proxy, pivots, count), bound)
    if sketch.misled_on_columns(fit.projection.columns):
        safer = replace(problem, options=replace(options, sketch="gaussian"))
        return _fit_on_proxy(safer, count, method, coefficients, bound)
    return fit
