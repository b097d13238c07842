"""The default method: a greedy start, or Osinsky's where that is safer, improved by exchanges."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...matrices import DenseMatrix, Matrix, blas, precision
from ...matrices.blas import Array, adjoint
from .._core.goal import Goal
from .._core.options import Options
from .._qr.partial import PartialQR
from .._qr.projection import project
from .compression import Compression, weighted_targets
from .search import FEW_COLUMNS, Search, by_importance, needs_pool, pool_size
from .starts import blocked_start, careful_start, leading_directions

_FEW_CHOSEN = 64


class _Outcome(NamedTuple):
    start: Array
    start_error: float
    found: Array
    error: float


class Exchange:
    """Good sets of columns of one matrix, each started from the one before."""

    def __init__(self, A: Matrix, options: Options, goal: Goal) -> None:
        self.A, self.options, self._compression = A, options, Compression(A, options)
        # They take their places, but the search needs a set that is independent.
        self._idle = _dependent_included(A, goal)
        kept = goal.included[~np.isin(goal.included, self._idle)]
        self.goal = replace(goal, included=kept, excluded=np.append(goal.excluded, self._idle))
        self._search: Search | None = None
        self._most = 0

    def search_for(self, most: int) -> Search:
        """The search, on a model that can judge `most` columns."""
        if self._search is None or most > self._most:
            self._most = max(most, self._most)
            self._compression.extend(self._most)
            model = self._compression.model(self.goal, self._most)
            pool = pool_size(self._most) if needs_pool(model.columns.shape, self._most) else None
            start = self.goal.included if self._search is None else self._search.chosen
            model = model if pool is None else model.rotated(self._most)
            allowed = self.goal.allowed(self.A.shape[1])
            self._search = Search(
                [model], allowed, self.goal.included, self.options.rng(), pool=pool
            )
            self._search.restart(start)
        return self._search

    def at(self, count: int) -> Array:
        """A good set of that size, in no particular order. Smaller if A has no more to give."""
        count -= len(self._idle)
        if count <= len(self.goal.included):
            return np.append(self.goal.included, self._idle)
        is_first, search = self._search is None, self.search_for(count)
        if is_first or len(search) == len(self.goal.included):
            return np.append(self._from_scratch(search, count), self._idle)
        search.shrink(count)
        search.grow(count)
        search.improve()
        return np.append(search.chosen, self._idle)

    def _from_scratch(self, search: Search, count: int) -> Array:
        model, goal, n = search.models[0], self.goal, self.A.shape[1]
        if count >= n - len(goal.excluded):
            search.grow(count)
            return search.chosen
        outcomes: list[_Outcome] = []

        def improve() -> None:
            start, start_error = search.chosen, search.error
            if len(start) == count:
                search.improve()
                if count > _FEW_CHOSEN:
                    search.shake()
            outcomes.append(_Outcome(start, start_error, search.chosen, search.error))

        def improve_from(start: Array) -> None:
            search.move_to(start)
            if len(start) == count and search.is_independent():
                improve()

        def improve_greedy() -> None:
            search.restart(goal.included)
            search.grow(count)
            improve()

        is_small, has_few_targets = n <= FEW_COLUMNS, 0 < model.targets.shape[1] < count
        if has_few_targets and not is_small and not model.counts_columns:
            improve_greedy()  # the columns' own directions say little about such targets
        else:
            leading = leading_directions(model, count, self.options.seed)
            if is_small or leading.left_energy <= model.floor * n:
                safe = careful_start(model, leading, goal)
                if goal.targets is None and search.error_of(safe) <= model.floor * n:
                    return (
                        safe  # any basis is exact here, and Osinsky's is the well-conditioned one
                    )
                improve_greedy()
                improve_from(safe)
            else:
                if has_few_targets or self._second_start_is_cheap(search, count):
                    improve_greedy()
                improve_from(blocked_start(model, leading, goal, self.options.rng()))
                if not outcomes:
                    improve_greedy()
                if (
                    goal.targets is None
                    and min(o.error for o in outcomes) > (count + 1) * leading.left_energy
                ):
                    improve_from(careful_start(model, leading, goal))
        least = min(outcome.error for outcome in outcomes)
        best = next(outcome for outcome in outcomes if outcome.error <= least * (1 + 1e-9))
        if not np.array_equal(best.found, search.chosen):
            search.restart(best.found)
        return self._confirmed(
            best.found, min(outcomes, key=lambda outcome: outcome.start_error).start
        )

    def _second_start_is_cheap(self, search: Search, count: int) -> bool:
        """The starts end in different local optima, which differ most for a small count."""
        return count <= _FEW_CHOSEN and search.pool_size is None

    def _confirmed(self, found: Array, start: Array) -> Array:
        """A compression can misjudge, so A itself has the last word."""
        if self._compression.is_exact or set(found) == set(start):
            return found
        return min(found, start, key=self.error_on_matrix)

    def error_on_matrix(self, columns: Array) -> float:
        projection, targets = project(self.A, columns), weighted_targets(self.A, self.goal)
        error = projection.residual if self.goal.supervision < 1 else 0.0
        if targets is not None and (Q := projection.Q) is not None:
            error += blas.squared_norm(targets - blas.mm(Q, blas.mm(adjoint(Q), targets)))
        return error

    def ordered(self, columns: Array) -> Array:
        """A set from `at`, the most important first."""
        if self._search is None:
            return columns
        active = columns[: len(columns) - len(self._idle)]
        ordered = by_importance(self._search.models, active, len(self.goal.included))
        return np.append(ordered, self._idle)


def select_exchange(A: Matrix, rank: int, options: Options, goal: Goal) -> Array:
    exchange = Exchange(A, options, goal)
    return exchange.ordered(exchange.at(rank))


def _dependent_included(A: Matrix, goal: Goal) -> Array:
    if len(goal.included) == 0:
        return goal.included
    within = PartialQR(DenseMatrix(A.columns(goal.included)), len(goal.included))
    within.pivot(within.room, (precision.rank_level(A.dtype) * goal.largest_norm(A)) ** 2)
    return np.delete(goal.included, within.pivots)
