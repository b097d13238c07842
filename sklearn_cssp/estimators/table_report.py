"""What `TableSelector` did with each column, and why."""

import math
from typing import Any, NamedTuple

_MOST_PRINTED = 100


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
        For a kept numeric column, its variance inflation factor among those. Otherwise NaN.
    r2 : float
        The share of its variance that the other kept columns explain. When redundancy is dropped,
        only numeric columns explain a numeric one. NaN where it was not judged.
    explained_by : tuple of str
        For a dropped column, up to five kept ones that explain it, the largest term first.
    note : str
        Anything else of note: that levels were pooled, for example, or that its gaps predict y.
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
    """A list of :class:`ColumnReport`, in the order of the table, that prints as a table."""

    def to_frame(self, library: str = "pandas") -> Any:
        """The same as a "pandas" or "polars" frame, with a row for each column of the table."""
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
        header = ("column", "kind", "missing", "kept", "why", "VIF", "R²", "explained by")
        rows = [header, *map(_cells, self)]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines = (
            "  ".join(
                f"{cell:{side}{width}}"
                for cell, side, width in zip(row, "<<><<>><", widths, strict=True)
            )
            for row in rows
        )
        return "\n".join(line.rstrip() for line in lines)

    def __repr__(self) -> str:
        lines, half = str(self).split("\n"), _MOST_PRINTED // 2
        if len(self) > _MOST_PRINTED:
            lines[half + 1 : -half] = [f"... {len(self) - _MOST_PRINTED} more; print() shows all"]
        return "\n".join(lines)


def _cells(row: ColumnReport) -> tuple[str, ...]:
    missing = "" if not row.missing else "<1%" if row.missing < 0.005 else f"{row.missing:.0%}"
    vif = "" if math.isnan(row.vif) else f"{row.vif:.1f}" if row.vif < 1e4 else f"{row.vif:.0e}"
    r2 = "" if math.isnan(row.r2) or vif else f"{row.r2:.3f}"
    remark = " ".join(filter(None, [", ".join(row.explained_by), row.note and f"({row.note})"]))
    return row.name, row.kind, missing, "yes" if row.kept else "no", row.reason, vif, r2, remark
