"""Estimates of what adding a column to a fitted model would gain, and what dropping one would lose.

Both come from the quadratic that matches the loss at the fit. In the symbols of `model.py`, and
summed over the outputs c:

    adding x gains     ½ (xᵀ w (μ_c - y_c))² / (xᵀW_c x - xᵀW_c Z H_c⁻¹ ZᵀW_c x + α u_c)
    dropping j loses   ½ B[j, c]² / H_c⁻¹[j, j]

These are Rao's score statistic and Wald's statistic, each over twice the number of rows. The first
denominator, less the penalty, is called the column's residual curvature here.
"""

import numpy as np

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..exchange.group_state import Term
from ..exchange.tableau import Tableau
from .design import Design
from .model import Model

# A column of which the chosen ones leave less than this share adds nothing, whatever the penalty.
_DEPENDENT = precision.RESOLVED_BY_SQUARES
# Up to so many coefficients, each class's own weights are worth their cost: a point of accuracy.
_MOST_EXACT = 600


def _shared_basis(model: Model) -> tuple[Array, Array]:
    """One set of row weights for all outputs, and a basis of Z that is orthonormal under it."""
    shares = model.curvature.sum(axis=1)
    shares /= shares.sum() or 1.0
    # Where the classes are separated, a few rows would have all the weight.
    shares += precision.RESOLVED_IN_SINGLE * model.targets.row_weights
    gram = blas.gram(model.Z * np.sqrt(shares)[:, None])
    R, order = blas.pivoted_cholesky(gram, precision.GRAM_FLOOR * gram.diagonal().max())
    return shares, blas.divide_by_triangle(model.Z[:, order[: len(R)]], R[:, : len(R)])


def _rough_curvatures(model: Model, design: Design, shares: Array, basis: Array) -> Array:
    """The residual curvatures, if Z explained the same share of a column under every output.

    They are infinite for a column that Z spans.
    """
    W = np.column_stack([model.curvature, shares])
    products = design.products(np.hstack([W, basis * shares[:, None]]))
    sums, coordinates = np.hsplit(products, [W.shape[1]])
    squares = design.squares_times(W)
    spreads = np.maximum(squares - sums**2 / np.maximum(W.sum(axis=0), precision.TINY), 0)
    left = squares[:, -1] - blas.squared_norms(coordinates.T)
    is_new = left > _DEPENDENT * squares[:, -1]
    left = np.divide(left, np.maximum(spreads[:, -1], left), out=np.zeros(len(left)), where=is_new)
    return np.where(is_new[:, None], spreads[:, :-1] * left[:, None], np.inf)


def _exact_curvatures(model: Model, X: Array) -> Array:
    """The residual curvatures of the columns of X, under each output's own weights."""
    W, Z = model.curvature, model.Z
    if Z.shape[1] < W.shape[1]:
        cross = np.array([mm(W.T, X * z[:, None]) for z in Z.T]).swapaxes(0, 1)
    else:
        cross = np.array([mm((Z * w[:, None]).T, X) for w in W.T])
    pairs = zip(model.inverse_blocks, cross, strict=True)
    explained = np.array([blas.column_dots(own, mm(inverse, own)) for inverse, own in pairs])
    return np.maximum(mm((X**2).T, W) - explained.T, 0)


def rough_gains(model: Model, design: Design) -> Array:
    """Estimate the gain of adding each column of the design, by a few products with it."""
    gradients = design.products(model.gradient)
    gradients -= np.outer(design.offsets, model.gradient.sum(axis=0))
    curvatures = _rough_curvatures(model, design, *_shared_basis(model))
    penalties = model.alpha * model.targets.null_curvatures
    return (gradients**2 / (curvatures + penalties)).sum(axis=1) / 2


def candidate_terms(model: Model, design: Design, columns: Array) -> list[Term]:
    """Two tableaus for a greedy choice among the columns.

    The first only bars a column that depends on the chosen ones. The second holds the gains. In it
    each output has its own curvature along each column, and all have the same correlations.
    """
    X = design.columns(columns)
    W = model.curvature
    shares, basis = _shared_basis(model)
    penalties = model.alpha * model.targets.null_curvatures
    if W.shape[1] > 1 and model.coefficients.size <= _MOST_EXACT:
        curvatures = _exact_curvatures(model, X)
    else:
        curvatures = _rough_curvatures(model, Design(X, np.zeros(len(columns))), shares, basis)
    statistics = mm(X.T, model.gradient) / np.sqrt(2 * (curvatures + penalties))

    roots = np.sqrt(shares)[:, None]
    X = X * roots
    basis *= roots
    floors = _DEPENDENT * blas.squared_norms(X) + precision.TINY
    residual_gram = blas.gram(blas.add_product(X, basis, mm(basis.T, X), -1.0))
    guard = Tableau(np.array([residual_gram, 0 * residual_gram]), floors, 0.0)

    penalised = residual_gram + np.eye(len(columns)) * penalties.sum() / (W.sum() or 1.0)
    lengths = np.sqrt(penalised.diagonal())
    correlations = penalised / lengths / lengths[:, None]
    loss = Tableau(np.array([correlations, blas.gram(statistics.T)]), 0 * floors, model.value)

    places = np.zeros(len(design.offsets), np.intp)
    places[columns] = np.arange(len(columns))
    return [Term(guard, places, 0.0, counts=False), Term(loss, places, 0.0, counts=True)]


class Wald:
    """Backward elimination on the quadratic model of the loss about a fit."""

    def __init__(self, model: Model) -> None:
        self.coefficients = model.coefficients.T.copy()
        self._inverses = model.inverse_blocks.copy()

    def losses(self, members: list[Array]) -> Array:
        """What dropping each of these sets of Z's columns would add to the loss."""
        firsts = np.array([own[0] for own in members])
        variances = np.maximum(self._inverses[:, firsts, firsts], precision.TINY)
        losses = (self.coefficients[:, firsts] ** 2 / variances).sum(axis=0)
        for i, own in enumerate(members):
            if len(own) > 1:
                weights = self.coefficients[:, own, None]
                block = self._inverses[:, own[:, None], own]
                losses[i] = (weights * np.linalg.solve(block, weights)).sum()
        return losses / 2

    def drop(self, own: Array) -> None:
        """Hold these coefficients at zero, and move the others to the minimum that is left."""
        for j in own.tolist():
            column = self._inverses[:, :, j].copy()
            factors = column / np.maximum(column[:, j, None], precision.TINY)
            self.coefficients -= factors * self.coefficients[:, j, None]
            self._inverses -= factors[:, :, None] * column[:, None]
