"""The search for the groups of columns on which a linear model has the least penalised loss.

A quadratic proposes each move, and a fit of the model decides whether it is kept.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.sampling import first_best
from ..._numeric.blas import Array
from ..._progress import stage
from .objective import Fit, Objective
from .scores import Wald

# The candidates that are judged closely, beside four for each one that is needed.
_POOL = 40
# The quadratic gives about 0.5 to any column that nearly separates some classes. Above this gain,
# so many of the best candidates are fitted to tell them apart.
_LARGE_GAIN, _MOST_FITTED = 0.25, 6
# Single newcomers that may fail in a row, and a guard on all rounds.
_MOST_FAILURES, _MOST_ROUNDS = 2, 60
# The multiplications after which no more blocks are exchanged, and no more single groups replaced:
# a few seconds and one. The larger a model, the less its last columns matter.
_EXCHANGING_WORK, _REPLACING_WORK = 4e10, 1e10


class LossSearch:
    def __init__(self, objective: Objective, fixed: list[int], is_free: Array) -> None:
        self.objective = objective
        self.fixed = fixed
        self._groups = objective.groups
        self._is_free = is_free & self._groups.affordable(fixed)

    def at(self, rows: Array) -> "LossSearch":
        return LossSearch(self.objective.at(rows), self.fixed, self._is_free)

    def affordable_rounds(self, fit: Fit, work: float = _EXCHANGING_WORK) -> int:
        m, width = fit.model.gradient.shape
        k = fit.model.Z.shape[1]
        each = self.objective.design.X.size * (k + 3 * width) + 10 * m * width * k * (k + _POOL)
        return min(int(work / each), _MOST_ROUNDS)

    def grown(self, fit: Fit, count: int, barred: Sequence[int] = (), aim: float = np.inf) -> Fit:
        """Fitted, with as many more groups as the count and the budget allow."""
        while (room := count - len(fit.chosen)) > 0:
            is_open = self._is_open(fit, barred) & self._groups.affordable(fit.chosen)
            if not is_open.any():
                break
            fit = fit.fitted(is_rough=True)
            block = min(room, 1 + len(fit.chosen) // 3)
            if not (more := self._newcomers(fit, block, is_open, spent=fit.chosen)):
                break
            fit = fit.moved_to(fit.chosen + more)
        return fit.fitted(aim)

    def exchanged(self, fit: Fit, count: int) -> Fit:
        """Add a block of groups and drop as many, while that pays. A block that fails is halved."""
        block = max((len(fit.chosen) - len(self.fixed)) // 3, 1)
        failed: list[int] = []
        with stage(
            "rounds of exchanges", n_rounds := max(self.affordable_rounds(fit), 1)
        ) as advance:
            for _ in range(n_rounds):
                is_open = self._is_open(fit, failed)
                more = self._newcomers(fit, block, is_open, by_cost=not failed)
                if not more or count <= len(self.fixed):
                    break
                larger = fit.moved_to(fit.chosen + more).fitted(is_rough=True)
                chosen, guess = self._pruned(larger, count, more if block == 1 else [])
                advance(1)
                if set(chosen) != set(fit.chosen):
                    trial = self.grown(larger.moved_to(chosen, guess), count, aim=fit.aim)
                    if trial.merit < fit.aim:
                        fit, failed = trial, []
                        continue
                failed += more * (block == 1)
                block = max(block // 2, 1)
                if len(failed) == _MOST_FAILURES:
                    break
        return fit

    def replaced(self, fit: Fit, count: int) -> Fit:
        """Drop one group at a time and fill its place, which finds a slightly better twin."""
        n_rounds = self.affordable_rounds(fit, _REPLACING_WORK)
        queue = self.ordered(fit)[len(self.fixed) :][::-1] if n_rounds else []
        n_fruitless = 0
        for _ in range(n_rounds):
            if n_fruitless >= len(queue):
                break
            leaving = queue.pop(0)
            rest = fit.moved_to([group for group in fit.chosen if group != leaving])
            trial = self.grown(rest, count, [leaving], fit.aim)
            if len(trial.chosen) >= len(fit.chosen) and trial.merit < fit.aim:
                queue += trial.chosen[len(rest.chosen) :]
                fit, n_fruitless = trial, 0
            else:
                queue.append(leaving)
                n_fruitless += 1
        return fit

    def ordered(self, fit: Fit) -> list[int]:
        """The fixed groups, and then the most important first."""
        leaving = [group for group, _ in self._eliminated(fit, [], by_cost=False)]
        return self.fixed + leaving[::-1]

    def _is_open(self, fit: Fit, barred: Sequence[int]) -> Array:
        is_open = self._is_free.copy()
        is_open[[*fit.chosen, *barred]] = False
        return is_open

    def _newcomers(
        self,
        fit: Fit,
        count: int,
        is_open: Array,
        *,
        by_cost: bool = True,
        spent: list[int] | None = None,
    ) -> list[int]:
        """Up to `count`. Beside any groups on which the budget is `spent`, they keep within it."""
        groups = self._groups
        divisors = groups.relative_costs if by_cost else np.ones(len(groups))
        pool = np.flatnonzero(is_open)
        if len(pool) > (size := _POOL + 4 * count):
            scores = (fit.rough_gains / divisors)[pool]
            pool = np.sort(pool[np.argsort(-scores, kind="stable")[:size]])
        if len(pool) == 0:
            return []
        state = fit.candidates(pool)
        while len(state.chosen) < count:
            gains = state.adding_gains() - self.objective.prices[pool]
            if spent is not None and groups.costs is not None:  # nothing is bought in vain
                gains[~groups.affordable(spent + state.chosen)[pool] | (gains <= 0)] = -np.inf
            if gains.max() == -np.inf:
                break
            if count == 1 and gains.max() > _LARGE_GAIN:
                gains = _true_gains(fit, pool, gains / divisors[pool])
            state.add(int(pool[first_best(gains / divisors[pool] if gains.max() > 0 else gains)]))
        return state.chosen

    def _pruned(self, fit: Fit, count: int, kept: list[int]) -> tuple[list[int], Array | None]:
        """What is left within the limits, and a guess at the coefficients of `fit` then."""
        groups, chosen = self._groups, fit.chosen.copy()
        guess = None
        steps = self._eliminated(fit, kept, by_cost=len(chosen) <= count)
        while len(chosen) > count or groups.spend(chosen) > groups.budget:
            group, guess = next(steps)
            chosen.remove(group)
        return chosen, guess

    def _eliminated(
        self, fit: Fit, kept: list[int], *, by_cost: bool
    ) -> Iterator[tuple[int, Array]]:
        """The group that is worth least, again and again, with the coefficients after it left."""
        groups = self._groups
        ends = (1 + np.cumsum(groups.sizes[fit.chosen])).tolist()
        rows = {
            g: np.arange(end - groups.sizes[g], end)
            for g, end in zip(fit.chosen, ends, strict=True)
        }
        movable = [group for group in fit.chosen[len(self.fixed) :] if group not in kept]
        wald = Wald(fit.model)
        rebuilding = fit.rebuilding_state()
        while movable:
            losses = wald.losses([rows[g] for g in movable]) - self.objective.prices[movable]
            losses += rebuilding.losses(np.array(movable))
            if by_cost:
                losses = np.where(losses > 0, losses / groups.relative_costs[movable], losses)
            group = movable.pop(first_best(-losses))
            wald.drop(rows[group])
            rebuilding.drop(group)
            yield group, wald.coefficients.T


def _true_gains(fit: Fit, pool: Array, scores: Array) -> Array:
    """Of the best candidates. Like least squares, the quadratic overrates isolating one class."""
    gains = np.full(len(pool), -np.inf)
    for place in np.argsort(-scores, kind="stable")[:_MOST_FITTED]:
        if scores[place] > scores.max() / 2:
            larger = fit.moved_to([*fit.chosen, int(pool[place])]).fitted(is_rough=True)
            gains[place] = fit.merit - larger.merit
    return gains
