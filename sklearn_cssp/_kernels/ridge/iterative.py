"""Conjugate gradients on the normal equations, preconditioned by an estimate of them.

This is the KRILL of Díaz, Epperly, Frangella, Tropp and Webber, "Robust, randomized preconditioning
for kernel ridge regression", with a sketch that can be summed a block at a time. The estimate's own
solution is the start.
"""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._numeric import blas, precision
from ..._numeric.blas import Array
from ..._progress import report
from ..._warn import warn
from ...matrices.kernels.landmark_kernel import LandmarkKernel
from .direct import Equations
from .landmarks import WhitenedFeatures
from .passes import TrainingRows

# An estimate from fewer rows for each feature leaves too many steps.
_FEWEST_ROWS_EACH = 4


def best_fold(
    n_rows: int, kernel: LandmarkKernel, n_targets: int, tol: float, extra_rows: float
) -> tuple[int, bool]:
    """How many rows to sum for the estimate, and whether that beats a direct solve.

    `extra_rows` are those whose Gram matrix only the iterative route needs.
    """
    k = len(kernel)
    if not len(folds := np.arange(2, n_rows // (_FEWEST_ROWS_EACH * k) + 1)):
        return 1, False
    # A step gains a factor of the root of the features over the estimate's rows.
    rates = np.minimum(np.sqrt(k * folds / n_rows), 0.9)
    n_passes = 1 + np.log(np.clip(tol, precision.FORMULA_ROUNDING, 0.3)) / np.log(rates)
    # In multiplications for each entry of the kernel, of which a Gram matrix takes k.
    costs = k * (1 / folds + extra_rows / n_rows) + n_passes * (kernel.cost + 2 * n_targets)
    return int(folds[costs.argmin()]), bool(costs.min() < k + kernel.cost)


def conjugate_gradients(
    rows: TrainingRows,
    features: WhitenedFeatures,
    estimate: Equations,
    kernel: LandmarkKernel,
    limits: tuple[float, int],
) -> tuple[Array, int]:
    """The models and the number of steps. The limits are the tolerance and the most steps.

    It ends when the penalised error is above the least by a share of the tolerance's square.
    """
    tol, most_steps = limits
    penalties = estimate.penalties[:, None]
    models = estimate.solve(estimate.right_sides)
    sums, errors = rows.residual_sums(kernel, features.on_kernel(models))
    errors += (penalties * models**2).sum(axis=0)
    floors = precision.rank_level(np.float64) ** 2 * blas.column_dots(models, estimate.right_sides)
    residuals = features.on_features(sums) - penalties * models
    directions = estimate.solve(residuals)
    sizes = blas.column_dots(directions, residuals)
    for n_steps in range(most_steps + 1):
        excess = float(np.sqrt(np.abs(sizes) / np.maximum(errors, precision.TINY)).max())
        report(f"conjugate gradients, step {n_steps}: {excess:.2g} from the solution")
        if (sizes <= tol**2 * errors + floors).all():
            break
        if n_steps == most_steps:
            warn(
                f"Conjugate gradients did not converge in {most_steps} steps: they reached "
                f"{excess:.2g}, and tol={tol:g}. Raise max_iter or alpha, or use solver='direct'.",
                ConvergenceWarning,
            )
            break
        images = features.on_features(rows.normal_product(kernel, features.on_kernel(directions)))
        images += penalties * directions
        lengths = _ratio(sizes, blas.column_dots(directions, images))
        models += lengths * directions
        residuals -= lengths * images
        errors -= lengths * sizes
        scaled = estimate.solve(residuals)
        before, sizes = sizes, blas.column_dots(scaled, residuals)
        directions = scaled + _ratio(sizes, before) * directions
    return models, n_steps


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)
