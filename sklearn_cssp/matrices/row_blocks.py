"""Matrices that are read one block of rows at a time: memory maps and Dask collections."""

import copy
import mmap
import operator
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial, reduce
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config

from .._progress import stage
from . import precision
from .base import Matrix, Part
from .blas import Array
from .dense import DenseMatrix
from .machine import machine_bytes
from .memory import block_length, slices
from .sparse import SparseMatrix

_JOBLIB_FOLDER = "joblib_memmapping_folder"
_MEMMAP_BLOCK_BYTES = 2**25
_FEWEST_MEMMAP_BLOCKS = 32

Step = Callable[[Matrix], Matrix]


def is_dask(data: Any) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(data)


def is_large_memmap(data: Any) -> bool:
    """Whether this is a map that does not fit comfortably in memory. Any other is an array."""
    if not isinstance(data, np.memmap) or data.ndim != 2 or not _is_on_disk(data):
        return False
    if _JOBLIB_FOLDER in str(data.filename):
        return False  # it is an array of the parent process, and must give the same model
    comfortable = min(get_config()["working_memory"] * 2**20, machine_bytes() / 8)
    return data.size * precision.working_dtype(data.dtype).itemsize > comfortable


def _is_on_disk(data: Any) -> bool:
    """A copy of a memory map keeps its class."""
    while isinstance(data, np.ndarray):
        data = data.base
    return isinstance(data, mmap.mmap)


def _read(raw: Any, dtype: Any, steps: tuple[Step, ...]) -> Matrix:
    block: Matrix = (
        SparseMatrix(raw) if sparse.issparse(raw) else DenseMatrix(np.asarray(raw, dtype=dtype))
    )
    for step in steps:
        block = step(block)
    return block


def _rows_within(indices: Array, block: Matrix, start: int) -> list[tuple[Array, Array]]:
    inside = np.flatnonzero((indices >= start) & (indices < start + block.shape[0]))
    return [(inside, block.rows(indices[inside] - start))]


class RowBlockMatrix(Matrix):
    """Every operation is one `fold` over the blocks."""

    in_memory = False
    _steps: tuple[Step, ...] = ()

    @abstractmethod
    def fold(
        self, leaf: Callable[[Matrix, int], Part], merge: Callable[[Part, Part], Part]
    ) -> Part: ...

    @abstractmethod
    def map_rows(self, function: Callable[[Any], Array], width: int, dtype: Any) -> Any:
        """Apply a function to each raw block of rows; lazily where the input is lazy."""

    def _stacked(self, function: Callable[[Matrix], Array]) -> Array:
        return np.vstack(self.fold(lambda block, start: [function(block)], operator.add))

    def right(self, x: Array) -> Array:
        return self._stacked(lambda block: block.right(x))

    def left(self, y: Array) -> Array:
        return self.fold(lambda block, at: block.left(y[:, at : at + block.shape[0]]), np.add)

    def columns(self, indices: Array) -> Array:
        return self._stacked(lambda block: block.columns(indices))

    def rows(self, indices: Array) -> Array:
        out = np.empty((len(indices), self.shape[1]), self.dtype)
        for positions, rows in self.fold(partial(_rows_within, indices), operator.add):
            out[positions] = rows
        return out

    @cached_property
    def squared_column_norms(self) -> Array:
        return self.fold(lambda block, start: block.squared_column_norms, np.add)

    def exact_residual_norms(self, L: Array, R: Array, columns: Array | None) -> Array:
        def leaf(block: Matrix, start: int) -> Array:
            return block.exact_residual_norms(L[start : start + block.shape[0]], R, columns)

        return self.fold(leaf, np.add)

    def largest_entry(self) -> float:
        return float(self.fold(lambda block, start: block.largest_entry(), np.maximum))

    def _then(self, step: Step) -> Self:
        derived = copy.copy(self)
        derived._steps = (*self._steps, step)
        for cached in ("squared_column_norms", "squared_norm"):
            vars(derived).pop(cached, None)
        return derived

    def scaled(self, factor: float) -> Matrix:
        return self if factor == 1 else self._then(operator.methodcaller("scaled", factor))

    def shifted(self, row: Array) -> Matrix:
        return self._then(operator.methodcaller("shifted", row))


class MemmapMatrix(RowBlockMatrix):
    def __init__(self, array: Array) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])
        self.dtype = precision.working_dtype(array.dtype)

    def _parts(self) -> Iterator[slice]:
        limit = min(_MEMMAP_BLOCK_BYTES, self.array.nbytes // _FEWEST_MEMMAP_BLOCKS)
        with stage("reading rows", self.shape[0]) as advance:
            for part in slices(self.shape[0], block_length(8 * self.shape[1], limit)):
                yield part
                advance(part.stop - part.start)

    def _block(self, rows: slice | Array) -> Matrix:
        return _read(self.array[rows], self.dtype, self._steps)

    def fold(
        self, leaf: Callable[[Matrix, int], Part], merge: Callable[[Part, Part], Part]
    ) -> Part:
        return reduce(merge, (leaf(self._block(part), part.start) for part in self._parts()))

    def map_rows(self, function: Callable[[Any], Array], width: int, dtype: Any) -> Array:
        out = np.empty((self.shape[0], width), dtype)
        for part in self._parts():
            out[part] = function(np.asarray(self.array[part]))
        return out

    def rows(self, indices: Array) -> Array:
        return self._block(np.asarray(indices)).toarray()

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        for part in self._parts():
            block = self._block(part)
            yield part, block.toarray() if columns is None else block.columns(columns)


def _on_block(
    leaf: Callable[[Matrix, int], Part], dtype: Any, steps: tuple[Step, ...], raw: Any, start: int
) -> Part:
    return leaf(_read(raw, dtype, steps), start)


class DaskMatrix(RowBlockMatrix):
    """A Dask array or data frame. Only what the leaves of a fold return ever travels."""

    random_access = False

    def __init__(self, collection: Any) -> None:
        if collection.ndim != 2:
            raise ValueError(f"Expected a 2D Dask collection, got {collection.ndim}D. Reshape it.")
        if hasattr(collection, "to_dask_array"):
            self.dtype = _frame_dtype(collection)
            collection = collection.astype(self.dtype).to_dask_array()
        else:
            self.dtype = precision.working_dtype(collection.dtype)
        if np.isnan(collection.shape[1]):
            collection = collection.copy().compute_chunk_sizes()
        self.array = collection.rechunk({1: -1}) if collection.numblocks[1] > 1 else collection

    @cached_property
    def _heights(self) -> tuple[int, ...]:
        known = not np.isnan(self.array.shape[0])
        array = self.array if known else self.array.copy().compute_chunk_sizes()
        return tuple(map(int, array.chunks[0]))

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        if not sum(self._heights):
            raise ValueError("The Dask collection is empty. Pass at least one row.")
        return sum(self._heights), self.n_columns

    @property
    def n_columns(self) -> int:
        return int(self.array.shape[1])

    def fold(
        self, leaf: Callable[[Matrix, int], Part], merge: Callable[[Part, Part], Part]
    ) -> Part:
        from dask import delayed

        # Wrapped once, so that what the leaf carries is sent once and not with every task.
        task = delayed([partial(_on_block, leaf, self.dtype, self._steps)], traverse=False)[0]
        starts = np.cumsum((0, *self._heights))
        blocks = zip(self.array.to_delayed().ravel(), starts, self._heights, strict=False)
        parts = [delayed(operator.call)(task, raw, int(at)) for raw, at, rows in blocks if rows]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=False)
            parts = [delayed(merge)(*pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
        return parts[0].compute()

    def map_rows(self, function: Callable[[Any], Array], width: int, dtype: Any) -> Any:
        chunks, meta = (self.array.chunks[0], (width,)), np.empty((0, 0), dtype)
        return self.array.map_blocks(function, chunks=chunks, dtype=dtype, meta=meta)

    def native_columns(self, indices: Array) -> Any:
        return self.array[:, indices].astype(self.dtype)


def _frame_dtype(frame: Any) -> np.dtype[Any]:
    text = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiub"]
    if text:
        raise TypeError(f"The columns {text} are not numeric. Encode or drop them first.")
    return np.dtype(np.float32 if (frame.dtypes == np.float32).all() else np.float64)
