"""How to read the text of new rows, in a column that a fit has read as numbers or times.

The new rows may come from another file, with another currency sign, decimal mark or order of day
and month. So the fit's spelling competes with the one that the new labels suggest by themselves.
The one that reads more rows wins. Between equals the fit's stands, unless the other gives values
that lie much nearer to those of the fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._numeric.blas import Array
from .spelling import CODES, Spelling, Verdict, examined_labels, proposal

# So many labels show a spelling. Any others that it cannot read are reported as strays.
_EXAMINED = 1000


class FittedColumn(NamedTuple):
    """What a fit knows of a numeric column. Times are in seconds."""

    kind: str
    #: None if it was not text.
    spelling: Spelling | None
    mean: float
    spread: float

    @property
    def size(self) -> float:
        """The root mean square of its values."""
        return float(np.hypot(self.mean, self.spread))


def examine_new_rows(fitted: FittedColumn, labels: Array, weights: Array) -> Verdict:
    """The spelling for these labels, whose rows have these weights, and any doubt about it."""
    known = examined_labels(labels, weights, _EXAMINED)
    suggested, doubt, example = proposal(fitted.kind, known)
    assert suggested is not None
    earlier = _completed(fitted.spelling or replace(suggested, kind=fitted.kind), suggested)
    own = replace(earlier, decimal=suggested.decimal, unit=suggested.unit)
    own = replace(own, order=suggested.order or earlier.order)
    candidates = [earlier, own]
    # Labels that all have a mark, such as "1.234", suggest the decimal point only by default.
    all_have_marks = all({".", ","} & set(str(label)) for label, _ in known)
    if fitted.kind == "number" and (fitted.spelling is None or own != earlier or all_have_marks):
        candidates.append(replace(own, decimal="," if own.decimal == "." else "."))
    chosen = _best(list(dict.fromkeys(candidates)), known, fitted)
    if chosen.unit and earlier.unit and chosen.unit != earlier.unit:
        return Verdict(chosen, "units", f"{earlier.unit} and {chosen.unit}")
    if {chosen.order, own.order} == {"dmy", "mdy"} and not doubt:
        return Verdict(chosen, "day or month", str(known[0][0]))
    before = fitted.spelling or Spelling(fitted.kind)
    is_settled = {
        "day or month": chosen.order == before.order,
        "day or year": before.pivot is not None,
    }
    # The sizes of the values have settled a decimal mark, and those in other units are strays.
    if doubt in (CODES, "decimal mark", "units") or is_settled.get(doubt):
        return Verdict(chosen)
    return Verdict(chosen, doubt, example)


def _completed(earlier: Spelling, suggested: Spelling) -> Spelling:
    """The earlier spelling, with the suggested one's answers where its own labels gave none."""
    return replace(
        earlier,
        order=earlier.order or suggested.order,
        pivot=suggested.pivot if earlier.pivot is None else earlier.pivot,
        has_minutes_first=earlier.has_minutes_first or suggested.has_minutes_first,
    )


def _best(
    candidates: list[Spelling], known: list[tuple[object, float]], fitted: FittedColumn
) -> Spelling:
    """The first of the spellings that read the most rows, unless a later one is twice as near."""
    if len(candidates) == 1:
        return candidates[0]
    values = np.array([[each.value_of(label) for label, _ in known] for each in candidates], float)
    weights = np.array([weight for _, weight in known])
    n_read = np.where(np.isnan(values), 0, weights).sum(axis=1)
    best, *others = np.flatnonzero(n_read == n_read.max())
    for other in others:
        pair = values[[best, other]]
        pair = pair[:, np.isfinite(pair).all(axis=0) & (pair[0] != pair[1])]
        if fitted.kind == "number":  # the wrong mark is off by a factor
            distances = np.abs(np.log(np.abs(pair) / fitted.size)).sum(axis=1)
        else:
            distances = np.abs(pair - fitted.mean).sum(axis=1)
        if distances[1] < distances[0] / 2:
            best = other
    return candidates[best]
