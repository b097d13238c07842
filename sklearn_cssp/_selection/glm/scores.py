"""What further columns would gain a fitted model, and what its own ones are worth.

Both come from the quadratic that matches the loss at the fit: Rao's score statistic for a column
that is out, and Wald's statistic for one that is in.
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


def _shared(model: Model) -> tuple[Array, Array]:
    """Row weights that stand for those of all outputs, and a basis of the model under them."""
    shares = model.curvature.sum(axis=1)
    # Where the classes are separated, a few rows would have all the weight.
    shares = (
        shares / (shares.sum() or 1.0) + precision.RESOLVED_IN_SINGLE * model.outcomes.row_weights
    )
    gram = blas.gram(model.Z * np.sqrt(shares)[:, None])
    R, order = blas.pivoted_cholesky(gram, precision.GRAM_FLOOR * gram.diagonal().max())
    return shares, blas.divide_by_triangle(model.Z[:, order[: len(R)]], R[:, : len(R)])


def _rough_sizes(model: Model, design: Design, shares: Array, basis: Array) -> Array:
    """The curvature along each column's residual, if the chosen ones explain all outputs alike.

    It is infinite for a column that they span.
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


def _exact_sizes(model: Model, X: Array) -> Array:
    """The same under each output's own weights."""
    W, Z = model.curvature, model.Z
    if Z.shape[1] < W.shape[1]:
        cross = np.array([mm(W.T, X * z[:, None]) for z in Z.T]).swapaxes(0, 1)
    else:
        cross = np.array([mm((Z * w[:, None]).T, X) for w in W.T])
    pairs = zip(model.inverse_blocks, cross, strict=True)
    explained = np.array([blas.column_dots(own, mm(inverse, own)) for inverse, own in pairs])
    return np.maximum(mm((X**2).T, W) - explained.T, 0)


def rough_gains(model: Model, design: Design) -> Array:
    """For all columns, by a few products."""
    gradients = design.products(model.gradient)
    gradients -= np.outer(design.offsets, model.gradient.sum(axis=0))
    sizes = _rough_sizes(model, design, *_shared(model)) + model.alpha * model.outcomes.units
    return (gradients**2 / sizes).sum(axis=1) / 2


def candidate_terms(model: Model, design: Design, columns: Array) -> list[Term]:
    """For a greedy choice among these: a term that says what is new, and one for the loss.

    Each output has its own curvature along each column, and all have the same correlations.
    """
    X = design.columns(columns)
    W = model.curvature
    gradients = mm(X.T, model.gradient)
    shares, basis = _shared(model)
    penalties = model.alpha * model.outcomes.units
    if W.shape[1] > 1 and model.coefficients.size <= _MOST_EXACT:
        sizes = _exact_sizes(model, X) + penalties
    else:
        sizes = _rough_sizes(model, Design(X, np.zeros(len(columns))), shares, basis) + penalties
    X = X * np.sqrt(shares)[:, None]
    floors = _DEPENDENT * blas.squared_norms(X) + precision.TINY
    basis *= np.sqrt(shares)[:, None]
    residuals = blas.gram(blas.add_product(X, basis, mm(basis.T, X), -1.0))
    ridged = residuals + np.eye(len(columns)) * penalties.sum() / (W.sum() or 1.0)
    lengths = np.sqrt(ridged.diagonal())
    overlaps = blas.gram((gradients / np.sqrt(2 * sizes)).T)
    places = np.zeros(len(design.offsets), np.intp)
    places[columns] = np.arange(len(columns))
    guard = Tableau(np.array([residuals, 0 * residuals]), floors, 0.0)
    loss = Tableau(
        np.array([ridged / lengths / lengths[:, None], overlaps]), 0 * floors, model.value
    )
    return [Term(guard, places, 0.0, counts=False), Term(loss, places, 0.0, counts=True)]


class Wald:
    """The quadratic about a fit, as columns leave it."""

    def __init__(self, model: Model) -> None:
        self.coefficients = model.coefficients.T.copy()
        self._inverses = model.inverse_blocks.copy()

    def losses(self, members: list[Array]) -> Array:
        """Of dropping each of these sets of the model's columns."""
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
        for j in own.tolist():
            column = self._inverses[:, :, j].copy()
            factors = column / np.maximum(column[:, j, None], precision.TINY)
            self.coefficients -= factors * self.coefficients[:, j, None]
            self._inverses -= factors[:, :, None] * column[:, None]
