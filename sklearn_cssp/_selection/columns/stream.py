"""Batches of rows, held as a summary that does not grow with their number."""

from dataclasses import dataclass, replace
from typing import Any

from ..._core.goal import Goal
from ..._warn import warn
from ...matrices import Matrix
from ...sketching.summary import RowSummary, SummaryPlan, merge_summaries, summarize
from ..registry import METHODS, resolve_method
from .fit import ColumnFit
from .problem import Problem, choose_summary, from_summary
from .request import Request

# Least squares on a sketch with fewer rows than this for each column fits much of its noise.
_LEAST_ROWS_PER_COLUMN = 4


@dataclass(frozen=True)
class Stream:
    """A new batch of rows, and the summary of all rows before it."""

    batch: Matrix
    #: The precision of all batches so far.
    dtype: Any
    #: The last fit's `Problem.stream_state`, or None for the first batch.
    state: dict[str, Any] | None

    @property
    def n_columns(self) -> int:
        return self.batch.n_columns

    @staticmethod
    def check_method(name: Any) -> None:
        """Refuse a method that needs the rows themselves."""
        if isinstance(name, str) and name in METHODS:
            resolve_method(name, METHODS[name], Goal(), None)

    def problem(self, request: Request) -> Problem:
        """The problem on the summary of all rows, this batch included."""
        if self.state is None:
            plan = choose_summary(None, self.n_columns, request)
            summary = summarize(self.batch, plan, None, 0, request.weights)
        else:
            plan, earlier = SummaryPlan(**self.state["plan"]), RowSummary(**self.state["summary"])
            request = replace(request, options=replace(request.options, seed=plan.seed))
            if plan.center != request.center:
                raise ValueError("center changed within a stream. Start again from a clone.")
            summary = merge_summaries(
                plan, earlier, summarize(self.batch, plan, None, earlier.n_rows, request.weights)
            )
        state = {"plan": plan._asdict(), "summary": summary._asdict()}
        return replace(from_summary(summary, plan, self.dtype, request), stream_state=state)


def warn_if_sketch_is_too_small(fit: ColumnFit) -> None:
    """Warn if a stream's sketch has so few rows that the errors on it are far too low."""
    size = fit.problem.sketch_size
    if fit.problem.stream_state and size is not None and size < _LEAST_ROWS_PER_COLUMN * fit.rank:
        warn(
            f"A sketch of {size} rows is too small to judge {fit.rank} columns: the true error is "
            "well above the reported one. Start again with a sketch_size of at least 10 times "
            "the number of columns."
        )
