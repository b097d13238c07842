"""Reading y: what each target is, decided once on all rows and then handed down as a value."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._containers.columns import Column, joined, read_columns
from .._containers.foreign import on_host
from .._containers.frames import is_frame, is_lazy_frame, is_series, native
from .._containers.text.spelling import Spelling, examine, is_sure_gap, without_gap_labels
from .._numeric.blas import Array
from .._numeric.memory import require_memory
from .._warn import listed, warn
from ..matrices import Matrix, as_matrix
from ..matrices.dask_blocks import gathered_blocks, paired
from ..matrices.row_blocks import drawn_rows, sample_of_rows
from ..matrices.weights import effective_rows
from .kind import Sampler, guess_kind

TARGET_TYPES = ("auto", "classes", "continuous")
# Each class is a column as long as X. From this many on, the user is asked whether they are meant.
_MANY_CLASSES = 2000
# Up to this many rows, every one may well have a class of its own.
_FEW_ROWS = 20
# The rows that show whether whole numbers are classes: more cost time, and change no clear case.
_MOST_ROWS = 20_000
_FEWEST_ROWS = 2000
_MOST_ENTRIES = 2**22

#: X, or a function from some of its rows to their numbers. None if it has no columns to look at.
Predictors = Matrix | Callable[[Array], Array] | None


@dataclass(frozen=True)
class Target:
    #: With labels for classes, and without for a quantity.
    column: Column
    #: How its text was read, if it held numbers or dates.
    spelling: Spelling | None = None
    #: Whether it could as well be of the other kind.
    is_doubtful: bool = False
    #: Whether labels such as "?" count as gaps.
    has_gap_labels: bool = False

    @property
    def is_classes(self) -> bool:
        return self.column.labels is not None

    def like(self, other: Column) -> "Target":
        """Other rows of the user's, read in the same way. A class that is new has the code -1."""
        if other.labels is not None and (self.spelling or not self.is_classes):
            other = (self.spelling or Spelling(self.column.kind)).read(other)[0]
        if self.column.labels is None:
            return replace(self, column=other)
        other = other.as_labels()
        assert other.labels is not None
        places = {label: place for place, label in enumerate(self.column.labels)}
        codes = np.array([*(places.get(label, -1) for label in other.labels), -1])
        values = codes.take(other.values, mode="clip")
        missing = (without_gap_labels(other) if self.has_gap_labels else other).missing
        return replace(self, column=replace(self.column, values=values, missing=missing))


@dataclass(frozen=True)
class Targets:
    targets: tuple[Target, ...]
    #: What the user passed, and the heights of its blocks if it is lazy. None for some of its rows.
    given: Any = None
    heights: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.targets[0].column)

    def at(self, rows: slice | Array) -> "Targets":
        return Targets(
            tuple(replace(target, column=target.column.at(rows)) for target in self.targets)
        )

    def like(self, other: Any) -> "Targets":
        """Another block of what the user passed."""
        pairs = zip(self.targets, columns_of(other), strict=True)
        return Targets(tuple(target.like(column) for target, column in pairs))

    @property
    def target_type(self) -> str | list[str]:
        """One for each target only where they differ."""
        types = ["classes" if target.is_classes else "continuous" for target in self.targets]
        return types[0] if len(set(types)) == 1 else types

    @property
    def classes(self) -> Array | None:
        """The code of each row's class, where y is one set of classes."""
        (first, *others) = self.targets
        if others or not first.is_classes:
            return None
        return np.where(first.column.missing, 0, first.column.values)

    @property
    def is_known(self) -> Array:
        """A mask of the rows that have some target."""
        return ~np.all([target.column.missing for target in self.targets], axis=0)

    @property
    def is_complete(self) -> Array:
        """A mask of the rows that have every target."""
        return ~np.any([target.column.missing for target in self.targets], axis=0)

    def warn_if_doubtful(self) -> None:
        if kinds := sorted({target.is_classes for target in self.targets if target.is_doubtful}):
            reading = " or ".join("classes" if is_classes else "a quantity" for is_classes in kinds)
            warn(
                f"The values of y could be classes or a quantity, and are read as {reading}. Pass "
                "target_type='classes' or 'continuous' to say which."
            )

    def counted(self, weights: Array | None) -> Array | None:
        """The weights, with 0 for a row that has no target."""
        if (is_known := self.is_known).all():
            return weights
        return is_known * (1.0 if weights is None else weights)

    def for_models(self, *, as_numbers: bool = False) -> Any:
        """The user's y where scikit-learn reads it as it was read here, and otherwise numbers."""
        is_whole = not any(target.column.missing.any() for target in self.targets)
        if is_whole and all(map(_is_plain, self.targets)):
            return self.given
        if (classes := self.classes) is not None:
            labels: Any = self.targets[0].column.labels
            are_values = as_numbers and all(isinstance(label, Real) for label in labels)
            keeps_labels = are_values or _is_plain(self.targets[0])
            return np.array(labels.tolist())[classes] if keeps_labels else classes
        columns = [np.where(t.column.missing, np.nan, t.column.values) for t in self.targets]
        return columns[0] if len(columns) == 1 else np.column_stack(columns)


def _is_plain(target: Target) -> bool:
    if (labels := target.column.labels) is None:
        return target.spelling is None and target.column.kind in ("number", "boolean")
    are_whole = all(isinstance(label, int | float) and label % 1 == 0 for label in labels)
    return (are_whole and target.spelling is None) or all(isinstance(v, str) for v in labels)


@dataclass(frozen=True)
class Supervision:
    """y, its weight in the choice, its ridge penalty, and what its errors are measured by."""

    y: Targets
    supervision: float
    alpha: float | str = 0.0
    loss: str = "squared_error"

    def at(self, rows: Array | None) -> Self:
        return self if rows is None else replace(self, y=self.y.at(rows))


def read_y(
    y: Any,
    n_rows: int,
    target_type: str,
    weights: Array | None,
    X: Predictors,
    *,
    takes_gaps: bool = False,
    presumed: str = "auto",
    gathered: tuple[list[Column], tuple[int, ...]] | None = None,
) -> Targets:
    """The kind is the `target_type`, else the one `presumed`, the dtype's, and last the data's.

    Unless it `takes_gaps`, NaN in a single target is refused, as scikit-learn's models refuse it.
    """
    if isinstance(y, Targets):  # a search has read it for its refit
        return y
    columns, heights = gathered or gathered_columns(y, n_rows)
    shares = np.ones(n_rows) if weights is None else weights
    targets = []
    for j, column in enumerate(columns):
        sample = None if X is None else partial(_sample, X, y, heights, j)
        target = _read_target(column, target_type, presumed, shares, sample)
        is_guessed = target.is_classes and target_type == "auto" and not column.is_declared
        targets.append(_with_gap_labels(target, shares, takes_gaps) if is_guessed else target)
    result = Targets(tuple(targets), y, heights)
    is_lacking = ~result.is_known & (shares > 0)
    if not takes_gaps and len(targets) == 1 and (is_lacking & ~_mask_of(y)).any():
        what = "missing labels" if targets[0].is_classes else "NaN"
        what = "NaT" if targets[0].column.kind in ("date", "duration") else what
        raise ValueError(
            f"y contains {what}. Drop those rows, mask them or give them the weight 0."
        )
    if not shares[result.is_known].any():
        raise ValueError("y is missing in every row. Pass no y, or one with values.")
    return result


def _with_gap_labels(target: Target, weights: Array, takes_gaps: bool) -> Target:
    column = target.column
    assert column.labels is not None
    if not (labels := [*filter(is_sure_gap, column.labels[column.label_weights(weights) > 0])]):
        return target
    if takes_gaps:
        return replace(target, column=without_gap_labels(column), has_gap_labels=True)
    warn(
        f"y has the labels {listed(labels)}, which count as classes. If they mark gaps, give "
        "those rows the weight 0; if not, pass target_type='classes'."
    )
    return target


def classes_for_models(y: Any, n_rows: int) -> Any:
    """y itself, unless it is labels of a type that scikit-learn's classifiers do not take."""
    if y is None or sparse.issparse(y) or len(columns := gathered_columns(y, n_rows)[0]) > 1:
        return y
    if columns[0].labels is None or columns[0].missing.any():
        return y
    return Targets((Target(_as_classes(columns[0])),), y).for_models()


def gaps_of(y: Any, n_rows: int) -> Array:
    """A mask of the rows that have no target, whatever its kind."""
    return np.all([column.missing for column in gathered_columns(y, n_rows)[0]], axis=0)


def strata_of(y: Any, n_rows: int, weights: Array | None) -> Array:
    """A number for each row's class, or for its combination of several."""
    if y is None:
        raise ValueError("stratify=True requires y to be passed, but the target y is None.")
    strata = np.zeros(n_rows, np.intp)
    counts = slice(None) if weights is None else weights > 0
    for column in gathered_columns(y, n_rows)[0]:
        if column.missing[counts].any():
            raise ValueError(
                "y contains NaN or missing labels. To stratify, give each row a class."
            )
        known = column.values[counts]
        if known.dtype.kind == "f" and (known % 1).any() and len(np.unique(known)) > len(known) / 2:
            raise ValueError(
                "To stratify, y must hold one class for each row. Bin a continuous target."
            )
        codes = np.where(column.missing, 0, _as_classes(column).values)
        strata = np.unique(strata * n_rows + codes, return_inverse=True)[1]
    return strata


def _mask_of(y: Any) -> Any:
    return np.ma.getmaskarray(y).ravel() if np.ma.isMaskedArray(y) else np.False_


def gathered_columns(y: Any, n_rows: int) -> tuple[list[Column], tuple[int, ...]]:
    """Those of y, and the heights of its blocks. A lazy y is computed."""
    blocks = [columns_of(block) for block in gathered_blocks(y)]
    columns = [joined(list(parts)) for parts in zip(*blocks, strict=True)]
    if not columns or len(columns[0]) != n_rows:
        shape = (len(columns[0]), len(columns)) if columns else (0,)
        raise ValueError(f"y has shape {shape}, but needs one row for each of {n_rows} samples.")
    return columns, tuple(len(block[0]) for block in blocks)


def columns_of(y: Any) -> list[Column]:
    if isinstance(y, list) and y and isinstance(y[0], Column):  # a lazy table's, read with it
        return y
    if is_lazy_frame(y := native(on_host(y))):
        y = y.collect()
    if sparse.issparse(y) or hasattr(y, "to_scipy_sparse"):
        require_memory(32 * np.prod(y.shape), "The sparse y", "Pass fewer targets.")
        y = y.toarray() if sparse.issparse(y) else y.todense()
    if not (is_frame(y) or is_series(y) or hasattr(y, "categories")):
        y = _as_array(y)
        if y.ndim not in (1, 2):
            raise ValueError(f"y has shape {y.shape}, but needs one row for each sample.")
    return read_columns(y)


def _as_array(y: Any) -> Array:
    if not isinstance(y, list | tuple):
        return y if np.ma.isMaskedArray(y) else np.asarray(y)
    with suppress(ValueError):
        # Beside text NumPy would turn NaN into a label, and it would round large whole numbers.
        return np.array(y, object)
    return np.fromiter(y, object, len(y))


def _read_target(
    column: Column,
    target_type: str,
    presumed: str,
    weights: Array,
    sample: Callable[..., Any] | None,
) -> Target:
    asked = presumed if target_type == "auto" else target_type
    given = column
    spelling = None
    doubts: list[str] = []
    is_open = asked == "continuous" or (asked == "auto" and not column.is_declared)
    if column.labels is not None and is_open:
        column, spelling, doubts = _from_text(column, weights)
    target = _of_its_kind(column, spelling, asked, weights * ~column.missing, sample)
    if target.is_classes and spelling is not None:  # as classes, "1.1" is not "1.10"
        target = Target(_as_classes(given), None, target.is_doubtful)
        doubts = []
    if target.is_classes and (counted := weights * ~target.column.missing).any():
        if target_type == "continuous":
            raise ValueError(
                "A regressor, like target_type='continuous', needs numbers in y. For labels, use a "
                "classifier or target_type='classes'."
            )
        if target_type != "classes":
            _check_classes(target.column, counted, is_presumed=presumed == "classes")
    for doubt in doubts:
        warn(doubt)
    return target


def _of_its_kind(
    column: Column,
    spelling: Spelling | None,
    asked: str,
    weights: Array,
    sample: Callable[..., Any] | None,
) -> Target:
    if not weights.any():
        return Target(column, spelling)
    known = column.values[weights > 0]
    if known.dtype.kind == "f" and not np.isfinite(known).all():
        raise ValueError("y contains infinity. Drop those rows.")
    if column.labels is not None or asked == "classes":
        return Target(_as_classes(column), spelling)
    if asked == "continuous" or _is_measured(column, known, spelling):
        return Target(column, spelling)
    classes = Target(_as_classes(column), spelling)
    labels: Any = classes.column.labels
    sampler: Sampler | None = sample and partial(sample, classes)
    codes = np.where(column.missing, 0, classes.column.values)
    guess = guess_kind(labels, codes, weights, sampler, is_text=spelling is not None)
    return Target(column if guess.is_quantity else classes.column, spelling, guess.is_close)


def _is_measured(column: Column, known: Array, spelling: Spelling | None) -> bool:
    """Text may be labels whatever it says, and so may periods."""
    if spelling is not None or column.is_declared:
        return False
    return column.kind in ("date", "duration") or (
        known.dtype.kind == "f" and bool((known % 1).any())
    )


def _from_text(column: Column, weights: Array) -> tuple[Column, Spelling | None, list[str]]:
    """As numbers if it spells some, with the warnings that this reading calls for."""
    assert column.labels is not None
    spelling, doubt, example = examine(column.labels, column.label_weights(weights))
    if spelling is None:
        unclear = (
            f"y holds text that may be numbers or dates, but that is unclear ({doubt}"
            f"{example and ': '}{example}), so it is read as classes. Convert it, or pass "
            "target_type='classes'."
        )
        return column, None, [unclear] * bool(doubt)
    numbers, strays = spelling.read(column)
    unclear = f"y holds text such as {example!r}, whose mark is unclear. Convert it to numbers."
    doubts = [unclear] * bool(doubt)
    if (strays := strays & (weights > 0)).any():
        others = column.labels[np.unique(column.values[strays])]
        doubts.append(f"y is {spelling}, and {listed(others)} in it count as missing.")
    return numbers, spelling, doubts


def _as_classes(column: Column) -> Column:
    """With the labels in their own order, on which that of the rows has no bearing."""
    if column.labels is None:
        return column.as_labels()
    try:
        order = np.argsort(column.labels)
    except TypeError:
        order = np.argsort([*map(repr, column.labels)])
    places = np.append(np.argsort(order), 0)
    return replace(
        column, values=places.take(column.values, mode="clip"), labels=column.labels[order]
    )


def _check_classes(column: Column, weights: Array, *, is_presumed: bool) -> None:
    n_classes = np.count_nonzero(column.label_weights(weights))
    n_rows = effective_rows(weights, len(weights))
    if n_rows > _FEW_ROWS and n_classes > n_rows / 2:
        remedy = "use a regressor or a loss for one" if is_presumed else "convert it to numbers"
        raise ValueError(
            f"The labels of y hardly repeat: it has {n_classes:,} classes in {n_rows:,} rows, so "
            f"no column can predict them. Is it an identifier? If y is a quantity, {remedy}; "
            "if these are classes, pass target_type='classes'."
        )
    if n_classes >= _MANY_CLASSES:
        raise ValueError(
            f"y has {n_classes:,} classes, each of which becomes a column as long as X. Merge the "
            "rare ones, or pass target_type='classes' to go on; or 'continuous' for a quantity."
        )


def _codes_of(classes: Target, j: int, block: Any) -> Array:
    return classes.like(columns_of(block)[j]).column.values[:, None]


def _sample(
    X: Predictors,
    y: Any,
    heights: tuple[int, ...],
    j: int,
    classes: Target,
    codes: Array,
    weights: Array,
) -> tuple[Matrix, Array, Array]:
    assert X is not None
    if not isinstance(X, Matrix):
        share = _MOST_ROWS / max(np.count_nonzero(weights), 1)
        rows = drawn_rows(np.arange(len(weights)), weights, share, 0)
        return as_matrix(X(rows)), codes[rows], weights[rows]
    most = int(np.clip(_MOST_ENTRIES // X.n_columns, _FEWEST_ROWS, _MOST_ROWS))
    carrier = paired(X, y, heights, partial(_codes_of, classes, j))
    A, sampled, weights = sample_of_rows(carrier, codes[:, None], weights, most, 0)
    return A, sampled[:, 0], weights
