"""A Dask array or data frame, of which only what the leaves of a pass return ever travels."""

import copy
import operator
import sys
from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._containers.frames import take_rows
from .._containers.numbers import numeric_array, refuse_dates
from .._numeric import precision
from .._numeric.blas import Array
from .access import Access
from .base import Part
from .row_blocks import RowBlockMatrix
from .row_order import RowOrder, fingerprint, refuse_moved_rows, shuffles_in, vouch_for_order


def is_dask(data: Any) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(data)


def _is_frame(collection: Any) -> bool:
    return hasattr(collection, "to_dask_array")


def _unwrapped(collection: Any) -> Any:
    """The Dask array inside an xarray."""
    if _is_frame(collection) or not hasattr(collection, "dims"):
        return collection
    if hasattr(collection, "data_vars"):
        raise TypeError("Expected one array, got an xarray Dataset. Pass one of its variables.")
    return collection.data


def _in_whole_rows(collection: Any) -> Any:
    collection = _unwrapped(collection)
    is_split = not _is_frame(collection) and collection.ndim == 2 and collection.numblocks[1] > 1
    return collection.rechunk({1: -1}) if is_split else collection


def _empty_block(array: Any) -> Any:
    from dask.array.utils import meta_from_array

    return meta_from_array(array)


def _delayed_blocks(collection: Any, *, optimize: bool = True) -> list[Any]:
    blocks = collection.to_delayed(optimize_graph=optimize)
    return blocks if _is_frame(collection) else list(blocks.ravel())


def _raw_block(dtype: np.dtype[Any], block: Any) -> Any:
    if hasattr(block, "to_scipy_sparse"):
        block = block.to_scipy_sparse()
    if sparse.issparse(block):
        return block.tocsr()
    if hasattr(block, "iloc"):
        return block.to_numpy(dtype, **({"na_value": np.nan} if dtype.kind == "f" else {}))
    return numeric_array(block).astype(dtype, copy=False)


def _raw_dtype(collection: Any) -> np.dtype[Any]:
    refuse_dates(collection)
    if not _is_frame(collection):
        return np.dtype(np.float64) if collection.dtype == object else collection.dtype
    text = [name for name, dtype in collection.dtypes.items() if dtype.kind not in "fiub"]
    if text:
        raise TypeError(f"The columns {text} are not numeric. Encode or drop them first.")
    first, *others = {*collection.dtypes} or {None}
    return first if isinstance(first, np.dtype) and not others else np.dtype(np.float64)


def gathered_blocks(values: Any) -> list[Any]:
    """Targets or weights, lazy or not, in their blocks of rows."""
    if not is_dask(values):
        return [values]
    return list(sys.modules["dask"].compute(*_delayed_blocks(_in_whole_rows(values))))


def _on_block(
    leaf: Callable[..., Part],
    dtype: Any,
    is_watched: bool,
    block: Any,
    start: int,
    height: int,
    *rest: Any,
) -> tuple[Part, Any]:
    raw = _raw_block(dtype, block)
    if any(part.shape[0] != height for part in (raw, *rest)):
        refuse_moved_rows()
    return leaf(raw, start, *rest), fingerprint(raw, start) if is_watched else 0


def _merge_pairs(merge: Callable[[Part, Part], Part], first: Any, second: Any) -> tuple[Part, Any]:
    with np.errstate(all="ignore"):
        fingerprints = first[1] + second[1]
    return merge(first[0], second[0]), fingerprints


def merged_in_pairs(parts: list[Any], merge: Callable[[Any, Any], Any]) -> Any:
    """Of delayed parts, in their order."""
    join = sys.modules["dask"].delayed(merge)
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts = [join(*pair) for pair in pairs] + parts[len(parts) // 2 * 2 :]
    return parts[0]


def side_by_side(X: Any, *others: Any, heights: tuple[int, ...] | None = None) -> list[list[Any]]:
    """The delayed blocks of X's rows, and for each of the others what belongs to those blocks."""
    blocks = [_delayed_blocks(_in_whole_rows(X), optimize=False)]
    for other in others:
        if is_dask(other):
            blocks.append(_delayed_blocks(_in_whole_rows(other), optimize=False))
            if len(blocks[-1]) != len(blocks[0]):
                raise ValueError(
                    "y and the weights must have the partitions of X. Repartition them."
                )
            if shuffles_in(blocks[0]) != shuffles_in(blocks[-1]):
                vouch_for_order(blocks[0], blocks[-1])
        elif other is None:
            blocks.append([None] * len(blocks[0]))
        else:
            assert heights is not None
            vouch_for_order(blocks[0])
            spans = pairwise(np.cumsum([0, *heights]))
            parts = (take_rows(other, np.arange(*span)) for span in spans)
            blocks.append(
                [sys.modules["dask"].delayed([part], traverse=False)[0] for part in parts]
            )
    return blocks


def _encoding(
    encode: Callable[[Array], Array], leaf: Callable[..., Part], block: Any, start: int, y: Any
) -> Part:
    return leaf(block, start, encode(y))


class DaskMatrix(RowBlockMatrix):
    access = Access.TASKS
    _targets: tuple[Any, Callable[[Array], Array]] | None = None

    def __init__(self, collection: Any) -> None:
        collection = _unwrapped(collection)
        if collection.ndim != 2:
            raise ValueError(f"Expected a 2D Dask collection, got {collection.ndim}D. Reshape it.")
        self._frame = collection if _is_frame(collection) else None
        self._raw_dtype = raw_dtype = _raw_dtype(collection)
        self.dtype = precision.working_dtype(raw_dtype)
        self._order = RowOrder()
        if self._frame is not None:
            array = collection.astype(raw_dtype).to_dask_array()
        else:
            array = (
                collection.copy().compute_chunk_sizes()
                if np.isnan(collection.shape[1])
                else collection
            )
        # Before rows are joined: not every sparse format can be sliced.
        convert = partial(_raw_block, raw_dtype)
        meta = convert(_empty_block(array))
        self.array = _in_whole_rows(array.map_blocks(convert, dtype=raw_dtype, meta=meta))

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
        return self._pass(leaf, merge, by_position, _delayed_blocks(self.array))

    def _pass(
        self,
        leaf: Callable[..., Part],
        merge: Callable[[Part, Part], Part],
        by_position: bool,
        *blocks: list[Any],
    ) -> Part:
        from dask import delayed

        is_watched = by_position or self._order.is_relied_on
        # Wrapped once, so that what the leaf carries is sent once and not with every task.
        task = delayed([partial(_on_block, leaf, self._raw_dtype, is_watched)], traverse=False)[0]
        starts = np.cumsum((0, *self._heights[:-1])).tolist()
        parts = [
            delayed(operator.call)(task, block, start, height, *rest)
            for start, height, block, *rest in zip(starts, self._heights, *blocks, strict=True)
            if height
        ]
        whole = merged_in_pairs(parts, partial(_merge_pairs, merge))
        result, mark = whole.compute(optimize_graph=len(blocks) == 1)
        if is_watched and not self._order.matches(mark) and by_position:
            refuse_moved_rows()
        return result

    def carrying(self, y: Any, heights: tuple[int, ...], encode: Callable[[Array], Array]) -> Self:
        """This matrix, with `reduce_blocks_beside` computing a lazy y along with each block.

        Both then come from one run of any shuffle behind them, and so in the same order.
        """
        X = self.array if self._frame is None else self._frame
        y = _in_whole_rows(y) if is_dask(y) else None
        ours = _delayed_blocks(X, optimize=False)
        theirs = [] if y is None else _delayed_blocks(y, optimize=False)
        is_aligned = y is not None and heights == self._heights
        if not (is_aligned and shuffles_in(ours) == shuffles_in(theirs)):
            vouch_for_order(ours, theirs)
        carrier = copy.copy(self)
        carrier._targets = ((ours, theirs), encode) if is_aligned else None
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
        blocks, encode = self._targets
        return self._pass(partial(_encoding, encode, leaf), merge, by_position, *blocks)

    def map_rows(self, function: Callable[[Any], Any], width: int, dtype: Any = None) -> Any:
        meta = _empty_block(self.array) if dtype is None else np.empty((0, 0), dtype)
        chunks = (self.array.chunks[0], (width,))
        return self.array.map_blocks(function, chunks=chunks, dtype=meta.dtype, meta=meta)

    def native_columns(self, indices: Array) -> Any:
        pick = operator.itemgetter((slice(None), indices))
        return self.map_rows(pick, len(indices)).astype(self.dtype)


def paired(A: Any, y: Any, heights: tuple[int, ...], encode: Callable[[Array], Array]) -> Any:
    """A, sure to meet the rows of y that belong to its own. `heights` are those of y's blocks."""
    if isinstance(A, DaskMatrix):
        return A.carrying(y, heights, encode)
    if is_dask(y):
        vouch_for_order(_delayed_blocks(_in_whole_rows(y), optimize=False))
    return A


def vouch_for_pairing(A: Any, values: Any) -> None:
    """For values that meet A's rows by position alone."""
    lazy = [A.array] if isinstance(A, DaskMatrix) else []
    lazy += [_in_whole_rows(values)] if is_dask(values) else []
    if lazy:
        vouch_for_order(*(_delayed_blocks(collection, optimize=False) for collection in lazy))
