"""Adaptive cross approximation: Gaussian elimination that stops early."""

import numpy as np

from ..._progress import stage
from ...matrices import Matrix, precision
from ...matrices.access import is_computed_on_demand
from ...matrices.blas import Array
from ...matrices.memory import require_memory
from .._core.goal import Goal
from .._core.options import Options
from .._core.sampling import fill_uniformly, first_best
from .cross import Cross, CrossSettings

# Partial pivoting gives up after this many rows in succession have shown nothing new.
_MOST_EMPTY_ROWS = 8


def aca_cross(
    A: Matrix,
    rank: int,
    n_rows: int | None,
    tol: None,
    options: Options,
    goal: Goal,
    settings: CrossSettings,
) -> Cross:
    """Full pivoting searches all of the residual at each step, partial pivoting one row of it."""
    (m, n), rng = A.shape, options.rng()
    n_rows = n_rows or min(rank, m)
    is_full = settings.pivoting == "full" or (
        settings.pivoting == "auto" and not is_computed_on_demand(A)
    )
    steps = min(max(rank, n_rows), m, n)
    require_memory((m + n) * steps * A.dtype.itemsize, f"{steps} crosses of a {m} x {n} matrix")
    L, R = np.empty((m, steps), A.dtype, order="F"), np.empty((steps, n), A.dtype)
    open_rows, open_columns, forced = np.ones(m, bool), goal.free(n), goal.included.tolist()[::-1]
    rows: list[int] = []
    columns = goal.included.tolist()
    noise, misses, next_row = 0.0, 0, int(rng.integers(m))

    with stage("crosses", steps) as advance:
        while len(rows) < steps and misses < _MOST_EMPTY_ROWS and open_rows.any():
            k = len(rows)
            residual, is_forced = A.minus(L[:, :k], R[:k]), bool(forced)
            if is_forced:
                j = forced.pop()
                i = first_best(np.abs(residual.columns(np.array([j]))[:, 0]) * open_rows)
            elif is_full:
                i = _row_of_largest(residual, open_columns, open_rows)
            else:
                i = next_row
            row = residual.rows(np.array([i]))[0]
            if not is_forced:
                j = first_best(np.abs(row) * open_columns)
            if not (open_rows[i] and (is_forced or open_columns[j]) and abs(row[j]) > noise):
                if not is_forced:
                    open_rows[i] = False
                    misses += _MOST_EMPTY_ROWS if is_full else 1
                    next_row = first_best(rng.random(m) * open_rows)
                continue
            L[:, k], R[k] = residual.columns(np.array([j]))[:, 0], row / row[j]
            noise = max(noise, precision.noise_level(A.dtype) * precision.largest_entry(L[:, k]))
            open_rows[i] = open_columns[j] = False
            rows.append(i)
            columns += [] if is_forced else [j]
            misses, next_row = 0, first_best(np.where(open_rows, np.abs(L[:, k]), -1))
            advance(1)
    return Cross(
        fill_uniformly(np.array(rows[:n_rows], np.intp), n_rows, np.ones(m, bool), rng),
        fill_uniformly(np.array(columns[:rank], np.intp), rank, goal.allowed(n), rng),
    )


def _row_of_largest(residual: Matrix, columns: Array, rows: Array) -> int:
    largest = [(np.abs(block) * columns).max(axis=1) for _, block in residual.row_blocks()]
    return first_best(np.concatenate(largest) * rows)


def select_aca(A: Matrix, rank: int, options: Options, goal: Goal) -> Array:
    return aca_cross(A, rank, None, None, options, goal, CrossSettings()).columns
