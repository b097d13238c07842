"""Sensors whose costs keep to a budget."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import pinv, svdvals

from ..._core.goal import Goal
from ..._core.sampling import first_best
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._selection.columns.grouped import GroupChooser
from ..._selection.columns.problem import Problem
from ...matrices import Matrix
from .points import add_points, exchange_points

# Each of these shares of the budget goes to the first sensor of each mode, where more may follow.
_SQUARE_SHARES = (1.0, 0.7)
# Each halves the range of the price that spends the budget, for one greedy run.
_BISECTIONS = 12
# Smaller numbers of modes are tried until this many in a row have gained nothing.
_MOST_FRUITLESS = 3


def sensors_within_budget(problem: Problem, V: Array, n_sensors: int | None) -> tuple[Array, int]:
    """The sensors, and how many of the modes V they are best at serving."""
    A, goal = problem.matrix, problem.goal
    chooser = GroupChooser(problem, n_sensors or max(V.shape[1], len(goal.included)))
    # The columns that rebuild the most by least squares show what the budget is worth spending on.
    columns = np.array(chooser.best(chooser.most))
    best: tuple[float, Array, int] = np.inf, columns, min(len(columns), V.shape[1])
    for counts in _mode_counts(best[2], V.shape[1]):
        n_fruitless = 0
        for count in counts:
            modes = precision.double(V[:, :count])
            n_fruitless = n_fruitless + 1
            for points in _candidates(A, modes, columns, n_sensors, goal):
                if (error := _error(A, modes, points)) < (1 - precision.TIE) * best[0]:
                    best = (error, points, count)
                    n_fruitless = 0
            if n_fruitless == _MOST_FRUITLESS:
                break
    return best[1:]


def _mode_counts(first: int, most: int) -> tuple[range, range]:
    step = max(first // 12, 1)
    return range(first, 0, -step), range(first + step, most + 1, step)


def _error(A: Matrix, V: Array, points: Array) -> float:
    coefficients = mm(precision.double(A.columns(points)), adjoint(pinv(V[points])))
    return float(A.residual_norms(coefficients, adjoint(V)).sum())


def _candidates(
    A: Matrix, V: Array, columns: Array, n_sensors: int | None, goal: Goal
) -> Iterator[Array]:
    assert goal.groups is not None
    rank = V.shape[1]
    groups = goal.groups
    if len(columns) >= rank and (n_sensors or len(columns) == max(rank, len(goal.included))):
        yield columns
    for share in _SQUARE_SHARES if n_sensors else (1.0,):
        thrifty = replace(goal, groups=replace(groups, budget=share * groups.budget))
        starts = [columns[: max(rank, len(goal.included))], _cheap_pivots(V, thrifty)]
        for start in starts:
            if (
                len(start) < rank
                or groups.spend(start) > share * groups.budget
                or svdvals(V[start])[-1] < precision.HALF_DIGITS
            ):
                continue
            points = exchange_points(A, V, [start], thrifty) if len(start) == rank else start
            yield add_points(V, points, n_sensors or 0, goal.allowed(len(V)), A, groups)


def _cheap_pivots(V: Array, goal: Goal) -> Array:
    """Pivoted QR's points with the least aversion to cost that the budget demands.

    After Clark, Askham, Brunton and Kutz, "Greedy sensor placement with cost constraints", 2019,
    but on the logarithm of the volume, where a cost weighs the same at every step.
    """
    groups = goal.groups
    assert groups is not None and groups.costs is not None
    prices = groups.costs / (groups.costs.max() or 1.0)
    low = -8.0
    high = 12.0
    best = _pivots(V, goal, prices * 2.0**high)
    for _ in range(_BISECTIONS if groups.spend(best) <= groups.budget else 0):
        points = _pivots(V, goal, prices * 2.0 ** (middle := (low + high) / 2))
        if groups.spend(points) <= groups.budget:
            best = points
            high = middle
        else:
            low = middle
    return best


def _pivots(V: Array, goal: Goal, prices: Array) -> Array:
    left = blas.squared_norms(V.T)
    is_free = goal.free(len(V))
    points: list[int] = []
    directions = np.zeros((0, V.shape[1]))
    forced = goal.included.tolist()[::-1]
    while forced or len(points) < V.shape[1]:
        is_open = is_free & (left > precision.SUM_ROUNDING)
        if not (forced or is_open.any()):
            break
        scores = np.where(
            is_open, np.log(np.maximum(left, precision.SUM_ROUNDING)) - prices, -np.inf
        )
        points.append(j := forced.pop() if forced else first_best(scores))
        is_free[j] = False
        direction = V[j] - mm(mm(directions, V[j]), directions)
        if (size := blas.squared_norm(direction)) > precision.SUM_ROUNDING:
            directions = np.vstack([directions, direction / size**0.5])
            left -= mm(V, directions[-1]) ** 2
    return np.array(points, np.intp)
