"""What `SubsetSearchCV` asks of a transformer."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..._containers.frames import take_rows
from ..._numeric.blas import Array
from ..._targets import Supervision
from .._arguments.output import as_output

# A path over more columns gets slow.
_USUAL_MOST_COLUMNS = 200


class CountRange(NamedTuple):
    least: int
    #: The largest count that is tried by default.
    usual: int
    most: int


class FoldPath(NamedTuple):
    """One fold's results for ascending counts."""

    #: Gives the held-out least-squares score of each count.
    scores: Callable[[], list[float]]
    #: Gives, for each count, what `transform` would for the training and the held-out rows.
    features: Callable[[], Iterator[tuple[Any, ...]]]
    #: For each count, the chosen columns; None for a transformer that chooses none.
    sets: list[Array] | None = None


class Folds(Protocol):
    """All rows as a transformer has read them, from which each fold takes its own."""

    @property
    def labels(self) -> Supervision | None: ...

    @property
    def weights(self) -> Array | None:
        """The weights of the rows, with 0 for a row that has no y."""

    def count_range(self, n_training_rows: int) -> CountRange: ...

    def path(self, train: Array, test: Array, counts: list[int]) -> FoldPath:
        """Choose a set for each count, from the training rows alone."""


@runtime_checkable
class Searchable(Protocol):
    def _folds(self, X: Any, y: Any, weights: Array | None, presumed: str) -> Folds:
        """Read the input as `fit` would. This records its features, so it is called on a clone.

        `presumed` is the `target_type` that the search's estimator implies.
        """


def column_range(least: int, most: int, n_training_rows: int) -> CountRange:
    # With more columns than half of the rows, least squares only overfits.
    return CountRange(max(least, 1), min(n_training_rows // 2, _USUAL_MOST_COLUMNS), most)


def kept_columns(
    selector: Any, X: Any, parts: tuple[Array, Array], sets: list[Array]
) -> Iterator[tuple[Any, ...]]:
    """`FoldPath.features` for a selector, from the user's own container."""
    default = np.array([f"x{j}" for j in range(selector.n_features_in_)], object)
    names = getattr(selector, "feature_names_in_", default)
    tables = [take_rows(X, rows) for rows in parts]
    for columns in sets:
        yield tuple(
            as_output(selector, selector._kept(table, columns), table, names[columns])
            for table in tables
        )
