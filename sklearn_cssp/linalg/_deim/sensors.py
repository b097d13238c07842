"""Sensors for the discrete empirical interpolation method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import svdvals

from ...matrices import DenseMatrix, Matrix, blas, precision
from ...matrices.blas import Array, adjoint, mm
from ...sketching.orthogonal import singular_triplets
from .._columns.fit import (
    ColumnFit,
    fit_least_squares,
    independent_first,
    replace_dependent,
    warn_of_hidden_columns,
)
from .._columns.problem import Problem
from .._columns.selection import allowed_count, count_range, independent_count
from .._core.basis import check_basis, row_space_basis
from .._core.counting import search_smallest_count, warn_if_dependent
from .._core.options import Options
from .._core.sampling import draw_without_replacement, fill_uniformly
from .._methods.arp import draw_rows
from .._methods.constraints import restricted_basis
from .._methods.osinsky import osinsky_on
from .._qr.partial import leading_pivots
from .._qr.pivoting import lu_pivots
from .._qr.strong_rrqr import strong_factorization
from .points import add_points, exchange_points


def _rdeim(V: Array, rng: np.random.Generator) -> Array:
    """Twice as many rows by leverage scores, thinned by strong RRQR."""
    leverage = blas.squared_norms(V.T)
    pool = draw_without_replacement(leverage, 2 * V.shape[1], rng)
    reweighted = DenseMatrix(adjoint(V[pool]) / np.sqrt(leverage[pool]))
    return pool[strong_factorization(reweighted, V.shape[1], 0.0, 2.0).pivots]


#: The methods that look at the basis alone.
_FROM_BASIS: dict[str, Callable[[Array, np.random.Generator], Array]] = {
    "arp": draw_rows,
    "deim": lambda V, rng: lu_pivots(V),
    "qdeim": lambda V, rng: leading_pivots(adjoint(V), V.shape[1]),
    "rdeim": _rdeim,
    "uniform": lambda V, rng: rng.permutation(len(V))[: V.shape[1]],
}
SENSOR_METHODS = ("exchange", "osinsky", *_FROM_BASIS)


@dataclass(frozen=True)
class SensorFit:
    columns: ColumnFit
    basis: Array
    error_constant: float
    #: Whether the snapshots had fewer modes than were asked for.
    is_exhausted: bool

    @property
    def error(self) -> float:
        return self.columns.error


def sensor_request(
    n: int, n_modes: int | None, n_sensors: int | None, tol: float | None, options: Options
) -> tuple[int | None, int | None, Options]:
    """The counts within what the goal allows, and the options with their basis ready for use."""
    basis = check_basis(options.basis, n)
    if n_modes is not None and n_sensors is not None and n_sensors < n_modes:
        raise ValueError(
            f"{n_sensors} sensors cannot determine {n_modes} modes. Raise n_sensors or lower "
            "n_components."
        )
    if n_modes is None and tol is None and not isinstance(basis, str):
        n_modes = min(basis.shape[1], n_sensors or n)
    if n_sensors is None:
        n_modes = allowed_count(n, n_modes, options)
    else:
        n_sensors = allowed_count(n, n_sensors, options)
        n_modes = n_modes and min(n_modes, n - len(options.goal.excluded))
    return n_modes, n_sensors, replace(options, basis=basis)


def fit_sensors(
    problem: Problem, n_modes: int | None, n_sensors: int | None, tol: float | None, method: str
) -> SensorFit:
    options = problem.options

    def attempt(count: int) -> SensorFit:
        V = _modes(problem, count)
        wanted = n_sensors or max(count, len(options.goal.included))
        sensors = choose_points(problem.matrix, V, wanted, method, options)
        columns = fit_least_squares(problem, independent_first(problem, sensors))
        U, values, Wh = singular_triplets(V[columns.pivots])
        kept = values > precision.rank_level(V.dtype)
        coefficients = mm(U[:, kept] / values[kept], mm(Wh[kept], adjoint(V)))
        constant = float(1 / values[kept][-1]) if kept.any() else 0.0
        fit = columns.with_coefficients(coefficients.astype(problem.matrix.dtype))
        seen = V if len(V.T) == kept.sum() else mm(V, adjoint(Wh[kept]))
        return SensorFit(fit, seen, constant, V.shape[1] < count)

    if tol is None:
        count = n_modes or min(independent_count(problem), n_sensors or problem.matrix.shape[1])
        fit = attempt(count)
        is_blank = isinstance(options.basis, str) and fit.columns.rank == 0
        warn_if_dependent(count, 0 if is_blank else fit.basis.shape[1], "modes at the sensors")
        if isinstance(options.basis, str) and (n_modes is None or fit.is_exhausted):
            warn_of_hidden_columns(problem, fit.columns.pivots[: fit.columns.rank])
        return fit
    counts = 1, count_range(problem, n_modes or n_sensors)[1]
    return search_smallest_count(attempt, tol, counts, n_modes, problem.rounding)


def _modes(problem: Problem, count: int) -> Array:
    """The leading right singular vectors, without those that are only rounding."""
    A = problem.matrix
    V = row_space_basis(A, count, problem.options, n_power_iter=3).astype(A.dtype, copy=False)
    if not isinstance(problem.options.basis, str):
        return V
    values = np.sqrt(blas.squared_norms(A.right(V)))
    floors = problem.floors(precision.rank_level(A.dtype), float(values[0]))
    return V[:, : max(int(np.count_nonzero(values > np.sqrt(mm(floors**2, blas.abs2(V))))), 1)]


def choose_points(A: Matrix, V: Array, count: int, method: str, options: Options) -> Array:
    """`count` columns of A on which V is well-conditioned: one for each mode, then more."""
    goal, rng, n = options.goal, options.rng(), len(V)
    is_informed = method in ("exchange", "osinsky")

    def square(name: str) -> Array:
        if name == "osinsky":
            points = osinsky_on(A, V, goal)
        else:
            free = np.flatnonzero(goal.free(n))
            rest = restricted_basis(V, goal) if goal.is_constrained else V
            picked = free[_FROM_BASIS[name](rest, rng)] if rest.shape[1] else free[:0]
            points = np.concatenate([goal.included, picked])
        return full_rank_points(V, points[:count], count, options)

    points = square("osinsky" if is_informed else method)
    if method == "exchange":
        regular = [start for start in (points, square("qdeim")) if _is_regular(V, start)]
        points = exchange_points(A, V, regular, goal) if regular else points
    if method == "uniform":
        return fill_uniformly(points, count, goal.allowed(n), rng)
    return add_points(V, points, count, goal.allowed(n), A if is_informed else None)


def _is_regular(V: Array, points: Array) -> bool:
    level = precision.cancellation_level(V.dtype)
    return len(points) == V.shape[1] and bool(svdvals(V[points])[-1] > level)


def full_rank_points(V: Array, points: Array, count: int, options: Options) -> Array:
    """Replace points at which V is singular, as sampling may give. At most `count` remain."""
    modes, included = DenseMatrix(adjoint(V)), options.goal.included
    problem = Problem(modes, modes, replace(options, basis="auto"))
    most = min(count, V.shape[1] + len(included), len(V) - len(options.goal.excluded))
    ordered = independent_first(problem, points)
    if ordered.rank < V.shape[1]:
        ordered = replace_dependent(problem, points, most)
    is_needed = (np.arange(len(ordered.pivots)) < ordered.rank) | np.isin(ordered.pivots, included)
    return ordered.pivots[is_needed]
