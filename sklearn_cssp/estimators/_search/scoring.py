"""One fold of `SubsetSearchCV`: a path on its training rows, and a score for each count."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from ..._containers.frames import take_rows
from ..._numeric.blas import Array
from .protocol import Folds
from .routing import Routed

# The errors of a function that has no such argument, and of a meta-estimator that only routes it.
_DECLINED = re.compile("argument 'sample_weight'|enable_metadata_routing=True")


class FoldResult(NamedTuple):
    scores: list[float]
    #: The columns behind each score, for a selector.
    sets: list[Array] | None
    #: What the estimator or the scorer raised.
    errors: list[Exception]
    #: Whether the scorer turned out to take no weights.
    is_unweighted: bool = False

    def followed_by(self, other: "FoldResult") -> "FoldResult":
        """These results, and then those of the same fold for larger counts."""
        sets = None if self.sets is None or other.sets is None else self.sets + other.sets
        return self._replace(scores=self.scores + other.scores, sets=sets)


@dataclass(frozen=True)
class FoldScorer:
    """Called with a fold's rows and the counts, it runs the path and scores each count."""

    folds: Folds
    estimator: Any
    scorer: Any
    y: Any
    #: A mask of the rows that have every target. The estimator gets no others.
    is_complete: Array
    metadata: Routed
    error_score: float | str

    def __call__(self, train: Array, test: Array, counts: list[int]) -> FoldResult:
        path = self.folds.path(train, test, counts)
        if self.estimator is None:
            return FoldResult(path.scores(), path.sets, [])
        train_places, test_places = (np.flatnonzero(self.is_complete[r]) for r in (train, test))
        has_gaps = len(train_places) + len(test_places) < len(train) + len(test)
        train, test = train[train_places], test[test_places]
        y_train, y_test = take_rows(self.y, train), take_rows(self.y, test)
        fitting = self._at(self.metadata.fit, train)
        scoring = self._at(self.metadata.score, test)
        scores, errors = [], []
        for Z, Z_test in path.features():
            if has_gaps:
                Z, Z_test = take_rows(Z, train_places), take_rows(Z_test, test_places)
            try:
                model = clone(self.estimator).fit(Z, y_train, **fitting)
                scores.append(self._score(model, Z_test, y_test, scoring))
            except Exception as error:
                if isinstance(self.error_score, str):
                    raise
                scores.append(self.error_score)
                errors.append(error)
        return FoldResult(scores, path.sets, errors, len(scoring) < len(self.metadata.score))

    def _at(self, metadata: dict[str, Any], rows: Array) -> dict[str, Any]:
        """The metadata, with whatever has a value for each row cut down to these rows."""
        return {
            name: take_rows(value, rows) if n_rows_of(value) == len(self.is_complete) else value
            for name, value in metadata.items()
        }

    def _score(self, model: Any, Z: Any, y: Any, keywords: dict[str, Any]) -> float:
        """Score a model. If the scorer refuses weights, they are deleted from `keywords`."""
        try:
            return float(self.scorer(model, Z, y, **keywords))
        except (TypeError, ValueError) as error:
            if "sample_weight" not in keywords or not _DECLINED.search(str(error)):
                raise
        del keywords["sample_weight"]
        return float(self.scorer(model, Z, y, **keywords))


def n_rows_of(data: Any) -> int | None:
    """The number of rows, or None for something that has none, such as a number or a string."""
    shape = getattr(data, "shape", None)
    if shape is not None:
        return shape[0] if shape else None
    has_rows = isinstance(data, list | tuple | range) or hasattr(data, "__array__")
    return len(data) if has_rows else None
