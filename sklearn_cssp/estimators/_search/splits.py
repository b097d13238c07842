"""The training and test rows of each fold, among the rows that count."""

from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from ..._checks import is_integer
from ..._containers.frames import take_rows
from ..._numeric.blas import Array

Splits = list[tuple[Array, Array]]


def splits_of(
    cv: Any, X: Any, y: Any, is_counted: Array, keywords: dict[str, Any], *, stratify: bool
) -> Splits:
    """Run the splitter with its `keywords`, and keep the rows of the mask `is_counted`.

    An integer `cv` splits those rows as if the others were not there. Any other gets all rows,
    since it may name them by position.
    """
    splitter = check_cv(cv, y, classifier=stratify)
    rows = np.arange(len(is_counted))
    if is_integer(cv) and not is_counted.all():
        rows = np.flatnonzero(is_counted)
        X, y, keywords = rows, take_rows(y, rows), {}
    splits = [(rows[train], rows[test]) for train, test in splitter.split(X, y, **keywords)]
    if not splits:
        raise ValueError("cv gave no splits. Was it a generator that is used up?")
    splits = [(train[is_counted[train]], test[is_counted[test]]) for train, test in splits]
    if not all(len(part) for split in splits for part in split):
        raise ValueError(
            "A fold has no row with a y and a weight above zero. Drop such rows, or shuffle."
        )
    return splits
