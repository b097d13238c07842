"""Which of very many columns are worth a place in a tableau.

A tableau of n columns has n² entries. So one pass over the model works out only each column's gain
of being added and its best exchange, by the formulas of `tableau.py`. The *pool* of candidates
takes the best of both.
"""

from typing import NamedTuple

import numpy as np

from ..._core.groups import Groups
from ..._core.sampling import draw_without_replacement, in_order_without_repeats
from ..._numeric import blas
from ..._numeric.blas import Array, adjoint, mm
from ..._numeric.memory import slices
from .column_model import ColumnModel, Span
from .tableau import exchange_gains

# The entries of a block of columns, which goes through several steps while it is in the cache.
BLOCK_ENTRIES = 2**18
# However large they are. Their columns' own gains are a rough guide to a group's.
_FEWEST_GROUPS = 8


class _Gains:
    """What a tableau of all columns would hold in its diagonals and its chosen rows."""

    def __init__(self, model: ColumnModel, span: Span) -> None:
        model, span, self.unit = model.coarsened(span)
        self.model, self.span = model, span
        self.inverse = blas.invert_upper(span.R)
        counted = model.times_counted(mm(span.Q, adjoint(self.inverse)))
        self.weighted_duals = adjoint(model.counted_times(counted))
        dual_norms = blas.squared_norms(self.inverse.T)
        own = model.own_energy[span.chosen] * dual_norms
        self.norms = -dual_norms
        self.overlaps = blas.squared_norms(counted) + model.counts_columns * own * (2 - own)

    def of(self, part: slice, leaving: slice | None) -> tuple[Array, Array, Array | None]:
        """Squared residuals, gains of adding, and a row of gains of exchanges for each column."""
        model, own = self.model, self.model.own_energy[part]
        B, E = model.residuals(self.span, model.columns[:, part].copy(order="F"))
        norms = blas.squared_norms(E) + own
        overlaps = blas.squared_norms(model.times_counted(E))
        if model.has_own_energy:
            norms += blas.squared_norms(mm(self.span.own_rows, B))
            overlaps += model.counts_columns * own * (2 * norms - own)
        adding = np.full(len(norms), -np.inf)
        np.divide(overlaps * self.unit, norms, out=adding, where=norms > model.floor)
        if leaving is None:
            return norms, adding, None
        chosen = self.norms[leaving], self.overlaps[leaving]
        others = np.maximum(norms, model.floor), overlaps
        # In Fortran's order, each column's best partner is found along contiguous memory.
        W, M = (np.empty((len(chosen[0]), len(norms)), B.dtype, "F") for _ in range(2))
        blas.add_product(W, self.inverse[leaving], B, keep=0.0)
        blas.add_product(M, self.weighted_duals[leaving], E, keep=0.0)
        if model.counts_columns and model.has_own_energy:
            M += W * own
        return norms, adding, exchange_gains(W, M, chosen, others).T


class Prospects(NamedTuple):
    """What each column would gain by entering the chosen set."""

    #: Its squared residual, and the gain of adding it.
    residuals: Array
    adding: Array
    #: The gain of its best exchange, in some unit, and the place of the column that would leave.
    exchanging: Array
    partners: Array


def prospects(models: list[ColumnModel], spans: list[Span], leaving: slice | None) -> Prospects:
    terms = [_Gains(*pair) for pair in zip(models, spans, strict=True)]
    n = models[0].columns.shape[1]
    residuals, adding, best = np.zeros((3, n))
    partners = np.zeros(n, np.intp)
    for part in slices(n, max(256, BLOCK_ENTRIES // len(models[0].columns))):
        swaps: Array | None = None
        for term in terms:
            residuals[part], gains, more = term.of(part, leaving)
            adding[part] += gains
            if more is not None:
                swaps = more if swaps is None else swaps + more * (term.unit / terms[0].unit)
        if swaps is not None:
            partners[part] = swaps.argmax(axis=1)
            best[part] = swaps[np.arange(len(swaps)), partners[part]]
    return Prospects(residuals, adding, best, partners)


def promising_groups(
    models: list[ColumnModel], spans: list[Span], groups: Groups, is_open: Array, n_columns: int
) -> Array:
    """Open groups with about `n_columns` in all, ranked by their columns' separate gains."""
    # Terms whose spans have other columns cannot be added up exchange by exchange.
    counted = [pair for pair in zip(models, spans, strict=True) if pair[0].total]
    each = [prospects([m], [s], slice(None) if len(s.chosen) else None) for m, s in counted]
    adding = np.zeros(len(groups.of_column))
    for found in each:
        adding += np.maximum(found.adding, 0)
    if not models[0].total:  # the first term only says which columns are independent
        adding *= prospects(models[:1], spans[:1], None).adding > -np.inf
    gains = np.bincount(groups.of_column, adding)
    scores = [gains, gains / groups.relative_costs]
    candidates = np.flatnonzero(is_open)
    orders = [_largest(score, candidates, n_columns) for score in scores]
    if each and len(counted[-1][1].chosen):
        columns = np.flatnonzero(is_open[groups.of_column])
        hopeful = _largest(each[-1].exchanging, columns, 8 * n_columns)
        orders.append(groups.of_column[hopeful[_by_turns(each[-1].partners[hopeful])]])
    turns = np.concatenate([np.arange(len(order)) for order in orders])
    merged = in_order_without_repeats(np.concatenate(orders)[np.argsort(turns, kind="stable")])
    n_groups = np.searchsorted(np.cumsum(groups.sizes[merged]), n_columns)
    return merged[: max(n_groups, _FEWEST_GROUPS)]


def promising_columns(
    models: list[ColumnModel],
    spans: list[Span],
    is_open: Array,
    count: int,
    leaving: slice | None,
    rng: np.random.Generator,
) -> Array:
    """Candidates for exchanges with the chosen columns that are `leaving`, or else for growth."""
    found = prospects(models, spans, leaving)
    return pool_of(found, is_open, count, rng, for_growth=leaving is None)


def pool_of(
    found: Prospects, is_open: Array, count: int, rng: np.random.Generator, *, for_growth: bool
) -> Array:
    """Open columns: a quarter by their gain of being added, the rest for exchanges or variety."""
    residuals, adding, best, partners = found
    candidates = np.flatnonzero(is_open)
    by_gain = _largest(adding, candidates, count)
    if for_growth:
        # The best ones are much alike, and the first to be taken would spoil the others.
        others = draw_without_replacement(residuals * is_open, count, rng)
    else:
        hopeful = _largest(best, candidates, 8 * count)
        others = hopeful[_by_turns(partners[hopeful])]
    return in_order_without_repeats(by_gain[: count // 4], others[:count], by_gain[:count])[:count]


def _largest(scores: Array, among: Array, count: int) -> Array:
    if count < len(among):
        among = np.sort(among[np.argpartition(-scores[among], count)[:count]])
    return among[np.argsort(-scores[among], kind="stable")]


def _by_turns(groups: Array) -> Array:
    """The first of each group, then the second of each, and so on."""
    order = np.argsort(groups, kind="stable")
    turns = np.empty(len(order), np.intp)
    turns[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return np.argsort(turns, kind="stable")
