"""How each column of a table relates to the kept ones, for the report.

With C the correlations and K the kept columns, a column j has the coefficients `b = C_KK⁻¹ C_Kj`
and `R² = C_jK b`. A kept column is explained by the other kept ones, and its variance inflation
factor (VIF) is `(C_KK⁻¹)_jj = 1 / (1 - R²)`.
"""

from typing import NamedTuple

import numpy as np

from ..._numeric import blas
from ..._numeric.blas import Array, mm
from ..._numeric.precision import JITTER
from .gram import TableGram, swept

# A kept column is named if its term has this share of the explained column's deviation.
_NAMED_SHARE, _MOST_NAMED = 0.1, 5
# A smaller unexplained share is the jitter's doing, and is reported as none.
_EXACT = 100 * JITTER


class Relations(NamedTuple):
    """Each field has a row for each column of the table. A number that does not apply is NaN."""

    vif: Array
    r2: Array
    #: The places of the kept columns that explain it, the largest term first, padded with -1.
    explained_by: Array


def relations(
    table: TableGram | None, explaining: Array, n_columns: int, *, is_by_kind: bool
) -> Relations:
    """Regress every column on the groups in `explaining`.

    `is_by_kind` follows the rules of `redundancy.py`: only numeric columns explain a numeric one,
    and the variance within a pool of rare levels counts as unexplained.
    """
    result = Relations(
        np.full(n_columns, np.nan),
        np.full(n_columns, np.nan),
        np.full((n_columns, _MOST_NAMED), -1),
    )
    if table is None:
        return result
    numeric = explaining[table.is_numeric[explaining]]
    linear = table.linear_columns[numeric]
    inverse = swept(table.correlations.block(linear, linear), np.arange(len(linear)), 0.0)
    result.vif[table.originals[numeric]] = np.maximum(-inverse.diagonal(), 1)
    is_apart = table.is_numeric & is_by_kind
    for among, is_explained in ((numeric, is_apart), (explaining, ~is_apart)):
        if is_explained.any():
            left, named = _explained_by(table, among, np.flatnonzero(is_explained))
            hidden = table.hidden[is_explained] * is_by_kind
            left = (left + hidden) / (1 + hidden)
            result.r2[table.originals[is_explained]] = np.clip(1 - left * (left > _EXACT), 0, 1)
            result.explained_by[table.originals[is_explained], : named.shape[1]] = named
    return result


def _explained_by(table: TableGram, among: Array, explained: Array) -> tuple[Array, Array]:
    """Each explained group's `1 - R²` on the others `among`, and the columns of its main terms."""
    groups = table.groups
    basis = table.groups.columns(among)
    owners = np.repeat(np.arange(len(among)), groups.sizes[among])
    gram = table.correlations.block(basis, basis)
    inverse = -swept(gram, np.arange(len(basis)))
    overlaps = table.correlations.block(basis, slice(table.width))
    coefficients = mm(inverse, overlaps)
    block_diagonal = gram * (owners == owners[:, None])
    firsts = table.linear_columns[explained]
    left = 1 - blas.column_dots(overlaps[:, firsts], coefficients[:, firsts])
    weights = coefficients[:, firsts]
    energies = weights * mm(block_diagonal, weights)
    is_among = np.isin(explained, among)
    for i in np.flatnonzero(is_among | (groups.sizes[explained] > 1)).tolist():
        group = explained[i]
        own = groups.members[group]
        if is_among[i]:
            places = np.flatnonzero(among[owners] == group)
            residuals = np.linalg.inv(inverse[np.ix_(places, places)])
            energies[:, i] = 0
        else:
            residuals = table.correlations.block(own, own) - mm(
                overlaps[:, own].T, coefficients[:, own]
            )
            weights = mm(coefficients[:, own], table.parts[group])
            energies[:, i] = (weights * mm(block_diagonal, weights)).sum(axis=1)
        left[i] = table.part_variances(residuals, group).sum()
    terms = np.zeros((len(among), len(explained)))
    np.add.at(terms, owners, energies)
    named = np.argsort(-terms.round(9), axis=0, kind="stable")[:_MOST_NAMED]
    is_named = np.take_along_axis(terms, named, axis=0) > _NAMED_SHARE**2
    return left, np.where(is_named, table.originals[among][named], -1).T
