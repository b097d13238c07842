"""The correlations of an encoded table, in an order that owes nothing to the user's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..._numeric import blas, precision
from ..._numeric.blas import Array, lapack, mm
from ..._numeric.precision import JITTER
from ...linalg._core.groups import Groups
from ...linalg._core.sampling import first_wins


@dataclass(frozen=True)
class TableGram:
    """Only of the columns that give numbers. They are the groups here, the most preferred first."""

    #: The correlations of the encoded columns, and their products with the targets.
    gram: Array
    overlaps: Array
    targets_gram: Array
    groups: Groups
    #: For each group: what it consists of, as combinations of its columns, of total variance 1.
    parts: list[Array]
    #: For each group: its place in the table, whether it is numeric, and its share of gaps.
    originals: Array
    is_numeric: Array
    missing: Array
    #: For each encoded column: where it was before, and what it was multiplied by.
    sources: Array
    factors: Array

    @classmethod
    def of(
        cls,
        covariance: Array,
        parts: list[Array],
        kinds: tuple[Array, Array],
        missing: Array,
        n_rows: float,
    ) -> "TableGram":
        """`kinds` says for each column whether it is numeric, and whether it is a plain number."""
        widths = np.array([len(part) for part in parts])
        originals, n = np.flatnonzero(widths), int(widths.sum())
        lengths = np.sqrt(np.maximum(covariance.diagonal()[:n], 0))
        factors = np.divide(1, lengths, out=np.zeros(n), where=lengths > 0)
        unit = np.trace(covariance[n:, n:]) or 1.0
        gram, overlaps = (
            covariance[:n, :n] * factors * factors[:, None],
            covariance[:n, n:] * factors[:, None] / unit**0.5,
        )
        groups = Groups(np.repeat(np.arange(len(originals)), widths[originals]))
        own = [
            parts[j] * lengths[columns, None]
            for j, columns in zip(originals, groups.members, strict=True)
        ]
        own = [
            part / (_variances(gram, columns, part).sum() ** 0.5 or 1.0)
            for part, columns in zip(own, groups.members, strict=True)
        ]

        known = 1 - missing[originals]
        relevance = (
            np.array([_explained(gram, overlaps, columns) for columns in groups.members]) * known
        )
        centrality = np.bincount(groups.of_column, blas.squared_norms(gram)) / groups.sizes
        keys = centrality / n, kinds[1][originals], known, relevance
        order = np.lexsort([-np.round(np.asarray(key, float), 9) for key in keys])
        sources = groups.columns(order)
        # Each column points the way of the first, so that a negative unit changes nothing.
        signs = np.where(gram[sources[0], sources] < 0, -1.0, 1.0)
        groups = Groups(np.repeat(np.arange(len(order)), groups.sizes[order]), n_rows=n_rows)
        return cls(
            gram[np.ix_(sources, sources)] * signs * signs[:, None],
            overlaps[sources] * signs[:, None],
            covariance[n:, n:] / unit,
            groups,
            [
                own[g] * signs[columns, None]
                for g, columns in zip(order, groups.members, strict=True)
            ],
            originals[order],
            kinds[0][originals[order]],
            missing[originals[order]],
            sources,
            factors[sources] * signs,
        )

    def groups_of(self, columns: Array) -> Array:
        """Those of the table's columns that are groups here."""
        return np.flatnonzero(np.isin(self.originals, columns))

    @cached_property
    def linear_columns(self) -> Array:
        """The first column of each group, which for a numeric one is its value."""
        return np.cumsum(self.groups.sizes) - self.groups.sizes

    def part_variances(self, gram: Array, group: int) -> Array:
        """Under this Gram matrix, or that of the group's residuals."""
        return _variances(gram, self.groups.members[group], self.parts[group])

    def factor(self) -> tuple[Array, Array]:
        """Few rows with the inner products of the columns and of the targets."""
        whole = np.block([[self.gram, self.overlaps], [self.overlaps.T, self.targets_gram]])
        ties = first_wins(len(whole))
        pivoted = blas.pivoted_cholesky(whole * ties * ties[:, None], precision.GRAM_FLOOR)
        rows = np.ascontiguousarray(blas.unpivoted(*pivoted) / ties)
        return rows[:, : len(self.gram)], rows[:, len(self.gram) :]

    def as_parts(self, columns: Array, weights: Array) -> Array:
        """The parts of all groups, from their columns. Each group gets the energy of its weight."""
        if len(self.groups) == len(self.gram):
            return columns * np.sqrt(weights)
        return mm(
            columns, block_diag(*(p * w**0.5 for p, w in zip(self.parts, weights, strict=True)))
        )


def _variances(gram: Array, columns: Array, parts: Array) -> Array:
    return (parts * (gram[np.ix_(columns, columns)] @ parts)).sum(axis=0)


def _explained(gram: Array, overlaps: Array, columns: Array) -> float:
    within = gram[np.ix_(columns, columns)] + JITTER * np.eye(len(columns))
    return float((overlaps[columns] * np.linalg.solve(within, overlaps[columns])).sum())


def swept(gram: Array, columns: Array, jitter: float = JITTER) -> Array:
    """Minus the columns' inverse, the coefficients on them, and the residuals' Gram matrix."""
    result = gram.copy()
    if len(columns) == 0:
        return result
    factor, failed = lapack("potrf", gram.dtype)(
        gram[np.ix_(columns, columns)] + jitter * np.eye(len(columns))
    )
    if failed:
        return swept(gram, columns, max(10 * jitter, JITTER))
    root = blas.invert_upper(factor)
    coordinates = mm(root.T, gram[columns])
    result -= blas.gram(coordinates)
    result[columns] = coefficients = mm(root, coordinates)
    result[:, columns] = coefficients.T
    result[np.ix_(columns, columns)] = -blas.gram(root.T)
    return result
