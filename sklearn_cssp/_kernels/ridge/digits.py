"""Whether single precision, at twice the speed, is enough. Each check tries it on some rows."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._numeric.blas import Array
from ..._progress import report
from ...matrices.kernels.landmark_kernel import LandmarkKernel
from ..gamma import DistinctRows
from .direct import Equations
from .landmarks import WhitenedFeatures

_TRIED_ROWS, _TRIED_DIRECTIONS = 1000, 4
# Features with this share of noise leave an estimate of the equations as good as it is anyway.
_NOISE_ALLOWED = 0.02
# Some nine tenths of the rounding average out over the rows, so it may exceed the tolerance.
_ROUNDING_ALLOWED = 4


def for_the_estimate(features: WhitenedFeatures, sample: DistinctRows) -> LandmarkKernel:
    """The kernel, in the precision that the sketch of the normal equations needs.

    The last features are tried. They are the smallest, and so show the most rounding.
    """
    if sparse.issparse(sample.points) or not features.kernel.can_be_single:
        return features.kernel
    sample = sample.thinned(_TRIED_ROWS, np.random.default_rng(0))
    exact, rounding = _tried(features, sample, features.whitening[:, -_TRIED_DIRECTIONS:])
    is_enough = rounding.sum() <= _NOISE_ALLOWED**2 * (sample.weights @ exact**2).sum()
    return replace(features.kernel, is_single=bool(is_enough))


def for_the_steps(
    features: WhitenedFeatures, sample: DistinctRows, estimate: Equations, n_rows: int, tol: float
) -> LandmarkKernel:
    """The kernel, in the precision that the steps of conjugate gradients need.

    The predictions of the starting models are tried, and their changes along random steps.
    """
    rng = np.random.default_rng(0)
    sample = sample.thinned(_TRIED_ROWS, rng)
    models = estimate.solve(estimate.right_sides)
    n_targets = models.shape[1]
    # Each step changes a typical prediction by about 1, the penalty's part included.
    steps = rng.standard_normal((len(models), _TRIED_DIRECTIONS))
    steps *= (n_rows * sample.weights.sum() / sample.counts.sum() / len(models)) ** 0.5
    tried = features.on_kernel(np.hstack([models, estimate.unit_steps(steps)]))
    exact, rounding = _tried(features, sample, tried[:-1])
    errors = sample.weights @ (sample.targets - tried[-1, :n_targets] - exact[:, :n_targets]) ** 2
    sizes = np.append(errors, np.full(_TRIED_DIRECTIONS, sample.weights.sum()))
    is_enough = bool((rounding <= (_ROUNDING_ALLOWED * tol) ** 2 * sizes).all())
    if is_enough:
        report("single precision is enough")
    return replace(features.kernel, is_single=is_enough)


def _tried(
    features: WhitenedFeatures, sample: DistinctRows, coefficients: Array
) -> tuple[Array, Array]:
    """The kernel times each column, and the weighted sum of squares of its rounding."""
    exact = features.kernel.times(sample.points, coefficients)
    rough = replace(features.kernel, is_single=True).times(sample.points, coefficients)
    return exact, sample.weights @ (rough - exact) ** 2
