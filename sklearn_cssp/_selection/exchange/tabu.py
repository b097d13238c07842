"""Glover's tabu search over groups: adding, dropping and exchanging one at a time.

The best move is made even if it is for the worse, and may not be undone at once. A move may
overspend, at a price that rises until the set is within the budget again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.sampling import first_best
from ..._numeric import precision
from ..._numeric.blas import Array
from .group_merit import Merit
from .group_state import GroupState

# A record must gain this share of the error that one group accounts for on average.
_LEAST_GAIN = 1e-3
# For how many moves a group that left stays out, and one that entered stays in.
_TURNS_OUT, _TURNS_IN = 7, 2
# What the price of overspending is multiplied or divided by after each move.
_PRICE_STEP = 1.4
# Fresh tableaux cost about so many moves.
_RENEWAL_STEPS = 5
_NONE = -1


class Move(NamedTuple):
    merit: float
    leaving: int
    entering: int


class TabuSearch:
    def __init__(
        self,
        state: GroupState,
        merit: Merit,
        limits: tuple[int, int],
        renewed: Callable[[GroupState], GroupState],
    ) -> None:
        """`limits` are the number of leading groups that stay, and the most that there may be."""
        self.state = state
        self.best = state.chosen.copy()
        #: In the unit of `GroupState.step_work`.
        self.work = 0.0
        self._merit = merit
        self._record = merit.of_state(state)
        self._renewed = renewed
        self._groups = groups = state.groups
        self._count = limits[1]
        #: The groups that may leave, in the order in which they are next judged.
        self._queue = state.chosen[limits[0] :]
        # These have a last entry for no group.
        self._entering = np.append(state.pool, _NONE)
        self._surplus = np.append(merit.surplus, 0)
        self._costs = None if groups.costs is None else np.append(groups.costs, 0)
        self._free_from = np.zeros(len(groups) + 1, int)
        self._turn = 0
        self._price: float | None = None

    def run(self, work: float, descent_work: float) -> None:
        """Search for `work`, but for up to `descent_work` to reach the first local optimum."""
        limit = descent_work
        while self._queue and self._record > self._merit.floor and self.work < limit:
            move, is_record = self._next_move(is_descending=limit == descent_work)
            limit = limit if is_record else work
            if is_record or (move.merit < np.inf and self.work < limit):
                self._make(move)
            elif self._free_from.max() <= self._turn:
                return
            self._turn += 1

    def _next_move(self, *, is_descending: bool) -> tuple[Move, bool]:
        """The first move that gains, or else the best of all, and whether it sets a record."""
        step, judging = self.state.step_work
        # Judge as many groups at a time as take the time of two moves.
        length = max(int(2 * step / judging), 1)
        best = Move(np.inf, _NONE, _NONE)
        for _ in range(0, len(self._queue), length):
            leaving = self._queue[:length]
            self._queue = self._queue[length:] + leaving
            self.work += step + judging * len(leaving)
            out = np.array([*leaving, _NONE])
            merits, excess, present = self._judged(out)
            record = self._record_among(merits, excess, out)
            if record is not None:
                return record, True
            if self._price is not None:
                merits += self._price * excess
            merits[self._free_from[out] > self._turn] = np.inf
            merits[:, self._free_from[self._entering] > self._turn] = np.inf
            best = min(best, self._least(merits, out))
            if best.merit < present and not is_descending:
                break
        return best, False

    def _judged(self, out: Array) -> tuple[Array, Array, float]:
        """The merit and the overspending after each move, and the present merit with its price."""
        state = self.state
        losses, gains = state.exchanging(out[:-1])
        errors = np.full((len(out), len(self._entering)), np.inf)
        errors[:-1, :-1] = (state.error + losses[:, None]) - gains
        if len(state.chosen) < self._count:
            gains = state.adding_gains()
            errors[-1, :-1] = np.where(gains > self._merit.floor, state.error - gains, np.inf)
        present = self._merit.of_state(state)
        excess = np.zeros((1, 1))
        costs = self._costs
        if costs is not None:
            errors[:-1, -1] = state.error + losses if self._queue[1:] else np.inf
            over = self._groups.spend(state.chosen) - self._groups.budget
            excess = np.maximum((over - costs[out, None]) + costs[self._entering], 0)
            if self._price is None:
                self._price = float(losses.sum() / (costs[out].sum() or costs.max() or 1.0))
            present += self._price * max(over, 0)
        if not self._surplus.any():
            return errors, excess, present
        surplus = self._surplus[state.chosen].sum() - self._surplus[out, None]
        return self._merit(errors, surplus + self._surplus[self._entering]), excess, present

    def _least(self, merits: Array, out: Array) -> Move:
        i, j = np.unravel_index(first_best(-merits.ravel()), merits.shape)
        return Move(float(merits[i, j]), int(out[i]), int(self._entering[j]))

    def _record_among(self, merits: Array, excess: Array, out: Array) -> Move | None:
        groups, chosen = self._groups, self.state.chosen
        is_record = merits < self._record * (1 - _LEAST_GAIN / len(chosen))
        is_record &= excess <= precision.SUM_ROUNDING * groups.budget
        if not is_record.any():
            return None
        move = self._least(np.where(is_record, merits, np.inf), out)
        after = [g for g in [*chosen, move.entering] if g not in (move.leaving, _NONE)]
        if groups.spend(after) > groups.budget:
            return None
        self.best = after
        self._record = move.merit
        return move

    def _make(self, move: Move) -> None:
        if move.leaving != _NONE:
            self.state.drop(move.leaving)
            self._queue.remove(move.leaving)
            self._free_from[move.leaving] = self._turn + 1 + _TURNS_OUT
            self._renew_if_stale()
        if move.entering != _NONE:
            self.state.add(move.entering)
            self._free_from[move.entering] = self._turn + 1 + min(_TURNS_IN, len(self._queue))
            self._queue.append(move.entering)
            self._renew_if_stale()
        if self._price is not None:
            is_over = self._groups.spend(self.state.chosen) > self._groups.budget
            self._price *= _PRICE_STEP if is_over else 1 / _PRICE_STEP

    def _renew_if_stale(self) -> None:
        if self.state.is_stale:
            self.state = self._renewed(self.state)
            self.work += _RENEWAL_STEPS * self.state.step_work[0]
