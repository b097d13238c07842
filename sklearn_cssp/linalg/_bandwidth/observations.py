"""Rows with their copies merged, so that a weight of 3 and three copies are the same evidence."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._numeric.blas import Array
from ...matrices.kernels.samples import point_keys
from ...matrices.weights import Tally
from .._core.sampling import draw_in_proportion

# Where this share of the points recurs with another y, points recur by chance.
_RECURRING = 0.05
# So they do where the columns allow no more than so many combinations for each row.
_FEW_COMBINATIONS = 20
_FEW_VALUES = 10


def distinct_rows(keys: Iterable[Hashable]) -> tuple[Array, Array]:
    """Where each different key first occurs, and for each key its place among those."""
    places: dict[Hashable, int] = {}
    codes = np.array([places.setdefault(key, len(places)) for key in keys])
    return np.unique(codes, return_index=True)[1], codes


@dataclass(frozen=True)
class Observations:
    points: Any
    #: With NaN in the gaps.
    targets: Array
    weights: Array
    #: How many independent observations each stands for. A copy that was made, as by a bootstrap or
    #: by a weight, is none: it would tell that y has no noise. One that came by chance is.
    counts: Array
    #: Their places among the rows given, and a number that those with one point share.
    rows: Array
    sites: Array

    @classmethod
    def of(
        cls, points: Any, targets: Array, weights: Array | None, keys: list[bytes] | None = None
    ) -> "Observations":
        """The weights are positive."""
        sites = distinct_rows(keys or point_keys(points))[1]
        rows, codes = distinct_rows(zip(sites.tolist(), map(bytes, targets + 0), strict=True))
        merged = np.bincount(codes, weights).astype(np.float64)
        if len(rows) < len(codes):
            points = points[rows]
        counts = np.ones(len(rows))
        recurs = len(rows) > (1 + _RECURRING) * (sites.max() + 1)
        if merged.max() > 1 or len(rows) < len(codes):
            are_repeats = Tally.of(weights, len(codes)).observations != len(codes)
            if recurs or (keys is None and _has_few_combinations(points)):
                counts = merged if are_repeats else np.bincount(codes).astype(np.float64)
        return cls(points, targets[rows], merged, counts, rows, sites[rows])

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, places: Array | slice) -> "Observations":
        return Observations(*(field[places] for field in vars(self).values()))

    def thinned(self, most: int, rng: np.random.Generator) -> "Observations":
        """About so many, the heavy ones above all, with the same mean weight."""
        if len(self) <= most:
            return self
        places, chances = draw_in_proportion(self.weights, most, rng)
        drawn = self.at(places)
        weights = drawn.weights / chances
        weights *= self.weights.sum() / self.counts.sum() * drawn.counts.sum() / weights.sum()
        return Observations(**vars(drawn) | {"weights": weights})


def _has_few_combinations(points: Any) -> bool:
    if points.ndim != 2 or points.dtype == object:
        return False
    n = points.shape[0]
    if sparse.issparse(points):
        if len(used := np.unique(points.indices)) > np.log2(_FEW_COMBINATIONS * n):
            return False
        points = points[:, used].toarray()
    combinations = 1
    for column in points.T:
        combinations *= (n_values := len(np.unique(column)))
        if n_values > max(n / 2, _FEW_VALUES) or combinations > _FEW_COMBINATIONS * n:
            return False
    return True
