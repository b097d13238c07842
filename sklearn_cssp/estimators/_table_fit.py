"""A table on its way through `TableSelector`: encoded, summarised, and handed to the core."""

from typing import Any

import numpy as np

from ..linalg._columns import Labels, labels_at, read_targets
from ..linalg._table import CountedChoice, TableGram, Wish
from ..matrices.blas import Array
from ..matrices.weights import effective_rows
from ..tables import Encoding, HeldOut, estimate_moments, read_columns, rows_without_gaps
from ..tables.reading import NUMERIC_KINDS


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
        self._weights, m = weights, encoding.n_rows
        self._targets = np.zeros((m, 0))
        if labels is not None:
            rows = np.flatnonzero(
                labelled_rows(labels.y, m) & (True if weights is None else weights > 0)
            )
            known = labels_at(labels, rows, m) or labels
            targets = read_targets(
                known, len(rows), True, None if weights is None else weights[rows]
            )[0]
            # Like the encoded columns, they are to have a size of about 1.
            size = (len(rows) if weights is None else weights[rows].sum()) ** 0.5
            self._encode = lambda y: targets.encode(y) * size
            self._targets = np.zeros((m, targets.columns.shape[1]))
            self._targets[rows] = targets.columns * size
        self.n_rows, self.table = effective_rows(weights, m), None
        if labels is not None:
            encoding = encoding.with_telling_gaps(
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

    def notes(self) -> list[str]:
        """For the report."""
        coders, ends = self.encoding.coders, np.cumsum(self.encoding.widths)
        notes = []
        for coder, end in zip(coders, ends, strict=True):
            is_thin = coder.width > 0 and self._moments.is_thin[end - coder.width]
            only_gaps = coder.defect == "constant" and coder.missing > 0
            notes.append(
                "too few values to relate"
                if is_thin
                else "only its gaps vary"
                if only_gaps
                else coder.note
            )
        return notes

    def counted(self, wish: Wish, alpha: float | str, count: int) -> tuple[CountedChoice, float]:
        """The problem for a count or a budget, and the penalty for about that count."""
        assert self.table is not None
        choice = CountedChoice(
            self.table, self._moments.is_thin[: self.encoding.width] | self.encoding.gap_marks, wish
        )
        if not (wish.supervision and isinstance(alpha, str)):
            return choice, float(alpha) if wish.supervision else 0.0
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
