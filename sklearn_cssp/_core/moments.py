"""Sums over weighted rows, and least squares from those sums alone."""

from dataclasses import dataclass

import numpy as np

from .._numeric import blas
from .._numeric.blas import Array, mm


@dataclass
class Sums:
    """Σw, Σw·x and Σw·xxᵀ over rows x, shifted near their mean so that nothing cancels."""

    weight: float
    total: Array
    #: The upper triangle of their Gram matrix.
    upper: Array

    @classmethod
    def empty(cls, n_columns: int) -> "Sums":
        return cls(0.0, np.zeros(n_columns), np.zeros((n_columns, n_columns), order="F"))

    def add(self, rows: Array, weights: Array) -> None:
        roots = np.sqrt(weights)
        self.add_weighted(rows if (weights == 1).all() else rows * roots[:, None], roots)

    def add_weighted(self, rows: Array, roots: Array) -> None:
        """Add rows that have already been multiplied by the `roots` of their weights."""
        self.weight += float((roots**2).sum())
        self.total += mm(roots, rows)
        self.upper += blas.gram_upper(rows)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.weight + other.weight, self.total + other.total, self.upper + other.upper)

    @property
    def mean(self) -> Array:
        return self.total / self.weight

    def gram_about(self, point: Array) -> Array:
        cross = np.outer(point, self.total - self.weight / 2 * point)
        return blas.mirrored(self.upper.copy(order="F")) - cross - cross.T

    def covariance(self) -> Array:
        return blas.mirrored(self.upper / self.weight) - np.outer(self.mean, self.mean)


def ridge_coefficients(gram: Array, overlaps: Array, alpha: float) -> Array:
    """`(CᵀC + alpha · diag(CᵀC))⁻¹ CᵀY` for centred columns C, from `CᵀC` and the overlaps `CᵀY`.

    Even a tiny `alpha` makes dependent columns share their coefficient.
    """
    if overlaps.size == 0:
        return overlaps.copy()
    return blas.solve_semidefinite(gram + np.diag(alpha * gram.diagonal()), overlaps)


def ridge_predictions(
    gram: Array, chosen: Array, predicted: slice, rows: Array, alpha: float
) -> Array:
    """Predictions for new `rows` of the chosen columns, which are centred on the training mean."""
    return mm(
        rows, ridge_coefficients(gram[np.ix_(chosen, chosen)], gram[chosen, predicted], alpha)
    )
