"""Drawing pivots, at random or by a score."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array, abs2, mm, pivoted_cholesky


def first_best(
    scores: Array, tie_breaker: Array | None = None, *, tie: float = precision.TIE
) -> int:
    """The largest score; among equals the largest `tie_breaker`, then the lowest index.

    Scores within the share `tie` of the largest count as equal to it.
    """
    place = int(scores.argmax())
    best = float(scores[place])
    tied = scores >= best - tie * abs(best)
    if np.count_nonzero(tied) == 1:
        return place
    if tie_breaker is None:
        return int(tied.argmax())
    return first_best(np.where(tied, tie_breaker, -np.inf), tie=tie)


def first_wins(n: int, dtype: Any = np.float64) -> Array:
    """Weights by which LAPACK's pivoting breaks ties as `first_best` does."""
    return np.linspace(1, 1 - precision.TIE, n, dtype=np.finfo(dtype).dtype)


def next_pivots(
    residuals: Array, gram_of: Callable[[Array], Array], n_candidates: int, limit: int, floor: float
) -> Array:
    """The next pivots that the greedy rule would take: one or more, from a small Gram matrix.

    Residuals only fall. So pivoting among the largest ones is exact for as long as the pivot
    stays above all the others as they are now, and the update can then be a matrix product.
    """
    first = np.array([first_best(residuals)])
    if min(n_candidates, limit) < 2 or len(residuals) <= n_candidates:
        return first
    order = np.argpartition(-residuals, n_candidates)
    # Far below the largest, a Gram matrix no longer ranks the residuals reliably.
    others = max(
        residuals[order[n_candidates]], precision.DOWNDATE_LIMIT * residuals[first[0]], floor
    )
    candidates = np.sort(order[:n_candidates])
    candidates = candidates[residuals[candidates] > others]
    if len(candidates) < 2:
        return first
    weights = first_wins(len(residuals))[candidates]
    gram = gram_of(candidates) * weights * weights[:, None]
    R, pivots = pivoted_cholesky(gram, others)
    return candidates[pivots[: min(len(R), limit)]] if len(R) else first


def draw_with_replacement(weights: Array, size: int, rng: np.random.Generator) -> Array:
    cumulative = np.cumsum(weights, dtype=np.float64)
    return np.searchsorted(cumulative, (1 - rng.random(size)) * cumulative[-1])


def draw_without_replacement(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Successive draws in proportion to the weights left, as one race of exponential clocks."""
    times = rng.exponential(size=len(weights))
    positive = np.flatnonzero(weights > 0)
    order = np.argsort(np.log(times[positive]) - np.log(weights[positive]), kind="stable")
    return positive[order[:size]]


def draw_in_proportion(weights: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """About `size` distinct indices and their chances: in proportion to the weights, at most 1."""
    chances = np.isinf(weights).astype(np.float64)
    for _ in range(4):  # each round hands on what the capped ones could not use
        open_ = chances < 1
        if not open_.any():
            break
        share = (size - np.count_nonzero(~open_)) / weights[open_].sum()
        chances[open_] = np.minimum(weights[open_] * share, 1)
    indices = np.flatnonzero(rng.random(len(weights)) < chances)
    return indices, chances[indices]


def rows_in_proportion(
    n_rows: int,
    weights: Array | None,
    most: int,
    rng: np.random.Generator,
    oversampling: Array | None = None,
) -> tuple[Array, Array | None]:
    """An importance sample of about `most` rows of positive weight, ascending, and its weights.

    A row is drawn with a chance in proportion to its weight times its `oversampling` factor. Its
    new weight is the old one over that chance, rescaled so that the mean weight is as before.
    """
    if weights is None:
        if oversampling is None or n_rows <= most:
            return np.sort(rng.choice(n_rows, min(most, n_rows), replace=False)), None
        weights = np.ones(n_rows)
    rows = np.flatnonzero(weights)
    if len(rows) <= most:
        return rows, weights[rows]
    priorities = weights[rows] if oversampling is None else weights[rows] * oversampling[rows]
    drawn, chances = draw_in_proportion(priorities, most, rng)
    shares = weights[rows[drawn]] / chances
    return rows[drawn], shares * (weights[rows].mean() / shares.mean())


def thin_by_rejection(gram: Array, thresholds: Array, limit: int) -> Array:
    """Accept each proposal whose residual, given those accepted before, tops its threshold.

    With thresholds drawn uniformly below the weights that made the proposals, the accepted ones
    have the distribution of sampling one at a time from the updated residuals.
    """
    residuals = gram.diagonal().real.copy()
    factor = np.empty((min(limit, len(gram)), len(gram)), gram.dtype)
    accepted: list[int] = []
    for i in np.flatnonzero(residuals > thresholds).tolist():
        if len(accepted) == limit:
            break
        if residuals[i] > thresholds[i]:
            done = factor[: len(accepted)]
            row = (gram[i] - mm(done[:, i].conj(), done)) / np.sqrt(residuals[i])
            factor[len(accepted)] = row
            residuals -= abs2(row)
            accepted.append(i)
    return np.array(accepted, np.intp)


def in_order_without_repeats(*parts: Array) -> Array:
    indices = np.concatenate(parts).astype(np.intp)
    return indices[np.sort(np.unique(indices, return_index=True)[1])]


def fill_uniformly(chosen: Array, count: int, allowed: Array, rng: np.random.Generator) -> Array:
    """Add indices from the mask `allowed`, uniformly at random, until there are `count`."""
    left = allowed.copy()
    left[chosen] = False
    others = np.flatnonzero(left)
    missing = int(np.clip(count - len(chosen), 0, len(others)))
    return np.concatenate([chosen, rng.choice(others, missing, replace=False)]).astype(np.intp)
