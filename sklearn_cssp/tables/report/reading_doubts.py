"""Warnings of text that could not be read for sure, and of a file that was read wrongly."""

import re
from collections import Counter

import numpy as np

from ..._numeric.blas import Array
from ..._warn import listed, warn
from ..table import Table

_AS_LABELS = "They count as labels. Convert them, or give them the category type if they are."
_OF_DOUBT = {
    "day or month": "hold dates stored as text, such as {!r}, in which it is ambiguous whether the "
    f"day or the month comes first. {_AS_LABELS} pandas.to_datetime takes dayfirst.",
    "day or year": "hold dates stored as text, such as {!r}, in which it is ambiguous whether a "
    f"number is the day or the year. {_AS_LABELS} pandas.to_datetime takes a format.",
    "unread dates": "seem to hold dates or times in a form that is not known, such as {!r}, and "
    "are not read as such. Convert them, as pandas.to_datetime does with a format, or give them "
    "the category type if they are labels.",
    "decimal mark": "hold numbers stored as text, such as {!r}, in which it is ambiguous whether "
    "the mark is a decimal one or separates thousands. A point is read as decimal, and a comma as "
    "thousands. To say otherwise, pass read_csv's decimal and thousands.",
    "units": f"hold numbers stored as text in different units ({{}}). {_AS_LABELS}",
    "unread": "seem to hold numbers or dates in a form that is not known, such as {!r}, and are "
    "not judged. Convert them, or exclude them.",
    "mixed": f"hold numbers or dates stored as text among much other text. {_AS_LABELS}",
}
_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}
# What pandas and polars call a column that has no name.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
# A header is looked for in this many rows.
_FIRST_ROWS = 12


def warn_of_reading(table: Table, excluded: Array) -> None:
    """Give one warning for each cause, with all of its columns that are not excluded."""
    if _warn_of_separator(table):
        return
    places = np.setdiff1d(np.arange(len(table.readings)), excluded).tolist()
    for doubt, message in _OF_DOUBT.items():
        found = [j for j in places if table.readings[j].doubt == doubt]
        if found:
            names = listed(table.names[j] for j in found)
            warn(f"The columns {names} {message.format(table.readings[found[0]].example)}")
    header_row = _warn_of_header(table)
    strays = {}
    for j in places:
        labels = [label for row, label in zip(*table.strays[j], strict=True) if row > header_row]
        if labels and table.readings[j].doubt != "unread dates":
            strays[j] = labels
    if strays:
        examples = dict.fromkeys(label for labels in strays.values() for label in labels[:2])
        warn(
            f"The columns {listed(table.names[j] for j in strays)} hold numbers or dates stored as "
            f"text, and other text in them counts as a gap: {listed(examples)}. Replace that, or "
            "give a column the category type if it holds labels."
        )


def _warn_of_separator(table: Table) -> bool:
    """Warn if the first column holds whole lines of the file, and say whether it does."""
    header = (table.headers or [""])[0]
    labels = table.profiles[0].labels
    lines = [] if labels is None else [*map(str, labels[:100])]
    for mark, name in _SEPARATORS.items():
        counts = [line.count(mark) for line in lines]
        in_all_lines = len(set(counts)) == 1 and counts[0] >= (1 if mark in header else 2)
        in_header = header.count(mark) >= (1 if mark in ";\t" else 2)
        is_alone = len(table.readings) == 1 and table.readings[0].spelling is None
        # A reader may have cut the lines at their decimal commas, which the header does not have.
        is_cut = mark == ";" and np.mean(counts or 0) >= 1
        if (is_alone and in_all_lines) or (in_header and (len(table.readings) == 1 or is_cut)):
            warn(
                f"The column {table.names[0][:60]!r} is full of {name}, so the file seems to have "
                f"been read with the wrong separator. Pass sep={mark!r} to pandas' read_csv, or "
                "separator to polars'."
            )
            return True
    return False


def _warn_of_header(table: Table) -> int:
    """Warn if most numeric columns have a word in one of the first rows. Return that row, or -1."""
    pairs = zip(table.readings, table.strays, strict=True)
    rows = Counter(
        row for r, strays in pairs if r.spelling for row in strays.positions if row < _FIRST_ROWS
    )
    n_numeric = sum(r.spelling is not None or r.kind == "number" for r in table.readings)
    n_unnamed = sum(bool(_UNNAMED.fullmatch(header)) for header in table.headers or ())
    row = max(rows, key=lambda row: (rows[row], row), default=-1)
    words = [v for strays in table.strays for at, v in zip(*strays, strict=True) if at == row]
    # A stray such as "<0.1" is a value, and one word in every column is a marker of gaps.
    are_names = len(set(words)) == len(words) and all(
        re.match(r"\W?[^\W\d]", str(w)) for w in words
    )
    if (
        row >= 0
        and are_names
        and rows[row] > n_numeric / 2
        and (len(words) > 1 or row == 0 or n_unnamed)
    ):
        warn(
            f"The header seems to be in row {row} of the table, which holds {listed(words)} above "
            "numbers or dates. Those cells count as gaps. Read the file again with read_csv's "
            "header, or skip the lines above it."
        )
        return row
    if n_unnamed > max(len(table.readings) / 2, 1):
        warn(
            "Most columns have no name, so the header may be in one of the first rows. Read the "
            "file again with read_csv's header, or skip the lines above it."
        )
    return -1
