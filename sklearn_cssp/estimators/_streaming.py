"""`partial_fit`, from a summary of the rows that does not grow with their number."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils.metaestimators import available_if

from .._checks import check_flag
from .._warn import warn
from ..linalg._columns.problem import Problem, choose_summary, from_summary
from ..linalg._core.options import Options
from ..linalg._methods.registry import METHODS, resolve_method
from ..matrices import Matrix
from ..sketching.summary import RowSummary, SummaryPlan, merge_summaries, summarize
from ._columns import ColumnEstimator


class StreamingEstimator(ColumnEstimator):
    center: bool
    _stream: dict[str, Any] | None

    @abstractmethod
    def _request(self, options: Options, matrix: Matrix | None) -> tuple[int | None, str, Options]:
        """The checked count, the method and the options. `matrix` is None for a stream."""

    @abstractmethod
    def _solve(self, problem: Problem, count: int | None, method: str) -> None:
        """Choose the columns and store the fit."""

    def _end_stream(self, n_samples: int) -> None:
        self.n_samples_seen_, self._stream = n_samples, None

    def _can_stream(self) -> bool:
        """`partial_fit` exists only where this does not raise, as scikit-learn's checks expect."""
        if getattr(self, "supervision", 0):
            raise ValueError("partial_fit cannot use supervision. Use fit, or supervision=0.")
        if isinstance(self.method, str) and self.method in METHODS:
            resolve_method(self.method, self.method, Options(), None)
        return True

    @available_if(_can_stream)
    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Add a batch of rows, and choose the columns again for all rows so far.

        The estimator is usable after any batch. A batch that is refused changes nothing. There is
        no ``partial_fit`` with supervision, or with the methods "sublinear" and "aca".

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            The batch, dense or sparse.
        y : ignored
            Present for pipelines.

        Returns
        -------
        self
        """
        with self._fitting():
            check_flag("center", self.center)
            is_first, stream = not hasattr(self, "n_components_"), getattr(self, "_stream", None)
            batch = self._matrix(X, reset=is_first)
            if stream is None and not is_first:
                warn(
                    "partial_fit after fit starts a new stream, because fit keeps no summary of "
                    "its rows. To add to them, use partial_fit from the first batch on.",
                )
            options = self._options(
                None if stream is None else stream["plan"]["seed"], goal=self._goal()
            )
            count, method, options = self._request(options, None)
            if stream is None:
                plan = choose_summary((None, batch.n_columns), count, options, self.center)
                summary, dtype = summarize(batch, plan), batch.dtype
            else:
                plan, earlier = SummaryPlan(**stream["plan"]), RowSummary(**stream["summary"])
                if plan.center != self.center:
                    raise ValueError("center changed within a stream. Start again from a clone.")
                summary = merge_summaries(
                    plan, earlier, summarize(batch, plan, None, earlier.n_rows)
                )
                dtype = np.result_type(batch.dtype, self.components_.dtype)
            problem = from_summary(summary, plan, dtype, options)
            awaits_rows = summary.n_rows <= (count or 0)
            self._solve(replace(problem, awaits_rows=awaits_rows), count, method)
            if plan.size is not None and plan.size < 4 * self.rank_:
                warn(
                    f"A sketch of {plan.size} rows is too small to judge {self.rank_} columns: the "
                    "true error is well above the reported one. Start again with a sketch_size of "
                    "at least 10 times the number of columns.",
                )
            self.n_samples_seen_ = summary.n_rows
            self._stream = {"plan": plan._asdict(), "summary": summary._asdict()}
        return self
