"""Conjugate gradients on the normal equations, preconditioned by an estimate of them.

The equations are (AᵀWA + alpha D) β = AᵀWy, as in `direct`. The estimate has S W^½ A in the place
of W^½ A, where S is a CountSketch: each of its rows sums a bucket of rows with random signs. The
estimate's own solution is the start.

This is the KRILL of Díaz, Epperly, Frangella, Tropp and Webber, "Robust, randomized preconditioning
for kernel ridge regression", with a sketch that can be summed a block at a time.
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
# The forecast of the steps assumes that each leaves at most this share of the error, and that the
# tolerance is at most this.
_SLOWEST_RATE, _LOOSEST_TOL = 0.9, 0.3


def best_bucket_size(
    n_rows: int, kernel: LandmarkKernel, n_targets: int, tol: float, extra_rows: float
) -> tuple[int, bool]:
    """How many rows to sum in a bucket, and whether conjugate gradients then beat a direct solve.

    `extra_rows` are those whose Gram matrix only the iterative route needs.
    """
    k = len(kernel)
    sizes = np.arange(2, n_rows // (_FEWEST_ROWS_EACH * k) + 1)
    if len(sizes) == 0:
        return 1, False
    # A step multiplies the error by sqrt(k / buckets).
    rates = np.minimum(np.sqrt(k * sizes / n_rows), _SLOWEST_RATE)
    n_passes = 1 + np.log(np.clip(tol, precision.FORMULA_ROUNDING, _LOOSEST_TOL)) / np.log(rates)
    # The costs are multiplications for each entry of the kernel, of which a Gram matrix takes k.
    costs = k * (1 / sizes + extra_rows / n_rows) + n_passes * (kernel.cost + 2 * n_targets)
    return int(sizes[costs.argmin()]), bool(costs.min() < k + kernel.cost)


def conjugate_gradients(
    rows: TrainingRows,
    features: WhitenedFeatures,
    estimate: Equations,
    kernel: LandmarkKernel,
    tol: float,
    most_steps: int,
) -> tuple[Array, int]:
    """The models and the number of steps.

    It ends when the objective is within a factor of `1 + tol²` of its minimum. With r the residual
    of the equations and M their estimate, rᵀM⁻¹r tells how far above the minimum it is.
    """
    penalties = estimate.penalties
    models = estimate.solve(estimate.right_sides)
    sums, errors = rows.residual_sums(kernel, features.on_kernel(models))
    errors += (penalties * models**2).sum(axis=0)
    floors = precision.rank_level(np.float64) ** 2 * blas.column_dots(models, estimate.right_sides)
    residuals = features.on_features(sums) - penalties * models
    directions = estimate.solve(residuals)
    gaps = blas.column_dots(directions, residuals)
    for n_steps in range(most_steps + 1):
        excess = float(np.sqrt(np.abs(gaps) / np.maximum(errors, precision.TINY)).max())
        report(f"conjugate gradients, step {n_steps}: {excess:.2g} from the solution")
        if (gaps <= tol**2 * errors + floors).all():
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
        lengths = _ratio(gaps, blas.column_dots(directions, images))
        models += lengths * directions
        residuals -= lengths * images
        errors -= lengths * gaps
        preconditioned = estimate.solve(residuals)
        before, gaps = gaps, blas.column_dots(preconditioned, residuals)
        directions = preconditioned + _ratio(gaps, before) * directions
    return models, n_steps


def _ratio(a: Array, b: Array) -> Array:
    return np.divide(a, b, out=np.zeros_like(a), where=b > 0)
