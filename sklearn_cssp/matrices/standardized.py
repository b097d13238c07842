"""A dense array that is shifted, scaled and weighted a block at a time, and never as a whole."""

from collections.abc import Iterator
from functools import reduce
from operator import iadd

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array, mm
from .._numeric.memory import block_length, slices
from .base import Matrix
from .views import WithViews

#: A copy of this size is cheaper than the blocks that would avoid it.
SMALL_BYTES = 2**20
_FEWEST_BLOCKS = 16


def means_by_blocks(A: Matrix, weights: Array | None) -> Array:
    """The weighted mean of each column, summed in double precision."""
    # Relative to a row that counts, the mean of a constant column is exact.
    first = precision.double(A.rows(np.array([0 if weights is None else weights.argmax()]))[0])
    shares = np.ones(A.shape[0]) if weights is None else weights
    offsets = sum(mm(shares[part], block - first) for part, block in A.row_blocks())
    return (first + offsets / shares.sum()).astype(A.dtype)


class Standardized(WithViews):
    """`(A - shift) * factors * roots[:, None]`.

    It has the array's own access, so that the methods take the routes that they would on a copy.
    """

    def __init__(self, base: Matrix) -> None:
        self.array, self.shape, self.dtype = base.toarray(), base.shape, base.dtype
        self.access, n = base.access, base.shape[1]
        self.shift, self.factors = np.zeros(n, base.dtype), np.ones(n, base.dtype)
        self.roots: Array | None = None

    def _finished(self, raw: Array, rows: slice | Array, columns: slice | Array) -> Array:
        """The block `raw` of the array, at these rows and columns, shifted, scaled and weighted."""
        block = raw - self.shift[columns]
        block *= self.factors[columns]
        if self.roots is not None:
            block *= self.roots[rows, None]
        return block

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        limit = min(max(self.array.nbytes // _FEWEST_BLOCKS, SMALL_BYTES // 4), 8 * SMALL_BYTES)
        at = slice(None) if columns is None else columns
        for part in slices(self.shape[0], block_length(8 * len(self.shift[at]), limit)):
            yield part, self._finished(self.array[part, at], part, at)

    def right(self, x: Array) -> Array:
        return np.vstack([mm(block, self._operand(x)) for _, block in self.row_blocks()])

    def left(self, y: Array) -> Array:
        y = self._operand(y)
        return reduce(iadd, (mm(y[:, part], block) for part, block in self.row_blocks()))

    def columns(self, indices: Array) -> Array:
        return self._finished(self.array[:, indices], slice(None), indices)

    def rows(self, indices: Array) -> Array:
        return self._finished(self.array[indices], indices, slice(None))

    def block(self, rows: Array, columns: Array) -> Array:
        return self._finished(self.array[np.ix_(rows, columns)], rows, columns)

    def toarray(self) -> Array:
        return self._finished(self.array, slice(None), slice(None))

    def column_means(self, weights: Array | None = None) -> Array:
        return means_by_blocks(self, weights)

    def shifted(self, row: Array) -> Matrix:
        if self.roots is not None or self.shift.any() or (self.factors != 1).any():
            return super().shifted(row)
        return self._with(shift=row.astype(self.dtype))

    def scaled(self, factor: float | Array) -> Matrix:
        return self._with(factors=self.factors * precision.like(np.asarray(factor), self.dtype))

    def _times_rows(self, roots: Array) -> Matrix:
        return self._with(roots=roots if self.roots is None else self.roots * roots)
