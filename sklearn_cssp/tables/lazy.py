"""Passes over a Dask collection or a polars LazyFrame, with y and the weights beside its rows."""

import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from .._containers.columns import read_columns
from .._containers.frames import indexable, relabelled, take_rows
from .._targets import columns_of
from ..matrices.dask_blocks import is_dask, merged_in_pairs, side_by_side
from ..matrices.weights import checked_weights
from .rows import Block, Part, is_lazy

# The values in one batch of a LazyFrame. More would take memory, and fewer the interpreter's time.
_BATCH_VALUES = 2**21
_FEWEST_BATCH_ROWS = 1000
# polars works ahead by a few dozen chunks, which at its own size would be a gigabyte.
_CHUNKS_IN_A_BATCH = 8


def _as_it_is(block: Block) -> Block:
    return block


@dataclass(frozen=True)
class LazyRows:
    """In each block, y's columns follow X's, until `prepare` reads them."""

    X: Any
    y: Any = None
    weights: Any = None
    prepare: Callable[[Block], Block] = _as_it_is
    #: Those of a Dask collection's blocks, once a pass has counted them.
    heights: tuple[int, ...] | None = None

    @classmethod
    def of(cls, X: Any, y: Any, weights: Any) -> "LazyRows":
        """What is in memory meets the lazy rows by position, so those are then counted."""
        beside = {"y": y, "sample_weight": weights}
        for name, values in beside.items():
            if is_lazy(values) and is_dask(values) != is_dask(X):
                raise TypeError(f"{name} must be in memory, or lazy in the same library as X.")
        if all(values is None or is_lazy(values) for values in beside.values()):
            return cls(X, y, weights)
        heights = _count_rows(X)
        if not (weights is None or is_lazy(weights)):
            weights = checked_weights(weights, np.broadcast_to(0, sum(heights)))
        if not (y is None or is_lazy(y)) and len(columns_of(y := indexable(y))[0]) != sum(heights):
            raise ValueError(f"y needs one row for each of {sum(heights)} samples.")
        return cls(X, y, weights, heights=heights)

    def reduce(self, leaf: Callable[[Block], Part], merge: Callable[[Part, Part], Part]) -> Part:
        task = partial(_on_block, self.prepare, leaf)
        if not is_dask(self.X):
            size = max(_BATCH_VALUES // len(self.X.collect_schema()), _FEWEST_BATCH_ROWS)
            with _polars_chunks_of(size // _CHUNKS_IN_A_BATCH):
                return reduce(merge, (task(*parts) for parts in self._batches(size)))
        from dask import delayed

        blocks = side_by_side(self.X, self.y, self.weights, heights=self.heights)
        starts = np.cumsum([0, *(self.heights or [0] * len(blocks[0]))]).tolist()
        # Wrapped once, so that what the leaf carries is sent once and not with every task.
        shared = delayed([task], traverse=False)[0]
        parts = [
            delayed(operator.call)(shared, *each) for each in zip(starts, *blocks, strict=False)
        ]
        return merged_in_pairs(parts, merge).compute(optimize_graph=False)

    def _batches(self, size: int) -> Iterator[tuple[Any, ...]]:
        """One query gives all that is lazy, so that it comes in one order."""
        pl = sys.modules["polars"]
        given = [self.X, self.y, self.weights]
        names = {
            i: [f"{i} {j}" for j in range(len(part.collect_schema()))]
            for i, part in enumerate(given)
            if is_lazy(part)
        }
        frames = [relabelled(given[i], own) for i, own in names.items()]
        start = 0
        for batch in _collected(
            pl.concat(frames, how="horizontal") if frames[1:] else frames[0], size
        ):
            rows = np.arange(start, start + len(batch))
            yield (
                start,
                *(
                    batch[names[i]] if i in names else take_rows(part, rows)
                    for i, part in enumerate(given)
                ),
            )
            start += len(batch)
        if start == 0:
            raise ValueError("Found 0 sample(s) while a minimum of 1 is required.")


@contextmanager
def _polars_chunks_of(n_rows: int) -> Iterator[None]:
    """Unless the user has set a size. No query takes one, so it is set for the process."""
    config = sys.modules["polars"].Config
    if config.state().get("POLARS_IDEAL_MORSEL_SIZE") is not None:
        yield
        return
    config.set_streaming_chunk_size(n_rows)
    try:
        yield
    finally:
        config.set_streaming_chunk_size(None)


def _collected(frame: Any, size: int) -> Iterator[Any]:
    if not hasattr(frame, "collect_batches"):
        raise TypeError("This polars cannot read a LazyFrame in batches. Upgrade it, or collect().")
    try:
        yield from frame.collect_batches(chunk_size=size)
    except sys.modules["polars"].exceptions.ShapeError as error:
        raise ValueError(f"y and the weights need one row for each of X's ({error}).") from error


def _count_rows(X: Any) -> tuple[int, ...]:
    if not is_dask(X):
        return (X.select(sys.modules["polars"].len()).collect().item(),)
    dask = sys.modules["dask"]
    return tuple(dask.compute(*map(dask.delayed(len), side_by_side(X)[0])))


def _on_block(
    prepare: Callable[[Block], Block],
    leaf: Callable[[Block], Part],
    start: int,
    X: Any,
    y: Any,
    weights: Any,
) -> Part:
    columns = read_columns(X) + ([] if y is None else columns_of(y))
    if weights is not None:
        weights = np.ravel(weights.to_numpy() if hasattr(weights, "to_numpy") else weights)
    if {*map(len, columns), len(X) if weights is None else len(weights)} != {len(X)}:
        raise ValueError(
            "X, y and the weights must have the same rows in each partition. Take them from one "
            "frame, and call persist() on it first if it comes from a merge or a shuffle."
        )
    if weights is not None:
        weights = checked_weights(weights, weights, may_vanish=True) if len(weights) else None
    return leaf(prepare(Block(columns, weights, np.arange(start, start + len(X)))))
