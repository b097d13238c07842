"""What a set of groups is judged by: its model's penalised loss, and what else counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.groups import Groups
from ..._numeric.blas import Array
from ..exchange.column_model import ColumnModel, Span
from ..exchange.group_state import GroupState, Term, independent_span
from ..exchange.ranking import prospects
from .design import Design
from .model import Model
from .scores import candidate_terms, rough_gains
from .targets import GLMTargets

# A move must gain this share of the loss that one group accounts for on average. Less would be
# within what the fits are sure of.
_LEAST_GAIN = 2e-3


@dataclass(frozen=True)
class Objective:
    design: Design
    outcomes: GLMTargets
    groups: Groups
    #: What each group is charged for what its many columns fit by chance.
    prices: Array
    #: Under partial supervision: the error of rebuilding X, in the unit of the loss.
    rebuilding: tuple[ColumnModel, ...] = ()

    def at(self, rows: Array) -> "Objective":
        return replace(self, design=self.design.at(rows), outcomes=self.outcomes.at(rows))

    def started(
        self, chosen: list[int], alpha: float, near: "Fit | None" = None, guess: Array | None = None
    ) -> "Fit":
        """Not yet fitted. `guess` is another set of coefficients for the columns of `near`."""
        columns = self.groups.columns(chosen)
        starts = [np.zeros((1 + len(columns), self.outcomes.width))]
        starts[0][0] = self.outcomes.intercepts
        if near is not None:
            rows = np.zeros(len(self.groups.of_column), np.intp)
            rows[near.columns] = 1 + np.arange(len(near.columns))
            rows = np.append(0, rows[columns])
            is_shared = np.append(True, rows[1:] > 0)[:, None]
            known = [near.model.coefficients] + ([] if guess is None else [guess])
            starts = [self.outcomes.without_shifts(each[rows] * is_shared) for each in known] + (
                starts if is_shared.sum() <= len(near.columns) else []
            )
        Z = self.design.with_ones(columns)
        models = [Model(self.outcomes, Z, start, alpha) for start in starts]
        spans = [independent_span(model, columns) for model in self.rebuilding]
        return Fit(self, chosen, min(models, key=lambda model: model.value), spans)


@dataclass(frozen=True)
class Fit:
    objective: Objective
    chosen: list[int]
    model: Model
    spans: list[Span]

    @property
    def columns(self) -> Array:
        return self.objective.groups.columns(self.chosen)

    @cached_property
    def beside_loss(self) -> float:
        return self.objective.prices[self.chosen].sum() + sum(span.error for span in self.spans)

    @property
    def merit(self) -> float:
        return self.model.value + self.beside_loss

    @property
    def aim(self) -> float:
        """The merit that another set must beat."""
        return self.merit * (1 - _LEAST_GAIN / max(len(self.chosen), 1))

    def fitted(self, to_beat: float = np.inf, *, is_rough: bool = False) -> "Fit":
        return replace(self, model=self.model.fitted(to_beat - self.beside_loss, is_rough=is_rough))

    def moved_to(self, chosen: list[int], guess: Array | None = None) -> "Fit":
        return self.objective.started(chosen, self.model.alpha, self, guess)

    @cached_property
    def rough_gains(self) -> Array:
        """For each group, the sum of its columns'."""
        objective = self.objective
        gains = rough_gains(self.model, objective.design)
        if self.spans:
            gains += np.maximum(prospects([*objective.rebuilding], self.spans, None).adding, 0)
        return np.bincount(objective.groups.of_column, gains) - objective.prices

    def _rebuilding_terms(self, others: Array) -> list[Term]:
        pairs = zip(self.objective.rebuilding, self.spans, strict=True)
        return [Term.of(model, span, self.columns, others) for model, span in pairs]

    def candidates(self, pool: Array) -> GroupState:
        """For a greedy choice among these groups, on the quadratic that matches the loss here."""
        groups = self.objective.groups
        columns = groups.columns(pool)
        terms = candidate_terms(self.model, self.objective.design, columns)
        return GroupState(groups, terms + self._rebuilding_terms(columns), [], pool)

    def rebuilding_state(self) -> GroupState:
        """To drop groups from. It has no terms under full supervision."""
        terms = self._rebuilding_terms(self.columns[:0])
        return GroupState(self.objective.groups, terms, self.chosen, np.sort(self.chosen))
