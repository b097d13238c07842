"""The report of a `TableSelector`, as bars."""

import math
from typing import Any, Self

from .._checks import check_integer
from ..estimators import ColumnReport, TableSelector
from ._shared import axes

_COLOURS = {"Kept": "tab:blue", "Dropped": "tab:orange"}
_LONGEST_REMARK = 45


class TableReportDisplay:
    """For each column of a table, how much of it the kept ones explain, and whether it was kept.

    Parameters
    ----------
    report : sequence of ColumnReport
        The rows to draw, from the top down.
    threshold : float, default=None
        The R² from which a column is redundant, to be drawn as a line.

    Attributes
    ----------
    ax_, figure_, bars_, threshold_line_ : matplotlib objects
        Set by :meth:`plot`. The last is None without a threshold.
    """

    def __init__(self, report: list[ColumnReport], threshold: float | None = None) -> None:
        self.report, self.threshold = report, threshold

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, max_columns: int = 40, ax: Any = None, **bar_kw: Any
    ) -> Self:
        """Plot the report of a fitted selector: the kept columns, and below them the dropped ones.

        Parameters
        ----------
        estimator : TableSelector
            A fitted selector, or a ``SubsetSearchCV`` of one.
        max_columns : int, default=40
            Of a wider table, only this many are drawn: the best explained of the kept columns, and
            the least explained of the dropped ones.
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure, as tall as the columns need.
        **bar_kw : dict
            Keywords for ``Axes.barh``.

        Returns
        -------
        TableReportDisplay
            The display, which holds the figure and what was drawn on it.
        """
        selector = getattr(estimator, "best_transformer_", estimator)
        if not isinstance(selector, TableSelector):
            raise TypeError("TableReportDisplay needs a TableSelector. See SelectedColumnsDisplay.")
        check_integer("max_columns", max_columns, 2)
        rows = sorted(
            selector.report(), key=lambda row: row.r2 if row.r2 >= 0 else -1.0 if row.kept else 2.0
        )
        kept, dropped = ([row for row in rows if row.kept == side] for side in (True, False))
        n_kept = min(len(kept), max(max_columns // 2, max_columns - len(dropped)))
        is_counted = selector.n_components is not None or selector.budget is not None
        shown = kept[len(kept) - n_kept :] + dropped[: max_columns - n_kept]
        display = cls(shown, None if is_counted else 1 - 1 / selector.max_vif).plot(ax, **bar_kw)
        title = f"{len(kept)} of {len(rows)} columns kept"
        display.ax_.set_title(title + f", {len(shown)} shown" * (len(shown) < len(rows)), pad=24)
        return display

    def plot(self, ax: Any = None, **bar_kw: Any) -> Self:
        """Draw a bar for each column, with what explains it or why it has none.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. None makes a new figure, as tall as the columns need.
        **bar_kw : dict
            Keywords for ``Axes.barh``.

        Returns
        -------
        TableReportDisplay
            This display, with its attributes set.
        """
        rows, is_new = self.report, ax is None
        self.ax_ = ax = axes(ax)
        self.figure_, places = ax.figure, range(len(rows))
        if is_new:
            self.figure_.set_size_inches(9, 1.6 + 0.22 * len(rows))
        colours = [_COLOURS["Kept" if row.kept else "Dropped"] for row in rows]
        lengths = [0 if math.isnan(row.r2) else row.r2 for row in rows]
        self.bars_ = ax.barh(places, lengths, **({"color": colours} | bar_kw))
        for place, row, colour in zip(places, rows, colours, strict=True):
            if math.isnan(row.r2):
                remark = f"{row.kind}, {row.reason}" if row.reason == "not judged" else row.reason
                ax.text(0.01, place, remark, va="center", color=colour, fontsize="small")
            elif remark := _remark(row):
                ax.text(1.02, place, remark, va="center", fontsize="small")
        labels = [
            row.name + f" ({row.missing:.0%} missing)" * (row.missing >= 0.005) for row in rows
        ]
        ax.set_yticks(places, labels)
        ax.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), xlabel="R² on the other kept columns")
        for label, colour in _COLOURS.items():
            ax.fill([], [], color=colour, label=label)
        self.threshold_line_ = None
        if self.threshold is not None:
            self.threshold_line_ = ax.axvline(
                self.threshold, color="0.2", linestyle="--", label="Redundant from here"
            )
        # Above the axes, where neither bars nor remarks can be.
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)
        return self


def _remark(row: ColumnReport) -> str:
    text = "by " + ", ".join(row.explained_by) if row.explained_by else ""
    return (
        text if len(text) <= _LONGEST_REMARK else text[:_LONGEST_REMARK].rpartition(",")[0] + ", …"
    )
