"""What the kept columns can rebuild of another from the values that each row really has."""

from functools import cache

import numpy as np
from scipy import sparse

from ..._core.moments import Sums
from ..._numeric import blas
from ..._numeric.blas import Array, mm
from ..._numeric.memory import slices
from ..._numeric.precision import JITTER
from ..gaps import inverse_covariance
from ..moments import Moments
from .gram import TableGram

# The multiplications for one judgement. Beyond them, some of the patterns of gaps stand for all.
_MOST_WORK = 1e9


class OwnRows:
    def __init__(self, table: TableGram, moments: Moments) -> None:
        self._table = table
        self._moments = moments
        self._sources = table.sources[: table.width]
        self._gaps = moments.gaps[:, self._sources]
        self._is_uncertain = self._gaps.any(axis=0) & moments.is_estimated[self._sources]
        self._own_gram = cache(self._gram_of_known_rows)

    def has_estimates(self, groups: Array) -> bool:
        return bool(self._is_uncertain[self._table.groups.columns(groups)].any())

    def residuals(self, kept: Array, groups: Array) -> list[Array]:
        """For each group, the variances that the kept ones leave of its parts, as shares of all."""
        table = self._table
        basis = self._table.groups.columns(kept)
        within = table.gram[np.ix_(basis, basis)]
        inverse = inverse_covariance(within, JITTER) if len(basis) else within
        left, weights = [], []
        for group in groups.tolist():
            own = table.groups.members[group]
            weights.append(mm(inverse, overlaps := table.gram[np.ix_(basis, own)]))
            left.append(
                table.part_variances(
                    table.gram[np.ix_(own, own)] - mm(overlaps.T, weights[-1]), group
                )
            )
            weights[-1] = mm(weights[-1], table.parts[group])
        if self.has_estimates(kept) and len(groups):
            owners = np.repeat(table.linear_columns[groups], [*map(len, left)])
            losses = self._gap_losses(basis, inverse, np.hstack(weights), owners)
            left = list(map(np.add, left, np.split(losses, np.cumsum([*map(len, left)])[:-1])))
        for i in np.flatnonzero(~table.is_numeric[groups] & (table.missing[groups] > 0)):
            left[i] = self._left_on_known_rows(basis, groups[i])
        return left

    def _gap_losses(self, basis: Array, inverse: Array, weights: Array, owners: Array) -> Array:
        """What the gaps in the basis add to each regression's error, on the rows of its column.

        Given the rest of a row, the covariance of its gaps is the inverse of their block there.
        """
        uncertain = np.flatnonzero(self._is_uncertain[basis])
        packed, kinds = np.unique(
            np.packbits(self._gaps[:, basis[uncertain]], axis=1), axis=0, return_inverse=True
        )
        patterns = np.unpackbits(packed, axis=1, count=len(uncertain)).astype(bool)
        rows = sparse.csr_array((self._moments.weights, (kinds.ravel(), np.arange(len(kinds)))))
        shares = rows @ (1.0 * ~self._gaps[:, owners])
        counts = patterns.sum(axis=1)
        step = int(((counts + float(len(owners))) * counts**2).sum() / _MOST_WORK) + 1
        is_used = (counts > 0) & (np.arange(len(counts)) % step == step - 1)
        total = np.zeros(len(owners))
        for count in np.unique(counts[is_used]).tolist():
            alike = np.flatnonzero(is_used & (counts == count))
            for part in slices(len(alike), max(2**21 // (count * (count + len(owners))), 1)):
                columns = uncertain[np.nonzero(patterns[alike[part]])[1].reshape(-1, count)]
                own = weights[columns]
                solved = np.linalg.solve(inverse[columns[:, :, None], columns[:, None]], own)
                total += ((own * solved).sum(axis=1) * shares[alike[part]]).sum(axis=0)
        seen = np.where((seen := shares[is_used].sum(axis=0)) > 0, seen, 1)
        return (
            total / seen * shares[counts > 0].sum(axis=0) / np.maximum(shares.sum(axis=0), JITTER)
        )

    def _gram_of_known_rows(self, group: int) -> Array:
        table, moments = self._table, self._moments
        is_known = ~self._gaps[:, table.linear_columns[group]]
        sums = Sums.empty(table.width)
        sums.add(
            moments.numbers[is_known][:, self._sources] * table.factors[: table.width],
            moments.weights[is_known],
        )
        return sums.covariance()

    def _left_on_known_rows(self, basis: Array, group: int) -> Array:
        """For a category, whose gaps hold no estimate that the whole covariance could rest on."""
        gram = self._own_gram(group)
        own = self._table.groups.members[group]
        residuals = within = gram[np.ix_(own, own)]
        if len(basis):
            overlaps = gram[np.ix_(basis, own)]
            system = gram[np.ix_(basis, basis)] + JITTER * np.eye(len(basis))
            residuals = within - mm(overlaps.T, blas.solve_semidefinite(system, overlaps))
        total = self._table.part_variances(within, group).sum()
        return (
            self._table.part_variances(residuals, group) / total
            if total > JITTER
            else self._table.part_variances(self._table.gram[np.ix_(own, own)], group)
        )
