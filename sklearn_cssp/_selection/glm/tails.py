"""Winsorizing the columns whose tails hide what they say about y.

A logistic model loses nothing by a value that lies far out on the side of its own class. But such
values set the column's variance, and with it the penalty, the score statistic and the length of
Newton's steps, so the search would pass the column over. The search therefore sees it clipped.

An interval is judged by the clipped column's score statistic under the null model, in the form

    s = corr(clip(x), y)².

Several outputs are combined into one y, each weighed by its correlation with the order of x. The
intervals are nested: the best one between two neighbouring quantiles, widened by one quantile on
each side at a time. The widest whose s is near the best is tried first, so that a tail which tells
about y stays.

The user's model gets the column unclipped. So the clipped column's own regression is applied to the
unclipped values, and if that costs much, the next wider interval is tried. A column stays as it is
unless its kurtosis is high, and a harmless interval raises s by a factor and beyond chance.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtri, expit
from sklearn.preprocessing import normalize

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._numeric.memory import slices
from .design import Design
from .targets import GLMTargets

# A bell curve has the kurtosis 3, and Laplace's distribution 6.
_HEAVY_KURTOSIS = 6
# The quantiles up to the median: the least value, and from 0.2% to 38%. The upper ones mirror them.
_LEVELS = expit(np.array([-np.inf, -6.5, -4.5, -3.5, -2.5, -1.5, -0.5]))
# An interval is near the best if it has this share of its statistic.
_NEAR_BEST = 0.9
# Clipping must multiply s by this, and add more to it than noise does in this share of tables.
_LEAST_FACTOR, _FALSE_ALARM = 1.5, 0.05
# A harmless interval hides a loss of at most this share of what the column gains. Most skewed
# columns of public tables hide several times their gain, and would be overrated if clipped.
_HARMLESS = 0.25
_BLOCK_ENTRIES = 2**20


def winsorized(X: Any, targets: GLMTargets, n_rows: float) -> Design:
    """The design of X, which has `n_rows` observations, with its misleading tails clipped.

    Rows of X beyond those of the targets are held out: they are transformed, but have no say.
    """
    weights = np.pad(targets.row_weights, (0, X.shape[0] - len(targets.Y)))
    design = Design.of(X, weights)
    heavy = np.flatnonzero(design.fourth_moments(weights) > _HEAVY_KURTOSIS)
    if len(heavy) == 0:
        return design
    X = sparse.csc_array(X) if sparse.issparse(X) else X
    rows = np.flatnonzero(weights)
    null = _NullModel(targets.at(rows), n_rows)
    chance = chdtri(targets.degrees_of_freedom, _FALSE_ALARM / len(heavy)) / n_rows
    limits = _no_limits(X.shape[1])
    for part in slices(len(heavy), max(_BLOCK_ENTRIES * X.shape[1] // X.size, 1)):
        block, origins = _as_sparse(X[:, heavy[part]][rows])
        limits[:, heavy[part]] = _limits(block, null, chance) + origins
    return design if np.isinf(limits).all() else Design.of(_clipped(X, *limits), weights)


class _NullModel:
    """The intercept alone, which judges one column at a time."""

    def __init__(self, targets: GLMTargets, n_rows: float) -> None:
        self._targets = targets
        self._weights = targets.row_weights
        means = np.broadcast_to(targets.averages, targets.Y.shape)
        self._gradient = np.ascontiguousarray(targets.gradient(means))
        self._curvatures = np.maximum(targets.curvature(means).sum(axis=0), precision.HALF_DIGITS)
        variances = (self._gradient * (means - targets.Y)).sum(axis=0)
        self._deviations = (
            np.where(variances > precision.FORMULA_ROUNDING, variances, np.inf) ** 0.5
        )
        # A row counts for at most the loss of being the only one of its kind, so a few wrong values
        # do not bar a column.
        self._largest_loss = np.log(n_rows)

    def correlations(self, X: Any, low: Array, high: Array) -> tuple[Array, Array]:
        """Each clipped column's correlation with each output, and its deviation over its range."""
        X = _clipped(X, low, high)
        X.data /= np.where(high > low, high - low, 1).repeat(np.diff(X.indptr))
        covariances = -(X.T @ self._gradient) / self._deviations
        means = X.T @ self._weights
        X.data **= 2
        variances = X.T @ self._weights - means**2
        is_varying = variances > precision.SUM_ROUNDING
        deviations = np.sqrt(np.where(is_varying, variances, 1))[:, None]
        return covariances * is_varying[:, None] / deviations, deviations

    def hidden_loss(self, x: Array, low: float, high: float) -> float:
        """The loss that unclipped values add, after one Newton step with the clipped column."""
        reach = (high - low) / precision.HALF_DIGITS
        x = (x - low).clip(-reach, reach) / (high - low)
        clipped = x.clip(0, 1)
        mean = (self._weights * clipped).sum()
        variance = (self._weights * (clipped - mean) ** 2).sum()
        slopes = -mm(clipped, self._gradient) / (variance * self._curvatures)
        rows = np.flatnonzero(x != clipped)
        tail = self._targets.at(rows)
        intercepts = self._targets.intercepts - mean * slopes
        far, _ = tail.losses_and_means(intercepts + np.outer(x[rows], slopes))
        near, _ = tail.losses_and_means(intercepts + np.outer(clipped[rows], slopes))
        added = (far - near).clip(0, self._largest_loss * tail.row_weights)
        return float(added.sum() * self._weights[rows].sum())


def _no_limits(n_columns: int) -> Array:
    return np.tile([[-np.inf], [np.inf]], n_columns)


def _as_sparse(block: Any) -> tuple[Any, Array]:
    """A CSC matrix, and what was subtracted from its columns: from dense ones, the median."""
    block = block.astype(np.float64)
    if sparse.issparse(block):
        return block, np.zeros(block.shape[1])
    medians = np.partition(block, len(block) // 2, axis=0)[len(block) // 2]
    return sparse.csc_array(block - medians), medians


def _limits(X: Any, null: _NullModel, chance: float) -> Array:
    """The lower and the upper limit of each column, which are infinite where it stays as it is."""
    limits = _no_limits(X.shape[1])
    grid = _quantiles(X)
    last = len(grid) - 1
    narrow = np.empty((last, X.shape[1]))
    directions: Any = 0
    for i in range(last):
        correlations, deviations = null.correlations(X, grid[i], grid[i + 1])
        narrow[i] = blas.squared_norms(correlations.T)
        directions += correlations * deviations  # the steps add up to a smooth rank of x
    # The narrowest intervals give steps, which have over half the statistic of a straight line.
    columns = np.flatnonzero(narrow.max(axis=0) > chance / 2)
    directions = normalize(directions)[columns]
    X = X[:, columns]
    start = _first_near_best(narrow[:, columns], 1 - precision.TIE)
    # The intervals, from the whole range down to that start.
    margins = np.arange(last)[::-1, None]
    lows = grid[np.maximum(start - margins, 0), columns]
    highs = grid[np.minimum(start + 1 + margins, last), columns]
    statistics = np.empty(lows.shape)
    for i in range(last):
        correlations, _ = null.correlations(X, lows[i], highs[i])
        statistics[i] = (correlations * directions).sum(axis=1) ** 2
    unclipped = statistics[0]
    is_tried = statistics > np.maximum(_LEAST_FACTOR * unclipped, unclipped + chance)
    is_tried &= np.arange(last)[:, None] <= _first_near_best(statistics, _NEAR_BEST)
    for j in np.flatnonzero(is_tried.any(axis=0)):
        x = X[:, [j]].toarray().ravel()
        for i in np.flatnonzero(is_tried[:, j])[::-1]:
            gain = statistics[i, j] / 2
            if null.hidden_loss(x, lows[i, j], highs[i, j]) <= _HARMLESS * gain:
                limits[:, columns[j]] = lows[i, j], highs[i, j]
                break
    return limits


def _first_near_best(statistics: Array, share: float) -> Array:
    return (statistics >= share * statistics.max(axis=0)).argmax(axis=0)


def _quantiles(X: Any) -> Array:
    """A row for each level, from the least to the largest of each column's distinct values.

    Distinct values serve a column of counts or of mostly zeros, and copies of a row change nothing.
    """
    grid = np.empty((2 * len(_LEVELS), X.shape[1]))
    for j, values in enumerate(np.split(X.data, X.indptr[1:-1])):
        distinct = np.unique(values if len(values) == X.shape[0] else np.append(values, 0))
        last = len(distinct) - 1
        ranks = np.minimum(np.ceil(_LEVELS * last).astype(np.intp), last // 2)
        grid[:, j] = distinct[np.append(ranks, last - ranks[::-1])]
    return grid


def _clipped(X: Any, low: Array, high: Array) -> Any:
    """Clip each column. A sparse one is also shifted, so that its zeros stay zero."""
    if not sparse.issparse(X):
        return X.clip(low, high)
    counts = np.diff(X.indptr)
    data = X.data.clip(low.repeat(counts), high.repeat(counts))
    data -= np.clip(0, low, high).repeat(counts)
    return sparse.csc_array((data, X.indices, X.indptr), X.shape)
