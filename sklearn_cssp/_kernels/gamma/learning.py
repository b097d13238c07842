"""A scale for each feature, from the marginal likelihood of y on a sample of the rows.

First one gamma is fitted for all features, with each in a unit of its own. Then each gets an
offset from it, as far as the offsets explain more than they would of noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from ..._core.sampling import draw_without_replacement
from ..._numeric import precision
from ..._numeric.blas import Array
from ..._progress import stage
from ...matrices.kernels.kernel_functions import Kernel
from ...matrices.kernels.kernel_parameters import degree_of
from .distinct_rows import DistinctRows
from .likelihood import Likelihood
from .separations import ByFeature, Common, Separations
from .units import with_units

# A step costs the rows times the square of the landmarks. More of either gain little.
_ROWS, _LANDMARKS = 3000, 250
_FEWEST_LANDMARKS = 30
_COMMON_STEPS, _OFFSET_STEPS = 12, 35
# A search ends when so many steps gain less than this, in the logarithm of the likelihood.
_PATIENCE, _SETTLED = 2, 0.1
# What other units must gain there, to replace the first.
_CLEARLY = 2
# With more features, the offsets cost more time than they bring.
_MOST_FEATURES = 1000
# The precisions of the normal priors on the logarithms of the common gamma and of the offsets.
_COMMON_PRECISION, _OFFSET_PRECISION = 0.15, 0.15
_LOG_ALPHAS = (np.log(precision.LEAST_PENALTY), 12.0)
_LOG_GAMMAS = (-14.0, 10.0)
# The offsets start from no weaker a signal and no wider a kernel. Where one gamma sees nothing, or
# only a slope, the gradient would not show the features that matter together.
_WEAKEST_START, _WIDEST_START = 0.0, -1.5
# Classes are far from normal, so their likelihood overstates the evidence. Held-out scores are best
# with about this share of the offsets.
_TRUST_IN_CLASSES = 0.7


@dataclass(frozen=True)
class _Point:
    value: float
    log_alpha: float
    log_gammas: Array


def learnt_scales(
    kernel: Kernel, sample: DistinctRows, rng: np.random.Generator
) -> tuple[Array, bool]:
    """What to multiply each feature by, under a gamma of 1; and whether all share one gamma."""
    sample, m = _with_landmarks_first(sample.thinned(_ROWS, rng), rng)
    likelihood = Likelihood(kernel, sample, m)
    root = 1 / degree_of(kernel.function)
    X, units = with_units(kernel, sample)
    is_varying = units[0] > 0
    has_offsets = not sparse.issparse(X) and 1 < np.count_nonzero(is_varying) <= _MOST_FEATURES
    with stage("learning gamma", 2 * _COMMON_STEPS + _OFFSET_STEPS) as advance:
        search = _Search(likelihood, advance)
        best = None
        for factors in units:
            points = Kernel(kernel.function, {}, scales=factors).scaled(X)
            at_one = ByFeature(kernel, points, m).of(slice(None))
            typical = np.average(np.abs(at_one), 0, sample.effective_weights()).mean() or 1.0
            if not likelihood.terms:
                return factors / typical**root, True
            if found := search.common(at_one / typical, best, is_final=not has_offsets):
                best, scales, chosen = found, factors / typical**root, points / typical**root
        assert best is not None
        if not has_offsets:
            return scales * np.exp(root * best.log_gammas), True
        own = search.offsets(kernel, chosen[:, is_varying], best)
    share = _supported_share(best, own)
    share *= _TRUST_IN_CLASSES if _are_classes(sample.targets) else 1
    scales[is_varying] *= np.exp(root * (share * own.log_gammas + (1 - share) * best.log_gammas))
    return scales, share == 0


def _supported_share(common: _Point, own: _Point) -> float:
    """As James and Stein shrink: by what as many parameters would gain from noise, over the gain.

    The prior's term tells how many of the offsets the data has determined.
    """
    n_determined = _OFFSET_PRECISION * len(own.log_gammas) * own.log_gammas.var()
    gain = common.value - own.value
    return float(1 - n_determined / gain) if gain > max(n_determined, 1) else 0.0


def _are_classes(targets: Array) -> bool:
    return all(len(np.unique(column[~np.isnan(column)])) <= 2 for column in targets.T)


def _with_landmarks_first(
    sample: DistinctRows, rng: np.random.Generator
) -> tuple[DistinctRows, int]:
    firsts, weights = sample.distinct_points()
    # With every row a landmark, features that do not matter would be used to fit the noise.
    count = int(np.clip(len(firsts) // 2, _FEWEST_LANDMARKS, _LANDMARKS))
    drawn = draw_without_replacement(weights, count, rng)
    landmarks = np.sort(firsts[drawn])
    order = np.append(landmarks, np.setdiff1d(np.arange(len(sample)), landmarks))
    return sample.at(order), len(landmarks)


@dataclass(frozen=True)
class _Search:
    likelihood: Likelihood
    advance: Callable[[int], object]

    def common(self, at_one: Array, rival: _Point | None, *, is_final: bool) -> _Point | None:
        """The best single gamma. None if these units do no better than the rival's."""

        def separations(log_gammas: Array) -> Separations:
            return Common(at_one, float(np.exp(log_gammas[0])))

        if rival is not None and not is_final:  # the offsets will make up for a narrow miss
            is_better = self._descend(separations, rival, 0).value < rival.value - _CLEARLY
            return self._descend(separations, rival, _COMMON_STEPS) if is_better else None
        found = self._descend(separations, _Point(0, -1.0, np.full(1, -0.5)), _COMMON_STEPS)
        return found if rival is None or found.value < rival.value - _CLEARLY else None

    def offsets(self, kernel: Kernel, points: Array, common: _Point) -> _Point:
        root = 1 / degree_of(kernel.function)

        def separations(log_gammas: Array) -> Separations:
            scaled = points * np.exp(root * log_gammas)
            return ByFeature(kernel, scaled, self.likelihood.n_landmarks)

        def descend(rise: float) -> _Point:
            # A narrower kernel has more variance, which the penalty must keep up with.
            log_alpha = min(common.log_alpha + rise, _WEAKEST_START)
            start = _Point(0, log_alpha, common.log_gammas.repeat(points.shape[1]) + rise)
            return self._descend(separations, start, _OFFSET_STEPS)

        found = descend(rise := max(_WIDEST_START - common.log_gammas[0], 0))
        return descend(0) if rise and found.value > common.value else found

    def _descend(
        self, separations: Callable[[Array], Separations], start: _Point, n_steps: int
    ) -> _Point:
        def objective(point: Array) -> tuple[float, Array]:
            self.advance(1)
            log_gammas = point[1:]
            value, by_alpha, by_gammas = self.likelihood(separations(log_gammas), point[0])
            offsets = log_gammas - log_gammas.mean()
            shares = np.exp(log_gammas) / len(log_gammas)
            common = np.log(shares.sum())
            value += (_OFFSET_PRECISION * offsets @ offsets + _COMMON_PRECISION * common**2) / 2
            by_gammas += _OFFSET_PRECISION * offsets
            by_gammas += _COMMON_PRECISION * common * shares / shares.sum()
            return value, np.append(by_alpha, by_gammas)

        first = np.append(start.log_alpha, start.log_gammas)
        value, gradient = objective(first)
        if not n_steps:
            return _Point(value, start.log_alpha, start.log_gammas)
        # Within bounds, the first step is the gradient itself, which would leap onto a plateau.
        unit = max(float(np.abs(gradient).max()), 1.0)
        values = [np.inf] * (_PATIENCE - 1) + [value]

        def scaled(point: Array) -> tuple[float, Array]:
            pair = (value, gradient) if np.array_equal(point, first) else objective(point)
            return pair[0] / unit, pair[1] / unit

        def stop_if_settled(intermediate_result: Any) -> None:
            values.append(intermediate_result.fun * unit)
            if values[-1 - _PATIENCE] - values[-1] < _SETTLED:
                raise StopIteration

        found = minimize(
            scaled,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=[_LOG_ALPHAS] + [_LOG_GAMMAS] * len(start.log_gammas),
            callback=stop_if_settled,
            options={"maxfun": n_steps, "maxcor": 30},
        )
        return _Point(found.fun * unit, found.x[0], found.x[1:])
