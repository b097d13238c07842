"""Probabilities from a ridge classifier's scores.

A score of s estimates the probability `(s + 1) / 2`, but may leave the range. So that is bent
softly to stay above zero, raised to a power, and divided by its sum over the classes. The power and
the softness are fitted. They are the same for all classes, so the best score stays the most likely.
The bend is a hyperbola, whose long tail keeps one wild score from deciding the fit.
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


def _logits(scores: Array, shape: Array) -> tuple[Array, Array]:
    """And their derivatives by the logarithm of the softness."""
    power, softness = shape
    raw = (scores + 1) / (2 * softness)
    return power * np.arcsinh(raw), -power * raw / np.hypot(raw, 1)


def _by_class(columns: Array, n_classes: int) -> Array:
    """A column for each class. With two classes, a row for each target of each row."""
    return columns if n_classes > 2 else np.column_stack([-columns.ravel(), columns.ravel()])


def probabilities(scores: Array, n_classes: int, shape: Array) -> Array:
    """Of each class. For several yes-or-no targets, of each one's yes."""
    each = softmax(_logits(_by_class(scores.astype(np.float64), n_classes), shape)[0], axis=1)
    return (
        each if n_classes > 2 or scores.shape[1] == 1 else each[:, 1].reshape(scores.shape)
    ).astype(scores.dtype)


def calibrated_shape(left_out: list[tuple[DistinctRows, Array]], n_classes: int) -> Array:
    """From rows, and the scores that they have when they are left out."""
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
    is_true = _by_class(rows.targets, n_classes) > 0
    return is_true * rows.evidence().repeat(len(is_true) // len(rows))[:, None]
