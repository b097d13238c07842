"""The folds of `TableSelector`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._checks import check_room
from ..._containers.frames import take_rows
from ..._numeric.blas import Array
from ...linalg._core import Goal
from ...linalg._targets import Labels, labels_at
from .protocol import CountRange, Path, column_range, kept_columns


@dataclass(frozen=True)
class TableFolds:
    selector: Any
    table: Any
    goal: Goal
    labels: Labels | None
    weights: Array | None
    has_y: Array | None

    def count_range(self, n_training_rows: int) -> CountRange:
        most = self.table.shape[1] - len(self.goal.excluded)
        return column_range(len(self.goal.included), most, n_training_rows)

    def path(self, train: Array, test: Array, counts: list[int]) -> Path:
        check_room(counts[0], len(self.goal.included), "columns")
        n = self.table.shape[0]
        labels, held_out_labels = (labels_at(self.labels, rows, n) for rows in (train, test))
        fit = self.selector._encoded(
            take_rows(self.table, train), labels, take_rows(self.weights, train), is_counted=True
        )
        if fit.table is None:
            raise ValueError("In a fold, no column is left that is not constant or an identifier.")
        choice, alpha = fit.counted(self.goal, self.selector.alpha, counts[len(counts) // 2])
        sets = choice.path(counts, alpha)
        y = held_out_labels and held_out_labels.y
        held_out = take_rows(self.table, test), y, take_rows(self.weights, test)
        features = partial(kept_columns, self.selector, self.table, (train, test), sets)
        return Path(partial(fit.held_out_scores, sets, *held_out), features, sets)
