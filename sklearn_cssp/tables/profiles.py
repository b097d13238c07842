"""What all rows say of a column: its range or its labels, and its gaps. Those of blocks add up."""

from dataclasses import dataclass, replace
from typing import Any
from zlib import crc32

import numpy as np

from .._containers.columns import Column
from .._numeric.blas import Array
from ..matrices.weights import Tally

#: Only the commonest labels are counted beyond this many, so that memory does not grow with rows.
MOST_LABELS = 20_000


@dataclass(frozen=True)
class Profile:
    kind: str
    #: The count and the weight of the rows that have a value.
    known: Tally
    #: The range of numbers, in the column's own type, and the seconds in one unit of a time.
    low: Any = None
    high: Any = None
    tick: float = 1.0
    #: The labels of a category, and the weight of each one's rows.
    labels: Array | None = None
    weights: Array | None = None
    has_more_labels: bool = False
    is_declared: bool = False

    @classmethod
    def of(cls, column: Column, weights: Array | None) -> "Profile":
        is_known = ~column.missing if weights is None else ~column.missing & (weights > 0)
        n_known = int(np.count_nonzero(is_known))
        known = Tally.of(None if weights is None else weights[is_known], n_known)
        plain = cls(column.kind, known, tick=column.tick, is_declared=column.is_declared)
        if column.labels is not None:
            return plain._with_labels(column.labels, column.label_weights(weights))
        if not n_known:
            return plain
        values = column.values if n_known == len(column) else column.values[is_known]
        return replace(plain, low=values.min(), high=values.max())

    def _with_labels(self, labels: Array, weights: Array) -> "Profile":
        kept = np.flatnonzero(weights)
        has_more = len(kept) > MOST_LABELS
        if has_more:
            # Ties go by a hash, since the first labels of a sorted column would not stand for all.
            hashes = [crc32(str(label).encode(errors="replace")) for label in labels[kept]]
            kept = kept[np.lexsort((np.array(hashes), -weights[kept]))[:MOST_LABELS]]
        has_more |= self.has_more_labels
        return replace(self, labels=labels[kept], weights=weights[kept], has_more_labels=has_more)

    def plus(self, other: "Profile") -> "Profile":
        if not (self.known.n_rows and other.known.n_rows):
            return self if self.known.n_rows else other
        known = self.known.plus(other.known)
        if self.labels is None and other.labels is None:
            factor = other.tick / self.tick
            low, high = other.low, other.high
            if factor != 1:
                low, high = low * factor, high * factor
            return replace(self, known=known, low=min(self.low, low), high=max(self.high, high))
        if self.labels is None or other.labels is None:  # only some blocks hold text
            return replace(other if self.labels is None else self, known=known)
        assert self.weights is not None and other.weights is not None
        totals = dict(zip(self.labels, self.weights.tolist(), strict=True))
        for label, weight in zip(other.labels, other.weights.tolist(), strict=True):
            totals[label] = totals.get(label, 0.0) + weight
        both = replace(
            self, known=known, has_more_labels=self.has_more_labels or other.has_more_labels
        )
        return both._with_labels(
            np.fromiter(totals, object, len(totals)), np.array([*totals.values()])
        )


def summed(first: list[Profile], second: list[Profile]) -> list[Profile]:
    return [one.plus(other) for one, other in zip(first, second, strict=True)]
