"""The answer to "which of my columns are collinear?"."""

from typing import NamedTuple

import numpy as np

from ..matrices import blas
from ..matrices.blas import Array
from ._projection import Projection


class DroppedColumn(NamedTuple):
    """A dropped column as a combination of kept ones."""

    #: Its index in X.
    column: int
    #: Its name: the data frame's, or "x0", "x1" and so on.
    name: str
    #: The norm of its residual over its own norm.
    unexplained: float
    #: The coefficient of each kept column that matters, by name, the largest term first.
    explained_by: dict[str, float]
    #: The constant of the relation; 0 unless the fit was centred.
    intercept: float

    def __str__(self) -> str:
        terms = [f"{weight:.4g} * {name}" for name, weight in self.explained_by.items()]
        if self.intercept or not terms:
            terms.append(f"{self.intercept:.4g}")
        relation = " + ".join(terms).replace("+ -", "- ")
        return f"{self.name} = {relation} (unexplained: {self.unexplained:.1%})"


def column_sizes(projection: Projection) -> tuple[Array, Array]:
    """The norm of each column, in some common unit, and the share of it that is unexplained."""
    left = projection.column_residuals
    norms = np.sqrt(left + blas.squared_norms(projection.B))
    return norms, np.sqrt(left) / np.where(norms > 0, norms, 1)


def explain_columns(
    kept: Array,
    coefficients: Array,
    mean: Array | None,
    norms: Array,
    unexplained: Array,
    names: list[str],
    min_share: float,
    max_terms: int | None,
) -> list[DroppedColumn]:
    dropped = np.setdiff1d(np.arange(len(norms)), kept)
    report = []
    for j in dropped[np.argsort(unexplained[dropped], kind="stable")]:
        sizes = np.abs(coefficients[:, j]) * norms[kept]
        terms = np.argsort(-sizes, kind="stable")[:max_terms]
        terms = terms[sizes[terms] > min_share * norms[j]]
        weights = {names[kept[i]]: float(coefficients[i, j]) for i in terms}
        intercept = 0.0
        if mean is not None:
            parts = np.append(-coefficients[terms, j] * mean[kept[terms]], mean[j])
            is_rounding = abs(parts.sum()) <= np.finfo(parts.dtype).eps ** 0.5 * np.abs(parts).sum()
            intercept = 0.0 if is_rounding else float(parts.sum())
        report.append(DroppedColumn(int(j), names[j], float(unexplained[j]), weights, intercept))
    return report
