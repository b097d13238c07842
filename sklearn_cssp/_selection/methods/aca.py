"""Adaptive cross approximation: Gaussian elimination that stops early."""

import numpy as np
from scipy.linalg import norm

from ..._core.goal import Goal
from ..._core.options import Options
from ..._core.sampling import fill_uniformly, first_best
from ..._numeric import blas, precision
from ..._numeric.blas import Array
from ..._numeric.memory import require_memory, slices
from ..._progress import stage
from ...matrices import Matrix
from ...matrices.access import is_computed_on_demand, is_one_array
from .cross import Cross, CrossSettings

# Partial pivoting gives up after this many rows in succession have shown nothing new.
_MOST_EMPTY_ROWS = 8
_FIRST_CAPACITY = 64
# A block of the residual is updated and searched while it is in the cache.
_CACHED_ENTRIES = 2**16


class _RebuiltResidual:
    """For a matrix that must not be copied: each search is a product."""

    def __init__(self, A: Matrix, columns: Array) -> None:
        self.A, self.columns, self.energy = A, columns.copy(), np.inf

    def row_of_largest(self, L: Array, R: Array, open_rows: Array) -> int:
        largest, self.energy = [], 0.0
        for _, block in self.A.minus(L, R).row_blocks():
            largest.append((np.abs(block) * self.columns).max(axis=1))
            self.energy += blas.squared_norm(block)
        return first_best(np.concatenate(largest) * open_rows)


class _EliminatedResidual:
    """A copy of the free columns, from which each cross is subtracted in place."""

    def __init__(self, A: Matrix, columns: Array) -> None:
        self.columns, self.n_crosses, self.energy = np.flatnonzero(columns), 0, np.inf
        require_memory(2 * A.shape[0] * len(self.columns) * A.dtype.itemsize, "Full pivoting")
        self.array = np.ascontiguousarray(A.columns(self.columns))

    def row_of_largest(self, L: Array, R: Array, open_rows: Array) -> int:
        new = slice(self.n_crosses, len(R))
        L, R, self.n_crosses = L[:, new], R[new][:, self.columns], len(R)
        parts = list(slices(len(self.array), max(1, _CACHED_ENTRIES // max(len(self.columns), 1))))
        largest, self.energy = np.zeros(len(parts)), 0.0
        for i, part in enumerate(parts):
            block = blas.add_product(self.array[part], L[part], R, -1.0)
            block[~open_rows[part]] = 0
            largest[i] = blas.largest_magnitude(block)
            self.energy += blas.squared_norm(block)
        part = parts[first_best(largest)]
        return part.start + first_best(np.abs(self.array[part]).max(axis=1, initial=0))


def aca_cross(
    A: Matrix,
    rank: int | None,
    n_rows: int | None,
    tol: float | None,
    options: Options,
    goal: Goal,
    settings: CrossSettings,
) -> Cross:
    """Full pivoting searches all of the residual at each step, partial pivoting one row of it.

    Only the former knows its error. The latter meets `tol` when a cross is that small.
    """
    (m, n), rng = A.shape, options.rng()
    is_full = settings.pivoting == "full" or (
        settings.pivoting == "auto" and not is_computed_on_demand(A)
    )
    rank = rank or n - len(goal.excluded)
    steps = min(max(rank, n_rows or 0), m, n)
    L, R = _with_room(
        np.empty((m, 0), A.dtype),
        np.empty((0, n), A.dtype),
        min(steps, _FIRST_CAPACITY) if tol else steps,
    )
    open_rows, open_columns, forced = np.ones(m, bool), goal.free(n), goal.included.tolist()[::-1]
    whole = (
        (_EliminatedResidual if is_one_array(A) else _RebuiltResidual)(A, open_columns)
        if is_full
        else None
    )
    rows: list[int] = []
    columns = goal.included.tolist()
    noise, misses, next_row = 0.0, 0, int(rng.integers(m))
    total, left = A.squared_norm if is_full and tol else 0.0, np.inf

    with stage("crosses", steps) as advance:
        while len(rows) < steps and misses < _MOST_EMPTY_ROWS and open_rows.any():
            k = len(rows)
            residual, is_forced = A.minus(L[:, :k], R[:k]), bool(forced)
            if is_forced:
                j = forced.pop()
                i = first_best(np.abs(residual.columns(np.array([j]))[:, 0]) * open_rows)
            elif whole:
                i, left = whole.row_of_largest(L[:, :k], R[:k], open_rows), whole.energy
            else:
                i = next_row
            if tol and not is_forced and left <= tol**2 * total:
                break
            row = residual.rows(np.array([i]))[0]
            if not is_forced:
                j = first_best(np.abs(row) * open_columns)
            if not (open_rows[i] and (is_forced or open_columns[j]) and abs(row[j]) > noise):
                if not is_forced:
                    open_rows[i] = False
                    misses += _MOST_EMPTY_ROWS if is_full else 1
                    next_row = first_best(rng.random(m) * open_rows)
                continue
            column = residual.columns(np.array([j]))[:, 0]
            if k == len(R):
                L, R = _with_room(L, R, min(2 * k, steps))
            L[:, k], R[k] = column, row / row[j]
            noise = max(noise, precision.noise_level(A.dtype) * precision.largest_entry(column))
            if tol and not is_full:
                left = float(
                    norm(column) / precision.largest_entry(L[:, 0])
                ) ** 2 * blas.squared_norm(R[k])
                total += left
            open_rows[i] = open_columns[j] = False
            rows.append(i)
            columns += [] if is_forced else [j]
            misses, next_row = 0, first_best(np.where(open_rows, np.abs(column), -1))
            advance(1)
    rank = min(rank, max(len(columns), 1)) if tol else rank
    n_rows = n_rows or min(rank, m)
    return Cross(
        fill_uniformly(np.array(rows[:n_rows], np.intp), n_rows, np.ones(m, bool), rng),
        fill_uniformly(np.array(columns[:rank], np.intp), rank, goal.allowed(n), rng),
    )


def _with_room(L: Array, R: Array, steps: int) -> tuple[Array, Array]:
    m, n = len(L), R.shape[1]
    require_memory((m + n) * steps * L.itemsize, f"{steps} crosses of a {m} x {n} matrix")
    wider, taller = np.empty((m, steps), L.dtype, order="F"), np.empty((steps, n), L.dtype)
    wider[:, : len(R)], taller[: len(R)] = L, R
    return wider, taller


def select_aca(A: Matrix, rank: int, options: Options, goal: Goal) -> Array:
    return aca_cross(A, rank, None, None, options, goal, CrossSettings()).columns


def aca_until(A: Matrix, most: int, allowed: float, options: Options, goal: Goal) -> Array:
    tol = max((allowed / (A.squared_norm or 1.0)) ** 0.5, precision.noise_level(A.dtype))
    return aca_cross(A, most, None, tol, options, goal, CrossSettings()).columns
