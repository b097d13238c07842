"""Noticing that a Dask collection gives its rows in another order each time it is computed."""

import re
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from .._numeric.blas import Array
from .._warn import warn
from .dense import DenseMatrix
from .sparse import SparseMatrix

# Fingerprints differ by about 1 where rows moved, and by far less than this where sums did.
_MOVED = 1e-3
PERSIST = "Call persist() on the collection first, and take X and y from the result."
# Shuffles on disk and between workers collect their pieces as they arrive.
_UNORDERED_TASK = re.compile("diskshuffle|shuffle-barrier")


def refuse_moved_rows() -> NoReturn:
    raise ValueError(
        "The rows of the Dask collection change from one compute to the next, as their order does "
        f"after a merge or a shuffle, and this needs them to stay put. {PERSIST}"
    )


def fingerprint(raw: Any, start: int) -> Array:
    """Sums of each column with weights that belong to the rows' positions."""
    block = SparseMatrix(raw) if sparse.issparse(raw) else DenseMatrix(raw)
    weights = np.random.default_rng(start).standard_normal((2, block.shape[0]))
    weights -= weights.mean(axis=1, keepdims=True)  # so that an offset does not drown the order
    with np.errstate(all="ignore"):
        return block.promoted(np.float64).left(weights)


class RowOrder:
    """The order in which the first pass that relied on it met the rows."""

    def __init__(self) -> None:
        self._first: Array | None = None
        self.has_changed = False

    @property
    def is_relied_on(self) -> bool:
        return self._first is not None

    def matches(self, mark: Array) -> bool:
        """Up to rounding, since sums upstream may run in any order."""
        first = self._first = mark if self._first is None else self._first
        with np.errstate(all="ignore"):
            differs = bool((np.abs(mark - first) > _MOVED * np.abs(first).max(axis=0)).any())
        self.has_changed |= differs
        return not differs


def shuffles_in(blocks: list[Any]) -> set[str]:
    keys = blocks[0].__dask_graph__() if blocks else ()
    names = {key if isinstance(key, str) else str(key[0]) for key in keys}
    return {name for name in names if _UNORDERED_TASK.search(name)}


def vouch_for_order(*collections: list[Any]) -> None:
    """X and y are paired by position alone, so each must keep its order."""
    from dask import compute, delayed
    from dask.base import tokenize

    shuffled = [blocks for blocks in collections if shuffles_in(blocks)]
    for blocks in shuffled:
        tokens = [delayed(tokenize)(block) for block in blocks]
        if compute(*tokens) != compute(*tokens):
            refuse_moved_rows()
    if shuffled:
        warn(
            "X is computed apart from y or the weights, from a Dask merge or shuffle that may give "
            "its rows in any order. Unless it was sorted afterwards, they may meet the wrong rows. "
            + PERSIST
        )
