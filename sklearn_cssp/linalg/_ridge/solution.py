"""The coefficients on given features: the penalty, the solver, and targets with gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._numeric.blas import Array
from ..._progress import report
from ...matrices.kernels.landmark_kernel import LandmarkKernel
from .._bandwidth import Observations
from .._targets import gap_patterns
from . import digits
from .direct import Equations, Path, candidate_alphas, left_out_predictions
from .iterative import best_fold, conjugate_gradients
from .landmarks import Features
from .passes import Rows

SOLVERS = ("auto", "direct", "cg")
# The rows that are left out in turn. More would steady the penalty, at the price of a direct solve.
_LEFT_OUT_ROWS = 4000
# Without a direct solve, the penalty comes from one on a sample of so many rows for each feature.
_SAMPLE_ROWS_EACH = 4
# Of penalties whose errors are this close, the strongest is taken: it leaves the most digits.
_AS_GOOD = 1e-4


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
    alpha: float
    solver: str
    n_steps: int
    #: Some rows, and on request what is predicted for each when it is left out.
    judged: Observations
    left_out: Array


@dataclass(frozen=True)
class _Part:
    """The targets that have the same gaps, with the rows that have them."""

    columns: Array | slice
    rows: Rows
    sample: Observations
    judged: Observations
    is_judged: Array


def solve(
    rows: Rows, sample: Observations, features: Features, solver: Solver, *, leaves_out: bool
) -> Solution:
    """The sample is of those rows, with its targets as columns."""
    k = len(features.kernel)
    width = sample.targets.shape[1]
    rng = np.random.default_rng([solver.seed, 2])
    n_sampled = max(_SAMPLE_ROWS_EACH * k, _LEFT_OUT_ROWS)
    fold, is_faster = best_fold(
        len(rows.targets), features.kernel, width, solver.tol, n_sampled * (solver.alpha is None)
    )
    is_direct = solver.name == "direct" or (solver.name == "auto" and not is_faster)
    sample = sample if is_direct else sample.thinned(n_sampled, rng)
    judged = sample.thinned(_LEFT_OUT_ROWS, rng)
    # A row is left out with the weight that it has in the fit.
    judged = sample.at(np.searchsorted(sample.rows, judged.rows))
    parts = _parts(rows, sample, judged)
    paths: list[Path] = []
    if (alpha := solver.alpha) is None:
        alpha, place, paths = _best_alpha(parts, features, solver, on_all_rows=is_direct)
        paths = paths if is_direct else []
    models = np.zeros((k + 1, width))
    left_out = np.full((len(judged), width), np.nan)
    n_steps = 0
    for i, part in enumerate(parts):
        leverages: Callable[[Array], Array]
        if paths:
            found, leverages = paths[i].models(place), partial(paths[i].leverages, place)
        elif is_direct:
            equations = _equations(part, features, features.kernel, 1, alpha, solver)
            found, leverages = equations.solve(equations.right_sides), equations.leverages
        else:
            kernel = digits.for_the_estimate(features, part.sample) if fold > 1 else features.kernel
            equations = _equations(part, features, kernel, fold, alpha, solver)
            if kernel.is_single:
                kernel = digits.for_the_steps(
                    features, part.sample, equations, len(rows.targets), solver.tol
                )
            limits = solver.tol, solver.most_steps
            found, n = conjugate_gradients(part.rows, features, equations, kernel, limits)
            n_steps = max(n_steps, n)
            leverages = equations.leverages
            if fold > 1:
                leverages = partial(_estimated, leverages, part.judged)
        models[:, part.columns] = found
        if leaves_out and len(part.judged):
            places = np.ix_(part.is_judged, np.arange(width)[part.columns])
            left_out[places] = left_out_predictions(features, part.judged, found, leverages)
    return Solution(models, alpha, "direct" if is_direct else "cg", n_steps, judged, left_out)


def _equations(
    part: _Part, features: Features, kernel: LandmarkKernel, fold: int, alpha: float, solver: Solver
) -> Equations:
    gram = part.rows.gram(kernel, features.whitening, fold, solver.seed)
    return Equations.of(gram, len(kernel), alpha, has_intercept=solver.has_intercept)


def _estimated(leverages: Callable[[Array], Array], sample: Observations, rows: Array) -> Array:
    """From an estimate of the equations they can come out above what is possible."""
    return np.minimum(leverages(rows), 0.8 * sample.counts.sum() / sample.weights.sum())


def _parts(rows: Rows, sample: Observations, judged: Observations) -> list[_Part]:
    counted = rows.targets if rows.weights is None else rows.targets[rows.weights > 0]
    is_one_target = rows.targets.shape[1] == 1
    patterns = [slice(None)] if is_one_target else [c for c, _ in gap_patterns(counted)]
    parts = []
    for columns in patterns:
        own = [replace(each, targets=each.targets[:, columns]) for each in (sample, judged)]
        known = [~np.isnan(each.targets[:, 0]) for each in own]
        own = [each if k.all() else each.at(k) for each, k in zip(own, known, strict=True)]
        parts.append(_Part(columns, rows.only(columns), own[0], own[1], known[1]))
    return parts


def _best_alpha(
    parts: list[_Part], features: Features, solver: Solver, *, on_all_rows: bool
) -> tuple[float, int, list[Path]]:
    """By the error on left-out rows; and its place among the candidates, and each part's path."""
    k = len(features.kernel)
    paths = []
    alphas = errors = None
    for part in parts:
        if not (on_all_rows or len(part.sample)):
            continue
        rows = part.rows if on_all_rows else Rows.of_sample(part.sample)
        gram = rows.gram(features.kernel, features.whitening)
        if alphas is None:
            alphas = candidate_alphas(gram, k, has_intercept=solver.has_intercept)
            errors = np.zeros(len(alphas))
        paths.append(Path.of(gram, k, alphas, has_intercept=solver.has_intercept))
        del gram
        errors += paths[-1].left_out_errors(features, part.judged)
    assert alphas is not None and errors is not None
    place = int(np.flatnonzero(errors <= errors.min() * (1 + _AS_GOOD))[-1])
    report(f"alpha={alphas[place]:.3g} has the least error on left-out rows")
    return float(alphas[place]), place, paths
