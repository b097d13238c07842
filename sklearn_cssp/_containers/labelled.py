"""Arguments with a value for each column. Those with labels are matched to X's by label."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import is_integer
from .._numeric.blas import Array
from .frames import is_pandas


def keys_of(values: Any) -> list[Any] | None:
    """The keys of a mapping or the index of a pandas series. None for anything else."""
    has_keys = isinstance(values, Mapping) or (is_pandas(values) and values.ndim == 1)
    return list(values.keys()) if has_keys else None


def in_order_of(values: Any, labels: Array | None) -> Array | None:
    """The values of a mapping or a pandas series whose keys are these labels, or None."""
    keys = keys_of(values)
    if keys is None or labels is None or len(keys) != len(labels):
        return None
    if keys == list(labels):
        return np.fromiter((value for _, value in values.items()), object, len(keys))
    if set(keys) != set(labels) or len(set(keys)) < len(keys):
        return None
    by_key = dict(values.items())
    return np.fromiter((by_key[label] for label in labels), object, len(labels))


def by_label(
    name: str, values: Any, n: int, labels: Array | None, what: str = "column", others: str = ""
) -> Array | None:
    """The values in X's order. None if they carry no labels, and so go by position."""
    keys = keys_of(values)
    if keys is None:
        return None
    ordered = in_order_of(values, np.arange(n) if labels is None else labels)
    if ordered is not None:
        return ordered
    # A series that was never given an index, or lost some rows of it, only counts its values.
    is_counting = all(map(is_integer, keys)) and keys == sorted(keys)
    could_be_labels = labels is not None and not set(keys).isdisjoint(labels)
    is_default = keys == list(range(len(keys)))
    if not isinstance(values, Mapping) and (is_default or (is_counting and not could_be_labels)):
        return None
    if labels is None:
        raise ValueError(
            f"The keys of {name} are labels, but X has no {what} names to match. Pass a list in "
            "the order of X; in a pipeline, set_output(transform='pandas') keeps the names."
        )
    raise ValueError(
        f"The keys of {name} must be exactly the names of X's {what}s{others}. Or pass a list."
    )
