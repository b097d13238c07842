"""Ridge models from a Gram matrix, and what they predict for a row that is left out.

With A = [Z, 1] for the k features Z, the weights W and D = diag(1, ..., 1, 0), the model β solves
the normal equations

    (AᵀWA + alpha D) β = AᵀWy.

Were row i left out of the fit, its residual would be

    (yᵢ - aᵢᵀβ) / (1 - wᵢ hᵢ),    with the leverage hᵢ = aᵢᵀ (AᵀWA + alpha D)⁻¹ aᵢ.

One eigendecomposition of the centred ZᵀWZ gives both for every alpha, as in Rifkin and Lippert,
"Notes on regularized least squares".
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve, eigh

from ..._numeric import blas, precision
from ..._numeric.blas import Array
from ..._numeric.memory import slices
from ..._threads import in_threads
from ..gamma import DistinctRows
from .landmarks import WhitenedFeatures
from .passes import times_triangle

# The alphas to try, as shares of the features' variance. The error is flat between neighbours.
_ALPHA_SHARES = 10.0 ** np.arange(-14, 1.1, 0.25)
# So many of the weakest serve only a model with many rows for each feature, such as a linear one of
# columns in different units. One that can fit every row would show their rounding alone.
_N_WEAKEST, _MANY_ROWS_EACH = 16, 10
_TASK_ROWS = 256


@dataclass(frozen=True)
class RidgePath:
    """The normal equations in coordinates in which they are diagonal for every penalty."""

    #: From those coordinates to the features and the intercept.
    basis: Array
    #: The diagonal without a penalty. The last entry is the intercept's.
    diagonal: Array
    #: AᵀWy, with a column for each target.
    right_sides: Array

    @classmethod
    def of(cls, gram: Array, k: int, *, has_intercept: bool) -> "RidgePath":
        """Diagonalise the equations. `gram` is what `TrainingRows.gram` gives for k features."""
        total = gram[k, k]
        mean = gram[:k, k] / total * has_intercept
        centred = gram[:k, :k] - total * np.outer(mean, mean)
        values, vectors = eigh(centred.T, driver="evd", overwrite_a=True, check_finite=False)
        basis = np.zeros((k + 1, k + 1))
        basis[:k, :k] = vectors
        basis[k] = np.append(-mean @ vectors, has_intercept)
        return cls(basis, np.append(np.maximum(values, 0), total), gram[: k + 1, k + 1 :].copy())

    def inverses(self, alphas: Array) -> Array:
        """The inverse of the diagonal, with a column for each penalty."""
        return 1 / (self.diagonal[:, None] + _penalties(len(self.diagonal) - 1, alphas))

    def left_out_errors(
        self, features: WhitenedFeatures, sample: DistinctRows, alphas: Array
    ) -> Array:
        """The weighted sum of the squared leave-one-out residuals, by penalty and by target.

        The sample must be among the rows of the Gram matrix.
        """
        weights = sample.effective_weights()
        inverses = self.inverses(alphas)
        models = inverses[:, :, None] * (self.basis.T @ self.right_sides)[:, None]

        def errors(rows: slice) -> Array:
            some = sample.at(rows)
            A = _design(features, some) @ self.basis
            leverages = (A * A) @ inverses
            fitted = np.tensordot(A, models, 1)
            residuals = _left_out(some.targets[:, None] - fitted, leverages[..., None], some)
            return np.einsum("i,iat,iat->at", weights[rows], residuals, residuals)

        return np.sum(list(in_threads(errors, slices(len(sample), _TASK_ROWS))), axis=0)


def candidate_alphas(gram: Array, k: int, n_rows: int, *, has_intercept: bool) -> Array:
    """The penalties to try, ascending."""
    energy = gram.diagonal()[:k].sum()
    variance = energy - has_intercept * blas.squared_norm(gram[:k, k].copy()) / gram[k, k]
    shares = _ALPHA_SHARES[0 if n_rows > _MANY_ROWS_EACH * k else _N_WEAKEST :]
    # Below the Gram matrix's rounding, a penalty would keep nothing apart.
    return np.maximum(shares * (variance if energy else 1), precision.FORMULA_ROUNDING * energy)


class Equations(Protocol):
    """The normal equations for given penalties, ready to be solved."""

    @property
    def right_sides(self) -> Array:
        """AᵀWy, with a column for each target."""

    @property
    def penalties(self) -> Array:
        """The diagonal of alpha D: one column for all targets, or one for each."""

    def solve(self, right_sides: Array) -> Array:
        """The solution for each target's column."""

    def leverages(self, rows: Array) -> Array:
        """The leverages of some rows of A, with a column for each penalty."""

    def unit_steps(self, directions: Array) -> Array:
        """Changes of a model that raise its objective by the squared length of each direction."""


@dataclass(frozen=True)
class Diagonalised:
    """Equations with a penalty for each target."""

    path: RidgePath
    alphas: Array

    @property
    def right_sides(self) -> Array:
        return self.path.right_sides

    @property
    def penalties(self) -> Array:
        return _penalties(len(self.path.basis) - 1, self.alphas)

    def solve(self, right_sides: Array) -> Array:
        basis = self.path.basis
        return basis @ (self.path.inverses(self.alphas) * (basis.T @ right_sides))

    def leverages(self, rows: Array) -> Array:
        return np.square(rows @ self.path.basis) @ self.path.inverses(self.alphas)

    def unit_steps(self, directions: Array) -> Array:
        """The unit steps under the weakest penalty, where they are the longest."""
        inverses = self.path.inverses(self.alphas.min(keepdims=True))
        return self.path.basis @ (np.sqrt(inverses) * directions)


@dataclass(frozen=True)
class Factored:
    """Equations with one penalty, as RᵀR. That takes a tenth of the time of diagonalising them."""

    R: Array
    right_sides: Array
    penalties: Array
    has_intercept: bool

    @classmethod
    def of(cls, gram: Array, k: int, alpha: float, *, has_intercept: bool) -> "Factored":
        """Factor what `TrainingRows.gram` gives for k features, and overwrite it."""
        penalties = _penalties(k, np.full(1, alpha))
        if not has_intercept:
            gram[k] = gram[:, k] = 0
        matrix = gram[: k + 1, : k + 1]
        shifted = matrix.diagonal() + penalties[:, 0]
        np.fill_diagonal(matrix, np.where(shifted > 0, shifted, 1))
        return cls(blas.cholesky(matrix), gram[: k + 1, k + 1 :].copy(), penalties, has_intercept)

    def solve(self, right_sides: Array) -> Array:
        solution = cho_solve((self.R, False), right_sides, check_finite=False)
        solution[-1] *= self.has_intercept
        return solution

    def leverages(self, rows: Array) -> Array:
        rows[:, -1] = self.has_intercept
        return blas.squared_norms(blas.divide_by_triangle(rows, self.R).T)[:, None]

    def unit_steps(self, directions: Array) -> Array:
        return blas.solve_upper(self.R, directions)


def _penalties(k: int, alphas: Array) -> Array:
    return np.outer(np.append(np.ones(k), 0), alphas)


def left_out_predictions(
    features: WhitenedFeatures,
    sample: DistinctRows,
    models: Array,
    equations: Equations,
    most: float = 1.0,
) -> Array:
    """What the models would predict for each row, were they fitted without it.

    `most` is a cap on each row's wᵢ hᵢ.
    """

    def predictions(rows: slice) -> Array:
        some = sample.at(rows)
        A = _design(features, some)
        residuals = some.targets - A @ models
        leverages = np.minimum(equations.leverages(A), most / some.observation_weights[:, None])
        return some.targets - _left_out(residuals, leverages, some)

    return np.vstack(list(in_threads(predictions, slices(len(sample), _TASK_ROWS))))


def _design(features: WhitenedFeatures, sample: DistinctRows) -> Array:
    """The sample's rows of A."""
    rows = np.ones((len(sample), len(features.whitening) + 1))
    for part, block in features.kernel.blocks(sample.points):
        times_triangle(block.T, features.whitening, rows[part, :-1])
    return rows


def _left_out(residuals: Array, leverages: Array, sample: DistinctRows) -> Array:
    """The residuals once one observation is taken out of the fit."""
    each = np.expand_dims(sample.observation_weights, tuple(range(1, leverages.ndim)))
    return residuals / np.maximum(1 - each * leverages, precision.SUM_ROUNDING)
