"""One fold of `SubsetSearchCV`: a path on its training rows, and a score for each count."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from .._containers.frames import take_rows
from .._numeric.blas import Array


class Split(NamedTuple):
    X_train: Any
    X_test: Any
    y_train: Any
    y_test: Any
    weights_train: Array | None = None
    weights_test: Array | None = None


class Path(NamedTuple):
    """What a transformer's `_path` gives for a split and ascending counts."""

    #: Gives the held-out least-squares score of each count.
    scores: Callable[[], list[float]]
    #: Gives, for each count, what `transform` would for the training and the held-out rows.
    features: Callable[[], Iterator[tuple[Any, ...]]]
    #: For each count, the chosen columns; None for a transformer that chooses none.
    sets: list[Array] | None = None


def score_fold(
    transformer: Any,
    estimator: Any,
    scorer: Any,
    X: Any,
    y: Any,
    weights: Array | None,
    train: Array,
    test: Array,
    counts: list[int],
) -> tuple[list[float], list[Array] | None]:
    """The scores, and the sets behind them. The transformer's fit never sees a held-out row."""
    X_train, X_test = take_rows(X, train), take_rows(X, test)
    if get_tags(transformer).input_tags.pairwise:
        X_train, X_test = (_take_columns(rows, train) for rows in (X_train, X_test))
    split = Split(
        X_train,
        X_test,
        take_rows(y, train),
        take_rows(y, test),
        take_rows(weights, train),
        take_rows(weights, test),
    )
    path = clone(transformer)._path(split, counts)
    if estimator is None:
        return path.scores(), path.sets
    fitting, scoring = {}, {}
    if weights is not None:
        fitting = {weight_parameter(estimator): split.weights_train}
        scoring = {"sample_weight": split.weights_test}
    scores = [
        float(
            scorer(
                clone(estimator).fit(Z, split.y_train, **fitting), Z_test, split.y_test, **scoring
            )
        )
        for Z, Z_test in path.features()
    ]
    return scores, path.sets


def weight_parameter(estimator: Any) -> str:
    """The keyword by which the estimator's `fit`, or that of a pipeline's last step, takes them."""
    if get_config()["enable_metadata_routing"] or has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{weight_parameter(last)}"
    raise ValueError(
        f"{type(estimator).__name__} takes no sample_weight, so it cannot be the estimator of a "
        "weighted search. Use another, or none."
    )


def _take_columns(K: Any, columns: Array) -> Any:
    return (K if hasattr(K, "tocsr") else np.asarray(K))[:, columns]
