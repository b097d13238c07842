"""The ridge penalty of a search for a loss: from the table's shape, or weaker if that is better."""

import numpy as np

from ..._core.folds import N_FOLDS, inner_folds
from ..._numeric.blas import Array, mm
from ..._progress import stage
from .search import LossSearch
from .targets import GLMTargets

# A penalty of so many rows' worth, in all or for each coefficient of a column, keeps the fit of
# separable classes finite and quick, and hardly moves any other.
_LEAST_ROWS, _LEAST_ROWS_FOR_EACH = 10, 0.7
# Times the square of what the choice of columns can gain by chance. Held-out scores of public
# tables are flat within a factor of three either way, and fall beyond the strongest penalty.
_PER_CHANCE, _STRONGEST = 8, 3.0
# From one penalty that is tried to the next. Each costs a search in every fold.
_STEP = 8
# A penalty below this hides no column that matters, so no weaker one is tried. Nor is one beyond
# so many rows times outputs, where the folds would take seconds.
_HARMLESS, _MOST_SCORES = 0.04, 5000
# Losses that differ by this share may be those of one set, fitted from two starts.
_SAME = 1e-3
# In standard errors. With fewer, noise would often overrule the usual penalty, or a start.
_SURE = 2


def tried_alphas(targets: GLMTargets, n_rows: float, count: int, n_candidates: int) -> list[float]:
    """The usual one, and on a small table weaker ones, which suit a clear signal.

    The usual one is strong where few rows must single out many groups among many.
    """
    n_telling = max(n_rows * targets.information, 1)
    chance = count * np.log(max(n_candidates, 2)) / n_telling
    least = max(_LEAST_ROWS / n_telling, _LEAST_ROWS_FOR_EACH * targets.degrees_of_freedom / n_rows)
    alphas = [
        float(min(max(least, _PER_CHANCE * chance**2 / targets.degrees_of_freedom), _STRONGEST))
    ]
    while alphas[-1] > _HARMLESS and n_rows * targets.n_outputs <= _MOST_SCORES:
        alphas.append(alphas[-1] / _STEP)
    return alphas


def cross_validated_alpha(search: LossSearch, alphas: list[float], count: int, seed: int) -> float:
    """The strongest that is not surely worse than the best on held-out rows."""
    design, targets = search.objective.design, search.objective.targets
    residuals = targets.gradient(np.broadcast_to(targets.averages, targets.Y.shape))
    rough = design.times(design.products(residuals))
    kinds, folds = inner_folds(np.abs(rough), seed)  # its sign depends on the order of two classes
    if not folds:
        return alphas[0]
    searches = [search.at(np.setdiff1d(np.arange(len(kinds)), test)) for test in folds]
    fits = [each.grown(each.objective.started(each.fixed, alphas[0]), count) for each in searches]
    # One wild row, or a class that a fold has not seen, must not decide for all the others.
    shares = targets.row_weights
    caps = shares * targets.null_loss(targets.intercepts) * np.log(len(kinds)) * 2
    found: list[Array] = []
    with stage("choosing alpha", len(alphas) * N_FOLDS) as advance:
        for alpha in alphas:
            # The model behind the selection has a penalty of its own, so a set gets its best.
            losses = np.empty((len(alphas), len(kinds)))
            for i, (each, test) in enumerate(zip(searches, folds, strict=True)):
                start = each.objective.started(fits[i].chosen, alpha, fits[i]).fitted()
                fits[i] = fit = each.exchanged(start, count)
                held_out = design.at(test).with_ones(fit.columns)
                for j, refit in enumerate(alphas):
                    model = each.objective.started(fit.chosen, refit, fit).fitted().model
                    own = targets.at(test).losses_and_means(mm(held_out, model.coefficients))[0]
                    losses[j, test] = np.minimum(own * shares[test].sum(), caps[test])
                advance(1)
            found.append(losses[losses.sum(axis=1).argmin()])
    best = min(found, key=np.sum)
    return alphas[[is_surely_less(best, each, shares, kinds) for each in found].index(False)]


def is_surely_less(
    losses: Array,
    others: Array,
    shares: Array,
    kinds: Array,
    head_start: float = 0.0,
) -> bool:
    """The rows' losses are weighted, and copies have the same kind."""
    gain = (others - losses).sum()
    deviations = np.bincount(kinds, others - losses - gain * shares)
    margin = _SURE * np.linalg.norm(deviations) + _SAME * others.sum()
    return bool(gain + head_start > margin)
