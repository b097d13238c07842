"""Rows with their copies merged, so that a weight of 3 and three copies give the same model."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.sampling import rows_in_proportion
from ..._numeric import precision
from ..._numeric.blas import Array
from ...matrices.kernels.samples import point_keys
from ...matrices.weights import Tally
from .rare_rows import oversampling_factors

# Where this share of the points recurs with another y, points recur by chance.
_RECURRING = 0.05
# So they do where the columns allow no more than so many combinations for each row.
_FEW_COMBINATIONS = 20
_FEW_VALUES = 10
# Weights are evened out until their effective sample size is this, or this share of the rows.
_ENOUGH_ROWS, _ENOUGH_SHARE = 100, 0.25


def _numbered(keys: Iterable[Hashable]) -> tuple[Array, Array]:
    """Where each different key first occurs, and for each key its number among the different."""
    places: dict[Hashable, int] = {}
    codes = np.array([places.setdefault(key, len(places)) for key in keys])
    return np.unique(codes, return_index=True)[1], codes


@dataclass(frozen=True)
class DistinctRows:
    points: Any
    #: With NaN in the gaps.
    targets: Array
    #: With those of the rows that a draw left out, and for which these stand.
    weights: Array
    #: How many independent observations each is. A copy that was made, as by a bootstrap or by a
    #: weight, is none: it would tell that y has no noise. One that came by chance is.
    counts: Array
    #: The weight that one of those observations has in the fit.
    observation_weights: Array
    #: How many times as likely a draw is to take each, for its rare class, target or value.
    oversampling: Array
    #: Their places among the rows given.
    rows: Array
    #: A number that the rows with the same point share.
    point_ids: Array

    @classmethod
    def of(
        cls, points: Any, targets: Array, weights: Array | None, keys: list[bytes] | None = None
    ) -> "DistinctRows":
        """The weights are positive. `keys` tell points apart that are not numbers of their own."""
        point_ids = _numbered(keys or point_keys(points))[1]
        rows, codes = _numbered(zip(point_ids.tolist(), map(bytes, targets + 0), strict=True))
        merged = np.bincount(codes, weights).astype(np.float64)
        if len(rows) < len(codes):
            points, targets, point_ids = points[rows], targets[rows], point_ids[rows]
        are_repeats = Tally.of(weights, len(codes)).observations != len(codes)
        copies = merged if are_repeats else np.bincount(codes)
        counts = _chance_copies(
            copies.astype(np.int64), None if keys else points, targets, point_ids
        )
        oversampling = oversampling_factors(targets, merged, None if keys else points)
        oversampling = np.ones(len(rows)) if oversampling is None else oversampling
        return cls(points, targets, merged, counts, merged / counts, oversampling, rows, point_ids)

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, places: Array | slice) -> "DistinctRows":
        return DistinctRows(*(field[places] for field in vars(self).values()))

    def thinned(self, most: int, rng: np.random.Generator) -> "DistinctRows":
        """An importance sample of about `most` rows, with an unchanged mean weight."""
        if len(self) <= most:
            return self
        places, weights = rows_in_proportion(len(self), self.weights, most, rng, self.oversampling)
        assert weights is not None
        drawn = self.at(places)
        weights *= self.weights.sum() / self.counts.sum() * drawn.counts.sum() / weights.sum()
        return replace(drawn, weights=weights)

    def distinct_points(self) -> tuple[Array, Array]:
        """A row for each distinct point, and the point's weight in a draw of landmarks."""
        places, codes = np.unique(self.point_ids, return_index=True, return_inverse=True)[1:]
        return places, np.bincount(codes, self.weights * self.oversampling)

    def effective_weights(self) -> Array:
        """The weights by which to judge a model. They sum to the effective sample size.

        That is Kish's (Σw)² / Σw² over the observations. The largest weights are capped where they
        would leave the verdict to a handful of rows.
        """
        each = self.weights / self.counts
        each = np.maximum(each / each.max(), precision.TINY)  # doubling would not lift a zero
        enough = min(_ENOUGH_ROWS, _ENOUGH_SHARE * self.counts.sum())
        while self._effective_size(each) < enough:
            each = np.minimum(2 * each, 1)
        return self.counts * each * (self._effective_size(each) / (self.counts @ each))

    def _effective_size(self, weights: Array) -> float:
        return (self.counts @ weights) ** 2 / (self.counts @ weights**2)


def _chance_copies(copies: Array, points: Any, targets: Array, point_ids: Array) -> Array:
    """How many of each row's copies can be put down to chance."""
    ones = np.ones(len(copies))
    if copies.max() == 1:
        return ones
    firsts, target_ids = _numbered(map(bytes, targets + 0))
    if len(copies) > (1 + _RECURRING) * (point_ids.max() + 1):
        if len(firsts) > max(len(copies) / 2, _FEW_VALUES):  # a noisy quantity does not repeat
            return ones
    elif not _has_few_combinations(points):
        return ones
    # A factor that all rows share was given to them, and so was one that all of a class share.
    target_ids = (
        target_ids
        if len(firsts) <= min(_FEW_VALUES, len(copies) / 4)
        else np.zeros_like(target_ids)
    )
    factors = np.zeros(len(firsts), np.int64)
    np.gcd.at(factors, target_ids, copies)
    return copies / factors[target_ids]


def _has_few_combinations(points: Any) -> bool:
    if points is None or points.ndim != 2 or points.dtype == object:
        return False
    n = points.shape[0]
    if sparse.issparse(points):
        used = np.unique(points.indices)
        if len(used) > np.log2(_FEW_COMBINATIONS * n):
            return False
        points = points[:, used].toarray()
    combinations = 1
    for column in points.T:
        n_values = len(np.unique(column))
        combinations *= n_values
        if n_values > max(n / 2, _FEW_VALUES) or combinations > _FEW_COMBINATIONS * n:
            return False
    return True
