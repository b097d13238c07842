"""The losses ℓ(y, η) of generalized linear models, where η is the linear predictor.

    squared error   (η - y)² / 2               μ = η
    binary          log(1 + exp η) - y η       μ = expit η
    multinomial     log Σ exp η_c - Σ y_c η_c  μ = softmax η
    Poisson         μ - y + y log(y / μ)       μ = exp η

Each is half the deviance under the canonical link, so its gradient is the predicted mean μ less y.
η and y have a row for each sample and a column for each output.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, logit, xlogy

from ..._numeric import precision
from ..._numeric.blas import Array

# The largest log of a Poisson mean over the average: far beyond any fit, and safe from overflow.
_LARGEST_ETA = 60.0


class Loss(ABC):
    #: Whether a row has one loss for all its outputs, which a common shift leaves unchanged.
    is_joint = False
    #: Whether the variance about the mean is estimated, and not fixed by the mean.
    has_dispersion = True

    @abstractmethod
    def link(self, means: Array) -> Array:
        """The linear predictor that gives these means."""

    @abstractmethod
    def losses_and_means(self, eta: Array, Y: Array) -> tuple[Array, Array]:
        """ℓ for each entry, or for each row if the loss is joint, and the predicted means."""

    @abstractmethod
    def curvature(self, means: Array) -> Array:
        """The second derivative of ℓ along each output's η."""


class SquaredError(Loss):
    """The loss of a quantity that is predicted together with targets that are classes."""

    def link(self, means: Array) -> Array:
        return means

    def losses_and_means(self, eta: Array, Y: Array) -> tuple[Array, Array]:
        return (eta - Y) ** 2 / 2, eta

    def curvature(self, means: Array) -> Array:
        return np.ones_like(means)


class BinaryLogLoss(Loss):
    has_dispersion = False

    def link(self, means: Array) -> Array:
        return logit(means.clip(precision.HALF_DIGITS, 1 - precision.HALF_DIGITS))

    def losses_and_means(self, eta: Array, Y: Array) -> tuple[Array, Array]:
        softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        return softplus - eta * Y, expit(eta)

    def curvature(self, means: Array) -> Array:
        return means * (1 - means)


class MultinomialLogLoss(BinaryLogLoss):
    is_joint = True

    def link(self, means: Array) -> Array:
        eta = np.log(np.maximum(means, precision.HALF_DIGITS))
        return eta - eta.mean()

    def losses_and_means(self, eta: Array, Y: Array) -> tuple[Array, Array]:
        means = eta - eta.max(axis=1, keepdims=True)
        own = np.einsum("ij,ij->i", means, Y)[:, None]
        sums = np.exp(means, out=means).sum(axis=1, keepdims=True)
        means /= sums
        return np.log(sums) - own, means


class PoissonLoss(Loss):
    def link(self, means: Array) -> Array:
        return np.log(np.maximum(means, precision.HALF_DIGITS))

    def losses_and_means(self, eta: Array, Y: Array) -> tuple[Array, Array]:
        eta = np.minimum(eta, _LARGEST_ETA)
        means = np.exp(eta)
        return means - Y * (eta + 1) + xlogy(Y, Y), means

    def curvature(self, means: Array) -> Array:
        return means
