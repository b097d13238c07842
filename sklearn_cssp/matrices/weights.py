"""Weights of rows. A weight of 3 means three copies of a row, and a weight of 0 none."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_array

from .._containers.foreign import on_host
from .._containers.numbers import numeric_array, refuse_masked
from .._numeric import precision
from .._numeric.blas import Array
from .base import Matrix
from .dask_blocks import check_weight_pairing
from .dense import DenseMatrix
from .partitions import gathered_blocks, is_dask
from .sparse import SparseMatrix

# Whole weights above this on average are more likely a survey's than counts of copies.
_MOST_REPEATS = 10


def checked_weights(sample_weight: Any, data: Any, *, may_vanish: bool = False) -> Array | None:
    """One weight for each row of `data`, or None if they are all 1."""
    if sample_weight is None:
        return None
    sample_weight = on_host(sample_weight)
    refuse_masked(sample_weight, "sample_weight")
    check_weight_pairing(data, sample_weight)
    n_rows = data.shape[0]
    if is_dask(sample_weight):
        sample_weight = np.concatenate([*map(numeric_array, gathered_blocks(sample_weight))])
    elif np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but needs one number for each of {n_rows} "
            "samples."
        )
    if weights.min() < 0:
        raise ValueError("Negative values in data passed to `sample_weight`. Use 0 to drop a row.")
    if not (may_vanish or weights.any()):
        raise ValueError(
            "Every sample weight is zero, so no row is left. Give one a positive weight."
        )
    return None if (weights == 1).all() else weights


def total_weight(weights: Array | None, n_rows: int) -> float:
    """The sum of the weights, as an integer where it is a whole number."""
    total = float(n_rows if weights is None else weights.sum())
    return int(total) if total.is_integer() else total


class Tally(NamedTuple):
    """The number and the total weight of some rows. Tallies of blocks add up."""

    #: The rows with a weight above zero.
    n_rows: int = 0
    weight: float = 0.0
    are_whole: bool = True

    @classmethod
    def of(cls, weights: Array | None, n_rows: int) -> "Tally":
        if weights is None:
            return cls(n_rows, float(n_rows))
        return cls(int(np.count_nonzero(weights)), float(weights.sum()), not (weights % 1).any())

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.n_rows + other.n_rows,
            self.weight + other.weight,
            self.are_whole and other.are_whole,
        )

    @property
    def observations(self) -> int:
        """The sample size: the total weight if the weights count repeats, or else the rows."""
        are_repeats = self.are_whole and self.weight <= _MOST_REPEATS * self.n_rows
        return int(self.weight) if are_repeats else self.n_rows


def effective_rows(weights: Array | None, n_rows: int) -> int:
    """The sample size that weighted rows stand for; see `Tally.observations`."""
    return Tally.of(weights, n_rows).observations


def rows_that_count(A: Matrix, weights: Array | None) -> tuple[Matrix, Array | None, Array | None]:
    """A stored matrix without its rows of weight zero, the weights, and the rows that are left."""
    if weights is None or weights.all() or not isinstance(A, DenseMatrix | SparseMatrix):
        return A, weights, None
    rows = np.flatnonzero(weights)
    return type(A)(A.native_rows(rows)), None if (weights[rows] == 1).all() else weights[rows], rows


def weighted_rows(array: Array, weights: Array | None) -> Array:
    """`Matrix.weighted` for an array: each row times the root of its weight."""
    return DenseMatrix(array).weighted(weights).toarray()


def weighted_median(values: Array, weights: Array) -> float:
    """The median, as `np.median` gives it if each value is repeated as its weight says."""
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    middle = np.searchsorted(sums, sums[-1] / 2 * (1 + precision.SUM_ROUNDING * np.array([-1, 1])))
    return float(values[order[middle]].mean())
