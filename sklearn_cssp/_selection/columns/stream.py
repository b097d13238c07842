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


@dataclass(frozen=True)
class Stream:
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
    """A stream's rows are gone, so its errors can only be those of the sketch."""
    size = fit.problem.sketch_size
    if fit.problem.stream_state and size is not None and size < 4 * fit.rank:
        warn(
            f"A sketch of {size} rows is too small to judge {fit.rank} columns: the true error is "
            "well above the reported one. Start again with a sketch_size of at least 10 times "
            "the number of columns."
        )
