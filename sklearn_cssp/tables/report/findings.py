"""The fields of a table's report."""

import numpy as np

from ..._core import Goal
from ..._numeric.blas import Array
from ..coders import LevelCoder
from ..fit import TableFit
from ..identifiers import MEASURED, NAMED, NUMBERING
from ..selection import Redundancy, Relations, relations

_SPARED = "kept for its rare levels, or to explain a dropped column"
_FOR_GAPS = "kept despite its VIF: the columns that explain it have gaps where it has values"
_FOR_OTHERS = "kept despite its VIF: it or a dropped column has values where the others have gaps"
_OF_DOUBT = {
    NAMED: NAMED,
    NUMBERING: NUMBERING,
    MEASURED: "named like an identifier, but its values are measurements",
    "day or month": "dates stored as text, of which day and month are unclear",
    "day or year": "dates stored as text, of which day and year are unclear",
    "unread dates": "may be dates or times, in a form that is not known",
    "decimal mark": "its decimal mark is unclear",
    "units": "numbers stored as text, in several units",
    "unread": "may be numbers or dates, in a form that is not known",
    "mixed": "numbers or dates stored as text, among other text",
}


def findings(
    fit: TableFit, kept: Array, goal: Goal, dropped: Redundancy | None, max_vif: float
) -> dict[str, Array]:
    """An array for each field of a column, and the remarks on the table as a whole."""
    coders = fit.encoding.coders
    table = fit.table
    is_kept = np.isin(np.arange(len(coders)), kept)
    outcomes = ("chosen", "not chosen") if fit.is_counted else ("not redundant", "redundant")
    reasons = np.where(fit.encoding.widths > 0, np.where(is_kept, *outcomes), "not judged")
    reasons = np.array(
        [c.defect or reason for c, reason in zip(coders, reasons, strict=True)], "U13"
    )
    reasons[goal.included] = "included"
    reasons[goal.excluded] = "excluded"
    found = _relations(fit, kept, dropped)
    notes = [_notes_on(fit, j) for j in range(len(coders))]
    if dropped is not None and fit.gram is not None:
        is_spared = (found.r2 >= 1 - 1 / max_vif) & (reasons == "not redundant")
        has_gaps = (
            np.array([coder.missing > 0 for coder in coders]) & is_kept & ~np.isnan(found.vif)
        )
        for j in np.flatnonzero(is_spared):
            if np.isnan(found.vif[j]) or found.vif[j] <= max_vif:
                notes[j].append(_SPARED)
            elif has_gaps.any():
                notes[j].append(_FOR_OTHERS if has_gaps[j] else _FOR_GAPS)
        for group, twin in dropped.twins.items():
            if twin.is_copy and fit.gram.missing[twin.group]:
                other = table.names[fit.gram.originals[twin.group]]
                notes[fit.gram.originals[group]].append(
                    f"agrees with {other} wherever both are known"
                )
    n_clipped = sum(each.n_rows for j, each in fit.moments.extremes.items() if j >= len(coders))
    return {
        "name": np.array(table.names),
        "kind": np.array([coder.kind for coder in coders]),
        "missing": np.array([coder.missing for coder in coders]),
        "kept": is_kept,
        "reason": reasons,
        "note": np.array(["; ".join(each) for each in notes], object),
        **found._asdict(),
        "remarks": np.array([f"y: {_clipped(n_clipped)}"] * bool(n_clipped), object),
    }


def _relations(fit: TableFit, kept: Array, dropped: Redundancy | None) -> Relations:
    gram = fit.gram
    n = len(fit.encoding.coders)
    explaining = kept[:0] if gram is None else gram.groups_of(kept)
    if gram is None or dropped is None:
        return relations(gram, explaining, n, is_by_kind=False)
    found = relations(gram, explaining[~dropped.is_thin[explaining]], n, is_by_kind=True)
    thin = gram.originals[dropped.is_thin]
    found.r2[thin] = np.nan
    found.explained_by[thin] = -1
    for group, r2 in dropped.r2.items():
        found.r2[gram.originals[group]] = min(r2, 1)
    for group, twin in dropped.twins.items():
        j, other = gram.originals[[group, twin.group]]
        if dropped.is_kept[twin.group]:
            found.r2[j] = twin.r2
            found.explained_by[j] = -1
            found.explained_by[j, 0] = other
        else:
            found.r2[j], found.explained_by[j] = found.r2[other], found.explained_by[other]
    return found


def _clipped(count: int) -> str:
    return f"{count:,} extreme value{'s' * (count > 1)} clipped"


def _notes_on(fit: TableFit, j: int) -> list[str]:
    coder, reading = fit.encoding.coders[j], fit.table.readings[j]
    notes = [str(reading.spelling)] if reading.spelling else []
    if reading.doubt:
        notes.append(_OF_DOUBT[reading.doubt])
    if fit.table.strays[j].labels:
        notes.append(f"other text, such as {fit.table.strays[j].labels[0]!r}, counts as a gap")
    if isinstance(coder, LevelCoder) and coder.n_respelt:
        notes.append("labels that differ only in case, outer spaces or type are one level")
    if isinstance(coder, LevelCoder) and coder.n_pooled > 1:
        notes.append(f"{coder.n_pooled} rare levels pooled")
    if fit.is_counted and j in fit.moments.extremes:
        notes.append(_clipped(fit.moments.extremes[j].n_rows))
    if coder.n_values and fit.moments.is_thin[fit.encoding.starts[j]]:
        notes.append("too few values to relate")
    if coder.marks_gaps:
        notes.append("its gaps predict y")
    if coder.defect == "constant" and coder.missing:
        notes.append("only its gaps vary")
    return notes
