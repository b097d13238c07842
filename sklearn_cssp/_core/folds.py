"""The folds in which a penalty is chosen, on which the order of the rows has no bearing."""

import numpy as np

from .._numeric import blas, precision
from .._numeric.blas import Array

N_FOLDS = 5


def inner_folds(rough: Array, seed: int) -> tuple[Array, list[Array]]:
    """A number for each row, which its copies share; and the folds, or none for too few rows.

    The number is the rank of the `rough` prediction, so that copies stay in one fold.
    """
    keys = rough[:, 0] if rough.shape[1] == 1 else np.sqrt(blas.squared_norms(rough.T))
    order = np.argsort(keys)
    kinds = np.zeros(len(keys), np.intp)
    is_new = np.diff(keys[order]) > precision.HALF_DIGITS * np.median(np.abs(keys))
    kinds[order[1:]] = np.cumsum(is_new)
    # A long table of a few yes-or-no columns has few kinds, but its rows are no copies.
    if kinds.max() + 1 < 2 * N_FOLDS:
        if len(keys) < 10 * N_FOLDS:
            return kinds, []
        kinds = np.arange(len(keys))
    places = np.random.default_rng(seed).permutation(kinds.max() + 1)[kinds] % N_FOLDS
    return kinds, [np.flatnonzero(places == i) for i in range(N_FOLDS)]
