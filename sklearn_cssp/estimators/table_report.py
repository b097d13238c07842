"""What `TableSelector` did with each column, and why."""

import html
import math
import textwrap
from typing import Any, NamedTuple

_MOST_PRINTED = 100
# What fits a notebook's cell and the page of the manual.
_WIDTH = 88
_HEADER = ("column", "kind", "missing", "kept", "why", "VIF", "R²", "explained by")
_SIDES = "<<><<>><"


class ColumnReport(NamedTuple):
    """One row of :meth:`TableSelector.report`.

    Attributes
    ----------
    name : str
        The column's name: the data frame's, or "x0", "x1" and so on.
    kind : str
        "number", "boolean", "date", "duration", "category", "identifier" or "text".
    missing : float
        Its share of gaps.
    kept : bool
        Whether ``transform`` returns it.
    reason : str
        For a kept column "not redundant", "chosen", "included" or "not judged", which is for
        identifiers and free text. For a dropped one "redundant", "not chosen", "excluded",
        "constant", "empty" or "not judged".
    vif : float
        For a kept numeric column, its variance inflation factor among those. Otherwise NaN. If
        gaps leave it above the limit, `note` says so.
    r2 : float
        The share of its variance that the other kept columns explain, or NaN if it was not judged.
        With a count, it is computed after extreme values are clipped. Without one, only numeric
        columns explain a numeric column, and each row of a dropped column is predicted from just
        those kept columns that have a value in that row.
    explained_by : tuple of str
        For a dropped column, up to five kept ones that explain it, the largest term first.
    note : str
        Anything else of note: how its text was read, for example, or that levels were pooled.
    """

    name: str
    kind: str
    missing: float
    kept: bool
    reason: str
    vif: float
    r2: float
    explained_by: tuple[str, ...]
    note: str


class TableReport(list[ColumnReport]):
    """A list of :class:`ColumnReport`, in the order of the table, that prints as a table.

    Attributes
    ----------
    remarks : tuple of str
        Notes that concern no single column, such as how many extreme values of y were clipped.
    """

    remarks: tuple[str, ...] = ()

    def to_frame(self, library: str = "pandas") -> Any:
        """The report as a "pandas" or "polars" frame, with a row for each column of the table."""
        if library == "polars":
            import polars

            return polars.DataFrame(
                [row._asdict() | {"explained_by": list(row.explained_by)} for row in self],
                infer_schema_length=None,
            )
        if library != "pandas":
            raise ValueError(f"library must be 'pandas' or 'polars', got {library!r}.")
        import pandas

        return pandas.DataFrame(self, columns=ColumnReport._fields)

    def __str__(self) -> str:
        return self._text(self, "")

    def __repr__(self) -> str:
        shown, n_more = self._shown()
        return self._text(shown, f"... {n_more} more; print() shows all" * bool(n_more))

    def _shown(self) -> tuple[list[ColumnReport], int]:
        half = _MOST_PRINTED // 2
        return (self[:half] + self[-half:], len(self) - 2 * half) if self[2 * half :] else (self, 0)

    def _text(self, shown: list[ColumnReport], middle: str) -> str:
        """The rows as a table, with each note once below it, so that its lines stay short."""
        rows = [_HEADER[:-1], *map(_cells, shown)]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        room = _WIDTH - sum(widths) - 2 * len(widths)
        ends = [_HEADER[-1], *(_within(row.explained_by, room) for row in shown)]
        lines = [
            "  ".join([*map("{:{}{}}".format, row, _SIDES, widths), end]).rstrip()
            for row, end in zip(rows, ends, strict=True)
        ]
        lines[1 + len(shown) // 2 : 1 + len(shown) // 2] = [middle] * bool(middle)
        names: dict[str, list[str]] = {}
        for row in shown:
            names.setdefault(row.note, []).append(row.name)
        notes = [f"{', '.join(names[note])}: {note}" for note in names if note]
        for note in (*notes, *self.remarks):
            lines += textwrap.wrap(note, _WIDTH, initial_indent="* ", subsequent_indent="  ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        shown, n_more = self._shown()
        rows = [
            _html_row("td", (*_cells(row), ", ".join(row.explained_by), row.note)) for row in shown
        ]
        if n_more:
            rows.insert(len(rows) // 2, f'<tr><td colspan="9">... {n_more} more</td></tr>')
        head = _html_row("th", (*_HEADER, "note"))
        remarks = (f"<p>{html.escape(r)}</p>" for r in self.remarks)
        table = f"<thead>{head}</thead><tbody>{''.join(rows)}</tbody>"
        return f'<table class="dataframe">{table}</table>{"".join(remarks)}'


def _html_row(tag: str, cells: tuple[str, ...]) -> str:
    sides = ("right" if side == ">" else "left" for side in _SIDES + "<")
    pairs = zip(sides, map(html.escape, cells), strict=True)
    inner = "".join(f'<{tag} style="text-align: {side}">{cell}</{tag}>' for side, cell in pairs)
    return f"<tr>{inner}</tr>"


def _within(names: tuple[str, ...], room: int) -> str:
    """List the names that fit the room, but at least one, and count the others."""
    texts = (
        ", ".join(names[:n]) + f" +{len(names) - n}" * (n < len(names))
        for n in range(len(names), 0, -1)
    )
    text = ""
    for text in texts:
        if len(text) <= room:
            break
    return text


def _cells(row: ColumnReport) -> tuple[str, ...]:
    missing = "" if not row.missing else "<1%" if row.missing < 0.005 else f"{row.missing:.0%}"
    vif = "" if math.isnan(row.vif) else f"{row.vif:.1f}" if row.vif < 1e4 else f"{row.vif:.0e}"
    r2 = "" if math.isnan(row.r2) or vif else f"{row.r2:.3f}"
    return row.name, row.kind, missing, "yes" if row.kept else "no", row.reason, vif, r2
