"""The folds in which a penalty is chosen, on which the order of the rows has no bearing."""

import numpy as np

from .._numeric import blas, precision
from .._numeric.blas import Array

N_FOLDS = 5


def inner_folds(rough: Array, seed: int) -> tuple[Array, list[Array]]:
    """A label for each row, which its duplicates share, and the test rows of each fold.

    The label is the rank of the row's `rough` prediction, so duplicates stay in one fold. There are
    no folds if the rows are too few.
    """
    keys = rough[:, 0] if rough.shape[1] == 1 else np.sqrt(blas.squared_norms(rough.T))
    order = np.argsort(keys)
    labels = np.zeros(len(keys), np.intp)
    is_new = np.diff(keys[order]) > precision.HALF_DIGITS * np.median(np.abs(keys))
    labels[order[1:]] = np.cumsum(is_new)
    # A long table of a few yes-or-no columns has few labels, but its rows are no copies.
    if labels.max() + 1 < 2 * N_FOLDS:
        if len(keys) < 10 * N_FOLDS:
            return labels, []
        labels = np.arange(len(keys))
    places = np.random.default_rng(seed).permutation(labels.max() + 1)[labels] % N_FOLDS
    return labels, [np.flatnonzero(places == i) for i in range(N_FOLDS)]
