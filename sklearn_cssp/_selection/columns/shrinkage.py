"""The ridge penalty of a selection with targets, and its choice by cross-validation."""

import operator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.folds import inner_folds
from ..._core.goal import Goal
from ..._core.moments import ridge_predictions
from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._progress import stage
from ..._qr.scale import with_unit_columns
from ...matrices import DenseMatrix, Matrix
from ...matrices.access import is_out_of_core
from ...matrices.base import rows_of
from ...matrices.row_blocks import sample_of_rows
from ...matrices.weights import effective_rows, total_weight
from ...sketching.orthogonal import factor_of_gram
from ..exchange.column_model import ColumnModel
from ..exchange.compression import with_ridge
from ..exchange.group_search import GroupSearch
from ..exchange.search import Search
from .problem import as_requested
from .request import Request

#: Finer steps would cost a search in each fold, and the held-out error is flat between these.
ALPHAS = (0.0, 0.003, 0.03, 0.1, 0.3, 1.0, 3.0)
# The model behind the selection has a penalty of its own, so each set is judged with its best.
_REFIT_ALPHAS = (precision.LEAST_PENALTY, 1e-3, 0.03, 0.3)
# More rows would cost time, and hardly move the choice.
_MOST_ROWS = 20_000
# The columns that a fold searches: those that correlate best with the targets on its own rows.
_MOST_COLUMNS = 1000
# What is taken for the count where only a tolerance or the rank will decide it.
TYPICAL_COUNT = 10


def penalties(A: Matrix, alpha: float, request: Request) -> Array | None:
    """Alpha times each column's variance, as a share of the squared norm that the search sees."""
    if alpha == 0:
        return None
    if request.center:
        return np.full(A.n_columns, float(alpha))
    A = A.normalized()[0]
    weights = request.weights
    sums = A.reduce_blocks(partial(_column_sums, weights), operator.add)
    norms = total_weight(weights, A.shape[0]) * A.weighted(weights).squared_column_norms
    return alpha * np.maximum(1 - sums**2 / np.where(norms > 0, norms, 1), 0)


def _column_sums(all_weights: Array | None, block: Matrix, start: int) -> Array:
    weights = rows_of(all_weights, block, start)
    total = total_weight(weights, block.shape[0])
    return (
        precision.double(block.column_means(weights)) * total if total else np.zeros(block.shape[1])
    )


def choose_alpha(A: Matrix, request: Request, count: int | None) -> float:
    """The strongest penalty whose sets predict held-out rows about as well as any."""
    goal = request.goal
    assert goal.targets is not None
    most_rows = (
        int(np.clip(2**24 // A.n_columns, 2000, _MOST_ROWS)) if is_out_of_core(A) else _MOST_ROWS
    )
    A, Y, weights = sample_of_rows(
        A, goal.targets, request.weights, most_rows, request.options.seed
    )
    levelled = as_requested(
        A.promoted(np.float64), replace(request, center=True, scale=True, weights=weights)
    )[0]
    roots = np.sqrt(weights)[:, None]
    rough = levelled.right(levelled.left((Y * roots).T).T) / roots
    kinds, folds = inner_folds(rough, request.options.seed)
    m = int(kinds.max()) + 1
    least, most = request.count_limits(A.shape[1])
    has_budget = goal.groups is not None and goal.groups.costs is not None
    count = min(count or (most if has_budget else TYPICAL_COUNT + least), m // 2)
    if not folds or not least < count < most + has_budget:
        return 0.0
    screens = _screens(levelled, Y, weights, folds, goal, max(_MOST_COLUMNS, 2 * count))
    union = np.unique(np.concatenate(screens))
    del levelled
    X = precision.double(A.columns(union))
    if goal.supervision == 1 or request.scale:
        X *= with_unit_columns(DenseMatrix(X), np.zeros(len(union)))[1]
    X = DenseMatrix(X).normalized()[0].toarray()
    shift = DenseMatrix(X).column_means(weights)
    X -= shift
    if goal.supervision == 1 or (request.scale and request.center):
        factors = with_unit_columns(DenseMatrix(X).weighted(weights), np.zeros(len(union)))[1]
        X = X * factors
        shift = shift * factors
    # One Gram matrix serves all folds, less each one's own rows, and each fold all penalties.
    rows = np.hstack([X, Y])
    whole = blas.gram(rows * np.sqrt(weights)[:, None])
    losses = np.empty((len(ALPHAS), len(_REFIT_ALPHAS), len(Y)))
    with stage("choosing alpha", len(folds)) as advance:
        for test, screen in zip(folds, screens, strict=True):
            used = np.append(np.searchsorted(union, screen), np.arange(len(union), len(whole)))
            fold = _Fold(rows, weights, whole, test, used, screen)
            for i, chosen in enumerate(fold.selections(request, count, shift[used[: len(screen)]])):
                losses[i][:, test] = fold.held_out_losses(chosen)
            advance(1)
    return _strongest_of_the_best(losses, weights, kinds)


def _strongest_of_the_best(losses: Array, weights: Array, kinds: Array) -> float:
    shares = weights / weights.sum()
    losses = losses[np.arange(len(losses)), (losses * shares).sum(axis=2).argmin(axis=1)]
    means = (losses * shares).sum(axis=1)
    excess = means - means.min()
    deviations = losses - losses[means.argmin()]
    deviations = (deviations - excess[:, None]) * shares
    standard_errors = [np.linalg.norm(np.bincount(kinds, row)) for row in deviations]
    # Penalties that give the same sets differ by rounding alone.
    return ALPHAS[np.flatnonzero(excess - precision.TIE * means.min() <= standard_errors)[-1]]


def _screens(
    levelled: Matrix, Y: Array, weights: Array, folds: list[Array], goal: Goal, size: int
) -> list[Array]:
    """For each fold: the included columns, then the free ones that it searches."""
    free = np.flatnonzero(goal.free(levelled.shape[1]))
    if len(free) <= size:
        return [np.append(goal.included, free)] * len(folds)
    screens = []
    for test in folds:
        training = weights.copy()
        training[test] = 0
        centred = (Y - np.average(Y, 0, training)) * np.sqrt(training)[:, None]
        scores = blas.squared_norms(levelled.left(centred.T))[free]
        best = np.sort(free[np.argsort(-scores, kind="stable")[:size]])
        whole = best if goal.groups is None else goal.groups.columns(goal.groups.of(best))
        screens.append(np.append(goal.included, whole))
    return screens


class _Fold:
    def __init__(
        self, rows: Array, weights: Array, whole: Array, test: Array, used: Array, screen: Array
    ) -> None:
        """`rows` are `[X, Y]`, and `used` the places there of the `screen` and the targets."""
        self.n = len(screen)
        self.screen = screen
        training = weights.copy()
        training[test] = 0
        kept = np.flatnonzero(training)
        held_out = rows[np.ix_(test, used)]
        self.n_rows = len(kept)
        self.weight = float(training.sum())
        self.n_observed = effective_rows(training, len(training))
        self.mean = mm(training, rows)[used] / self.weight
        self._training = lambda: (rows[np.ix_(kept, used)] - self.mean) * weights[kept, None] ** 0.5
        #: Of the training rows, about their mean.
        self.gram = (
            whole[np.ix_(used, used)]
            - blas.gram(held_out * np.sqrt(weights[test, None]))
            - self.weight * np.outer(self.mean, self.mean)
        )
        self.variances = np.maximum(self.gram.diagonal()[: self.n], 0)
        self.held_out = held_out - self.mean
        targets = rows[np.ix_(kept, used[self.n :])] - self.mean[self.n :]
        self.range = targets.min(axis=0), targets.max(axis=0)

    def selections(self, request: Request, count: int, shift: Array) -> list[Array]:
        """The set that each penalty gives. `shift` is what was taken off the columns."""
        goal = request.goal
        n = self.n
        gram = self.gram
        rows = self._training() if self.n_rows <= n else factor_of_gram(gram)
        if not request.center:
            offsets = self.weight**0.5 * (self.mean + np.pad(shift, (0, len(gram) - n)))
            rows = np.vstack([rows, offsets])
            gram = gram + np.outer(offsets, offsets)
        groups = goal.groups and replace(goal.groups.among(self.screen), n_rows=self.n_observed)
        if groups and goal.supervision < 1:
            factors = np.pad(groups.evening_factors, (0, len(gram) - n), constant_values=1)
            rows = rows * factors
            gram = gram * factors * factors[:, None]
            variances = self.variances * factors[:n] ** 2
        else:
            variances = self.variances
        odds = goal.supervision / (1 - goal.supervision) if goal.supervision < 1 else 1
        energies = gram.diagonal()
        targets = rows[:, n:] * np.sqrt(odds * energies[:n].sum() / (energies[n:].sum() or 1.0))
        floor = precision.GRAM_FLOOR * (energies[:n].max() or 1.0)
        model = ColumnModel(
            rows[:, :n], targets, goal.supervision < 1, np.zeros(n), floor, gram[:n, :n]
        )
        sets = []
        for alpha in ALPHAS:
            models = with_ridge(model, alpha * variances) if alpha else [model]
            if groups:
                within = Goal(np.arange(len(goal.included)), groups=groups)
                chosen = GroupSearch(models, within).greedy(count)
                sets.append(groups.columns(chosen))
                continue
            search = Search(
                models, np.ones(n, bool), np.arange(len(goal.included)), request.options.rng()
            )
            if not search.is_independent():  # a fold may not tell the included columns apart
                search = Search(models, np.ones(n, bool), np.arange(0), request.options.rng())
            search.grow(count)
            search.improve()
            sets.append(search.chosen)
        return sets

    def held_out_losses(self, chosen: Array) -> Array:
        """For each penalty of the refit, the squared error on each held-out row."""
        n = self.n
        chosen = chosen[self.variances[chosen] > 0]
        predictions = (
            ridge_predictions(self.gram, chosen, slice(n, None), self.held_out[:, chosen], alpha)
            for alpha in _REFIT_ALPHAS
        )
        # Within the targets' range, so that one wild row does not decide for all the others.
        return np.array(
            [
                blas.squared_norms((np.clip(p, *self.range) - self.held_out[:, n:]).T)
                for p in predictions
            ]
        )
