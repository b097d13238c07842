"""The kind of each column: decided once on all rows, and then applied to any."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._containers.columns import Column
from .._containers.text.calendar import digits_of_dates, look_like_dates
from .._containers.text.spelling import Spelling, examine, is_gap, without_gap_labels
from .._numeric.blas import Array
from .profiles import Profile

NUMERIC_KINDS = ("number", "boolean", "date", "duration")
_MOST_STRAYS = 12
# Labels repeat if there are fewer than this many for each row.
_SHARE_OF_UNIQUE = 0.9


class Strays(NamedTuple):
    """The first cells of a column that hold text among numbers or dates, and count as gaps."""

    positions: tuple[int, ...] = ()
    labels: tuple[Any, ...] = ()

    def plus(self, other: "Strays") -> "Strays":
        return Strays(*((a + b)[:_MOST_STRAYS] for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Reading:
    """How one column is read."""

    #: One of `NUMERIC_KINDS`, "category", or what gives no numbers: "identifier" or "text".
    kind: str
    #: The rule for text that holds numbers, dates or durations.
    spelling: Spelling | None = None
    #: Why the kind may be wrong, and a value that shows it.
    doubt: str = ""
    example: str = ""

    @classmethod
    def of(cls, profile: Profile) -> "Reading":
        if profile.labels is None or profile.weights is None or profile.is_declared:
            return cls(profile.kind)
        spelling, doubt, example = examine(profile.labels, profile.weights)
        reading = cls("category" if spelling is None else spelling.kind, spelling, doubt, example)
        if reading.kind in ("date", "duration") or doubt.startswith("day or"):
            return reading
        texts = [label for label in profile.labels if isinstance(label, str) and not is_gap(label)]
        return reading._doubted_if_dates(texts, profile)

    def checked_for_dates(self, profile: Profile, sample: Column) -> "Reading":
        """This reading, with a doubt if its numbers are what a reader of CSV made of dates."""
        if self.kind != "number" or self.doubt or profile.low is None:
            return self
        # The two ends rule out nearly every column, at no cost.
        if not digits_of_dates(np.array([profile.low, profile.high])) or sample.missing.all():
            return self
        return self._doubted_if_dates(digits_of_dates(sample.values[~sample.missing]), profile)

    def _doubted_if_dates(self, texts: list[str], profile: Profile) -> "Reading":
        repeat = len(texts) < _SHARE_OF_UNIQUE * profile.known.n_rows
        if not look_like_dates(texts, repeat=repeat, are_numbers=self.kind == "number"):
            return self
        return replace(self, doubt="unread dates", example=texts[0])

    def applied(
        self, column: Column, positions: Array, weights: Array | None
    ) -> tuple[Column, Strays]:
        """Some rows of the column as this kind. `positions` are their places in the table."""
        if self.kind == "category":
            return without_gap_labels(column.as_labels()), Strays()
        if column.labels is None or (self.kind not in NUMERIC_KINDS and self.spelling is None):
            return column, Strays()
        numbers, is_stray = (self.spelling or Spelling(self.kind)).read(column)
        if weights is not None:
            is_stray &= weights > 0
        rows = np.flatnonzero(is_stray)[:_MOST_STRAYS]
        labels = column.labels[column.values[rows]]
        return numbers, Strays(tuple(positions[rows].tolist()), tuple(labels))
