"""One fold of `SubsetSearchCV`: a path on its training rows, and a score for each count."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from ..matrices.blas import Array


class Split(NamedTuple):
    X_train: Any
    X_test: Any
    y_train: Any
    y_test: Any


class Path(NamedTuple):
    """What a transformer's `_path` gives for a split and ascending counts."""

    #: Gives the held-out least-squares score of each count.
    scores: Callable[[], list[float]]
    #: Gives, for each count, what `transform` would for the training and the held-out rows.
    features: Callable[[], Iterator[tuple[Any, ...]]]
    #: For each count, the chosen columns; None for a transformer that chooses none.
    sets: list[Array] | None = None


def take_rows(data: Any, rows: Array) -> Any:
    if data is None:
        return None
    if isinstance(data, list | tuple):
        return [data[i] for i in rows]
    return data.iloc[rows] if hasattr(data, "iloc") else data[rows]


def score_fold(
    transformer: Any,
    estimator: Any,
    scorer: Any,
    X: Any,
    y: Any,
    train: Array,
    test: Array,
    counts: list[int],
) -> tuple[list[float], list[Array] | None]:
    """The scores, and the sets behind them. The transformer's fit never sees a held-out row."""
    X_train, X_test = take_rows(X, train), take_rows(X, test)
    if get_tags(transformer).input_tags.pairwise:
        X_train, X_test = (_take_columns(rows, train) for rows in (X_train, X_test))
    split = Split(X_train, X_test, take_rows(y, train), take_rows(y, test))
    path = clone(transformer)._path(split, counts)
    if estimator is None:
        return path.scores(), path.sets
    models = ((clone(estimator).fit(Z, split.y_train), Z_test) for Z, Z_test in path.features())
    return [float(scorer(model, Z_test, split.y_test)) for model, Z_test in models], path.sets


def _take_columns(K: Any, columns: Array) -> Any:
    return (K if hasattr(K, "tocsr") else np.asarray(K))[:, columns]
