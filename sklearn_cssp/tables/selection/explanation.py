"""How each column of a table relates to the kept ones."""

from typing import NamedTuple

import numpy as np

from ..._numeric.blas import Array, mm
from ..._numeric.precision import JITTER
from .gram import TableGram, swept

# A kept column is named if its term has this share of the explained column's deviation.
_NAMED_SHARE, _MOST_NAMED = 0.1, 5


class Relations(NamedTuple):
    """For each column of the table; NaN where the number does not apply."""

    vif: Array
    r2: Array
    #: The places of the kept columns that explain it, the largest term first, padded with -1.
    explained_by: Array


def relations(
    table: TableGram | None, kept: Array, n_columns: int, *, is_by_kind: bool
) -> Relations:
    """`kept` are places in the table. `is_by_kind` lets only numeric columns explain such."""
    result = Relations(
        np.full(n_columns, np.nan),
        np.full(n_columns, np.nan),
        np.full((n_columns, _MOST_NAMED), -1),
    )
    if table is None:
        return result
    groups, kept = table.groups, table.groups_of(kept)
    numeric = kept[table.is_numeric[kept]]
    linear = table.linear_columns[numeric]
    inverse = swept(table.gram[np.ix_(linear, linear)], np.arange(len(linear)), 0.0)
    result.vif[table.originals[numeric]] = np.maximum(-inverse.diagonal(), 1)
    is_apart = table.is_numeric & is_by_kind
    for explaining, explained in ((numeric, is_apart), (kept, ~is_apart)):
        if not explained.any():
            continue
        basis = groups.columns(explaining)
        state, owners = swept(table.gram, basis), groups.of_column[basis]
        within = table.gram[np.ix_(basis, basis)] * (owners == owners[:, None])
        for group in np.flatnonzero(explained).tolist():
            own, j = groups.members[group], table.originals[group]
            if group in explaining:
                residuals = np.linalg.inv(-state[np.ix_(own, own)])
                left = (table.parts[group] * (residuals @ table.parts[group])).sum()
            else:
                left = table.part_variances(state, group).sum()
                weights = mm(state[np.ix_(basis, own)], table.parts[group])
                energies = (
                    weights**2 if len(basis) == len(explaining) else weights * mm(within, weights)
                )
                terms = np.bincount(owners, energies.sum(axis=1), len(groups))
                named = np.argsort(-terms.round(9), kind="stable")[:_MOST_NAMED]
                named = named[terms[named] > _NAMED_SHARE**2]
                result.explained_by[j, : len(named)] = table.originals[named]
            result.r2[j] = np.clip(1 - left * (left > 100 * JITTER), 0, 1)
    return result
