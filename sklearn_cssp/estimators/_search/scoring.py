"""One fold of `SubsetSearchCV`: a path on its training rows, and a score for each count."""

from typing import Any

from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ..._containers.frames import take_rows
from ..._numeric.blas import Array
from .protocol import Folds


def score_fold(
    folds: Folds,
    estimator: Any,
    scorer: Any,
    y: Any,
    weights: Array | None,
    train: Array,
    test: Array,
    counts: list[int],
) -> tuple[list[float], list[Array] | None]:
    """The scores, and the sets behind them."""
    path = folds.path(train, test, counts)
    if estimator is None:
        return path.scores(), path.sets
    fitting, scoring = {}, {}
    if weights is not None:
        fitting = {weight_parameter(estimator): weights[train]}
        scoring = {"sample_weight": weights[test]}
    scores = []
    for Z, Z_test in path.features():
        model = clone(estimator).fit(Z, take_rows(y, train), **fitting)
        scores.append(float(scorer(model, Z_test, take_rows(y, test), **scoring)))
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
