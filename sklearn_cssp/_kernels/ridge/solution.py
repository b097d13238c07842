"""The coefficients on given features: the penalty, the solver, and targets with gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._numeric.blas import Array
from ..._progress import report
from ..._targets import gap_patterns
from ..gamma import DistinctRows
from . import digits
from .direct import Equations, RidgePath, candidate_alphas, left_out_predictions
from .iterative import best_bucket_size, conjugate_gradients
from .landmarks import WhitenedFeatures
from .passes import TrainingRows

SOLVERS = ("auto", "direct", "cg")
# The rows that are left out in turn. More would steady the penalty, at the price of a direct solve.
_LEFT_OUT_ROWS = 4000
# Without a direct solve, the penalty comes from one on a sample of so many rows for each feature.
SAMPLE_ROWS_EACH = 4
# Of penalties whose errors are this close, the strongest is taken: it leaves the most digits.
_AS_GOOD = 1e-4
# From an estimate of the equations, a row's pull on its own prediction can come out above 1.
_MOST_ESTIMATED_LEVERAGE = 0.8


@dataclass(frozen=True)
class Solver:
    """The user's arguments that say how the coefficients are found."""

    name: str
    #: In the kernel's own unit. None if it is to be chosen.
    alpha: float | None
    has_intercept: bool
    tol: float
    most_steps: int
    seed: int


@dataclass(frozen=True)
class Solution:
    #: For the features, and last the intercepts.
    models: Array
    #: One for each model.
    alphas: Array
    solver: str
    n_steps: int
    #: On request: some rows, and what is predicted for each when it is left out.
    left_out: list[tuple[DistinctRows, Array]]


@dataclass(frozen=True)
class _Fit:
    """What one solver gives, for targets that have the same gaps."""

    models: Array
    alpha: float
    #: From rows of `[features, 1]` to their leverages.
    leverages: Callable[[Array], Array]
    most_leverage: float = 1.0
    n_steps: int = 0


def solve(
    rows: TrainingRows,
    sample: DistinctRows,
    features: WhitenedFeatures,
    solver: Solver,
    *,
    leaves_out: bool,
) -> Solution:
    """Fit each target on the rows that have it. The sample is drawn from `rows`."""
    solve_for = partial(_solve, features=features, solver=solver, leaves_out=leaves_out)
    counted = rows.targets if rows.weights is None else rows.targets[rows.weights > 0]
    if counted.shape[1] == 1 or not np.isnan(counted).any():
        return solve_for(rows, sample)
    patterns = [np.arange(counted.shape[1])[columns] for columns, _ in gap_patterns(counted)]
    parts = []
    for columns in patterns:
        own = replace(sample, targets=sample.targets[:, columns])
        own = own.at(~np.isnan(own.targets[:, 0]))
        parts.append(solve_for(rows.only(columns), own))
    order = np.argsort(np.concatenate(patterns))
    return Solution(
        np.hstack([part.models for part in parts])[:, order],
        np.concatenate([part.alphas for part in parts])[order],
        parts[0].solver,
        max(part.n_steps for part in parts),
        [pair for part in parts for pair in part.left_out],
    )


def _solve(
    rows: TrainingRows,
    sample: DistinctRows,
    features: WhitenedFeatures,
    solver: Solver,
    leaves_out: bool,
) -> Solution:
    """Choose a solver and run it, for targets that have the same gaps."""
    n_targets = sample.targets.shape[1]
    rng = np.random.default_rng([solver.seed, 2])
    judged = sample.thinned(_LEFT_OUT_ROWS, rng)
    rows_for_alpha = _rows_for_alpha(features) if solver.alpha is None else 0
    bucket_size, is_cg_faster = best_bucket_size(
        len(rows.targets), features.kernel, n_targets, solver.tol, rows_for_alpha
    )
    name = solver.name
    if name == "auto":
        name = "cg" if is_cg_faster else "direct"
    if name == "direct":
        fit = _directly(rows, judged, features, solver)
    else:
        alpha = _alpha_from_sample(sample, features, solver, rng)
        fit = _iteratively(rows, sample, features, solver, alpha, bucket_size)
    left_out = []
    if leaves_out:
        predicted = left_out_predictions(
            features, judged, fit.models, fit.leverages, fit.most_leverage
        )
        left_out.append((judged, predicted))
    return Solution(fit.models, np.full(n_targets, fit.alpha), name, fit.n_steps, left_out)


def _directly(
    rows: TrainingRows, judged: DistinctRows, features: WhitenedFeatures, solver: Solver
) -> _Fit:
    """One pass sums the normal equations. An alpha is chosen by leaving out the `judged` rows."""
    k = len(features.kernel)
    gram = rows.gram(features.kernel, features.whitening)
    if solver.alpha is not None:
        equations = Equations.of(gram, k, solver.alpha, has_intercept=solver.has_intercept)
        return _Fit(equations.solve(equations.right_sides), solver.alpha, equations.leverages)
    alphas = candidate_alphas(gram, k, len(judged), has_intercept=solver.has_intercept)
    path = RidgePath.of(gram, k, alphas, has_intercept=solver.has_intercept)
    errors = path.left_out_errors(features, judged)
    place = int(np.flatnonzero(errors <= errors.min() * (1 + _AS_GOOD))[-1])
    report(f"alpha={alphas[place]:.3g} has the least error on left-out rows")
    return _Fit(path.models(place), float(alphas[place]), partial(path.leverages, place))


def _iteratively(
    rows: TrainingRows,
    sample: DistinctRows,
    features: WhitenedFeatures,
    solver: Solver,
    alpha: float,
    bucket_size: int,
) -> _Fit:
    """One pass sketches the normal equations, and each step of conjugate gradients is another."""
    is_sketched = bucket_size > 1
    kernel = digits.for_the_estimate(features, sample) if is_sketched else features.kernel
    gram = rows.gram(kernel, features.whitening, bucket_size, solver.seed)
    estimate = Equations.of(gram, len(kernel), alpha, has_intercept=solver.has_intercept)
    del gram
    if kernel.is_single:
        kernel = digits.for_the_steps(features, sample, estimate, len(rows.targets), solver.tol)
    models, n_steps = conjugate_gradients(
        rows, features, estimate, kernel, solver.tol, solver.most_steps
    )
    most_leverage = _MOST_ESTIMATED_LEVERAGE if is_sketched else 1.0
    return _Fit(models, alpha, estimate.leverages, most_leverage, n_steps)


def _rows_for_alpha(features: WhitenedFeatures) -> int:
    return max(SAMPLE_ROWS_EACH * len(features.kernel), _LEFT_OUT_ROWS)


def _alpha_from_sample(
    sample: DistinctRows, features: WhitenedFeatures, solver: Solver, rng: np.random.Generator
) -> float:
    """The user's alpha, or the one that a direct solve chooses on part of the sample."""
    if solver.alpha is not None:
        return solver.alpha
    sample = sample.thinned(_rows_for_alpha(features), rng)
    sample = replace(sample, observation_weights=sample.weights / sample.counts)
    judged = sample.thinned(_LEFT_OUT_ROWS, rng)
    return _directly(TrainingRows.of_sample(sample), judged, features, solver).alpha
