"""Probabilities from a ridge classifier's scores.

A score s estimates the probability q = (s + 1) / 2, but q may leave the range from 0 to 1. So the
probability of a class is taken in proportion to

    (q + sqrt(q² + softness²)) ^ power.

The base is a hyperbola that bends q to stay above zero, and whose long tail keeps one wild score
from deciding the fit. The *calibration* is the pair of the power and the softness. It maximises the
likelihood of the labels under their leave-one-out scores, as in Platt, "Probabilistic outputs for
support vector machines". All classes share it, so the best score stays the most likely.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from ..._numeric import precision
from ..._numeric.blas import Array
from ..gamma import DistinctRows

# The logarithms of the power and the softness for which the data has no say, and their limits.
_USUAL = np.log([1.0, 0.1])
_LIMITS = [np.log([0.05, 100.0]), np.log([0.0002, 5.0])]
# The precision of the normal prior about them, which keeps a few clean rows from giving certainty.
_PRECISION = 0.3


def _logits(scores: Array, calibration: Array) -> tuple[Array, Array]:
    """The logits, and their derivatives by the logarithm of the softness."""
    power, softness = calibration
    raw = (scores + 1) / (2 * softness)
    return power * np.arcsinh(raw), -power * raw / np.hypot(raw, 1)


def _by_class(columns: Array, n_classes: int) -> Array:
    """A column for each class. With two classes, a row for each target of each row."""
    return columns if n_classes > 2 else np.column_stack([-columns.ravel(), columns.ravel()])


def probabilities(scores: Array, n_classes: int, calibration: Array) -> Array:
    """The probability of each class. For several yes-or-no targets, that of each one's yes."""
    logits = _logits(_by_class(scores.astype(np.float64), n_classes), calibration)[0]
    each = softmax(logits, axis=1).astype(scores.dtype)
    is_multilabel = n_classes == 2 and scores.shape[1] > 1
    return each[:, 1].reshape(scores.shape) if is_multilabel else each


def fitted_calibration(left_out: list[tuple[DistinctRows, Array]], n_classes: int) -> Array:
    """The power and the softness, from rows and their leave-one-out scores."""
    scores = np.vstack([_by_class(own, n_classes) for _, own in left_out])
    counts = np.vstack([_class_counts(rows, n_classes) for rows, _ in left_out])
    total = counts.sum()

    def loss(logs: Array) -> tuple[float, Array]:
        logits, by_softness = _logits(scores, np.exp(logs))
        fitted = log_softmax(logits, axis=1)
        by_logits = counts.sum(axis=1, keepdims=True) * np.exp(fitted) - counts
        gradient = np.array([np.vdot(by_logits, logits), np.vdot(by_logits, by_softness)])
        value = _PRECISION * np.square(logs - _USUAL).sum() / 2 - np.vdot(counts, fitted)
        return value / total, (gradient + _PRECISION * (logs - _USUAL)) / total

    options = {"ftol": 0, "gtol": precision.TIE}
    found = minimize(loss, _USUAL, method="L-BFGS-B", jac=True, bounds=_LIMITS, options=options)
    return np.exp(found.x)


def _class_counts(rows: DistinctRows, n_classes: int) -> Array:
    """How many observations of each class each row is worth. Readings may split a row."""
    shares = (_by_class(rows.targets, n_classes) + 1) / 2
    return shares * rows.effective_weights().repeat(len(shares) // len(rows))[:, None]
