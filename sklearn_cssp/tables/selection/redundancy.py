"""Dropping what the other columns explain, and keeping all that they do not."""

import numpy as np

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._numeric.precision import JITTER
from ...linalg._exchange.tableau import Tableau
from .gram import TableGram, swept

_MOST_RESTARTS = 20


def without_redundancy(table: TableGram, max_vif: float, included: Array, excluded: Array) -> Array:
    """The groups to keep. Numeric ones are settled first, among themselves."""
    share, is_open = (
        max(1 / max_vif, precision.RESOLVED_BY_SQUARES),
        np.ones(len(table.groups), bool),
    )
    is_open[excluded] = False
    is_fixed, numeric = (
        np.isin(np.arange(len(is_open)), included),
        np.flatnonzero(is_open & table.is_numeric),
    )
    columns, is_kept = table.linear_columns[numeric], is_open.copy()
    is_kept[numeric] = _within_both_bounds(
        table.gram[np.ix_(columns, columns)], share, is_fixed[numeric]
    )
    is_curved = bool((table.groups.sizes[table.is_numeric] > 1).any())
    if is_curved:
        _drop_explained(
            table, share, is_kept, is_open & table.is_numeric, table.is_numeric & ~is_fixed
        )
    _drop_explained(table, share, is_kept, is_open, ~table.is_numeric & ~is_fixed)
    return np.flatnonzero(is_kept)


def _within_both_bounds(gram: Array, share: float, is_fixed: Array) -> Array:
    """A mask of columns that each leave more than `share` of themselves to the other kept ones.

    All others leave less. Each step raises `det(gram[kept, kept]) / share ** n_kept`, so it ends.
    Earlier columns enter first and leave last.
    """
    n, is_kept = len(gram), is_fixed.copy()
    for _ in range(_MOST_RESTARTS):  # until fresh numbers confirm the updated ones
        start = swept(gram, np.flatnonzero(is_kept), JITTER * is_fixed.any())
        tableau, n_steps = Tableau(np.stack([start, np.zeros((n, n))]), np.zeros(n), 0.0), 0
        while True:
            # A kept column has minus its VIF there, and any other its unexplained share.
            leaving = np.flatnonzero(
                is_kept & ~is_fixed & (-tableau.g * share > 1 + precision.SUM_ROUNDING)
            )
            entering = np.flatnonzero(~is_kept & (tableau.g > share * (1 + precision.SUM_ROUNDING)))
            if not (len(leaving) or len(entering)):
                break
            tableau.move(j := int(leaving[-1] if len(leaving) else entering[0]))
            is_kept[j], n_steps = not is_kept[j], n_steps + 1
        if n_steps == 0:
            break
    return is_kept


def _drop_explained(
    table: TableGram, share: float, is_kept: Array, among: Array, movable: Array
) -> None:
    """Drop each movable group that is explained, if all that were dropped then still are."""
    groups, candidates = table.groups, np.flatnonzero(is_kept & among & movable)[::-1]
    if len(candidates) == 0:
        return
    state = swept(table.gram, groups.columns(np.flatnonzero(is_kept & among)), 10 * JITTER)
    for group in candidates:
        own = groups.members[group]
        residuals = np.linalg.inv(-state[np.ix_(own, own)])
        if not _is_explained(table, group, residuals, share):
            continue
        change = mm(residuals, state[own])
        if all(
            _is_explained(
                table,
                other,
                state[np.ix_(theirs, theirs)] + state[np.ix_(own, theirs)].T @ change[:, theirs],
                share,
            )
            for other in np.flatnonzero(among & movable & ~is_kept).tolist()
            for theirs in [groups.members[other]]
        ):
            blas.add_product(state, state[own].T, change)
            state[own], state[:, own] = change, change.T
            state[np.ix_(own, own)], is_kept[group] = residuals, False


def _is_explained(table: TableGram, group: int, residuals: Array, share: float) -> bool:
    """As a whole, and also on average over its levels, so that rare ones are not lost unseen."""
    parts, sizes = table.parts[group], table.part_variances(table.gram, group)
    left = (parts * (residuals @ parts)).sum(axis=0)
    allowed = max(share, 1e3 * JITTER)
    return bool(left.sum() <= allowed and np.mean(left / np.maximum(sizes, JITTER)) <= allowed)
