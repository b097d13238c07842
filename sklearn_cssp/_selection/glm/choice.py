"""The best groups for a loss, for one count or along a path, from those for the squared error."""

from dataclasses import replace

import numpy as np

from ..._core.goal import Goal
from ..._core.groups import Groups
from ..._numeric.blas import Array
from ..._progress import stage
from ..exchange.column_model import ColumnModel
from ..exchange.search import rough_steps
from .design import Design
from .objective import Fit, Objective
from .penalty import cross_validated_alpha, is_surely_less, tried_alphas
from .search import LossSearch
from .targets import GLMTargets

# On a path, a model with more coefficients only grows: exchanges would take seconds, and gain
# least.
_MOST_EXCHANGED = 300
# A set grown from nothing ends in another local optimum. It is tried if so many rounds are quick.
_ROUNDS_FOR_TWO_STARTS = 15


class LossChoice:
    def __init__(
        self, design: Design, outcomes: GLMTargets, goal: Goal, n_rows: float, *, is_sample: bool
    ) -> None:
        """Of the goal, only the constraints, the groups and the supervision count."""
        self._groups = groups = goal.groups or Groups(np.arange(len(design.offsets)))
        self._objective = Objective(design, outcomes, groups, np.zeros(len(groups)))
        self._supervision = goal.supervision
        self._fixed = groups.of(goal.included)
        self._is_free = np.ones(len(groups), bool)
        self._is_free[groups.of(goal.excluded) + self._fixed] = False
        self._n_rows = n_rows
        self._is_sample = is_sample

    def count_rebuilding(self, models: list[ColumnModel]) -> None:
        """Under partial supervision: the terms of X's own error."""
        outcomes, share = self._objective.outcomes, self._supervision
        if total := sum(model.total for model in models):
            factor = outcomes.null_value(outcomes.intercepts) * (1 - share) / share / total
            terms = tuple(model.scaled(factor) for model in models if model.total)
            self._objective = replace(self._objective, rebuilding=terms)

    def alpha_for(self, count: int, asked: float | str, seed: int | None = None) -> float:
        """Without any, a fit may not exist, so 0 is "auto" too. Only a seed allows folds."""
        if not isinstance(asked, str) and asked > 0:
            return float(asked)
        n_free = int(self._is_free.sum())
        n_chosen = min(self._groups.expected_count(count) - len(self._fixed), n_free)
        alphas = tried_alphas(self._objective.outcomes, self._n_rows, n_chosen, n_free)
        if seed is None or len(alphas) == 1 or self._is_sample or not 0 < n_chosen < n_free:
            return alphas[0]
        return cross_validated_alpha(self._search(None, alphas[0]), alphas, count, seed)

    def _search(self, near: Fit | None, alpha: float) -> LossSearch:
        """With Akaike's price for each column of a group beyond the first."""
        objective = self._objective
        if self._groups.sizes.max() > 1:
            by_chance = objective.outcomes.freedom if near is None else near.model.chance
            prices = (self._groups.sizes - 1) * by_chance / (1 + alpha) / self._n_rows
            objective = replace(objective, prices=prices)
        return LossSearch(objective, self._fixed, self._is_free)

    def _groups_of(self, columns: Array) -> list[int]:
        return [*dict.fromkeys(self._fixed + self._groups.of(columns))]

    def _started(self, columns: Array, alpha: float) -> tuple[LossSearch, Fit]:
        plain = self._objective.started(self._groups_of(columns), alpha).fitted()
        search = self._search(plain, alpha)
        return search, replace(plain, objective=search.objective)

    def best(self, start: Array, count: int, alpha: float) -> Array:
        """From the columns of `start` to as many groups or a budget's, the most important first."""
        search, first = self._started(start, alpha)
        if self._groups.costs is None:
            count = len(first.chosen)
        fit = search.exchanged(search.grown(first, count), count)
        if search.affordable_rounds(first) >= _ROUNDS_FOR_TWO_STARTS:
            grown = search.grown(search.objective.started(self._fixed, alpha), count)
            fit = self._better(fit, search.exchanged(grown, count))
        fit = search.replaced(fit, count)
        if not fit.chosen or (self._is_sample and not self._is_surely_better(fit, first)):
            fit = first
        return self._groups.columns(search.ordered(fit))

    def _better(self, first: Fit, second: Fit) -> Fit:
        """Past the rank, a set that is grown stays short."""
        is_full = self._groups.costs is not None or len(second.chosen) >= len(first.chosen)
        return second if is_full and second.merit < first.aim else first

    def _is_surely_better(self, fit: Fit, other: Fit) -> bool:
        """A sample must not overrule by chance the set that all rows chose."""
        losses = fit.model.row_losses, other.model.row_losses
        rest = (other.merit - losses[1].sum()) - (fit.merit - losses[0].sum())
        shares = self._objective.outcomes.row_weights
        return is_surely_less(*losses, shares, np.arange(len(shares)), rest)

    def path(self, starts: list[Array], counts: list[int], alpha: float | str) -> list[Array]:
        """The columns for each of the ascending counts, whose sets for least squares are given."""
        sets: list[Array] = []
        fit: Fit | None = None
        with stage("counts", len(counts)) as advance:
            for last in np.flatnonzero(np.logical_not(rough_steps(counts))).tolist():
                count, n_done = counts[last], len(sets)
                search = self._search(fit, own_alpha := self.alpha_for(count, alpha))
                chosen = self._fixed if fit is None else fit.chosen
                fit = search.grown(search.objective.started(chosen, own_alpha, fit), count)
                # The counts on the way here have the groups in the order in which they came.
                found = [fit.chosen[:passed] for passed in counts[n_done:last]]
                if fit.model.coefficients.size <= _MOST_EXCHANGED:
                    other = fit.moved_to(self._groups_of(starts[last])).fitted(fit.merit)
                    fit = search.exchanged(self._better(other, fit), count)
                for start, groups in zip(starts[n_done:], [*found, fit.chosen], strict=False):
                    least = len(self._groups_of(start)) if self._groups.costs is None else 1
                    sets.append(
                        start if len(groups) < least else np.sort(self._groups.columns(groups))
                    )
                advance(len(sets) - n_done)
        return sets
