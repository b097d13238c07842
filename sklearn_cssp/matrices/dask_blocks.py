"""A Dask array or data frame as a `Matrix`.

A pass calls a function, its leaf, on each block of rows where that block is, and merges the results
in pairs. Only those results travel.
"""

import copy
import operator
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._containers.numbers import numeric_array, refuse_dates
from .._numeric import precision
from .._numeric.blas import Array
from .access import Access
from .base import Part
from .pairing import check_pairing
from .partitions import (
    Partitions,
    as_one_task,
    computed,
    is_dask,
    is_dask_frame,
    merged_in_pairs,
    unwrapped,
)
from .row_blocks import RowBlockMatrix
from .row_order import RowOrder, fingerprint, refuse_moved_rows


def _empty_block(array: Any) -> Any:
    from dask.array.utils import meta_from_array

    return meta_from_array(array)


def _raw_block(dtype: np.dtype[Any], block: Any) -> Any:
    """A block of any kind as an array or a CSR matrix."""
    if hasattr(block, "to_scipy_sparse"):
        block = block.to_scipy_sparse()
    if sparse.issparse(block):
        return block.tocsr()
    if hasattr(block, "iloc"):
        return block.to_numpy(dtype, **({"na_value": np.nan} if dtype.kind == "f" else {}))
    return numeric_array(block).astype(dtype, copy=False)


def _raw_dtype(collection: Any) -> np.dtype[Any]:
    refuse_dates(collection)
    if not is_dask_frame(collection):
        return np.dtype(np.float64) if collection.dtype == object else collection.dtype
    text = [name for name, dtype in collection.dtypes.items() if dtype.kind not in "fiub"]
    if text:
        raise TypeError(f"The columns {text} are not numeric. Encode or drop them first.")
    first, *others = {*collection.dtypes} or {None}
    return first if isinstance(first, np.dtype) and not others else np.dtype(np.float64)


def _in_raw_blocks(array: Any, dtype: np.dtype[Any]) -> Any:
    """Comes before the blocks of a row are joined, since not every sparse format can be sliced."""
    if np.isnan(array.shape[1]):
        array = array.copy().compute_chunk_sizes()
    convert = partial(_raw_block, dtype)
    return array.map_blocks(convert, dtype=dtype, meta=convert(_empty_block(array)))


def _on_block(
    leaf: Callable[..., Part],
    dtype: Any,
    is_watched: bool,
    block: Any,
    start: int,
    height: int,
    *beside: Any,
) -> tuple[Part, Any]:
    """The leaf's result, and the block's fingerprint if the order of the rows is watched."""
    raw = _raw_block(dtype, block)
    if any(part.shape[0] != height for part in (raw, *beside)):
        refuse_moved_rows()
    return leaf(raw, start, *beside), fingerprint(raw, start) if is_watched else 0


def _merge_with_fingerprints(
    merge: Callable[[Part, Part], Part], first: Any, second: Any
) -> tuple[Part, Any]:
    with np.errstate(all="ignore"):
        fingerprints = first[1] + second[1]
    return merge(first[0], second[0]), fingerprints


def _with_encoded_y(
    encode: Callable[[Array], Array], leaf: Callable[..., Part], block: Any, start: int, y: Any
) -> Part:
    return leaf(block, start, encode(y))


class _LazyTargets(NamedTuple):
    blocks: list[Any]
    #: From a block of the user's y to the numbers that a leaf takes.
    encode: Callable[[Array], Array]


class DaskMatrix(RowBlockMatrix):
    access = Access.TASKS
    _targets: _LazyTargets | None = None

    def __init__(self, collection: Any) -> None:
        collection = unwrapped(collection)
        if collection.ndim != 2:
            raise ValueError(f"Expected a 2D Dask collection, got {collection.ndim}D. Reshape it.")
        self._raw_dtype = _raw_dtype(collection)
        self.dtype = precision.working_dtype(self._raw_dtype)
        self._order = RowOrder()
        if not is_dask_frame(collection):
            collection = _in_raw_blocks(collection, self._raw_dtype)
        self.partitions = Partitions(collection)

    @cached_property
    def array(self) -> Any:
        """The raw blocks as a Dask array."""
        import dask.array as da
        from dask import delayed

        if not self.partitions.is_frame:
            return self.partitions.collection
        convert = delayed(partial(_raw_block, self._raw_dtype), pure=True)
        shape = (np.nan, self.n_columns)
        meta = np.empty((0, 0), self._raw_dtype)
        blocks = [da.from_delayed(convert(b), shape, meta=meta) for b in self.partitions.blocks]
        return da.concatenate(blocks)

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        n_rows = sum(self.partitions.heights)
        if not n_rows:
            raise ValueError("The Dask collection is empty. Pass at least one row.")
        return n_rows, self.n_columns

    @property
    def n_columns(self) -> int:
        collection = self.partitions.collection
        return len(collection.columns) if self.partitions.is_frame else int(collection.shape[1])

    @property
    def rows_moved(self) -> bool:  # type: ignore[override]
        return self._order.has_changed

    def reduce_raw_blocks(
        self,
        leaf: Callable[[Any, int], Part],
        merge: Callable[[Part, Part], Part],
        *,
        by_position: bool = False,
    ) -> Part:
        return self._pass(leaf, merge, by_position)

    def _pass(
        self,
        leaf: Callable[..., Part],
        merge: Callable[[Part, Part], Part],
        by_position: bool,
        *beside: list[Any],
    ) -> Part:
        """`beside` are lists of further delayed blocks, which the leaf gets after X's."""
        from dask import delayed

        is_watched = by_position or self._order.is_relied_on
        task = as_one_task(partial(_on_block, leaf, self._raw_dtype, is_watched))
        heights = self.partitions.heights
        starts = np.cumsum((0, *heights[:-1])).tolist()
        blocks = self.partitions.blocks
        if not (beside or self.partitions.is_frame):
            # An array keeps its chunks when it is optimised, and here it shares no task with y.
            blocks = list(self.array.to_delayed().ravel())
        arguments = zip(blocks, starts, heights, *beside, strict=True)
        parts = [
            delayed(operator.call)(task, block, start, height, *others)
            for block, start, height, *others in arguments
            if height
        ]
        result, mark = computed(merged_in_pairs(parts, partial(_merge_with_fingerprints, merge)))
        if is_watched and not self._order.matches(mark) and by_position:
            refuse_moved_rows()
        return result

    def carrying(self, y: Any, heights: tuple[int, ...], encode: Callable[[Array], Array]) -> Self:
        """This matrix, with `reduce_blocks_beside` computing a lazy y along with each block.

        Both then come from one run of any shuffle behind them, and so in the same order. A y in
        memory, or in blocks of other `heights`, meets the rows by position.
        """
        is_carried = is_dask(y) and heights == self.partitions.heights
        if is_carried:
            y = Partitions(y)
        check_pairing(self.partitions, y, "y", in_one_run=is_carried)
        carrier = copy.copy(self)
        carrier._targets = _LazyTargets(y.blocks, encode) if is_carried else None
        return carrier

    def reduce_raw_blocks_beside(
        self,
        extra: Array | None,
        leaf: Callable[[Any, int, Any], Part],
        merge: Callable[[Part, Part], Part],
        *,
        by_position: bool = False,
    ) -> Part:
        if extra is None or self._targets is None:
            return super().reduce_raw_blocks_beside(extra, leaf, merge, by_position=by_position)
        encoding_leaf = partial(_with_encoded_y, self._targets.encode, leaf)
        return self._pass(encoding_leaf, merge, by_position, self._targets.blocks)

    def map_rows(self, function: Callable[[Any], Any], width: int, dtype: Any = None) -> Any:
        meta = _empty_block(self.array) if dtype is None else np.empty((0, 0), dtype)
        chunks = (self.array.chunks[0], (width,))
        return self.array.map_blocks(function, chunks=chunks, dtype=meta.dtype, meta=meta)

    def native_columns(self, indices: Array) -> Any:
        pick = operator.itemgetter((slice(None), indices))
        return self.map_rows(pick, len(indices)).astype(self.dtype)


def paired(A: Any, y: Any, heights: tuple[int, ...], encode: Callable[[Array], Array]) -> Any:
    """A, made sure to meet its own rows of y. `heights` are those of y's blocks."""
    if isinstance(A, DaskMatrix):
        return A.carrying(y, heights, encode)
    check_pairing(A, y, "y")
    return A


def check_weight_pairing(A: Any, weights: Any) -> None:
    """`check_pairing` for weights, which are gathered and then meet A's rows by position."""
    check_pairing(A.partitions if isinstance(A, DaskMatrix) else A, weights, "sample_weight")
