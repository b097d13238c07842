"""A table on its way to a choice: encoded, summarised, and handed to the search."""

from typing import Any

import numpy as np

from .._numeric.blas import Array
from .._warn import warn
from ..linalg._core import Goal
from ..linalg._targets import Labels, labels_at, read_targets
from ..matrices.weights import effective_rows, total_weight
from .encoding import LIKE_ROW_NUMBERS, Encoding
from .gaps import estimate_moments
from .held_out import HeldOut
from .reading import NUMERIC_KINDS, read_columns, rows_without_gaps
from .selection import CountedChoice, TableGram, relations

_SPARED = "kept for its rare levels, or to explain a dropped column"


def labelled_rows(y: Any, n_rows: int) -> Array:
    """A mask of the rows whose y is known."""
    if len(is_known := rows_without_gaps(y)) != n_rows:
        raise ValueError(f"y has {len(is_known)} rows, but needs one for each of {n_rows} samples.")
    if not is_known.any():
        raise ValueError("y is missing in every row. Pass no y, or one with values.")
    return is_known


class TableFit:
    def __init__(
        self,
        encoding: Encoding,
        labels: Labels | None,
        weights: Array | None,
        seed: int,
        *,
        is_counted: bool,
    ) -> None:
        self._weights = weights
        self._seed = seed
        m = encoding.n_rows
        self._targets = np.zeros((m, 0))
        self.n_rows, self.table = effective_rows(weights, m), None
        if labels is not None:
            self._read_targets(labels)
            encoding = encoding.with_informative_gaps(
                self._targets, weights, self.n_rows, of_all=is_counted
            )
        self.encoding = encoding
        if encoding.width:
            self._moments = estimate_moments(
                encoding, self._targets, weights, np.random.default_rng(seed)
            )
            kinds = np.array([coder.kind for coder in encoding.coders])
            self.table = TableGram.of(
                self._moments.covariance,
                [coder.parts for coder in encoding.coders],
                (np.isin(kinds, NUMERIC_KINDS), kinds == "number"),
                np.array([coder.missing for coder in encoding.coders]),
                self.n_rows,
            )

    def _read_targets(self, labels: Labels) -> None:
        """A row that has no y gets their mean."""
        m, weights = len(self._targets), self._weights
        rows = np.flatnonzero(labelled_rows(labels.y, m) & (weights is None or weights > 0))
        weights = None if weights is None else weights[rows]
        targets, _ = read_targets(labels_at(labels, rows, m) or labels, len(rows), True, weights)
        # Like the encoded columns, they are to have a size of about 1.
        size = total_weight(weights, len(rows)) ** 0.5
        self._encode = lambda y: targets.encode(y) * size
        self._targets = np.zeros((m, targets.columns.shape[1]))
        self._targets[rows] = targets.columns * size

    def warn_of_row_numbers(self, settled: Array) -> None:
        """That guess keeps a column from being chosen, unless the user has `settled` it."""
        guessed = np.flatnonzero([coder.note == LIKE_ROW_NUMBERS for coder in self.encoding.coders])
        if names := [self.encoding.columns[j].name for j in np.setdiff1d(guessed, settled)]:
            warn(
                f"The columns {names} look like row numbers, so they are not chosen. Use include "
                "for one that is a real measurement, or exclude to say that it is not."
            )

    def findings(self, kept: Array, goal: Goal, max_vif: float | None) -> dict[str, Array]:
        """The fields of the report. `max_vif` is None for a count or a budget."""
        coders = self.encoding.coders
        is_kept, is_counted = np.isin(np.arange(len(coders)), kept), max_vif is None
        outcomes = ("chosen", "not chosen") if is_counted else ("not redundant", "redundant")
        reasons = np.where(self.encoding.widths > 0, np.where(is_kept, *outcomes), "not judged")
        reasons = np.array(
            [coder.defect or reason for coder, reason in zip(coders, reasons, strict=True)], "U13"
        )
        reasons[goal.included], reasons[goal.excluded] = "included", "excluded"
        found, notes = (
            relations(self.table, kept, len(coders), is_by_kind=not is_counted),
            self._notes(),
        )
        if max_vif is not None:
            is_explained = (found.r2 >= 1 - 1 / max_vif) & np.isnan(found.vif)
            notes = np.where(is_explained & (reasons == "not redundant"), _SPARED, notes)
        return {
            "name": np.array([column.name for column in self.encoding.columns]),
            "kind": np.array([coder.kind for coder in coders]),
            "missing": np.array([coder.missing for coder in coders]),
            "kept": is_kept,
            "reason": reasons,
            "note": notes,
            **found._asdict(),
        }

    def _notes(self) -> Array:
        notes = []
        for coder, end in zip(self.encoding.coders, np.cumsum(self.encoding.widths), strict=True):
            if coder.width and self._moments.is_thin[end - coder.width]:
                notes.append("too few values to relate")
            elif coder.defect == "constant" and coder.missing:
                notes.append("only its gaps vary")
            else:
                notes.append(coder.note)
        return np.array(notes)

    def counted(self, goal: Goal, alpha: float | str, count: int) -> tuple[CountedChoice, float]:
        """The problem for a count or a budget, and the penalty for about that count."""
        assert self.table is not None
        choice = CountedChoice(
            self.table,
            self._moments.is_thin[: self.encoding.width] | self.encoding.gap_marks,
            goal,
            self._seed,
        )
        if not (goal.supervision and isinstance(alpha, str)):
            return choice, float(alpha) if goal.supervision else 0.0
        sample = self._moments.sample
        numbers, gaps = self.encoding.block(sample, self._targets)
        rows = self._moments.filled(numbers, gaps, np.arange(self.encoding.width))
        weights = None if self._weights is None else self._weights[sample]
        return choice, choice.best_alpha(rows, self._targets[sample], weights, count)

    def held_out_scores(
        self, sets: list[Array], X: Any, y: Any, weights: Array | None
    ) -> list[float]:
        """With labels, the share of their variance that is explained; else minus X's error."""
        has_labels = self._targets.shape[1] > 0
        targets = self._encode(y) if has_labels else np.zeros((X.shape[0], 0))
        held_out = HeldOut(self.encoding.of(read_columns(X)), self._moments, targets, weights)
        return [
            held_out.explained_variance(s) if has_labels else -held_out.relative_error(s)
            for s in sets
        ]
