"""Quick looks at single columns, which find what a descent from one common gamma would miss."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._core.goal import Goal, no_columns
from ..._numeric import precision
from ..._numeric.blas import Array
from ..._selection.columns import Request
from ..._selection.columns.by_count import pivots_of, prepare_for_method
from ..._selection.registry import MOST_ACCURATE
from ...matrices import as_matrix

# With fewer rows for each column that it chooses, the selector would fit the noise.
_ROWS_EACH = 10
# A correlation counts from so many standard errors, which hardly one of 100,000 reaches by chance.
_SIGNIFICANT = 4.5
# A column with fewer values has no room for a cycle.
_FEWEST_VALUES = 6


def strong_columns(X: Any, targets: Array, weights: Array, most: int) -> Array:
    """The few columns that predict the targets best, by themselves, squares or products.

    The count is that with the least extended BIC of Chen and Chen, "Extended Bayesian information
    criteria for model selection with large model spaces". The targets are centred. There are none
    if it takes `most` columns or more to predict them.
    """
    n, d = weights.sum(), X.shape[1]
    count = int(min(most, n // _ROWS_EACH, d))
    if count == 0:
        return no_columns()
    terms = X
    if not sparse.issparse(X):
        X = X - np.average(X, 0, weights)
        terms = np.hstack([X, X * X])
    goal = Goal(targets=targets, supervision=1.0)
    request = Request(count, None, goal=goal, center=True, weights=weights)
    problem = prepare_for_method(as_matrix(terms), request, MOST_ACCURATE)
    pivots = pivots_of(problem, count, MOST_ACCURATE)
    chosen = terms[:, pivots].toarray() if sparse.issparse(X) else terms[:, pivots]
    roots = np.sqrt(weights)[:, None]
    chosen = roots * (chosen - np.average(chosen, 0, weights))
    Q = np.linalg.qr(chosen)[0]
    Y = roots * targets
    explained = np.square(Q.T @ Y).sum(axis=1) / np.square(Y).sum()
    unexplained = np.maximum(1 - np.append(0, explained.cumsum()), precision.LEAST_PENALTY)
    k = int(np.argmin(n * np.log(unexplained) + np.arange(len(unexplained)) * np.log(n * d * d)))
    if k in (0, most):
        return no_columns()
    strong = np.unique(pivots[:k] % d)
    residuals = roots * (Y - Q[:, :k] @ (Q[:, :k].T @ Y))
    return np.union1d(strong, _partners(X, strong, residuals))


def _partners(X: Any, strong: Array, residuals: Array) -> Array:
    """For each strong column, the one whose product with it is clearly in the residuals, if any."""
    is_sparse = sparse.issparse(X)
    squares = X.multiply(X) if is_sparse else X * X
    columns = X[:, strong].toarray() if is_sparse else X[:, strong]
    leading = residuals @ np.linalg.svd(residuals, full_matrices=False)[2][0]
    products = columns * leading[:, None]
    products -= products.mean(axis=0)
    variances = np.maximum(squares.T @ np.square(products), precision.TINY)
    scores = np.square(X.T @ products) / variances
    return scores.argmax(axis=0)[scores.max(axis=0) > _SIGNIFICANT**2]


def wavy_column(X: Array, residuals: Array, rng: np.random.Generator) -> tuple[int, float] | None:
    """The column along which the residuals still rise and fall, and over what distance they do.

    With the rows sorted by a column, this is the test of Durbin and Watson for the correlation of
    neighbours. The distance is that at which the correlation has halved.
    """
    shuffled = rng.permutation(len(X))  # so that the order of the rows does not break ties
    columns, residuals = np.ascontiguousarray(X[shuffled].T), residuals[shuffled]
    orders = np.argsort(columns, kind="stable")
    gram = residuals.T @ residuals
    error = np.linalg.norm(gram) / len(X) ** 0.5

    def likeness(order: Array, lag: int) -> float:
        ordered = residuals[order]
        return float(np.vdot(ordered[lag:], ordered[:-lag]))

    n_values = 1 + np.count_nonzero(np.diff(np.take_along_axis(columns, orders, 1)), axis=1)
    likenesses = np.zeros(len(columns))
    for j in np.flatnonzero(n_values >= _FEWEST_VALUES):
        likenesses[j] = likeness(orders[j], 1)
    best = int(likenesses.argmax())
    if likenesses[best] <= _SIGNIFICANT * error:
        return None
    lag = 2
    while 2 * lag < len(X) and likeness(orders[best], lag) > likenesses[best] / 2:
        lag *= 2
    values = columns[best, orders[best]]
    distances = values[lag:] - values[:-lag]
    return best, float(np.median(distances[distances > 0]))
