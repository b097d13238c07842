"""Matrices whose entries are computed when they are read."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._checks import is_integer
from .._containers.numbers import numeric_array
from .._numeric import precision
from .._numeric.blas import Array, add_product, mm
from .._numeric.memory import block_length, slices
from .access import Access
from .base import Matrix, SketchOperator
from .views import WithViews

# At about a hundred million entries a second, a pass over more would take many minutes.
_MOST_ENTRIES_IN_A_PASS = 1e11


class ComputedMatrix(WithViews):
    """Everything that a matrix offers, from its blocks."""

    access = Access.ENTRIES
    _instead_of_a_pass = "Use method='sublinear' with core='cross', which reads only a few rows."

    @abstractmethod
    def block(self, rows: Array, columns: Array) -> Array:
        """The entries at the given rows and columns."""

    def columns(self, indices: Array) -> Array:
        out = np.empty((self.shape[0], len(indices)), self.dtype)
        for part in self._row_slices(indices):
            out[part] = self.block(np.arange(part.start, part.stop), indices)
        return out

    def rows(self, indices: Array) -> Array:
        out = np.empty((len(indices), self.shape[1]), self.dtype)
        for part in slices(self.shape[1], block_length(8 * len(indices))):
            out[:, part] = self.block(indices, np.arange(part.start, part.stop))
        return out

    def _allow_pass(self) -> None:
        m, n = self.shape
        if m * n > _MOST_ENTRIES_IN_A_PASS:
            raise ValueError(
                f"This request would compute all {m * n:.1e} entries ({8 * m * n / 1e9:,.0f} GB) "
                f"of the {m} x {n} matrix. {self._instead_of_a_pass}"
            )

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        if columns is None:
            self._allow_pass()
            columns = np.arange(self.shape[1])
        for part in self._row_slices(columns):
            yield part, self.block(np.arange(part.start, part.stop), columns)

    def right(self, x: Array) -> Array:
        x = self._operand(x)
        return np.vstack([mm(block, x) for _, block in self.row_blocks()])

    def left(self, y: Array) -> Array:
        y = self._operand(y)
        out = np.zeros((len(y), self.shape[1]), y.dtype)
        for part, block in self.row_blocks():
            add_product(out, y[:, part], block)
        return out

    def sketched(self, sketch: SketchOperator) -> Array:
        self._allow_pass()
        m, n = self.shape
        parts = (np.arange(s.start, s.stop) for s in slices(n, max(block_length(8 * m), 16)))
        return np.hstack([sketch.apply_dense(self.columns(part)) for part in parts])


class EntryMatrix(ComputedMatrix):
    """A matrix that is never stored: a function gives any block of it.

    Parameters
    ----------
    function : callable
        Called as ``function(rows, columns)`` with two one-dimensional integer arrays. It
        returns that block, of shape ``(len(rows), len(columns))``.
    shape : tuple of two int
        The numbers of rows and columns.
    dtype : dtype, default=None
        The type of the entries. None computes the first entry to find out.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cssp import EntryMatrix
    >>> hilbert = EntryMatrix(lambda i, j: 1 / (i[:, None] + j + 1), (10**6, 10**6))
    >>> hilbert.block(np.array([0, 1]), np.array([0, 3]))
    array([[1.  , 0.25],
           [0.5 , 0.2 ]])
    """

    def __init__(
        self, function: Callable[[Array, Array], Any], shape: tuple[int, int], dtype: Any = None
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable as function(rows, columns): {function!r}.")
        if np.shape(shape) != (2,) or not all(is_integer(size) and size >= 0 for size in shape):
            raise ValueError(f"shape must be two integers of at least 0, got {shape!r}.")
        self.function, self.shape = function, (int(shape[0]), int(shape[1]))
        if dtype is None and 0 in self.shape:
            dtype = np.float64  # there is no entry to find it out from
        self._dtype = None if dtype is None else precision.working_dtype(dtype)

    @property
    def dtype(self) -> np.dtype[Any]:  # type: ignore[override]
        if self._dtype is None:
            first = np.asarray(self.function(np.arange(1), np.arange(1)))
            self._dtype = precision.working_dtype(first.dtype)
        return self._dtype

    def block(self, rows: Array, columns: Array) -> Array:
        """The entries at the given rows and columns."""
        expected = (len(rows), len(columns))
        if 0 in expected:
            return np.zeros(expected, self.dtype)
        block = numeric_array(self.function(np.array(rows), np.array(columns)))
        if block.shape != expected:
            raise ValueError(
                f"The EntryMatrix function returned shape {block.shape} for {expected[0]} rows and "
                f"{expected[1]} columns. It must return the whole block, of shape {expected}: "
                "broadcast with rows[:, None] and columns[None, :]."
            )
        block = block.astype(self.dtype, casting="same_kind")
        if not np.isfinite(block).all():
            i, j = np.argwhere(~np.isfinite(block))[0]
            raise ValueError(
                f"The EntryMatrix function returned NaN or infinity at row {rows[i]}, column "
                f"{columns[j]}. Every entry must be finite."
            )
        return block

    def scaled(self, factor: float | Array) -> Matrix:
        factors = np.broadcast_to(factor, self.shape[1])
        return EntryMatrix(lambda i, j: self.block(i, j) * factors[j], self.shape, self.dtype)

    def _in_dtype(self, dtype: np.dtype[Any]) -> Matrix:
        return EntryMatrix(self.block, self.shape, dtype)

    def subset(self, columns: Array) -> Matrix:
        shape = (self.shape[0], len(columns))
        return EntryMatrix(lambda i, j: self.block(i, columns[j]), shape, self.dtype)

    @property
    def T(self) -> Matrix:
        return EntryMatrix(lambda i, j: self.block(j, i).T, self.shape[::-1], self.dtype)
