"""What a set S of groups of columns is judged by. The search minimises

    value(S) = min_B F(B) + Σ_{g in S} p_g + λ ‖X - X_S X_S⁺ X‖².

F is the penalised loss of `model.py`. p_g charges a group for what its columns beyond the first
fit by chance. The last term, the error of reconstructing X, is there only under partial
supervision. Where no groups were given, each column is a group.
"""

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
    targets: GLMTargets
    groups: Groups
    #: p_g, for each group.
    size_penalties: Array
    #: The terms of the reconstruction error, already times λ.
    reconstruction: tuple[ColumnModel, ...] = ()

    def at(self, rows: Array) -> "Objective":
        return replace(self, design=self.design.at(rows), targets=self.targets.at(rows))

    def started(
        self, chosen: list[int], alpha: float, near: "Fit | None" = None, guess: Array | None = None
    ) -> "Fit":
        """An unfitted model of the chosen groups, at the best of the starting points at hand.

        These are the coefficients of the fit `near`, a `guess` for the same columns, and the null
        model, which is tried unless all of those columns stay.
        """
        columns = self.groups.columns(chosen)
        null = np.zeros((1 + len(columns), self.targets.n_outputs))
        null[0] = self.targets.intercepts
        starts = [null]
        if near is not None:
            row_of_column = np.zeros(len(self.groups.of_column), np.intp)
            row_of_column[near.columns] = 1 + np.arange(len(near.columns))
            rows = np.append(0, row_of_column[columns])
            is_shared = np.append(True, rows[1:] > 0)[:, None]
            known = [near.model.coefficients] + ([] if guess is None else [guess])
            starts = [self.targets.without_shifts(each[rows] * is_shared) for each in known]
            if is_shared.sum() <= len(near.columns):
                starts.append(null)
        Z = self.design.with_ones(columns)
        models = [Model(self.targets, Z, start, alpha) for start in starts]
        spans = [independent_span(model, columns) for model in self.reconstruction]
        return Fit(self, chosen, min(models, key=lambda model: model.value), spans)


@dataclass(frozen=True)
class Fit:
    """A set of groups with its model."""

    objective: Objective
    chosen: list[int]
    model: Model
    #: The span of the chosen columns, in each term of the reconstruction error.
    spans: list[Span]

    @property
    def columns(self) -> Array:
        return self.objective.groups.columns(self.chosen)

    @cached_property
    def _other_terms(self) -> float:
        return self.objective.size_penalties[self.chosen].sum() + sum(
            span.error for span in self.spans
        )

    @property
    def value(self) -> float:
        return self.model.value + self._other_terms

    @property
    def value_to_beat(self) -> float:
        """The value below which another set counts as better."""
        return self.value * (1 - _LEAST_GAIN / max(len(self.chosen), 1))

    def fitted(self, to_beat: float = np.inf, *, is_rough: bool = False) -> "Fit":
        return replace(
            self, model=self.model.fitted(to_beat - self._other_terms, is_rough=is_rough)
        )

    def moved_to(self, chosen: list[int], guess: Array | None = None) -> "Fit":
        return self.objective.started(chosen, self.model.alpha, self, guess)

    @cached_property
    def rough_gains(self) -> Array:
        """An estimate of what adding each group would gain: the sum over its columns."""
        objective = self.objective
        gains = rough_gains(self.model, objective.design)
        if self.spans:
            gains += np.maximum(prospects([*objective.reconstruction], self.spans, None).adding, 0)
        return np.bincount(objective.groups.of_column, gains) - objective.size_penalties

    def _reconstruction_terms(self, others: Array) -> list[Term]:
        pairs = zip(self.objective.reconstruction, self.spans, strict=True)
        return [Term.of(model, span, self.columns, others) for model, span in pairs]

    def candidates(self, pool: Array) -> GroupState:
        """The state of a greedy choice from the pool, on the quadratic model of the loss."""
        groups = self.objective.groups
        columns = groups.columns(pool)
        terms = candidate_terms(self.model, self.objective.design, columns)
        return GroupState(groups, terms + self._reconstruction_terms(columns), [], pool)

    def reconstruction_state(self) -> GroupState:
        """The reconstruction error, to drop groups from. It is empty under full supervision."""
        terms = self._reconstruction_terms(self.columns[:0])
        return GroupState(self.objective.groups, terms, self.chosen, np.sort(self.chosen))
