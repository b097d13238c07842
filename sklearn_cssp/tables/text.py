"""Columns that are not what their type says: identifiers, and numbers or dates stored as text."""

import re

import numpy as np

from .._numeric.blas import Array
from .._warn import warn
from .reading import Column

_NUMBER = re.compile(r"[-+(]?[$€£]?\s?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s?[%$€£)]?")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{4}-\d\d"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4})([T ]\d\d?:\d\d.*)?"
)
_STANDS_FOR_A_GAP = {
    "",
    "-",
    "--",
    ".",
    "?",
    "n/a",
    "na",
    "n.a.",
    "nan",
    "nat",
    "none",
    "null",
    "missing",
    "unknown",
}
_ID_HEADER = re.compile(r"(?i:(.*[\W_])?(id|key)|index|id[\W_].*|unnamed: \d+)|.*[a-z](Id|ID)")
_MOST_LOOKED_AT = 200
_DISGUISED_SHARE = 0.8
_FEWEST_IDENTIFIED = 20
_YEARS = 1500, 2200


def _some_labels(column: Column) -> list[str]:
    """Those of evenly spaced rows, so that a frequent label counts as often as it occurs."""
    assert column.labels is not None
    rows = np.flatnonzero(~column.missing)
    codes = column.values[rows[:: -(-len(rows) // _MOST_LOOKED_AT) or 1]]
    return [str(label).strip() for label in column.labels[codes]]


def disguise_of(column: Column) -> str | None:
    """ "numbers" or "dates", if that is what a column of text holds."""
    if column.labels is None or column.is_declared:
        return None
    labels = [label for label in _some_labels(column) if label.lower() not in _STANDS_FOR_A_GAP]
    for pattern, what in ((_DATE, "dates"), (_NUMBER, "numbers")):
        if sum(bool(pattern.fullmatch(label)) for label in labels) > _DISGUISED_SHARE * len(labels):
            return what
    return None


def warn_of_disguise(column: Column, what: str) -> None:
    remedy = "pandas.to_datetime" if what == "dates" else "read_csv's decimal and na_values"
    warn(
        f"The column {column.name!r} holds {what} stored as text, so each value counts as a label "
        f"of its own. Convert it, for example with {remedy}; or, if these are labels, give it the "
        "category type."
    )


def is_free_text(column: Column) -> bool:
    return bool(np.mean([len(label.split()) for label in _some_labels(column)]) > 3)


def _are_whole(column: Column, present: Array) -> bool:
    if column.kind != "number" or column.header is None or len(present) < _FEWEST_IDENTIFIED:
        return False
    return bool((present[:1000] == np.round(present[:1000])).all())


def is_named_identifier(column: Column, present: Array) -> bool:
    """Many different whole numbers, under a name such as "user_id"."""
    if not (_are_whole(column, present) and _ID_HEADER.fullmatch(column.header or "")):
        return False
    return len(np.unique(present)) >= max(_FEWEST_IDENTIFIED, len(present) / 5)


def is_row_number(column: Column, present: Array) -> bool:
    """Whole numbers that lie so close together that measurements would repeat, and are no years."""
    if not _are_whole(column, present) or len(np.unique(present[:1000])) < 0.99 * len(
        present[:1000]
    ):
        return False
    low, high, n = float(present.min()), float(present.max()), len(present)
    # Among this few values, n random draws would repeat more than a tenth of the time.
    is_dense, are_years = (
        high - low < min(4 * n, n * n / 20),
        _YEARS[0] <= low and high <= _YEARS[1],
    )
    return is_dense and not are_years and len(np.unique(present)) >= 0.99 * n
