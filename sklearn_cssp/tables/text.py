"""Columns that are not what their type says: identifiers, and numbers or dates stored as text."""

import re

import numpy as np

from .._warn import warn
from ..matrices.blas import Array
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
_ID_HEADER = re.compile(r"(?i:(.*[\W_])?(id|key|index)|id[\W_].*|unnamed: \d+)|.*[a-z](Id|ID)")
_MOST_LOOKED_AT = 200
_DISGUISED_SHARE = 0.8
_FEWEST_IDENTIFIED = 20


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


def is_row_number(column: Column, present: Array) -> bool:
    """Whole numbers that never repeat, where measurements would, or under a name such as "id"."""
    n = len(present)
    if column.kind != "number" or column.header is None or n < _FEWEST_IDENTIFIED:
        return False
    head = present[:1000]
    if (head != np.round(head)).any() or len(np.unique(head)) < len(head):
        return False
    # Among this few values, n random draws would all differ with a chance below 1 in a million.
    is_dense = float(present.max()) - float(present.min()) < n * n / 28
    return (is_dense or bool(_ID_HEADER.fullmatch(column.header))) and len(np.unique(present)) == n
