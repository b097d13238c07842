"""The penalty with the least leave-one-out error: one for all targets, or a target's own."""

from dataclasses import dataclass

import numpy as np

from ..._numeric.blas import Array
from ..gamma import DistinctRows
from .direct import Diagonalised, RidgePath, candidate_alphas
from .landmarks import WhitenedFeatures
from .passes import TrainingRows

# Of penalties whose errors are this close, the strongest is taken: it leaves the most digits.
_AS_GOOD = 1e-4
# A target gets its own penalty if that saves this share of its error, and the error of so many
# rows. Chance alone would save that of one or two.
_CLEAR_SHARE, _CLEAR_ROWS = 0.02, 6


@dataclass(frozen=True)
class Penalty:
    #: The best one for all targets together.
    shared: float
    #: The one that each target has.
    each: Array

    @classmethod
    def given(cls, alpha: float, n_targets: int) -> "Penalty":
        return cls(alpha, np.full(n_targets, alpha))


def tuned_equations(
    rows: TrainingRows,
    judged: DistinctRows,
    features: WhitenedFeatures,
    *,
    has_intercept: bool,
    must_share: bool,
    least_alpha: float = 0.0,
) -> tuple[Diagonalised, Penalty]:
    """The equations of all rows, with the penalty that is best when the `judged` are left out."""
    k = len(features.kernel)
    gram = rows.gram(features.kernel, features.whitening)
    alphas = candidate_alphas(gram, k, len(judged), has_intercept=has_intercept)
    alphas = alphas[alphas >= min(least_alpha, alphas[-1])]
    path = RidgePath.of(gram, k, has_intercept=has_intercept)
    errors = path.left_out_errors(features, judged, alphas)
    shared = _best_place(errors.sum(axis=1))
    places = np.full(errors.shape[1], shared)
    if not must_share:
        margin = max(_CLEAR_SHARE, _CLEAR_ROWS / judged.effective_weights().sum())
        for j in np.flatnonzero(errors[shared] > (1 + margin) * errors.min(axis=0)):
            places[j] = _best_place(errors[:, j])
    return Diagonalised(path, alphas[places]), Penalty(float(alphas[shared]), alphas[places])


def _best_place(errors: Array) -> int:
    return int(np.flatnonzero(errors <= errors.min() * (1 + _AS_GOOD))[-1])
