"""What some groups of columns leave unexplained, and what adding or swapping a group would gain.

With E the residuals of a group's columns and T what is to be reconstructed, adding the group
lowers the squared error by `trace(S⁻¹ H)`, where `S = EᵀE` and `H = (TᵀE)ᵀ (TᵀE)`. Unlike a
tableau, this holds only those small blocks, so a group's columns may depend on each other.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, qr

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ...sketching.orthogonal import thin_qr
from .._core.groups import Groups
from .column_model import ColumnModel

# A direction with less than this share of its group's residual is not relied on for a gain.
_WEAK = precision.JITTER


class Batch(NamedTuple):
    """Groups of about one size. Each has a row of columns, padded with one past the last."""

    groups: Array
    columns: Array


def batches_of(groups: Groups) -> list[Batch]:
    widths, batches = 2 ** np.ceil(np.log2(groups.sizes)), []
    for width in np.unique(widths):
        within = np.flatnonzero(widths == width)
        columns = np.full((len(within), groups.sizes[within].max()), len(groups.of_column))
        is_filled = np.arange(columns.shape[1]) < groups.sizes[within, None]
        columns[is_filled] = groups.columns(within)
        batches.append(Batch(within, columns))
    return batches


def _blocks(a: Array, b: Array, batch: Batch) -> Array:
    """`a[:, g]ᵀ b[:, g]` for each group g."""
    if batch.columns.shape[1] == 1:
        return blas.column_dots(a, b)[batch.columns, None]
    left = a.T[batch.columns]
    return left @ (left if a is b else b.T[batch.columns]).transpose(0, 2, 1)


@dataclass(frozen=True)
class Term:
    """One model, as `Q B + E`. Below its rows are the chosen columns' own directions."""

    model: ColumnModel
    batches: list[Batch]
    Q: Array
    B: Array
    E: Array
    #: The chosen columns that are independent, one for each column of Q, and the others.
    basis: Array
    idle: Array

    @classmethod
    def of(cls, model: ColumnModel, batches: list[Batch]) -> "Term":
        E, nothing = (
            np.asfortranarray(np.pad(model.columns, ((0, 0), (0, 1)))),
            np.zeros(0, np.intp),
        )
        return cls(model, batches, E[:, :0], E[:0], E, nothing, nothing)

    def plus(self, columns: Array) -> "Term":
        model, (height, n) = self.model, self.E.shape
        n_own = len(columns) * model.has_own_energy
        E, Q = np.zeros((height + n_own, n), order="F"), np.pad(self.Q, ((0, n_own), (0, 0)))
        E[:height] = self.E
        E[range(height, height + n_own), columns[:n_own]] = np.sqrt(
            model.own_energy[columns[:n_own]]
        )
        block = E[:, columns]
        blas.add_product(block, Q, mm(Q.T, block), -1.0)
        more, R, order = qr(block, mode="economic", pivoting=True, check_finite=False)
        rank = int(np.count_nonzero(R.diagonal() ** 2 > model.floor))
        B = mm(more[:, :rank].T, E)
        blas.add_product(E, more[:, :rank], B, -1.0)
        basis, idle = (
            np.append(self.basis, columns[order[:rank]]),
            np.append(self.idle, columns[order[rank:]]),
        )
        return Term(
            model,
            self.batches,
            np.hstack([Q, more[:, :rank]]),
            np.vstack([self.B, B]),
            E,
            basis,
            idle,
        )

    @cached_property
    def error(self) -> float:
        return self.model.span(self.basis).error if self.model.total else 0.0

    @cached_property
    def _counted(self) -> Array:
        return self.model.times_counted(self.E[: len(self.model.columns)])

    @cached_property
    def _grams(self) -> list[tuple[Array, Array]]:
        return [
            (_blocks(self.E, self.E, batch), _blocks(self._counted, self._counted, batch))
            for batch in self.batches
        ]

    @cached_property
    def _of_basis(self) -> tuple[Array, Array, Array]:
        counted = self.model.times_counted(self.Q[: len(self.model.columns)])
        duals = blas.invert_upper(np.triu(self.B[:, self.basis])).T
        return duals, blas.gram(counted), mm(counted.T, self._counted)

    def freed_by(self, columns: Array) -> Array:
        """The directions, in the coordinates of Q, that only these chosen columns span."""
        directions = thin_qr(self._of_basis[0][:, np.isin(self.basis, columns)])[0]
        others = mm(directions.T, self.B[:, np.setdiff1d(self.idle, columns)])
        others = others[:, blas.squared_norms(others) > self.model.floor]
        return mm(directions, null_space(others.T, _WEAK)) if others.size else directions

    def loss(self, columns: Array, freed: Array) -> float:
        own = self.model.counts_columns * self.model.own_energy[columns].sum()
        return float((freed * mm(self._of_basis[1], freed)).sum() + own)

    @cached_property
    def present_gains(self) -> tuple[Array, Array]:
        return self.gains()

    def gains(self, freed: Array | None = None) -> tuple[Array, Array]:
        """The gain of adding each group, and whether it is new. `freed` directions leave first."""
        n_groups = sum(len(batch.groups) for batch in self.batches)
        gains, is_new = np.zeros(n_groups), np.zeros(n_groups, bool)
        if freed is not None:
            _, energies, overlaps = self._of_basis
            W = mm(freed.T, self.B)
            M = mm(freed.T, overlaps) + mm(mm(mm(freed.T, energies), freed), W) / 2
        own_energy = np.append(self.model.own_energy, 0)
        for batch, (S, H) in zip(self.batches, self._grams, strict=True):
            if freed is not None:
                cross = _blocks(W, M, batch)
                S, H = S + _blocks(W, W, batch), H + cross + cross.transpose(0, 2, 1)
            own, unit = own_energy[batch.columns][:, :, None], np.eye(S.shape[1])
            S = S + own * unit
            if self.model.counts_columns and self.model.has_own_energy:
                H = H + own * S + S * own.transpose(0, 2, 1) - own**2 * unit
            sizes = S.diagonal(0, 1, 2).max(axis=1)
            is_new[batch.groups] = sizes > self.model.floor
            if self.model.total:
                S += (_WEAK * sizes + self.model.floor)[:, None, None] * unit
                gains[batch.groups] = (H / S if len(unit) == 1 else np.linalg.solve(S, H)).trace(
                    0, 1, 2
                )
        return gains, is_new

    def ranks(self) -> Array:
        """How many directions each group has."""
        ranks = np.zeros(sum(len(batch.groups) for batch in self.batches))
        for batch, (S, _) in zip(self.batches, self._grams, strict=True):
            values = np.linalg.eigvalsh(S)
            ranks[batch.groups] = (values > _WEAK * values[:, -1:]).sum(axis=1)
        return ranks


@dataclass(frozen=True)
class GroupState:
    """The first term says what is new: under a ridge penalty, even a copy would seem to be."""

    groups: Groups
    chosen: tuple[int, ...]
    terms: list[Term]

    def plus(self, *more: int) -> "GroupState":
        if not more:
            return self
        columns = self.groups.columns(more)
        return GroupState(self.groups, self.chosen + more, [t.plus(columns) for t in self.terms])

    @cached_property
    def error(self) -> float:
        return sum(term.error for term in self.terms)

    def adding_gains(self) -> Array:
        """Minus infinity for a group that is in, or adds nothing."""
        return self._summed([term.present_gains for term in self.terms])

    def dropping(self, group: int) -> tuple[float, Array]:
        """The loss, and the gains of adding each other group after it."""
        columns = self.groups.members[group]
        loss, parts = 0.0, []
        for term in self.terms:
            # A term that only says what is new is not worth updating for a guess.
            freed = term.freed_by(columns) if term.model.total else None
            loss += 0.0 if freed is None else term.loss(columns, freed)
            parts.append(term.present_gains if freed is None else term.gains(freed))
        return loss, self._summed(parts)

    def losses(self, groups: list[int]) -> Array:
        members = (self.groups.members[group] for group in groups)
        return np.array([sum(t.loss(c, t.freed_by(c)) for t in self.terms) for c in members])

    def is_needed(self, group: int) -> bool:
        """Whether the span would shrink without it."""
        return self.terms[0].freed_by(self.groups.members[group]).size > 0

    def _summed(self, parts: list[tuple[Array, Array]]) -> Array:
        gains = np.where(parts[0][1], np.sum([gains for gains, _ in parts], axis=0), -np.inf)
        gains[list(self.chosen)] = -np.inf
        return gains
