"""Why rows recur: by chance, as in a table of a few categories, or because they were made to.

Rows that recur by chance are independent observations, and new rows will have the same points.
Copies, as from a bootstrap, and repeated readings of one subject are not independent: a model that
is judged on one while it knows another seems to gain by learning the noise.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..._numeric.blas import Array
from .separations import dense_columns

# Where this share of the points recurs with another y, points recur by chance.
_RECURRING = 0.05
# So they do where the columns allow no more than so many combinations for each row.
_FEW_COMBINATIONS = 20
# A column or a target with no more values than this is taken for categories.
_FEW_VALUES = 10
# Points are readings if they coincide so many times as often as with independent columns.
_BEYOND_CHANCE = 10
# With more rows for each point, the points are taken for the whole population, such as all shops.
_MOST_READINGS = 25


def numbered(keys: Iterable[Hashable]) -> tuple[Array, Array]:
    """Where each different key first occurs, and for each key its number among the different."""
    places: dict[Hashable, int] = {}
    codes = np.array([places.setdefault(key, len(places)) for key in keys])
    return np.unique(codes, return_index=True)[1], codes


def chance_copies(copies: Array, points: Any, targets: Array, point_ids: Array) -> Array:
    """How many of each distinct row's copies can be put down to chance.

    The points are None where they are not rows of numbers.
    """
    ones = np.ones(len(copies))
    if copies.max() == 1:
        return ones
    firsts, target_ids = numbered(map(bytes, targets + 0))
    if len(copies) > (1 + _RECURRING) * (point_ids.max() + 1):
        if len(firsts) > max(len(copies) / 2, _FEW_VALUES):  # a noisy quantity does not repeat
            return ones
    elif not _has_few_combinations(points):
        return ones
    # A factor that all rows share was given to them, and so was one that all of a class share.
    are_classes = len(firsts) <= min(_FEW_VALUES, len(copies) / 4)
    classes = target_ids if are_classes else np.zeros_like(target_ids)
    factors = np.zeros(len(firsts), np.int64)
    np.gcd.at(factors, classes, copies)
    return copies / factors[classes]


def are_readings(points: Any, point_ids: Array, counts: Array) -> bool:
    """Whether the distinct rows that share a point are repeated readings of one subject."""
    sizes = np.bincount(point_ids)
    if sizes.max() == 1 or counts.sum() > _MOST_READINGS * len(sizes):
        return False
    if points is None:
        return True
    n = len(point_ids)
    # The shares of the pairs of rows that have the same point: as found, and as by chance.
    found = sizes @ (sizes - 1) / (n * (n - 1))
    by_chance = 1.0
    for column in dense_columns(points):
        by_chance *= _chance_of_a_tie(column)
        if found > _BEYOND_CHANCE * by_chance:
            return True
    return False


def _chance_of_a_tie(column: Array) -> float:
    """The chance that two independent rows have the same value."""
    values, counts = np.unique(column, return_counts=True)
    chance = float(np.square(counts / len(column)).sum())
    if len(values) <= _FEW_VALUES:
        return chance
    # A measurement could have taken the values between those seen, at its finest step.
    steps = np.diff(values.astype(np.float64))
    return chance * steps.min() / (np.median(steps) or 1.0)


def _has_few_combinations(points: Any) -> bool:
    if points is None:
        return False
    n = points.shape[0]
    combinations = 1
    for column in dense_columns(points):
        n_values = len(np.unique(column))
        combinations *= n_values
        if n_values > max(n / 2, _FEW_VALUES) or combinations > _FEW_COMBINATIONS * n:
            return False
    return True
