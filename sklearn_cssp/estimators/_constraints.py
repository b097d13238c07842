"""`include` and `exclude`, from indices, masks or names."""

from typing import Any

import numpy as np

from ..linalg._options import Goal, no_columns
from ..linalg._sampling import in_order_without_repeats
from ..matrices.blas import Array


def constrained_goal(include: Any, exclude: Any, n_features: int, names: Array | None) -> Goal:
    included = _indices("include", include, n_features, names)
    excluded = _indices("exclude", exclude, n_features, names)
    if len(included) and len(both := np.intersect1d(included, excluded)):
        shown = both if names is None else names[both]
        raise ValueError(f"The columns {shown.tolist()} are in both include and exclude. Pick one.")
    if len(excluded) == n_features:
        raise ValueError("exclude names every column, so none is left to choose. Exclude fewer.")
    return Goal(included, excluded)


def _indices(parameter: str, columns: Any, n_features: int, names: Array | None) -> Array:
    if columns is None:
        return no_columns()
    if isinstance(columns, set | frozenset):
        columns = sorted(columns, key=str)
    items = np.atleast_1d(np.asarray(columns, dtype=object))
    if items.ndim == 1 and len(items) and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != n_features:
            raise ValueError(
                f"{parameter} is a mask of length {len(items)}, but X has {n_features} features."
            )
        return np.flatnonzero(items.astype(bool))
    positions = {} if names is None else {name: i for i, name in enumerate(names)}
    indices = [_index(parameter, item, n_features, positions) for item in items]
    return in_order_without_repeats(np.array(indices, np.intp))


def _index(parameter: str, item: Any, n_features: int, positions: dict[str, int]) -> int:
    if isinstance(item, str):
        if item in positions:
            return positions[item]
        cause = "X has no such column" if positions else "X has no column names"
        raise ValueError(
            f"{parameter} names {item!r}, but {cause}. Use an index, or a name of a data frame's "
            "column; in a pipeline, set_output(transform='pandas') keeps the names."
        )
    if not isinstance(item, int | np.integer) or isinstance(item, bool):
        raise ValueError(f"{parameter} must hold indices, names or a mask, got {item!r}.")
    if not -n_features <= item < n_features:
        raise ValueError(f"{parameter} has index {item}, but X has {n_features} features.")
    return int(item) % n_features
