"""The coefficients on given features: the penalty, the solver, and targets with gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._numeric.blas import Array
from ..._progress import report
from ..._targets import gap_patterns
from ...matrices.kernels.landmark_kernel import LandmarkKernel
from ..gamma import DistinctRows
from . import digits
from .direct import Equations, RidgePath, candidate_alphas, left_out_predictions
from .iterative import best_fold, conjugate_gradients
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


def solve(
    rows: TrainingRows,
    sample: DistinctRows,
    features: WhitenedFeatures,
    solver: Solver,
    *,
    leaves_out: bool,
) -> Solution:
    """The sample is of those rows, with its targets as columns. Each counts where it is known."""
    counted = rows.targets if rows.weights is None else rows.targets[rows.weights > 0]
    if counted.shape[1] == 1 or not np.isnan(counted).any():
        return _solve(rows, sample, features, solver, leaves_out)
    patterns = [np.arange(counted.shape[1])[columns] for columns, _ in gap_patterns(counted)]
    parts = []
    for columns in patterns:
        own = replace(sample, targets=sample.targets[:, columns])
        own = own.at(~np.isnan(own.targets[:, 0]))
        parts.append(_solve(rows.only(columns), own, features, solver, leaves_out))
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
    """For targets that have the same gaps."""
    k = len(features.kernel)
    width = sample.targets.shape[1]
    rng = np.random.default_rng([solver.seed, 2])
    n_sampled = max(SAMPLE_ROWS_EACH * k, _LEFT_OUT_ROWS)
    fold, is_faster = best_fold(
        len(rows.targets), features.kernel, width, solver.tol, n_sampled * (solver.alpha is None)
    )
    is_direct = solver.name == "direct" or (solver.name == "auto" and not is_faster)
    judged = sample.thinned(_LEFT_OUT_ROWS, rng)
    leverages: Callable[[Array], Array]
    n_steps = 0
    if is_direct and solver.alpha is None:
        alpha, place, path = _best_alpha(rows, judged, features, solver)
        models, leverages = path.models(place), partial(path.leverages, place)
    elif is_direct:
        alpha = solver.alpha or 0.0
        equations = _equations(rows, features, features.kernel, 1, alpha, solver)
        models, leverages = equations.solve(equations.right_sides), equations.leverages
    else:
        alpha = _alpha_of_sample(sample.thinned(n_sampled, rng), features, solver, rng)
        kernel = digits.for_the_estimate(features, sample) if fold > 1 else features.kernel
        equations = _equations(rows, features, kernel, fold, alpha, solver)
        if kernel.is_single:
            kernel = digits.for_the_steps(
                features, sample, equations, len(rows.targets), solver.tol
            )
        limits = solver.tol, solver.most_steps
        models, n_steps = conjugate_gradients(rows, features, equations, kernel, limits)
        leverages = equations.leverages
    left_out = []
    if leaves_out:
        most = 1.0 if is_direct or fold == 1 else _MOST_ESTIMATED_LEVERAGE
        left_out.append((judged, left_out_predictions(features, judged, models, leverages, most)))
    name = "direct" if is_direct else "cg"
    return Solution(models, np.full(width, alpha), name, n_steps, left_out)


def _equations(
    rows: TrainingRows,
    features: WhitenedFeatures,
    kernel: LandmarkKernel,
    fold: int,
    alpha: float,
    solver: Solver,
) -> Equations:
    gram = rows.gram(kernel, features.whitening, fold, solver.seed)
    return Equations.of(gram, len(kernel), alpha, has_intercept=solver.has_intercept)


def _alpha_of_sample(
    sample: DistinctRows, features: WhitenedFeatures, solver: Solver, rng: np.random.Generator
) -> float:
    if solver.alpha is not None:
        return solver.alpha
    sample = replace(sample, own_weights=sample.weights / sample.counts)
    judged = sample.thinned(_LEFT_OUT_ROWS, rng)
    return _best_alpha(TrainingRows.of_sample(sample), judged, features, solver)[0]


def _best_alpha(
    rows: TrainingRows, judged: DistinctRows, features: WhitenedFeatures, solver: Solver
) -> tuple[float, int, RidgePath]:
    """By the error on left-out rows; and its place on the path of all candidates."""
    k = len(features.kernel)
    gram = rows.gram(features.kernel, features.whitening)
    alphas = candidate_alphas(gram, k, len(judged), has_intercept=solver.has_intercept)
    path = RidgePath.of(gram, k, alphas, has_intercept=solver.has_intercept)
    errors = path.left_out_errors(features, judged)
    place = int(np.flatnonzero(errors <= errors.min() * (1 + _AS_GOOD))[-1])
    report(f"alpha={alphas[place]:.3g} has the least error on left-out rows")
    return float(alphas[place]), place, path
