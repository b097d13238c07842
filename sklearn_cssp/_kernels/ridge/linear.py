"""The linear model, as a kernel so wide that it is nearly flat.

A smooth radial kernel is 1 - c Σⱼ gammaⱼ (xⱼ - zⱼ)² for small gammas. Beside an intercept, what
remains of that is the linear kernel Σⱼ gammaⱼ xⱼ zⱼ, so with as small a penalty the model is ridge
regression on X. See Barthelmé, Amblard, Tremblay and Usevich, "Gaussian process regression in
the flat limit". The likelihood cannot be computed so near to that limit, and its normal errors suit
neither heavy tails nor rare classes. So the leave-one-out error decides. That of the learnt kernel
is too low, since its gammas have seen the rows, so it is kept only if it is clearly the lower.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.sampling import draw_without_replacement
from ..._numeric import precision
from ..._numeric.blas import Array
from ..._progress import report
from ...matrices.kernels.kernel_functions import Kernel
from ..gamma import DistinctRows
from ..gamma.units import dense_if_small, deviations_of
from .direct import left_out_predictions
from .landmarks import WhitenedFeatures
from .passes import TrainingRows
from .penalty import tuned_equations
from .solution import Solver

# The two models are compared on so many rows and landmarks.
_ROWS, _LANDMARKS = 3000, 250
# The learnt kernel is clearly better if it gains so many standard errors of the difference; or if
# the other's error is so many times its own, as where a few wild rows inflate the standard error.
_STANDARD_ERRORS, _MOST_RATIO = 1.5, 1.6
# On fewer rows the gammas fit so much noise that only a far lower error speaks for a kernel.
_FEW_ROWS, _RATIO_ON_FEW_ROWS = 50, 2.5
# The sum of the standardised features' gammas, where they are equal and where they go by the
# slopes. The kernel is 1 less about that, which leaves half of the digits for the model.
_EQUAL_SUM = precision.HALF_DIGITS
_PROPORTIONAL_SUM = 100 * _EQUAL_SUM
# A user's gammas are taken for one of those two if their sum is within this factor.
_LEEWAY = 100
# The sum for a kernel that is nearly straight among the usual rows.
_GENTLE_SUM = 0.01
# A flat kernel stands for the linear model if its error is at most so many times as large.
_AS_GOOD = 1.03
# Fewer rows leave nothing to compare.
_FEWEST_ROWS = 5


def linear_if_better(kernel: Kernel, sample: DistinctRows, solver: Solver) -> tuple[Kernel, Solver]:
    """The learnt kernel, or a flat one if ridge regression on standardised X predicts as well."""
    is_smooth = kernel.is_radial and kernel.smoothness > 1
    if not (is_smooth or kernel.function in ("poly", "polynomial")):
        return kernel, solver
    rng = np.random.default_rng([solver.seed, 4])
    sample = sample.thinned(_ROWS, rng).alone()
    if np.count_nonzero(~np.isnan(sample.targets), axis=0).max() < _FEWEST_ROWS:
        return kernel, solver
    firsts, weights = sample.distinct_points()
    landmarks = np.sort(firsts[draw_without_replacement(weights, _LANDMARKS, rng)])
    points = sample.points[landmarks]
    X, factors = _standardised(sample)
    basis = np.eye(len(factors)) if len(factors) <= len(landmarks) else X[landmarks]
    linear = _Trial(Kernel("linear", {}), basis, replace(sample, points=X), solver)
    learnt = _Trial(kernel, points, sample, solver)
    if learnt.clearly_beats(linear):
        return kernel, solver
    # Bends that are not clearly needed would learn the rows of a rare class by heart.
    may_bend = not (sample.has_classes or len(sample) < _FEW_ROWS or linear.clearly_beats(learnt))
    trials = []
    for other, least_alpha in _wide_kernels(kernel, factors, linear, may_bend):
        trials.append(_Trial(other, points, sample, replace(solver, least_alpha=least_alpha)))
        if trials[-1].error <= _AS_GOOD * linear.error:
            break
    flat = min(trials, key=lambda trial: trial.error)
    if learnt.clearly_beats(flat):
        return kernel, solver
    report("a nearly linear model does as well on left-out rows")
    return flat.kernel, flat.solver


def _wide_kernels(
    kernel: Kernel, factors: Array, linear: "_Trial", may_bend: bool
) -> Iterator[tuple[Kernel, float]]:
    """Kernels that come ever closer to the linear model, each with the least alpha for it."""

    def with_equal(gamma: float) -> Kernel:
        return replace(kernel, scales=factors * np.sqrt(gamma), has_common_gamma=True)

    if may_bend:
        # This one can still bend, and does not follow a wild row as far as a line does.
        yield with_equal(_GENTLE_SUM / len(factors)), 0.0
    # Under a far weaker penalty than the linear model's, the slight bends would fit noise.
    gamma = _EQUAL_SUM / len(factors)
    yield with_equal(gamma), gamma * linear.least_alpha
    # A small difference of correlated columns is lost in the bends along the other columns.
    scales = factors * linear.slope_shares() * np.sqrt(_PROPORTIONAL_SUM)
    yield replace(kernel, scales=scales, has_common_gamma=False), 0.0


def stands_for_linear(kernel: Kernel, sample: DistinctRows, alpha: float | None) -> bool:
    """Whether a user's gammas are as flat as ours, and their alpha leaves the model its slopes."""
    if kernel.scales is None:
        return False
    total = np.square(deviations_of(kernel.scaled(sample.points), sample.counts)).sum()
    is_flat = _EQUAL_SUM / _LEEWAY < total < _LEEWAY * _PROPORTIONAL_SUM
    return bool(is_flat and (alpha is None or alpha < total * sample.weights.sum()))


class _Trial:
    """The best ridge model on some landmarks, and its leave-one-out errors."""

    def __init__(
        self, kernel: Kernel, landmarks: Any, sample: DistinctRows, solver: Solver
    ) -> None:
        self.kernel, self.solver = kernel, solver
        self._n_rows = len(sample)
        self.features = WhitenedFeatures.of(kernel, landmarks, None)
        #: The weakest penalty that a target has.
        self.least_alpha = np.inf
        models, losses = [], []
        for own in sample.by_gaps():
            if len(own) < _FEWEST_ROWS:
                continue
            equations, penalty = tuned_equations(
                TrainingRows.of_sample(own),
                own,
                self.features,
                has_intercept=solver.has_intercept,
                must_share=False,
                least_alpha=solver.least_alpha,
            )
            self.least_alpha = min(self.least_alpha, penalty.each.min())
            models.append(equations.solve(equations.right_sides))
            predicted = left_out_predictions(self.features, own, models[-1], equations)
            squares = np.square(own.targets - predicted).sum(axis=1)
            losses.append([squares, own.effective_weights(), own.counts])
        self._models = np.hstack(models)
        self._squares, self._weights, self._counts = np.hstack(losses)
        self.error = float(self._weights @ self._squares)

    def clearly_beats(self, other: "_Trial") -> bool:
        if self._n_rows < _FEW_ROWS:
            return other.error >= _RATIO_ON_FEW_ROWS * self.error
        gains = other._squares - self._squares
        gains -= np.average(gains, 0, self._weights)
        standard_error = np.sqrt(np.sum((self._weights * gains) ** 2 / self._counts))
        needed = min(self.error + _STANDARD_ERRORS * standard_error, _MOST_RATIO * self.error)
        return bool(other.error >= needed)

    def slope_shares(self) -> Array:
        """The size of the slope along each feature, as a unit vector. The kernel must be linear."""
        on_landmarks = self.features.on_kernel(self._models)[:-1]
        slopes = np.linalg.norm(self.features.kernel.landmarks.T @ on_landmarks, axis=1)
        return slopes / (np.linalg.norm(slopes) or 1.0)


def _standardised(sample: DistinctRows) -> tuple[Any, Array]:
    """The points with a variance of 1, centred if they are dense, and the factors that gave it."""
    X = dense_if_small(sample.points)
    is_sparse = sparse.issparse(X)
    largest = abs(X).max(axis=0).toarray().ravel() if is_sparse else np.abs(X).max(axis=0)
    factors = np.divide(1, largest, out=np.zeros_like(largest), where=largest > 0)
    X = Kernel("linear", {}, scales=factors).scaled(X)
    deviations = deviations_of(X, sample.counts)
    is_varying = deviations > precision.rank_level(np.float64)
    inverses = np.divide(1, deviations, out=np.zeros_like(deviations), where=is_varying)
    if not is_sparse:
        X -= np.average(X, 0, sample.counts)
    return Kernel("linear", {}, scales=inverses).scaled(X), factors * inverses
