"""One method on one matrix for several counts, reusing whatever the method lets it reuse."""

from typing import Protocol

from .._core.goal import Goal, no_columns
from .._core.options import Options
from .._numeric.blas import Array
from ..matrices import Matrix
from .registry import Method


class Sequence(Protocol):
    """The sets of columns that one method chooses for one count after another."""

    def prepare_for(self, most: int) -> object:
        """Say how large the counts will get."""

    def at(self, count: int, *, is_rough: bool = False) -> Array:
        """A set of that size. If it `is_rough`, a quick step from the last set will do."""

    def ordered(self, columns: Array) -> Array:
        """The columns of a set that `at` gave, with the most important first."""

    def greedy_count(self, allowed_error: float, most: int) -> int:
        """A guess at the count that this squared error needs."""


class _Reruns:
    """Runs the method anew for each count, but for a nested one, whose longest run serves all."""

    def __init__(self, method: Method, A: Matrix, options: Options, goal: Goal) -> None:
        self._method, self._A, self._options, self._goal = method, A, options, goal
        self._longest, self._most = no_columns(), 0

    def prepare_for(self, most: int) -> None:
        if self._method.nested and most > self._most:
            self._longest = self._method(self._A, most, self._options, self._goal)
            self._most = most

    def at(self, count: int, *, is_rough: bool = False) -> Array:
        if not self._method.nested:
            return self._method(self._A, count, self._options, self._goal)
        self.prepare_for(count)
        return self._longest[:count]

    def ordered(self, columns: Array) -> Array:
        return columns

    def greedy_count(self, allowed_error: float, most: int) -> int:
        self._longest = self._method.run_until(
            self._A, most, allowed_error, self._options, self._goal
        )
        self._most = len(self._longest)
        return max(self._most, 1)


def sequence_of(method: Method, A: Matrix, options: Options, goal: Goal) -> Sequence:
    return method.warm(A, options, goal) if method.warm else _Reruns(method, A, options, goal)
