"""Labels and regression targets as columns to reconstruct."""

from typing import Any

import numpy as np

from ..matrices import precision
from ..matrices.blas import Array
from ..matrices.memory import require_memory

TARGET_TYPES = ("auto", "classes", "continuous")


def target_columns(y: Array, target_type: str, center: bool) -> Array:
    """One column for each continuous target and each class; every target has unit norm."""
    return np.hstack([_encode(column, target_type, center) for column in y.reshape(len(y), -1).T])


def _encode(y: Array, target_type: str, center: bool) -> Array:
    if y.dtype.kind == "c":
        raise ValueError("Complex data not supported in y. Pass its two parts as two targets.")
    numbers = _as_numbers(y)
    if numbers is None and target_type == "continuous":
        raise ValueError("target_type='continuous' needs numbers in y. Use 'classes' for labels.")
    if numbers is not None:
        if not np.isfinite(numbers).all():
            raise ValueError("y contains NaN or infinity. Drop those rows, or use supervision=0.")
        if target_type == "continuous" or (target_type == "auto" and not _are_labels(numbers)):
            return _normalized(numbers[:, None], center)
    elif y.dtype == object and not all(isinstance(label, str) for label in y):
        raise ValueError("y has missing labels, or labels of mixed types. Drop or encode them.")
    classes, codes = np.unique(y if numbers is None else numbers, return_inverse=True)
    require_memory(
        16 * len(y) * len(classes),
        "Encoding the classes",
        "If y is a quantity, pass target_type='continuous'.",
    )
    return _normalized((codes[:, None] == np.arange(len(classes))).astype(np.float64), center)


def _as_numbers(y: Any) -> Array | None:
    if y.dtype.kind in "US" or (y.dtype == object and any(isinstance(value, str) for value in y)):
        return None
    try:
        return y.astype(np.float64)
    except (TypeError, ValueError):
        return None


def _are_labels(y: Array) -> bool:
    """Whole numbers that repeat often. Counts and scores with many values are a regression."""
    return bool(
        (y == np.round(y)).all()
        and len(np.unique(y)) <= max(2, min(len(y) / 2, 2 * len(y) ** 0.5 + 8))
    )


def _normalized(columns: Array, center: bool) -> Array:
    columns = columns / precision.power_of_two(precision.largest_entry(columns), columns.dtype)
    if center:
        columns -= columns[0]  # so that a constant becomes exactly zero
        columns -= columns.mean(axis=0)
    return columns / (np.sqrt((columns**2).sum()) or 1.0)
