"""The CUR decomposition `A ≈ C U R` from columns C and rows R of A."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import svdvals

from ..._checks import Seed, check_choice, check_count, check_integer, draw_seed
from ...matrices import DenseMatrix, Matrix, as_matrix, blas, precision
from ...matrices.access import computes_single_entries, is_computed_on_demand, is_out_of_core
from ...matrices.blas import Array, mm
from ...matrices.memory import with_remedy
from ...sketching.orthogonal import thin_qr
from .._columns.fit import ColumnFit, fit_pivots, warn_of_hidden_columns
from .._columns.problem import Problem, prepare
from .._columns.selection import (
    checked_request,
    count_range,
    independent_count,
    order_unread_pivots,
    pivots_of,
)
from .._core.counting import clip_count, search_smallest_count, warn_if_dependent, warn_if_missed
from .._core.options import Options
from .._core.sampling import draw_in_proportion
from .._methods.aca import aca_cross
from .._methods.registry import LOWER_RANK, METHODS, resolve_method
from .._methods.sublinear import Cross, sublinear_cross
from .._qr.projection import Projection, relative
from .core import CORES, Core, cross_core, optimal_core, sampled_core
from .rows import choose_rows

# With a tolerance, the sublinear method runs this often at most, each time tighter and longer.
_MOST_RETRIES = 6


@dataclass(frozen=True)
class CUR:
    """``A ≈ C @ U @ R``. Multiply it with ``@`` from either side, or read a `block` of it.

    Those go through `coefficients`, because the explicit product with U loses accuracy.

    Attributes
    ----------
    columns, rows : ndarray
        The chosen indices, in pivot order.
    C, R : matrix
        ``A[:, columns]`` and ``A[rows]``, sparse where A is.
    U : ndarray of shape (len(columns), len(rows))
        The core.
    coefficients : ndarray of shape (len(columns), n)
        ``U @ R``, evaluated stably.
    """

    columns: Array
    rows: Array
    C: Any
    U: Array
    R: Any
    coefficients: Array

    # These make NumPy and SciPy hand `x @ result` over to this class.
    __array_ufunc__ = None
    __array_priority__ = 1000.0

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of A."""
        return self.C.shape[0], self.coefficients.shape[1]

    def block(self, rows: Any, columns: Any) -> Array:
        """The approximation at the given rows and columns: index arrays or slices."""
        return self.C[rows, :] @ self.coefficients[:, columns]

    def toarray(self) -> Array:
        """The whole approximation, dense."""
        return self.C @ self.coefficients

    def __matmul__(self, x: Any) -> Array:
        return self.C @ (self.coefficients @ x)

    def __rmatmul__(self, y: Any) -> Array:
        return (y @ self.C) @ self.coefficients


@with_remedy(LOWER_RANK)
def cur(
    A: Any,
    rank: int | None = None,
    *,
    n_rows: int | None = None,
    tol: float | None = None,
    method: str = "auto",
    core: str = "optimal",
    n_iter: int = 2,
    n_uniform: int | None = None,
    keep_indices: bool = False,
    pivoting: str = "auto",
    basis: Any = "auto",
    sketch: str = "auto",
    sketch_size: int | None = None,
    n_power_iter: int | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> CUR:
    """Approximate A through some of its columns and some of its rows.

    Parameters
    ----------
    A : matrix of shape (m, n)
        Real or complex: anything that :func:`select_columns` takes.
    rank : int, default=None
        How many columns. With neither `rank` nor `tol`, the numerical rank.
    n_rows : int, default=None
        How many rows; by default as many as columns.
    tol : float, default=None
        Use as few columns as leave this relative Frobenius error.
    method : str, default="auto"
        A key of :data:`METHODS`. "auto" is "exchange", but "sublinear" for an ``EntryMatrix``
        with a cross or sampled core.
    core : {"optimal", "cross", "sampled"}, default="optimal"
        "optimal" is ``C⁺ A R⁺``. "cross" is the regularised inverse of the intersection, with
        the rows chosen given the columns: "arp" is then Algorithm 4.1 of Cortinovis and
        Kressner, and "osinsky" its deterministic form. "sampled" is the optimal core of a
        random submatrix.
    n_iter, n_uniform, keep_indices
        For "sublinear"; see :func:`sublinear_indices`. `sketch_size` is its first sample.
    pivoting : {"auto", "full", "partial"}, default="auto"
        For "aca". "auto" is full pivoting on a stored matrix, and partial otherwise.
    basis, sketch, sketch_size, n_power_iter, n_jobs, random_state
        See :func:`select_columns`.

    Returns
    -------
    CUR
        With ``columns``, ``rows``, ``C``, ``U``, ``R``, ``block(rows, columns)`` and ``@``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.linalg import hilbert
    >>> from sklearn_cssp.linalg import cur
    >>> A, x = hilbert(100), np.ones(100)
    >>> np.allclose(cur(A, 15, random_state=0) @ x, A @ x)
    True
    """
    check_count("rank", rank, tol)
    options = Options(
        draw_seed(random_state),
        sketch,
        sketch_size,
        n_power_iter,
        n_jobs,
        basis,
        n_iter=n_iter,
        n_uniform=n_uniform,
        keep_indices=keep_indices,
        pivoting=pivoting,
    )
    matrix = as_matrix(A)
    fit = fit_cur(
        matrix, rank, n_rows, tol, cur_method(matrix, method, core, options), core, options
    )
    return fit.arranged(matrix, np.arange(len(fit.columns.pivots)), np.arange(len(fit.rows)))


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

    def arranged(self, A: Matrix, column_order: Array, row_order: Array) -> CUR:
        columns, rows = self.columns.pivots[column_order], self.rows[row_order]
        U = self.U[np.ix_(column_order, row_order)] / self.columns.problem.unit
        coefficients = self.columns.coefficients[column_order]
        return CUR(columns, rows, A.native_columns(columns), U, A.native_rows(rows), coefficients)


def cur_method(A: Matrix, method: str, core: str, options: Options) -> str:
    check_choice("core", core, CORES)
    auto = "sublinear" if computes_single_entries(A) and core != "optimal" else "exchange"
    return resolve_method(method, auto, options, A)


def fit_cur(
    A: Matrix,
    rank: int | None,
    n_rows: int | None,
    tol: float | None,
    method: str,
    core: str,
    options: Options,
) -> CURFit:
    check_integer("n_rows", n_rows, optional=True)
    rank, options = checked_request(A.shape[1], rank, tol, method, options)
    n_rows = clip_count(n_rows, A.shape[0], "rows")
    is_unread = METHODS[method].samples_entries and is_computed_on_demand(A) and core != "optimal"
    problem = Problem(A, A, options) if is_unread else prepare(A, rank, options)
    scaled = problem.source if not is_out_of_core(A) else A.scaled(1 / problem.unit)
    rounding = precision.rank_level(A.dtype)

    def attempt(count: int | None, accuracy: float | None = None, retry: int = 0) -> CURFit:
        if method == "sublinear":
            longer = replace(options, n_iter=options.n_iter * (retry + 1))
            cross = sublinear_cross(scaled, count, n_rows, accuracy, longer)
        else:
            assert count is not None
            height = n_rows or min(count, A.shape[0])
            if method != "aca":
                fit = fit_pivots(problem, pivots_of(problem, count, method), count)
                return _with_core(
                    scaled, fit, *choose_rows(scaled, fit, height, method, core), core
                )
            cross = aca_cross(scaled, count, height, options)
        return (_unread_fit if is_unread else _read_fit)(scaled, problem, cross, core)

    if tol is None and (rank or not is_unread):
        result = attempt(rank or independent_count(problem))
        fit, count = result.columns, rank or len(result.columns.pivots)
        warn_if_dependent(count, fit.rank)
        if not is_unread and (rank is None or fit.rank < count):
            warn_of_hidden_columns(problem, fit.pivots[: fit.rank])
        return result
    tol = rounding if tol is None else tol
    if method != "sublinear":
        return search_smallest_count(
            attempt, tol, count_range(problem, rank), rank, problem.rounding
        )
    # Remark 2 bounds the error on a sample only, so the result is checked and run again.
    for retry in range(_MOST_RETRIES):
        result = attempt(rank, max(tol / 4**retry, problem.rounding), retry)
        if result.error <= max(tol, rounding) or len(result.columns.pivots) == rank:
            return result
    warn_if_missed(result.error, tol, rounding)
    return result


def _with_core(A: Matrix, fit: ColumnFit, rows: Array, R: Array, core: str) -> CURFit:
    middle = (
        optimal_core(fit, R)
        if core == "optimal"
        else _local_core(A, R, rows, fit.pivots, core, fit.problem)
    )
    return CURFit(fit.with_coefficients(middle.coefficients), rows, middle.U)


def _local_core(
    A: Matrix, R: Array, rows: Array, columns: Array, core: str, problem: Problem
) -> Core:
    if core == "cross":
        return cross_core(R, columns)
    return sampled_core(A, R, rows, columns, problem.options.rng().spawn(1)[0])


def _read_fit(A: Matrix, problem: Problem, cross: Cross, core: str) -> CURFit:
    """Indices that came as a pair, on a matrix that can be read whole."""
    fit = fit_pivots(problem, cross.columns, len(cross.columns))
    if np.isin(fit.pivots[: fit.rank], cross.columns).all():
        R = A.rows(cross.rows)
        if core == "optimal" or _rank(R[:, fit.pivots]) >= min(fit.rank, len(R)):
            return _with_core(A, fit, cross.rows, R, core)
    # The sample missed something, so its rows do not match the columns.
    return _with_core(A, fit, *choose_rows(A, fit, len(cross.rows), "strong_rrqr", "cross"), core)


def _rank(a: Array) -> int:
    values = svdvals(a, check_finite=False)
    return int(np.count_nonzero(values > precision.noise_level(a.dtype) * values[0]))


def _unread_fit(A: Matrix, problem: Problem, cross: Cross, core: str) -> CURFit:
    """Read only the crosses and a random block, on which the error is estimated."""
    pivots, rank, C = order_unread_pivots(A, cross.columns, problem.options)
    scaled, unit = DenseMatrix(C).normalized()
    C, A = scaled.toarray(), A if unit == 1 else A.scaled(1 / unit)
    middle = _local_core(A, A.rows(cross.rows), cross.rows, pivots, core, problem)

    estimate = _estimate(A, C, pivots, middle.coefficients, problem.options.rng().spawn(2)[1])
    fit = ColumnFit(replace(problem, unit=unit), pivots, rank, estimate, middle.coefficients)
    return CURFit(fit, cross.rows, middle.U)


def _estimate(
    A: Matrix, C: Array, columns: Array, coefficients: Array, rng: np.random.Generator
) -> Projection:
    """The approximation as if it were a projection, with the residual of a random block."""
    Q, triangle = thin_qr(C.copy())
    B, size = mm(triangle, coefficients), max(512, 4 * len(columns))
    (i, row_chances), (j, column_chances) = (
        _sample_by_leverage(basis, size, rng) for basis in (Q, thin_qr(coefficients.T.copy())[0])
    )
    sample = blas.abs2(A.block(i, j) - mm(C[i], coefficients[:, j]))
    residual = (sample / row_chances[:, None] / column_chances).sum()
    residuals = np.full(A.shape[1], residual / A.shape[1])
    return Projection(A, columns[: len(B)], B, None, residuals, is_estimate=True)


def _sample_by_leverage(Q: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Half of the draws go by leverage, since errors gather where the matrix changes fast."""
    leverage = blas.squared_norms(Q.T)
    return draw_in_proportion(leverage + leverage.mean(), min(size, len(Q) // 6 + 8), rng)


def sampled_error(A: Matrix, columns: Array, coefficients: Array) -> float:
    A = A.promoted(coefficients.dtype)
    C, unit = DenseMatrix(A.columns(columns)).normalized()
    estimate = _estimate(
        A.scaled(1 / unit), C.toarray(), columns, coefficients, np.random.default_rng(0)
    )
    return float(relative(estimate.residual, estimate.total))
