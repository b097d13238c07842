"""The ridge penalty of a selection with targets, and its choice by cross-validation."""

import operator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import eigh

from ..._progress import stage
from ...matrices import DenseMatrix, Matrix, as_matrix, blas, precision
from ...matrices.access import is_out_of_core
from ...matrices.blas import Array, mm
from ...matrices.row_blocks import stacked_rows
from ...sketching.orthogonal import factor_of_gram
from .._core.goal import Goal
from .._methods.column_model import ColumnModel
from .._methods.compression import with_ridge
from .._methods.search import Search
from .._qr.scale import with_unit_columns
from .request import Request

ALPHAS = (0.0, 0.003, 0.03, 0.1, 0.3, 1.0, 3.0)
# The model behind the selection has a penalty of its own, so each set is judged with its best.
_REFIT_ALPHAS = np.array([1e-8, 1e-3, 0.03, 0.3])
_N_FOLDS = 5
# A squared residual below this share of the largest column's is the Gram matrix's rounding.
_GRAM_FLOOR = 1e-13
_MOST_ROWS = 20_000
# The columns that a fold searches: those that correlate best with the targets on its own rows.
_MOST_COLUMNS = 1000
# What is taken for the count where only a tolerance or the rank will decide it.
_TYPICAL_COUNT = 10


def penalties(A: Matrix, alpha: float, center: bool) -> Array | None:
    """Alpha times each column's variance, as a share of the squared norm that the search sees."""
    if alpha == 0:
        return None
    if center:
        return np.full(A.n_columns, float(alpha))
    A = A.normalized()[0]
    sums = A.reduce_blocks(_column_sums, operator.add)
    norms = A.shape[0] * A.squared_column_norms
    return alpha * np.maximum(1 - sums**2 / np.where(norms > 0, norms, 1), 0)


def _column_sums(block: Matrix, start: int) -> Array:
    return precision.double(block.column_means()) * block.shape[0]


def choose_alpha(A: Matrix, request: Request, count: int | None) -> float:
    """The strongest penalty whose sets predict held-out rows about as well as any."""
    goal, rng = request.goal, request.options.rng()
    assert goal.targets is not None
    A, Y = _sample_of_rows(A, goal.targets, request.options.seed)
    m, n_free = len(Y), int(goal.free(A.shape[1]).sum())
    count = min(count or _TYPICAL_COUNT + len(goal.included), m // 2)
    if m < 2 * _N_FOLDS or not 0 < count - len(goal.included) < n_free:
        return 0.0
    folds = np.array_split(rng.permutation(m), _N_FOLDS)
    screens = _screens(A, Y, folds, goal, max(_MOST_COLUMNS, 2 * count))
    union = np.unique(np.concatenate(screens))
    X = precision.double(DenseMatrix(A.columns(union)).normalized()[0].toarray())
    shift = DenseMatrix(X).column_means()
    X, Y = X - shift, Y - Y.mean(axis=0) if request.center else Y
    if goal.supervision == 1:
        scaled, factors = with_unit_columns(DenseMatrix(X), np.zeros(len(union)))
        X, shift = scaled.toarray(), shift * factors
    # One Gram matrix serves all folds, less each one's own rows, and each fold all penalties.
    whole = blas.gram(np.hstack([X, Y]))
    losses = np.empty((len(ALPHAS), len(_REFIT_ALPHAS), m))
    with stage("choosing alpha", _N_FOLDS) as advance:
        for test, screen in zip(folds, screens, strict=True):
            fold = _Fold(X, Y, whole, test, np.searchsorted(union, screen))
            for i, chosen in enumerate(fold.selections(request, count, shift)):
                losses[i][:, test] = fold.held_out_losses(chosen)
            advance(1)
    return _strongest_of_the_best(losses)


def _strongest_of_the_best(losses: Array) -> float:
    losses = losses[np.arange(len(losses)), losses.mean(axis=2).argmin(axis=1)]
    excess = losses - losses[losses.mean(axis=1).argmin()]
    standard_errors = excess.std(axis=1) / np.sqrt(losses.shape[1])
    return ALPHAS[np.flatnonzero(excess.mean(axis=1) <= standard_errors)[-1]]


def _sample_of_rows(A: Matrix, Y: Array, seed: int) -> tuple[Matrix, Array]:
    m, n = A.shape
    most = int(np.clip(2**24 // n, 2000, _MOST_ROWS)) if is_out_of_core(A) else _MOST_ROWS
    if m <= most and not is_out_of_core(A):
        return A, Y
    parts = A.reduce_blocks_beside(Y, partial(_sample_block, most / m, seed), operator.add)
    rows, targets = zip(*parts, strict=True)
    return as_matrix(stacked_rows(rows)), np.vstack(targets)


def _sample_block(
    share: float, seed: int, block: Matrix, start: int, Y: Array
) -> list[tuple[Any, Array]]:
    rows = np.flatnonzero(np.random.default_rng([seed, start]).random(len(Y)) < share)
    return [(block.native_rows(rows), Y[rows])]


def _screens(A: Matrix, Y: Array, folds: list[Array], goal: Goal, size: int) -> list[Array]:
    """For each fold: the included columns, then the free ones that it searches."""
    free = np.flatnonzero(goal.free(A.shape[1]))
    if len(free) <= size:
        return [np.append(goal.included, free)] * len(folds)
    A = A.normalized()[0]
    A = with_unit_columns(A.shifted(A.column_means()), np.zeros(A.shape[1]))[0]
    screens = []
    for test in folds:
        training = Y - np.delete(Y, test, axis=0).mean(axis=0)
        training[test] = 0
        scores = blas.squared_norms(A.left(training.T))[free]
        screens.append(
            np.append(goal.included, np.sort(free[np.argsort(-scores, kind="stable")[:size]]))
        )
    return screens


class _Fold:
    def __init__(self, X: Array, Y: Array, whole: Array, test: Array, screen: Array) -> None:
        self.n, is_training = len(screen), np.ones(len(X), bool)
        is_training[test] = False
        self._training = lambda: np.hstack([X[np.ix_(is_training, screen)], Y[is_training]])
        held_out, self._screen = np.hstack([X[np.ix_(test, screen)], Y[test]]), screen
        used = np.append(screen, np.arange(X.shape[1], len(whole)))
        self.m = len(X) - len(test)
        self.mean = (
            np.append(X.sum(axis=0)[screen], Y.sum(axis=0)) - held_out.sum(axis=0)
        ) / self.m
        #: Of the training rows of `[X, Y]`, about their mean.
        self.gram = (
            whole[np.ix_(used, used)]
            - blas.gram(held_out)
            - self.m * np.outer(self.mean, self.mean)
        )
        self.variances = np.maximum(self.gram.diagonal()[: self.n], 0)
        self.held_out = held_out - self.mean
        self.range = tuple(
            f(Y[is_training], axis=0) - self.mean[self.n :] for f in (np.min, np.max)
        )

    def selections(self, request: Request, count: int, shift: Array) -> list[Array]:
        """The set that each penalty gives. `shift` is what was taken off the columns."""
        goal, n, gram = request.goal, self.n, self.gram
        rows = self._training() - self.mean if self.m <= n else factor_of_gram(gram)
        if not request.center:
            offsets = self.m**0.5 * (self.mean + np.pad(shift[self._screen], (0, len(gram) - n)))
            rows, gram = np.vstack([rows, offsets]), gram + np.outer(offsets, offsets)
        odds = goal.supervision / (1 - goal.supervision) if goal.supervision < 1 else 1
        energies = gram.diagonal()
        targets = rows[:, n:] * np.sqrt(odds * energies[:n].sum() / (energies[n:].sum() or 1.0))
        floor = _GRAM_FLOOR * (energies[:n].max() or 1.0)
        model = ColumnModel(
            rows[:, :n], targets, goal.supervision < 1, np.zeros(n), floor, gram[:n, :n]
        )
        sets = []
        for alpha in ALPHAS:
            models = with_ridge(model, alpha * self.variances) if alpha else [model]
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
        n, lengths = self.n, np.sqrt(self.variances[chosen])
        chosen, lengths = chosen[lengths > 0], lengths[lengths > 0]
        values, vectors = eigh(self.gram[np.ix_(chosen, chosen)] / lengths / lengths[:, None])
        vectors /= lengths[:, None]
        overlaps, features = (
            mm(vectors.T, self.gram[chosen, n:]),
            mm(self.held_out[:, chosen], vectors),
        )
        predictions = (
            mm(features / (np.maximum(values, 0) + alpha), overlaps) for alpha in _REFIT_ALPHAS
        )
        # Within the targets' range, so that one wild row does not decide for all the others.
        return np.array(
            [
                blas.squared_norms((np.clip(p, *self.range) - self.held_out[:, n:]).T)
                for p in predictions
            ]
        )
