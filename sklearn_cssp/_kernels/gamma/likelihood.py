"""The marginal likelihood of ridge regression on Nyström features, and its gradient.

With features Z, the targets are taken for normal with the covariance `s² (Z Zᵀ + alpha / weights)`
about their means. The means and s have closed forms, which are put in. The value is minus the
logarithm of the likelihood, less a constant.
"""

from dataclasses import dataclass
from functools import partial, reduce
from operator import iadd

import numpy as np

from ..._numeric import blas, precision
from ..._numeric.blas import Array
from ..._numeric.memory import slices
from ..._targets import gap_patterns
from ..._threads import in_threads
from ...matrices.kernels.kernel_functions import Kernel
from .distinct_rows import DistinctRows
from .separations import Separations, kernel_and_slopes

# The rows of one task: so few that they stay in the cache, and that several threads have work.
_TASK_ROWS = 384


@dataclass(frozen=True)
class _Term:
    """The targets that have the same gaps."""

    #: Their places in `[Z, 1, targets]`, counted from the targets.
    columns: Array
    #: 1 for an observation on average. None if all are 1.
    weights: Array | None
    n_observations: float
    #: How many independent targets they amount to.
    n_targets: float


class Likelihood:
    def __init__(self, kernel: Kernel, sample: DistinctRows, n_landmarks: int) -> None:
        """The first rows of the sample are the landmarks."""
        self._kernel = kernel
        self.n_landmarks = n_landmarks
        n, width = sample.targets.shape
        self._parts = list(slices(n, -(-n // max(n // max(_TASK_ROWS, n_landmarks), 1))))
        #: `[Z, 1, targets]`, with the Z of the latest call. Fresh memory would cost as much as Z.
        self._rows = np.zeros((n, n_landmarks + 1 + width))
        self._rows[:, n_landmarks] = 1
        targets = self._rows[:, n_landmarks + 1 :]
        self.terms = []
        for columns, (is_known,) in gap_patterns(sample.targets):
            if sample.counts[is_known].sum() < 3:
                continue
            own = np.zeros(n)
            own[is_known] = (sample if is_known.all() else sample.at(is_known)).evidence()
            n_observations = max(own.sum(), 2)
            Y = np.nan_to_num(sample.targets[:, columns])
            Y -= Y[is_known.argmax()].copy()
            Y -= np.average(Y, 0, own)
            gram = (Y.T * own) @ Y
            if (energy := np.trace(gram)) > 0:
                targets[:, columns] = Y / energy**0.5
                n_targets = 1 / np.square(gram / energy).sum()
                self.terms.append(
                    _Term(
                        np.arange(width)[columns],
                        None if (own == 1).all() else own,
                        n_observations,
                        n_targets,
                    )
                )

    def __call__(self, separations: Separations, log_alpha: float) -> tuple[float, float, Array]:
        """The value, and its derivatives by the logarithms of alpha and of each gamma."""
        m = self.n_landmarks
        alpha = float(np.exp(log_alpha))
        within = kernel_and_slopes(self._kernel, separations.of(slice(m)))[0]
        within[np.diag_indices(m)] += precision.LEAST_PENALTY * (within.trace() / m or 1.0)
        whitening = blas.invert_upper(blas.cholesky(within))
        forwards = partial(self._forwards, separations, whitening)
        slopes, grams = zip(*in_threads(forwards, self._parts), strict=True)
        value = by_alpha = 0.0
        by_within = np.zeros((m, m))
        maps = []
        for i, term in enumerate(self.terms):
            gram = reduce(iadd, (each[i] for each in grams))
            own_value, S, by_features = self._solved(term, gram, alpha)
            value += own_value
            by_alpha += (alpha * S.trace() - term.n_targets * m) / 2
            by_within += (alpha * S - term.n_targets * np.eye(m)) / 2
            maps.append(by_features @ whitening.T)
        backwards = partial(self._gradient, separations, maps, whitening @ by_within @ whitening.T)
        by_gammas = np.sum(list(in_threads(backwards, zip(self._parts, slopes, strict=True))), 0)
        return value, by_alpha, by_gammas

    def _forwards(
        self, separations: Separations, whitening: Array, part: slice
    ) -> tuple[Array, list[Array]]:
        """Fill in Z. Returns the kernel's slopes, and each term's Gram matrix."""
        values, slopes = kernel_and_slopes(self._kernel, separations.of(part))
        rows = self._rows[part]
        np.matmul(values, whitening, out=rows[:, : self.n_landmarks])
        weighted = (
            rows if term.weights is None else rows * np.sqrt(term.weights[part, None])
            for term in self.terms
        )
        return slopes, [each.T @ each for each in weighted]

    def _solved(self, term: _Term, gram: Array, alpha: float) -> tuple[float, Array, Array]:
        """The value; what the derivatives by alpha and by the landmarks' kernel are made of; and
        the map from weighted rows to the derivative by Z."""
        m = self.n_landmarks
        targets = m + 1 + term.columns
        mean = gram[m, :m] / gram[m, m]
        shifted = gram[:m, :m] - gram[m, m] * np.outer(mean, mean)
        shifted[np.diag_indices(m)] += alpha
        R = blas.cholesky(shifted)
        inverse = (root := blas.invert_upper(R)) @ root.T
        coefficients = inverse @ gram[:m, targets]
        left = max(1 - np.vdot(coefficients, gram[:m, targets]), precision.SUM_ROUNDING)
        freedom = (term.n_observations - 1) * term.n_targets
        log_determinant = 2 * np.log(R.diagonal()).sum() - m * np.log(alpha)
        S = term.n_targets * inverse + freedom / left * (coefficients @ coefficients.T)
        by_features = np.zeros((len(gram), m))
        by_features[:m] = S
        by_features[m] = -mean @ S
        by_features[targets] = -freedom / left * coefficients.T
        return (freedom * np.log(left) + term.n_targets * log_determinant) / 2, S, by_features

    def _gradient(
        self,
        separations: Separations,
        maps: list[Array],
        by_within: Array,
        task: tuple[slice, Array],
    ) -> Array:
        part, slopes = task

        def of_term(term: _Term, by_features: Array) -> Array:
            own = self._rows[part] @ by_features
            return own if term.weights is None else np.multiply(own, term.weights[part, None], own)

        by_values = reduce(iadd, map(of_term, self.terms, maps))
        if part.start == 0:
            by_values[: self.n_landmarks] += by_within
        return separations.gradient(part, np.multiply(by_values, slopes, out=by_values))
