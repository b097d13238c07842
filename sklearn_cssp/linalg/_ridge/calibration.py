"""Probabilities from a ridge classifier's scores.

A score of s estimates the probability `(s + 1) / 2`, but may leave the range. So that is bent
softly to stay above zero, raised to a power, and divided by its sum over the classes. The power and
the softness are fitted. They are the same for all classes, so the best score stays the most likely.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, softmax

from ..._numeric import precision
from ..._numeric.blas import Array
from .._bandwidth import Observations

# The logarithms of the power and the softness for which the data has no say, and their limits.
_USUAL = np.log([1.0, 0.1])
_LIMITS = [np.log([0.05, 30.0]), np.log([0.005, 3.0])]
# The precision of the normal prior about them, which keeps a few clean rows from giving certainty.
_PRECISION = 1.0
# Below this, the logarithm of the soft bend is a straight line to all digits.
_STRAIGHT = -36


def _logits(scores: Array, shape: Array) -> tuple[Array, Array]:
    """And their derivatives by the logarithm of the softness."""
    power, softness = shape
    raw = (scores + 1) / (2 * softness)
    bent = np.logaddexp(0, clipped := np.maximum(raw, _STRAIGHT))
    return power * (np.log(bent) + raw - clipped), -power * raw * expit(clipped) / bent


def _by_class(scores: Array, n_classes: int) -> Array:
    """Rows, targets and classes."""
    return scores[:, None] if n_classes > 2 else np.stack([-scores, scores], axis=-1)


def probabilities(scores: Array, n_classes: int, shape: Array) -> Array:
    """Of each class. For several yes-or-no targets, of each one's yes."""
    each = softmax(_logits(_by_class(scores.astype(np.float64), n_classes), shape)[0], axis=-1)
    return (each[:, 0] if each.shape[1] == 1 else each[..., 1]).astype(scores.dtype)


def calibrated_shape(scores: Array, rows: Observations, n_classes: int) -> Array:
    """From the scores that the rows have when they are left out. Gaps are NaN."""
    weights = rows.weights * (rows.counts.sum() / rows.weights.sum())
    scores = _by_class(np.nan_to_num(scores), n_classes)
    counts = (_by_class(rows.targets, n_classes) > 0) * weights[:, None, None]

    def loss(logs: Array) -> tuple[float, Array]:
        logits, by_softness = _logits(scores, np.exp(logs))
        fitted = log_softmax(logits, axis=-1)
        by_logits = counts.sum(axis=-1, keepdims=True) * np.exp(fitted) - counts
        gradient = np.array([np.vdot(by_logits, logits), np.vdot(by_logits, by_softness)])
        value = _PRECISION * np.square(logs - _USUAL).sum() / 2 - np.vdot(counts, fitted)
        return value / weights.sum(), (gradient + _PRECISION * (logs - _USUAL)) / weights.sum()

    options = {"ftol": 0, "gtol": precision.TIE}
    found = minimize(loss, _USUAL, method="L-BFGS-B", jac=True, bounds=_LIMITS, options=options)
    return np.exp(found.x)
