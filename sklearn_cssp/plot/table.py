"""The report of a `TableSelector`, as bars."""

import math
from typing import Any, Self

from .._checks import check_integer
from ..estimators import ColumnReport, TableSelector
from ._shared import PLAIN_TEXT, axes

_COLOURS = {"Kept": "tab:blue", "Dropped": "tab:orange"}
_LONGEST_REMARK = 45


class TableReportDisplay:
    """A bar for each column of a table, whose length is its R² on the other kept columns.

    Parameters
    ----------
    report : sequence of ColumnReport
        The rows to draw, from the top down.
    threshold : float, default=None
        The R² at which a column becomes redundant. It is drawn as a line.

    Attributes
    ----------
    ax_, figure_, bars_, threshold_line_ : matplotlib objects
        Set by :meth:`plot`. ``threshold_line_`` is None without a threshold.
    """

    def __init__(self, report: list[ColumnReport], threshold: float | None = None) -> None:
        self.report = report
        self.threshold = threshold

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
            The most columns to draw. A wider table shows the best explained of the kept columns,
            and the least explained of the dropped ones.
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
        rows = sorted(selector.report(), key=_place_in_plot)
        kept = [row for row in rows if row.kept]
        dropped = [row for row in rows if not row.kept]
        n_kept = min(len(kept), max(max_columns // 2, max_columns - len(dropped)))
        is_counted = selector.n_components is not None or selector.budget is not None
        shown = kept[len(kept) - n_kept :] + dropped[: max_columns - n_kept]
        display = cls(shown, None if is_counted else 1 - 1 / selector.max_vif).plot(ax, **bar_kw)
        title = f"{len(kept)} of {len(rows)} columns kept"
        display.ax_.set_title(title + f", {len(shown)} shown" * (len(shown) < len(rows)), pad=24)
        return display

    def plot(self, ax: Any = None, **bar_kw: Any) -> Self:
        """Draw each column's bar, labelled with what explains it, or say why it has no bar.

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
        rows = self.report
        is_new = ax is None
        self.ax_ = ax = axes(ax)
        self.figure_ = ax.figure
        places = range(len(rows))
        if is_new:
            self.figure_.set_size_inches(9, 1.6 + 0.22 * len(rows))
        colours = [_COLOURS["Kept" if row.kept else "Dropped"] for row in rows]
        lengths = [0 if math.isnan(row.r2) else row.r2 for row in rows]
        self.bars_ = ax.barh(places, lengths, **({"color": colours} | bar_kw))
        for place, row, colour in zip(places, rows, colours, strict=True):
            if math.isnan(row.r2):
                remark = f"{row.kind}, {row.reason}" if row.reason == "not judged" else row.reason
                ax.text(0.01, place, remark, va="center", color=colour, fontsize="small")
            elif row.explained_by:
                ax.text(1.02, place, _remark(row), va="center", fontsize="small", **PLAIN_TEXT)
        labels = [
            row.name + f" ({row.missing:.0%} missing)" * (row.missing >= 0.005) for row in rows
        ]
        ax.set_yticks(places, labels, **PLAIN_TEXT)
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


def _place_in_plot(row: ColumnReport) -> float:
    """The R². A column that has none goes first if it is kept, and last if not."""
    if row.r2 >= 0:
        return row.r2
    return -math.inf if row.kept else math.inf


def _remark(row: ColumnReport) -> str:
    """The columns that explain this one, cut short at a comma."""
    text = "by " + ", ".join(row.explained_by)
    if len(text) <= _LONGEST_REMARK:
        return text
    return text[:_LONGEST_REMARK].rsplit(",", 1)[0] + ", …"
