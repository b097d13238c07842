"""Some chosen groups of columns, and what adding, dropping or exchanging a group would gain.

A group moves in a tableau one column at a time. Its gain is `trace(S⁻¹ H)` on its own small block,
and the blocks of all groups of about one size are solved at once.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, qr

from ..._core.groups import Groups
from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._numeric.memory import require_memory
from .column_model import ColumnModel, Span
from .tableau import Tableau

# A direction with less than this share of its group's residual is not relied on for a gain.
_WEAK = precision.JITTER
# Work is counted in moves in a small tableau, each of which costs about a millisecond of the
# interpreter's time. A tableau of this many columns doubles that.
_WIDE_TABLEAU = 900
# One such move takes as long as solving so many entries of the groups' blocks.
_ENTRIES_OF_A_MOVE = 8000


class Batch(NamedTuple):
    """Groups of about one size. Each has a row of columns, padded with its first."""

    groups: Array
    columns: Array
    is_filled: Array

    @classmethod
    def of(cls, groups: Groups, within: Array) -> "Batch":
        sizes = groups.sizes[within, None]
        steps = np.arange(sizes.max())
        is_filled = steps < sizes
        return cls(
            within, groups.in_order[groups.starts[within, None] + steps * is_filled], is_filled
        )


def batches_of(groups: Groups, among: Array) -> list[Batch]:
    """The groups by size. Wider batches take in narrower groups while the padding costs little."""
    classes = np.ceil(np.log2(groups.sizes[among]))
    parts: list[Array] = []
    for level in np.unique(classes)[::-1]:
        within = among[classes == level]
        if parts and len(within) * groups.sizes[parts[-1]].max() ** 2 < _ENTRIES_OF_A_MOVE / 4:
            within = np.append(parts.pop(), within)
        parts.append(within)
    return [Batch.of(groups, np.sort(within)) for within in parts]


def independent_span(model: ColumnModel, columns: Array) -> Span:
    """The span of as many of the columns as are independent."""
    if len(columns) == 0:
        return model.span(columns)
    span = model.span(columns)
    if len(span.R) == len(columns) and (span.R.diagonal() ** 2 > model.floor).all():
        return span
    R, order = qr(span.R, mode="r", pivoting=True, check_finite=False)
    return model.span(columns[order[: np.count_nonzero(R.diagonal() ** 2 > model.floor)]])


class Freed(NamedTuple):
    """For each leaving group: the directions that only it spans, as rows over all columns."""

    losses: Array
    #: Dropping the group adds `rowsᵀ rows` to S, and `rowsᵀ overlaps` and its transpose to H.
    rows: Array
    overlaps: Array


class Term:
    """One model's tableau. A chosen column that depends on the others stays out of it, idle."""

    def __init__(self, tableau: Tableau, places: Array, floor: float, *, counts: bool) -> None:
        """`places` maps columns to the tableau. Unless it `counts`, it only tells what is new."""
        self.tableau = tableau
        self.places = places
        self.floor = floor
        self.counts = counts
        self._idle: list[int] = []
        self._is_doubtful = False

    @classmethod
    def of(cls, model: ColumnModel, span: Span, chosen: Array, others: Array) -> "Term":
        idle = np.setdiff1d(chosen, span.chosen)
        pool = np.concatenate([span.chosen, idle, others])
        require_memory(40 * len(pool) ** 2, f"Comparing groups of {len(pool):,} columns in all")
        places = np.zeros(model.columns.shape[1], np.intp)
        places[pool] = np.arange(len(pool))
        tableau = model.tableau(span, pool[len(span.chosen) :])
        term = cls(tableau, places, model.floor, counts=model.total > 0)
        term._idle = places[idle].tolist()
        return term

    def copy(self) -> "Term":
        twin = copy.copy(self)
        twin.tableau = self.tableau.copy()
        twin._idle = self._idle.copy()
        return twin

    @property
    def is_stale(self) -> bool:
        return self._is_doubtful or self.tableau.is_stale

    def add(self, columns: Array) -> None:
        self._take_in(self.places[columns].tolist())

    def _take_in(self, waiting: list[int]) -> None:
        tableau = self.tableau
        while waiting:
            place = waiting[tableau.norms[waiting].argmax()] if waiting[1:] else waiting[0]
            waiting.remove(place)
            if tableau.norms[place] > tableau.floors[place]:
                tableau.move(place)
                continue
            self._idle.append(place)
            # Too small to be trusted, and yet too large for rounding.
            rounding = max(precision.RESOLVED_IN_SINGLE * tableau.floors[place], self.floor)
            self._is_doubtful |= tableau.norms[place] > rounding

    def drop(self, columns: Array) -> None:
        for place in self.places[columns].tolist():
            if place in self._idle:
                self._idle.remove(place)
            elif self.tableau.norms[place] < 0:
                self.tableau.move(place)
            else:
                self._is_doubtful = True
        waiting, self._idle = self._idle, []
        self._take_in(waiting)

    def freed(self, leaving: Batch) -> Freed:
        """What dropping each group would do. The loss is too high if idle columns would step in."""
        entries = self.tableau.entries
        places = self.places[leaving.columns]
        is_in = leaving.is_filled & (self.tableau.norms[places] < 0)
        owners = np.nonzero(is_in)[0]
        rows = entries[:, places[is_in]]
        own = rows[:, :, places[is_in]] * (owners == owners[:, None])
        if places.shape[1] == 1:
            roots = (-own[0].diagonal()[:, None]) ** -0.5
            energies = roots**2 * own[1]
            rows *= roots
            rows[1] += energies.diagonal()[:, None] / 2 * rows[0]
        else:
            roots = blas.invert_upper(blas.cholesky(-own[0])).T
            energies = mm(roots, mm(own[1], roots.T))
            rows[0] = mm(roots, rows[0])
            rows[1] = blas.add_product(mm(roots, rows[1]), energies, rows[0], 0.5)
        if not is_in.all():
            rows, packed = np.zeros((2, is_in.size, rows.shape[2])), rows
            rows[:, is_in.ravel()] = packed
        losses = np.bincount(owners, energies.diagonal(), len(places))
        return Freed(losses, *rows.reshape(2, *places.shape, -1))

    def gains(self, batch: Batch, freed: Freed | None) -> tuple[Array, Array]:
        """The gain of adding each group, after each `freed` one, and whether its span is new."""
        tableau = self.tableau
        places = self.places[batch.columns]
        least = tableau.floors[places]
        if places.shape[1] == 1:
            at = places[:, 0]
            S, H = tableau.norms[at], tableau.overlaps[at]
            if freed is not None:
                rows, overlaps = freed.rows[:, :, at], freed.overlaps[:, :, at]
                S = S + np.einsum("irj,irj->ij", rows, rows)
                H = H + 2 * np.einsum("irj,irj->ij", rows, overlaps)
            return H / np.maximum(S, least[:, 0]), least[:, 0] < S
        if not self.counts:
            return np.zeros(len(places)), (tableau.norms[places] > least).any(axis=1)
        both = tableau.entries[:, places[:, :, None], places[:, None]]
        S, H = both * (batch.is_filled[:, :, None] & batch.is_filled[:, None])
        if freed is not None:
            rows, overlaps = (
                (each[:, :, places] * batch.is_filled).transpose(0, 2, 1, 3).copy()
                for each in freed[1:]
            )
            S = S + rows.swapaxes(2, 3) @ rows
            H = H + 2 * (rows.swapaxes(2, 3) @ overlaps)  # under the trace, as good as the sum
        diagonal = np.einsum("...ii->...i", S)
        is_new = (diagonal > least).any(axis=-1)
        rounding = np.maximum(precision.RESOLVED_IN_SINGLE * least, self.floor)
        diagonal += _WEAK * np.abs(diagonal).max(axis=-1, keepdims=True) + rounding
        return np.linalg.solve(S, H).trace(0, -2, -1), is_new

    def is_needed(self, columns: Array) -> bool:
        """Whether the span would shrink without these chosen columns. The tableau must be fresh."""
        own = self.places[columns]
        active = np.setdiff1d(own, self._idle)
        others = np.setdiff1d(self._idle, own).astype(np.intp)
        if len(others) < len(active) or len(active) == 0:
            return len(active) > 0
        weights = self.tableau.entries[0][np.ix_(active, others)]
        weights = weights / np.sqrt(-self.tableau.norms[active, None])
        weights = weights[:, blas.squared_norms(weights) > self.floor]
        return weights.size == 0 or null_space(weights.T, _WEAK).size > 0


class GroupState:
    """The chosen groups, with a tableau for each term of the error.

    The first term says which columns are new: under a ridge penalty, even a copy would seem to be.
    """

    def __init__(
        self, groups: Groups, terms: list[Term], chosen: Sequence[int], pool: Array
    ) -> None:
        """`pool` holds the groups that the tableaux have, the chosen ones among them."""
        self.groups = groups
        self.terms = terms
        self.chosen = list(chosen)
        self.pool = pool
        self.is_fresh = True
        self.batches = batches_of(groups, pool)
        self._order = np.argsort(np.concatenate([pool[:0], *(b.groups for b in self.batches)]))

    @classmethod
    def of(
        cls,
        models: list[ColumnModel],
        spans: list[Span],
        groups: Groups,
        chosen: Sequence[int],
        candidates: Array,
    ) -> "GroupState":
        candidates = np.setdiff1d(candidates, chosen)
        columns = groups.columns(chosen)
        others = np.flatnonzero(np.isin(groups.of_column, candidates))
        terms = [Term.of(*pair, columns, others) for pair in zip(models, spans, strict=True)]
        return cls(groups, terms, chosen, np.union1d(candidates, chosen).astype(np.intp))

    @cached_property
    def step_work(self) -> tuple[float, float]:
        """The work of a move, and that of judging all exchanges of one chosen group."""
        n_columns = self.groups.sizes[self.pool].sum()
        n_entries = sum(len(batch.groups) * batch.columns.shape[1] ** 2 for batch in self.batches)
        moving = len(self.terms) * (1 + (n_columns / _WIDE_TABLEAU) ** 2)
        return moving, n_entries / _ENTRIES_OF_A_MOVE

    def copy(self) -> "GroupState":
        twin = copy.copy(self)
        twin.terms = [term.copy() for term in self.terms]
        twin.chosen = self.chosen.copy()
        return twin

    @property
    def error(self) -> float:
        return sum(term.tableau.error for term in self.terms)

    @property
    def is_stale(self) -> bool:
        return any(term.is_stale for term in self.terms)

    def add(self, group: int) -> None:
        self.chosen.append(group)
        self.is_fresh = False
        for term in self.terms:
            term.add(self.groups.members[group])

    def drop(self, group: int) -> None:
        self.chosen.remove(group)
        self.is_fresh = False
        for term in self.terms:
            term.drop(self.groups.members[group])

    def adding_gains(self) -> Array:
        """The gain of adding each group of the pool: -inf if it is in, or adds nothing."""
        return self._gains([None] * len(self.terms))

    def losses(self, leaving: Array) -> Array:
        """The loss of dropping each of these groups."""
        batch = Batch.of(self.groups, leaving)
        return sum((term.freed(batch).losses for term in self.terms), np.zeros(len(leaving)))

    def exchanging(self, leaving: Array) -> tuple[Array, Array]:
        """The loss of dropping each of these, and the gains of adding each of the pool after it."""
        batch = Batch.of(self.groups, leaving)
        freed = [term.freed(batch) if term.counts else None for term in self.terms]
        losses = sum((each.losses for each in freed if each), np.zeros(len(leaving)))
        return losses, self._gains(freed)

    def _gains(self, freed: Sequence[Freed | None]) -> Array:
        parts = [np.zeros(0)] * (not self.batches)
        for batch in self.batches:
            gains, is_new = self.terms[0].gains(batch, freed[0])
            for term, each in zip(self.terms[1:], freed[1:], strict=True):
                gains = gains + term.gains(batch, each)[0]
            parts.append(np.where(is_new, gains, -np.inf))
        gains = np.concatenate(parts, axis=-1)[..., self._order] if parts[1:] else parts[0]
        gains[..., np.searchsorted(self.pool, self.chosen)] = -np.inf
        return gains
