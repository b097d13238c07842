"""A linear model under a loss and a ridge penalty, fitted by Newton's method.

The Hessian has a small block for each output. Where the outputs are classes that compete, those
blocks precondition conjugate gradients, and they stand for the Hessian in what is only a guess.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from .targets import GLMTargets

# Up to this share of the value, what a quadratic promises is near what a fit gains.
_QUADRATIC_HOLDS = 0.1
# A fit ends when a step promises less than this share of its value. A rough one only guides a move.
_SETTLED, _ROUGHLY_SETTLED = 1e-4, 1e-3
# Guards: separable classes under a weak penalty take the most steps.
_MOST_STEPS, _MOST_HALVINGS, _MOST_GRADIENTS = 40, 30, 25
# Conjugate gradients end at this share of the first residual's square.
_SOLVED = 0.02


@dataclass(frozen=True)
class Model:
    outcomes: GLMTargets
    #: A column of ones, and the chosen columns.
    Z: Array
    #: A row for each of those, and a column for each output.
    coefficients: Array
    alpha: float
    #: The `inverse_blocks` of a fit nearby, which serve until conjugate gradients slow down.
    earlier_blocks: Array | None = None

    @cached_property
    def _penalties(self) -> Array:
        alphas = np.full(self.Z.shape[1], self.alpha)
        alphas[0] = precision.LEAST_PENALTY  # keeps the intercept of an absent class finite
        return np.outer(alphas, self.outcomes.units)

    @cached_property
    def _evaluated(self) -> tuple[Array, Array]:
        return self.outcomes.value(np.asfortranarray(mm(self.Z, self.coefficients)))

    @property
    def row_losses(self) -> Array:
        return self._evaluated[0]

    @cached_property
    def value(self) -> float:
        return float(self.row_losses.sum() + (self._penalties * self.coefficients**2).sum() / 2)

    @cached_property
    def gradient(self) -> Array:
        """With respect to the scores."""
        return self.outcomes.gradient(self._evaluated[1])

    @cached_property
    def curvature(self) -> Array:
        return self.outcomes.curvature(self._evaluated[1])

    @cached_property
    def inverse_blocks(self) -> Array:
        """Of the Hessian, for each output."""
        Z, W = self.Z, self.curvature
        k = Z.shape[1]
        if k < W.shape[1]:
            first, second = np.triu_indices(k)
            blocks = np.empty((W.shape[1], k, k))
            blocks[:, first, second] = blocks[:, second, first] = mm(
                W.T, Z[:, first] * Z[:, second]
            )
        else:
            blocks = np.array([blas.gram(Z * root[:, None]) for root in np.sqrt(W).T])
        diagonals = np.einsum("cii->ci", blocks)
        diagonals += self._penalties.T + precision.GRAM_FLOOR * diagonals
        return blas.inverses(blocks)

    @property
    def rough_blocks(self) -> Array:
        return self.inverse_blocks if self.earlier_blocks is None else self.earlier_blocks

    def _preconditioned(self, residual: Array) -> Array:
        return self.outcomes.without_shifts(np.einsum("cij,jc->ic", self.rough_blocks, residual))

    @cached_property
    def _newton_step(self) -> tuple[Array, float, int]:
        """And what it promises, and how many conjugate gradients it took."""
        descent = -mm(self.Z.T, self.gradient) - self._penalties * self.coefficients
        direction = self._preconditioned(descent)
        first = size = float((direction * descent).sum())
        if not any(part.loss.is_joint for part in self.outcomes.parts) or not size > 0:
            return direction, size / 2, _MOST_GRADIENTS
        step = np.zeros_like(descent)
        residual = descent.copy()
        n_gradients = 0
        while size > _SOLVED * first and n_gradients < _MOST_GRADIENTS:
            n_gradients += 1
            change = np.asfortranarray(mm(self.Z, direction))
            change = self.outcomes.times_hessian(self._evaluated[1], self.curvature, change)
            image = mm(self.Z.T, change) + self._penalties * direction
            length = size / max(float((direction * image).sum()), precision.TINY)
            step += length * direction
            residual -= length * image
            scaled = self._preconditioned(residual)
            before, size = size, float((scaled * residual).sum())
            direction = scaled + size / before * direction
        return step, float((step * descent).sum()) / 2, n_gradients

    @property
    def chance(self) -> float:
        """Twice what a column of noise gains, times the number of rows."""
        outcomes = self.outcomes
        each = outcomes.dispersion(self._evaluated[1])
        for loss, outputs in outcomes.parts:
            if loss.is_joint:  # only the classes that are still confused have something to gain
                left = self.curvature[:, outputs].sum() / outcomes.units[outputs].sum()
                n_classes = len(each[outputs])
                each[outputs] = max(min(left, 1) * (n_classes - 1), 1) / n_classes
        return float(each.sum())

    def fitted(self, to_beat: float = np.inf, *, is_rough: bool = False) -> "Model":
        """From these coefficients on. It gives up once the value `to_beat` is out of reach."""
        model = self
        settled = _ROUGHLY_SETTLED if is_rough else _SETTLED
        for _ in range(_MOST_STEPS):
            step, promise, n_gradients = model._newton_step
            is_near = promise < _QUADRATIC_HOLDS * model.value
            if not promise > settled * model.value or (
                is_near and model.value - 3 * promise > to_beat
            ):
                break
            # New blocks cost as much as one conjugate gradient for every two columns.
            are_good = n_gradients < min(len(step) / 2, _MOST_GRADIENTS / 2)
            blocks = model.rough_blocks if are_good else None
            for _ in range(_MOST_HALVINGS):
                trial = replace(
                    model, coefficients=model.coefficients + step, earlier_blocks=blocks
                )
                if trial.value < model.value:
                    break
                step = step / 2
            else:
                break
            model = trial
        return model
