"""The search of "exchange" for groups of columns, and within a budget."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._numeric import precision
from ..._numeric.blas import Array
from .._core.goal import Goal
from .._core.sampling import first_best
from .column_model import ColumnModel
from .group_state import GroupState, Term, batches_of

# A move must gain this share of the error that one group accounts for on average.
_LEAST_GAIN = 1e-3
# The work, in entries of the model that are gone over, after which no more swaps are tried, and
# no more of the dearer moves. A step costs at least `_STEP` of it, for the interpreter.
_SWAP_WORK, _DETOUR_WORK, _STEP = 4e9, 2e8, 2e5
# The groups for which room is tried. Each costs a round of swaps.
_MOST_NEWCOMERS = 8
# Groups with more columns than this share of the rows fit anything, and go by their size alone.
_CROWDED = 0.75


class GroupSearch:
    def __init__(self, models: list[ColumnModel], goal: Goal) -> None:
        assert goal.groups is not None
        self.groups = groups = goal.groups
        batches, self._fixed = batches_of(groups), groups.of(goal.included)
        empty = GroupState(groups, (), [Term.of(model, batches) for model in models])
        self._start, self._total = empty.plus(*self._fixed), sum(model.total for model in models)
        self._floor = max(model.floor for model in models)
        self.is_free = np.ones(len(groups), bool)
        self.is_free[groups.of(goal.excluded) + self._fixed] = False
        # A ridge penalty leaves each column less than one degree of freedom.
        norms, own = (
            (empty.terms[0].E[:, :-1] ** 2).sum(axis=0),
            models[-1].own_energy - models[0].own_energy,
        )
        shares = np.divide(norms, norms + own, out=np.ones(len(own)), where=norms > 0)
        freedom = np.bincount(groups.of_column, shares) / groups.sizes
        #: The degrees of freedom that each group has beyond those of a single column.
        self._surplus = np.maximum(empty.terms[0].ranks() - 1, 0) * freedom
        self._step, self._work = (
            sum(model.columns.size for model in models) + _STEP * len(batches),
            0.0,
        )

    def greedy(self, count: int, start: Sequence[int] = ()) -> list[int]:
        """`best`, with no swaps: enough to compare penalties, or to pass by on a path."""
        return list(min(self._greedy_states(count, start), key=self._merit).chosen)

    def _greedy_states(self, count: int, start: Sequence[int]) -> list[GroupState]:
        ways, begun = (False,) if self.groups.costs is None else (True, False), self._state(start)
        return [self._grown(begun, count, by_cost) for by_cost in ways]

    def best(self, count: int, start: Sequence[int] = (), *, is_thorough: bool = True) -> list[int]:
        """Up to `count` groups: fewer where the budget is spent, or no other adds anything."""
        swapped = (self._swapped(state, count) for state in self._greedy_states(count, start))
        best, self._work = min(swapped, key=self._merit), 0.0
        while is_thorough and (better := self._first_better(best, count)):
            best = better
        return list(best.chosen)

    def spanning(self, among: list[int] | None = None) -> list[int]:
        """Groups that span all the others, or all `among` these, none of them in vain."""
        state = (
            self._grown(self._start, len(self.groups), False)
            if among is None
            else self._state(among)
        )
        for group in self._movable(state)[::-1]:
            if len(state.terms[0].idle) and not state.is_needed(group):
                state = self._without(state, group)
        return list(state.chosen)

    def ordered(self, chosen: list[int]) -> list[int]:
        """The most important first."""
        others = np.setdiff1d(np.arange(len(self.groups)), chosen)
        first = self._grown(self._start, len(chosen) - 1, False, others).chosen
        return list(dict.fromkeys([*first, *chosen]))

    def _state(self, chosen: Sequence[int]) -> GroupState:
        self._work += self._step * (1 + len(chosen) / 8)
        return self._start.plus(*(group for group in chosen if group not in self._fixed))

    def _without(self, state: GroupState, group: int) -> GroupState:
        return self._state([other for other in state.chosen if other != group])

    def _movable(self, state: GroupState) -> list[int]:
        return list(state.chosen[len(self._fixed) :])

    def _judged(self, error: Any, chosen: Sequence[int], more: Any = 0.0) -> Any:
        """The error to expect on new rows, by generalised cross-validation of the surplus."""
        share = (self._surplus[list(chosen)].sum() + more) / self.groups.n_rows
        fair = error / (1 - np.minimum(share, _CROWDED)) ** 2
        return np.where(share > _CROWDED, fair + self._total * share / (1 - _CROWDED) ** 2, fair)

    def _merit(self, state: GroupState) -> float:
        return float(self._judged(state.error, state.chosen))

    def _after_adding(self, error: float, gains: Array, chosen: Sequence[int]) -> Array:
        """The merit with each further group; infinite for one that cannot be had."""
        merits = self._judged(error - gains, chosen, self._surplus)
        return np.where(self.is_free & self.groups.affordable(chosen), merits, np.inf)

    def _grown(self, state: GroupState, count: int, by_cost: bool, barred: Any = ()) -> GroupState:
        error = exact = state.error
        costs = self.groups.costs
        while len(state.chosen) < count:
            gains = state.adding_gains()
            gains[list(barred)] = -np.inf
            if costs is not None:  # nothing is bought in vain
                gains[gains <= self._floor] = -np.inf
            benefits = self._judged(error, state.chosen) - self._after_adding(
                error, gains, state.chosen
            )
            if (largest := benefits.max()) == -np.inf:
                break
            if by_cost and costs is not None and largest > 0:
                benefits = benefits / np.maximum(
                    costs / (costs.max() or 1.0), precision.SUM_ROUNDING
                )
            state, error = state.plus(group := first_best(benefits)), error - gains[group]
            self._work += self._step
            if error < precision.DOWNDATE_LIMIT * exact:
                error = exact = state.error
        return state

    def _is_better(self, merit: float, state: GroupState) -> bool:
        present = self._merit(state)
        return present > self._floor and merit < present * (1 - _LEAST_GAIN / len(state.chosen))

    def _swapped(self, state: GroupState, count: int) -> GroupState:
        """Exchange one group for another, and spend what that saves, while it pays."""
        limit, n_fruitless, turn = self._work + _SWAP_WORK, 0, 0
        while n_fruitless < len(movable := self._movable(state)) and self._work < limit:
            leaving, n_fruitless, turn = (
                sorted(movable)[turn % len(movable)],
                n_fruitless + 1,
                turn + 1,
            )
            rest = [group for group in state.chosen if group != leaving]
            loss, gains = state.dropping(leaving)
            merits = self._after_adding(state.error + loss, gains, rest)
            if self._is_better(merits.min(), state):
                trial = self._state([*rest, first_best(-merits)])
                self._work += self._step * len(rest) / 4
                if self._is_better(self._merit(trial), state):
                    state, n_fruitless = self._grown(trial, count, True), 0
        return state

    def _first_better(self, state: GroupState, count: int) -> GroupState | None:
        """Moves of several groups, which swaps alone would not find."""
        for detour in self._detours(state, count) if self._merit(state) > self._floor else ():
            if self._is_better(self._merit(found := self._swapped(detour, count)), state):
                return found
            if self._work > _DETOUR_WORK:
                break
        return None

    def _detours(self, state: GroupState, count: int) -> Iterator[GroupState]:
        gains = np.where(
            self.is_free & self.groups.affordable(self._fixed), state.adding_gains(), -np.inf
        )
        newcomers = [
            g for g in np.argsort(-gains, kind="stable")[:_MOST_NEWCOMERS].tolist() if gains[g] > 0
        ]
        movable = self._movable(state)
        if count <= len(self._fixed) or not movable:
            return
        for turn in range(max(len(newcomers), len(movable))):
            if turn < len(newcomers):
                yield self._grown(self._with_room_for(state, newcomers[turn], count), count, True)
            if turn < len(movable) and self.groups.costs is not None:
                leaving = movable[np.argsort(-self.groups.costs[movable], kind="stable")[turn]]
                yield self._grown(self._without(state, leaving), count, True, [leaving])
        for newcomer in newcomers:
            yield self._grown(self._state([newcomer]), count, True)

    def _with_room_for(self, state: GroupState, newcomer: int, count: int) -> GroupState:
        state, groups = state.plus(newcomer), self.groups
        while (is_dear := groups.spend(state.chosen) > groups.budget) or len(state.chosen) > count:
            others = [group for group in self._movable(state) if group != newcomer]
            losses = state.losses(others)
            if is_dear and groups.costs is not None:
                costs = groups.costs[others]
                losses = np.divide(losses, costs, out=np.full(len(costs), np.inf), where=costs > 0)
            state = self._without(state, others[int(losses.argmin())])
        return state
