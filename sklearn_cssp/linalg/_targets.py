"""Labels and regression targets as columns to reconstruct."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._checks import check_choice, check_real
from .._containers.frames import DATE_TYPES, seconds_of
from .._numeric import precision
from .._numeric.blas import Array
from .._numeric.memory import require_memory
from ..matrices import DenseMatrix, Matrix
from ..matrices.dask_blocks import gathered_blocks, paired
from ..matrices.weights import effective_rows

TARGET_TYPES = ("auto", "classes", "continuous")
_LARGEST_ALPHA = 1e100


@dataclass(frozen=True)
class Labels:
    """The user's y, how it is to be read, its weight in the choice, and its ridge penalty."""

    y: Any
    target_type: str
    supervision: float
    alpha: float | str = 0.0

    def __post_init__(self) -> None:
        check_real("supervision", self.supervision, 0, 1)
        check_choice("target_type", self.target_type, TARGET_TYPES)
        if isinstance(self.alpha, str):
            check_choice("alpha, unless it is a number,", self.alpha, ("auto",))
        else:
            check_real("alpha", self.alpha, 0, _LARGEST_ALPHA)


@dataclass(frozen=True)
class Targets:
    """One column for each continuous target and each class. Every target has unit norm."""

    columns: Array
    #: Gives the same columns for other rows of y.
    encode: Callable[[Array], Array]


def with_targets(
    A: Matrix, labels: Labels, center: bool, weights: Array | None
) -> tuple[Matrix, Targets]:
    """A, paired with y as a lazy one must be, and the targets."""
    targets, heights = read_targets(labels, A.shape[0], center, weights)
    return paired(A, labels.y, heights, targets.encode), targets


def read_targets(
    labels: Labels, n_rows: int, center: bool, weights: Array | None
) -> tuple[Targets, tuple[int, ...]]:
    """The targets, normalised under the weights but not yet times them, and y's block heights."""
    if labels.y is None:
        raise ValueError(
            "Supervision requires y to be passed, but the target y is None. Pass y, or use "
            "supervision=0."
        )
    blocks = gathered_blocks(labels.y)
    values = _joined(blocks, n_rows)
    encodings = [
        _fit_encoding(y, labels.target_type, center, weights) for y in _each_target(values)
    ]
    encode = partial(_encode, encodings)
    return Targets(encode(values), encode), tuple(map(len, blocks))


def _joined(blocks: list[Array], n_rows: int) -> Array:
    values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    if values.ndim not in (1, 2) or len(values) != n_rows or values.size == 0:
        raise ValueError(
            f"y has shape {values.shape}, but needs one row for each of {n_rows} samples."
        )
    return values


def labels_at(labels: Labels | None, rows: Array, n_rows: int) -> Labels | None:
    """For some of the `n_rows` rows."""
    if labels is None or labels.y is None:
        return labels
    return replace(labels, y=_joined(gathered_blocks(labels.y), n_rows)[rows])


def class_numbers(y: Any, n_rows: int) -> Array:
    """The class of each row, counted from 0."""
    if y is None:
        raise ValueError("stratify=True requires y to be passed, but the target y is None.")
    values = _joined(gathered_blocks(y), n_rows)
    numbers = _as_numbers(values := values.ravel())
    if len(values) != n_rows or (
        numbers is not None and np.isfinite(numbers).all() and (numbers % 1).any()
    ):
        raise ValueError(
            "To stratify, y must hold one class for each row. Bin a continuous target."
        )
    _classes(values, "classes", None)  # refuses gaps, and labels of mixed types
    return np.unique(values if numbers is None else numbers, return_inverse=True)[1]


def has_one_set_of_classes(labels: Labels) -> bool:
    (values,) = gathered_blocks(labels.y)
    return (
        values.ndim > 0
        and values.size == len(values)
        and _classes(values.ravel(), labels.target_type, None) is not None
    )


@dataclass(frozen=True)
class _Encoding:
    #: None for a continuous target.
    classes: Array | None
    unit: float = 1.0
    #: Taken off before the mean, so that a constant becomes exactly zero.
    first: Array | float = 0.0
    mean: Array | float = 0.0
    norm: float = 1.0

    def __call__(self, y: Array) -> Array:
        numbers = _as_numbers(y)
        values = (y if numbers is None else numbers)[:, None]
        if self.classes is not None:
            places = np.searchsorted(self.classes, values).clip(max=len(self.classes) - 1)
            values = (places == np.arange(len(self.classes))) & (self.classes[places] == values)
        return (values / self.unit - self.first - self.mean) / self.norm


def _each_target(y: Array) -> Array:
    return y.reshape(len(y), -1).T


def _encode(encodings: list[_Encoding], y: Any) -> Array:
    (y,) = gathered_blocks(y)
    pairs = zip(encodings, _each_target(y), strict=True)
    return np.hstack([encoding(target) for encoding, target in pairs])


def _fit_encoding(y: Array, target_type: str, center: bool, weights: Array | None) -> _Encoding:
    encoding = _Encoding(_classes(y, target_type, weights))
    columns = encoding(y)
    unit = precision.power_of_two(precision.largest_entry(columns), columns.dtype)
    columns /= unit
    encoding = replace(encoding, unit=unit)
    if center:
        first = columns[0 if weights is None else weights.argmax()].copy()
        columns -= first
        encoding = replace(encoding, first=first, mean=np.average(columns, 0, weights))
        columns -= encoding.mean
    return replace(encoding, norm=DenseMatrix(columns).weighted(weights).squared_norm ** 0.5 or 1.0)


def _classes(y: Array, target_type: str, weights: Array | None) -> Array | None:
    if y.dtype.kind == "c":
        raise ValueError("Complex data not supported in y. Pass its two parts as two targets.")
    numbers = _as_numbers(y)
    if numbers is None and target_type == "continuous":
        raise ValueError("target_type='continuous' needs numbers in y. Use 'classes' for labels.")
    if numbers is not None:
        if not np.isfinite(numbers).all():
            missing = "NaT" if _holds_times(y) else "NaN or infinity"
            raise ValueError(f"y contains {missing}. Drop those rows.")
        is_quantity = _holds_times(y) or not _are_labels(numbers, weights)
        if target_type == "continuous" or (target_type == "auto" and is_quantity):
            return None
    elif y.dtype == object and not _are_of_one_type(y):
        raise ValueError("y has missing labels, or labels of mixed types. Drop or encode them.")
    classes = np.unique(y if numbers is None else numbers)
    remedy = "If y is a quantity, pass target_type='continuous'."
    require_memory(16 * len(y) * len(classes), "Encoding the classes", remedy)
    return classes


def _are_of_one_type(labels: Array) -> bool:
    """Text, or the intervals that `pandas.cut` gives."""
    types = {str if isinstance(label, str) else type(label) for label in labels}
    return len(types) == 1 and (types == {str} or hasattr(labels[0], "left"))


def _holds_times(y: Array) -> bool:
    return y.dtype.kind in "mM" or (y.dtype == object and any(isinstance(v, DATE_TYPES) for v in y))


def _as_numbers(y: Any) -> Array | None:
    if y.dtype.kind in "UST" or (y.dtype == object and any(isinstance(value, str) for value in y)):
        return None
    if y.dtype.kind in "mM":
        return np.where(np.isnat(y), np.nan, y.astype(np.int64))
    try:
        return (
            np.array([seconds_of(value) for value in y])
            if _holds_times(y)
            else y.astype(np.float64)
        )
    except (TypeError, ValueError):
        return None


def _are_labels(y: Array, weights: Array | None) -> bool:
    """Whole numbers that repeat often. Counts and scores with many values are a regression."""
    y = y if weights is None else y[weights > 0]
    n = effective_rows(weights, len(y))
    return bool(
        (y == np.round(y)).all() and len(np.unique(y)) <= max(2, min(n / 2, 2 * n**0.5 + 8))
    )
