"""Lengthening and shortening a cross by Gaussian elimination.

A cross is a set of rows I and of columns J, which stands for `A ≈ A[:, J] A[I, J]⁻¹ A[I, :]`.
Adding the pivot (i, j) to it changes its residual E by rank one:

    E ← E - E[:, j] E[i, :] / E[i, j].

To lengthen a cross, each pivot is sought from the largest entry in a sample of E, and the sample
tells when to stop. That is the idea of ACA+ in Grasedyck, "Adaptive recompression of H-matrices
for BEM", 2005, which watches one reference row and column.
"""

import numpy as np

from ..._core.goal import Goal
from ..._core.sampling import first_best, in_order_without_repeats
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._numeric.memory import require_memory
from ..._selection.methods.cross import Cross
from ...matrices import Matrix
from ...sketching.orthogonal import thin_qr
from .estimate import Sample


def lengthened(
    residual: Matrix,
    sample: Sample,
    cross: Cross,
    goal: Goal,
    allowed: float,
    noise: float,
    most: int,
) -> Cross:
    """The cross with up to `most` more pivots, until the `sample` shows an `allowed` squared error.

    `residual` is what the cross leaves, and an entry of it up to `noise` is no pivot.
    """
    m, n = residual.shape
    open_rows, open_columns = np.ones(m, bool), goal.free(n)
    open_rows[cross.rows] = False
    open_columns[cross.columns] = False
    L, R = np.zeros((m, 0), residual.dtype), np.zeros((0, n), residual.dtype)
    rows, columns = cross
    while len(R) < most and sample.squared_norm > allowed:
        start = sample.row_of_largest(open_rows, open_columns)
        if start is None:
            break
        i, j, row, column = _rook_pivot(residual.minus(L, R), start, open_rows, open_columns)
        if not (open_columns[j] and abs(row[j]) > noise):
            break
        require_memory(2 * (m + n) * (len(R) + 1) * L.itemsize, f"{len(columns) + 1} crosses")
        L, R = np.column_stack([L, column]), np.vstack([R, row / row[j]])
        sample = sample.minus(L[:, -1:], R[-1:])
        open_rows[i] = open_columns[j] = False
        rows, columns = np.append(rows, i), np.append(columns, j)
    return Cross(rows, columns)


def _rook_pivot(
    E: Matrix, i: int, open_rows: Array, open_columns: Array
) -> tuple[int, int, Array, Array]:
    """Search from row i for an entry that leads its row and nearly leads its column."""
    size = 0.0
    while True:
        row = E.rows(np.array([i]))[0]
        j = first_best(np.abs(row) * open_columns)
        column = E.columns(np.array([j]))[:, 0]
        size = max(size, abs(column[i]))
        better = first_best(np.abs(column) * open_rows)
        if not (open_rows[better] and abs(column[better]) > 2 * size):
            return i, j, row, column
        i, size = better, abs(column[better])


def shortened(cross: Cross, C: Array, R: Array, W: Array, goal: Goal, allowed: float) -> Cross:
    """A part of the cross that is within the squared error `allowed` of its approximation `C W`.

    It reads no entry. With orthonormal bases P of C and Q of Rᴴ, complete pivoting within the first
    block of `[[A[I, J], R Q], [Pᴴ C, Pᴴ C W Q]]` leaves that error in the last block.
    """
    n_rows, n_columns = len(cross.rows), len(cross.columns)
    left = thin_qr(C.copy())[1]
    Q, right = thin_qr(adjoint(R).copy())
    table = precision.double(
        np.block([[C[cross.rows], adjoint(right)], [left, mm(left, mm(W, Q))]])
    )
    intersection, error = table[:n_rows, :n_columns], table[n_rows:, n_columns:]
    forced = np.flatnonzero(np.isin(cross.columns, goal.included)).tolist()
    rows: list[int] = []
    columns = forced.copy()
    while forced or not rows or blas.squared_norm(error) > allowed:
        sizes = np.abs(intersection)
        j = forced.pop(0) if forced else first_best(sizes.max(axis=0))
        i = first_best(sizes[:, j])
        if sizes[i, j] <= np.finfo(np.float64).tiny:
            return cross
        table -= np.outer(table[:, j], table[i] / table[i, j])
        table[i] = table[:, j] = 0
        rows.append(i)
        columns.append(j)
    return Cross(cross.rows[rows], cross.columns[in_order_without_repeats(np.array(columns))])
