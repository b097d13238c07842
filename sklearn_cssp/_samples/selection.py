"""The driver of the sample selector.

With φᵢ for row i or its kernel features, and wᵢ its weight, the chosen rows S are to lower

    Σᵢ wᵢ distance(φᵢ, span of φ_S)²,

which is column subset selection on the transpose. Once S spans all rows that is zero, and further
rows lower `Σᵢ wᵢ min_s ‖φᵢ - φ_s‖²` instead: Arthur and Vassilvitskii, "k-means++: the advantages
of careful seeding". With classes, each gets its share of the count and is a problem of its own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import check_room
from .._core.counting import clip_count
from .._core.goal import Goal
from .._core.sampling import draw_without_replacement, first_best
from .._kernels.nystrom.partial_cholesky import IndefiniteError
from .._numeric.blas import Array, mm
from .._numeric.memory import require_memory
from .._progress import stage
from .._selection.columns.request import Request
from .._selection.methods.farthest import Coverage, farthest_points
from .._selection.registry import BY_DISTANCE, MOST_ACCURATE, Method, resolve_method
from .._warn import warn
from .spaces import KernelSpace, Space

# Past the rank, each further row is the best of up to this many, within this many distances.
_MOST_TRIALS, _MOST_DISTANCES = 32, 4e8
_BLOCK_ENTRIES = 2**22


class SampleFit(NamedTuple):
    #: The chosen rows, the most important first.
    pivots: Array
    #: For each pivot, the weight of the rows to which it is the nearest.
    weights: Array
    error_curve: Array
    method: str


def fit_samples(space: Space, request: Request, classes: Array | None) -> SampleFit:
    """Choose rows. `classes` numbers each row's class, if the count is to be shared among them."""
    method = resolve_method(request.method, MOST_ACCURATE, Goal(), space.matrix)
    n = len(space)
    included = request.goal.included
    weights = np.ones(n) if request.weights is None else request.weights
    is_eligible = weights > 0
    is_eligible[included] = True
    count = clip_count(request.count, int(is_eligible.sum()), "rows") or 0
    check_room(count, len(included), "rows")
    require_memory(space.workspace(count), f"Choosing {count:,} rows")
    if classes is None:
        strata = [np.flatnonzero(is_eligible)]
        counts = np.array([count])
    else:
        rows = np.flatnonzero(is_eligible)
        rows = rows[np.argsort(classes[rows], kind="stable")]
        strata = np.split(rows, np.flatnonzero(np.diff(classes[rows])) + 1)
        counts = _shared_out(count, strata, weights, included)
    try:
        if isinstance(space, KernelSpace):
            space.check()
        parts = [
            _choose_among(space, rows, replace(request, count=int(k)), method)
            for rows, k in zip(strata, counts, strict=True)
            if k
        ]
    except IndefiniteError:
        raise ValueError(
            "The kernel is not positive semidefinite, so it has no feature space to choose rows "
            "in. Use a kernel such as 'rbf'."
        ) from None
    pivots, stand_for = map(np.concatenate, zip(*parts, strict=True))
    # The classes take turns, so that the first pivots are shared among them too.
    turns = np.concatenate([np.arange(len(rows)) / len(rows) for rows, _ in parts])
    order = np.lexsort((turns, ~np.isin(pivots, included)))
    return SampleFit(
        pivots[order],
        stand_for[order],
        space.error_curve(pivots[order], request.weights),
        method.name,
    )


def _shared_out(count: int, strata: list[Array], weights: Array, included: Array) -> Array:
    """Each class's count: at least 1 and its included rows, and otherwise by its weight."""
    sizes = np.array([len(rows) for rows in strata])
    rows = np.concatenate(strata)
    owners = np.repeat(np.arange(len(strata)), sizes)
    counts = np.bincount(owners[np.isin(rows, included)], minlength=len(strata))
    quotas = count * np.bincount(owners, weights[rows]) / weights.sum()
    # Each further row of a class has a claim: what its quota would still lack without it.
    before = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    claims = np.where(
        before < counts[owners], -np.inf, quotas[owners] - before + count * (before == 0)
    )
    winners = owners[np.argsort(-claims.round(9), kind="stable")[: count - counts.sum()]]
    counts += np.bincount(winners, minlength=len(strata))
    n_left_out = np.count_nonzero(counts == 0)
    if n_left_out:
        warn(f"{n_left_out} of the {len(strata)} classes get no row. Ask for more rows.")
    return counts


def _choose_among(
    space: Space, rows: Array, request: Request, method: Method
) -> tuple[Array, Array]:
    """The pivots among these rows, and the weight that each stands for."""
    assert request.count is not None
    included = request.goal.included
    weights = request.weights
    goal = Goal(np.searchsorted(rows, included[np.isin(included, rows)]))
    space = space if len(rows) == len(space) else space.within(rows)
    weights = None if weights is None else weights[rows]
    if method is BY_DISTANCE:
        coverage = farthest_points(space.order_geometry(), request.count, goal)
    else:
        pivots = goal.included
        if len(pivots) < request.count:
            pivots = space.spanning(replace(request, goal=goal, weights=weights), method)
        coverage = Coverage(space.geometry())
        coverage.add(pivots[: request.count])
        _cover(coverage, request.count, weights, request.options.rng())
        if isinstance(space, KernelSpace) and space.distances is not None:
            chosen = np.array(coverage.chosen)
            coverage = Coverage(space.order_geometry())
            coverage.add(chosen)
    stand_for = np.bincount(coverage.nearest, weights, request.count).astype(np.float64)
    return rows[coverage.chosen], stand_for


def _cover(coverage: Coverage, count: int, weights: Array | None, rng: np.random.Generator) -> None:
    """Once the rows are spanned, add those that bring the others nearest to a chosen one.

    This is greedy k-means++: of some rows drawn by their squared distance, the best is taken.
    """
    n = len(coverage.distances)
    shares = np.ones(n) if weights is None else weights
    n_trials = int(np.clip(_MOST_DISTANCES / (n * count), 2, _MOST_TRIALS))
    if not coverage.chosen:
        coverage.add(np.zeros(1, np.intp))
    with stage("covering the rows", count - len(coverage.chosen)) as advance:
        while len(coverage.chosen) < count:
            room = count - len(coverage.chosen)
            # Several rows share one draw of trials, as long as they change the distances little.
            affordable = _BLOCK_ENTRIES // (n * n_trials)
            n_picks = int(np.clip(min(affordable, len(coverage.chosen) // 8), 1, room))
            trials = draw_without_replacement(shares * coverage.distances, n_picks * n_trials, rng)
            if len(trials) == 0:  # only copies are left
                trials = np.setdiff1d(np.arange(n), coverage.chosen)[:room]
                return coverage.add(trials)
            distances = np.asfortranarray(coverage.geometry.distances(trials))
            for first in range(min(n_picks, len(trials))):
                own = slice(first, None, n_picks)
                left = mm(shares, np.minimum(distances[:, own], coverage.distances[:, None]))
                best = first + n_picks * first_best(-left)
                if coverage.distances[trials[best]] > 0:
                    coverage.take(trials[[best]], distances[:, [best]])
                    advance(1)
