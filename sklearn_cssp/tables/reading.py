"""The kind of each column: decided once on all rows, and then applied to any."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._containers.columns import Column
from .._containers.text.spelling import Spelling, examine, without_gap_labels
from .profiles import Profile

NUMERIC_KINDS = ("number", "boolean", "date", "duration")
_MOST_STRAYS = 12


class Strays(NamedTuple):
    """The first cells of a column that hold text among numbers or dates, and count as gaps."""

    positions: tuple[int, ...] = ()
    labels: tuple[Any, ...] = ()

    def plus(self, other: "Strays") -> "Strays":
        return Strays(*((a + b)[:_MOST_STRAYS] for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Reading:
    #: One of `NUMERIC_KINDS`, "category", or what gives no numbers: "identifier" or "text".
    kind: str
    #: For text that holds numbers, dates or durations.
    spelling: Spelling | None = None
    #: Why the kind may be wrong, and a value that shows it.
    doubt: str = ""
    example: str = ""

    @classmethod
    def of(cls, profile: Profile) -> "Reading":
        if profile.labels is None or profile.weights is None or profile.is_declared:
            return cls(profile.kind)
        spelling, doubt, example = examine(profile.labels, profile.weights)
        return cls("category" if spelling is None else spelling.kind, spelling, doubt, example)

    def applied(self, column: Column, positions: Any, weights: Any) -> tuple[Column, Strays]:
        if self.kind == "category":
            return without_gap_labels(column.as_labels()), Strays()
        if column.labels is None or (self.kind not in NUMERIC_KINDS and self.spelling is None):
            return column, Strays()
        numbers, is_stray = (
            self.spelling or Spelling(self.kind.replace("boolean", "number"))
        ).read(column)
        rows = np.flatnonzero(is_stray if weights is None else is_stray & (weights > 0))[
            :_MOST_STRAYS
        ]
        return numbers, Strays(
            tuple(positions[rows].tolist()), tuple(column.labels[column.values[rows]])
        )
