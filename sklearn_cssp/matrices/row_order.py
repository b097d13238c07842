"""Noticing that lazy input gives its rows in another order each time that it is computed.

Each pass reduces its rows to a fingerprint, which is compared with that of the first pass.
"""

import sys
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from .._numeric.blas import Array
from .dense import DenseMatrix
from .sparse import SparseMatrix

# Fingerprints differ by about 1 where rows moved, and by far less than this where sums did.
_MOVED = 1e-3
# The share of a query's rows whose hashes may change, as a value near a rounding boundary does.
_MOST_CHANGED_SHARE = 0.01
# So many columns of a LazyFrame tell its rows apart well enough.
_HASHED_COLUMNS = 16
PERSIST = "Call persist() on the collection first, and take X and y from the result."


def refuse_moved_rows() -> NoReturn:
    raise ValueError(
        "The rows of the Dask collection change from one compute to the next, as their order does "
        f"after a merge or a shuffle, and this needs them to stay put. {PERSIST}"
    )


def refuse_unordered_query() -> NoReturn:
    raise ValueError(
        "The LazyFrame gives its rows in another order on each run, as group_by, unique and join "
        "do, so y or the weights would meet the wrong rows. Give that step maintain_order, or "
        "sort by a unique key after it, or collect() it once and take X and y from the result. "
        "TableSelector also takes X, y and the weights as lazy selections from one LazyFrame."
    )


def fingerprint(raw: Any, start: int) -> Array:
    """Sums of each column of a block, with random weights that belong to the rows' positions."""
    block = SparseMatrix(raw) if sparse.issparse(raw) else DenseMatrix(raw)
    weights = np.random.default_rng(start).standard_normal((2, block.shape[0]))
    weights -= weights.mean(axis=1, keepdims=True)  # so that an offset does not drown the order
    with np.errstate(all="ignore"):
        return block.promoted(np.float64).left(weights)


class RowOrder:
    """The order of a Dask matrix's rows in the first pass that relied on it."""

    def __init__(self) -> None:
        self._first: Array | None = None
        self.has_changed = False

    @property
    def is_relied_on(self) -> bool:
        return self._first is not None

    def matches(self, mark: Array) -> bool:
        """Whether a pass's `fingerprint` is the first one, up to the rounding of sums upstream."""
        if self._first is None:
            self._first = mark
        with np.errstate(all="ignore"):
            allowance = _MOVED * np.abs(self._first).max(axis=0)
            differs = bool((np.abs(mark - self._first) > allowance).any())
        self.has_changed |= differs
        return not differs


def scrambled(integers: Array) -> Array:
    """Random bits that depend on nothing but each uint64, by Steele, Lea and Flood's SplitMix."""
    bits = integers * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits


def row_hashes(frame: Any) -> Any:
    """A polars frame, lazy or not, reduced to one column with a hash of each row.

    Floats are rounded first, since an aggregation sums them in another order on each run.
    """
    pl = sys.modules["polars"]
    dtypes = frame.collect_schema().values()
    places = [j for j, dtype in enumerate(dtypes) if dtype != pl.Object and not dtype.is_nested()]
    if not places:
        return frame.select(pl.repeat(0, pl.len(), dtype=pl.UInt64))
    # The last two are y and the weights, where those stand beside X.
    places = sorted({*places[:: len(places) // _HASHED_COLUMNS + 1], *places[-2:]})
    rounded = frame.select(pl.nth(places)).with_columns(
        pl.col(pl.Float64).cast(pl.Float32),
        pl.col(pl.Float32).round_sig_figs(3),
        pl.col(pl.Categorical).cast(pl.String),
    )
    return rounded.select(pl.struct(pl.all()).hash())


def hash_sums(hashes: Any, start: int | None) -> Array:
    """The fingerprint of some `row_hashes`: the sum of each of their bytes, and last their number.

    Those of a query's batches add up. With the `start` of a batch the sum depends on the order of
    the rows, and without it only on which values stand in one row.
    """
    bits = hashes.to_series().to_numpy()
    if start is not None:
        bits = bits + np.arange(start, start + len(bits), dtype=np.uint64)
    sums = scrambled(bits).view(np.uint8).reshape(-1, 8).sum(axis=0, dtype=np.float64)
    return np.append(sums, len(bits))


class QueryOrder:
    """The `hash_sums` of a polars query's first run, to which later runs are held."""

    def __init__(self) -> None:
        self._first: Array | None = None

    def check(self, sums: Array) -> None:
        """Refuse a run whose rows are not those of the first."""
        if self._first is None:
            self._first = sums
        # Each row that changes adds to each sum the difference of two random bytes.
        variance = 2 * np.arange(256).var()
        n_changed = np.mean((sums - self._first)[:-1] ** 2) / variance
        if sums[-1] != self._first[-1] or n_changed > _MOST_CHANGED_SHARE * sums[-1]:
            refuse_unordered_query()
