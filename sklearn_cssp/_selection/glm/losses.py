"""The losses of linear models, as functions of their scores, which are one column for each output.

Each has its canonical link, so that its gradient is the predicted mean less the observed value.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, logit, xlogy

from ..._numeric import precision
from ..._numeric.blas import Array

# The largest log of a Poisson mean over the average: far beyond any fit, and safe from overflow.
_LARGEST_SCORE = 60.0


class Loss(ABC):
    #: Whether a row has one loss for all its outputs, which a common shift leaves unchanged.
    is_joint = False
    #: Whether the spread about the mean is for the data to say.
    has_dispersion = True

    @abstractmethod
    def link(self, means: Array) -> Array:
        """The scores that predict these."""

    @abstractmethod
    def value(self, scores: Array, Y: Array) -> tuple[Array, Array]:
        """The loss of each entry or row, which is 0 for a perfect prediction; and the means."""

    @abstractmethod
    def curvature(self, means: Array) -> Array:
        """The second derivative along each score."""


class SquaredError(Loss):
    """For a quantity beside classes."""

    def link(self, means: Array) -> Array:
        return means

    def value(self, scores: Array, Y: Array) -> tuple[Array, Array]:
        return (scores - Y) ** 2 / 2, scores

    def curvature(self, means: Array) -> Array:
        return np.ones_like(means)


class BinaryLogLoss(Loss):
    has_dispersion = False

    def link(self, means: Array) -> Array:
        return logit(means.clip(precision.HALF_DIGITS, 1 - precision.HALF_DIGITS))

    def value(self, scores: Array, Y: Array) -> tuple[Array, Array]:
        softplus = np.maximum(scores, 0) + np.log1p(np.exp(-np.abs(scores)))
        return softplus - scores * Y, expit(scores)

    def curvature(self, means: Array) -> Array:
        return means * (1 - means)


class MultinomialLogLoss(BinaryLogLoss):
    is_joint = True

    def link(self, means: Array) -> Array:
        scores = np.log(np.maximum(means, precision.HALF_DIGITS))
        return scores - scores.mean()

    def value(self, scores: Array, Y: Array) -> tuple[Array, Array]:
        means = scores - scores.max(axis=1, keepdims=True)
        own = np.einsum("ij,ij->i", means, Y)[:, None]
        sums = np.exp(means, out=means).sum(axis=1, keepdims=True)
        means /= sums
        return np.log(sums) - own, means


class PoissonLoss(Loss):
    def link(self, means: Array) -> Array:
        return np.log(np.maximum(means, precision.HALF_DIGITS))

    def value(self, scores: Array, Y: Array) -> tuple[Array, Array]:
        scores = np.minimum(scores, _LARGEST_SCORE)
        means = np.exp(scores)
        return means - Y * (scores + 1) + xlogy(Y, Y), means

    def curvature(self, means: Array) -> Array:
        return means
