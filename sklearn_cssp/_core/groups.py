"""Columns that are chosen together, and what they cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array
from .sampling import in_order_without_repeats


@dataclass(frozen=True)
class Groups:
    """A partition of the columns. Where only costs were given, each is a group of its own."""

    #: The group of each column. They are numbered from 0, and none is empty.
    of_column: Array
    #: One for each group, where there is a budget.
    costs: Array | None = None
    budget: float = np.inf
    #: The observations behind the matrix, which say how much a large group fits by chance.
    n_rows: float = np.inf

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.of_column)

    @cached_property
    def in_order(self) -> Array:
        """All columns, group by group."""
        return np.argsort(self.of_column, kind="stable")

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def members(self) -> list[Array]:
        return [self.in_order[a:b] for a, b in pairwise([*self.starts.tolist(), None])]

    @property
    def evening_factors(self) -> Array:
        """A factor for each column, which gives its group the weight of one average column."""
        return self.sizes[self.of_column] ** -0.5

    @cached_property
    def relative_costs(self) -> Array:
        """The costs over the largest one, kept above zero so that gains can be divided by them."""
        if self.costs is None:
            return np.ones(len(self))
        return np.maximum(self.costs / (self.costs.max() or 1.0), precision.SUM_ROUNDING)

    def columns(self, groups: Sequence[int] | Array) -> Array:
        return np.concatenate([np.zeros(0, np.intp), *(self.members[g] for g in groups)])

    def of(self, columns: Array) -> list[int]:
        return in_order_without_repeats(self.of_column[columns]).tolist()

    def spend(self, groups: Sequence[int] | Array) -> float:
        """The groups' cost, summed in a user's order so that rounding never tops the budget."""
        return (
            0.0 if self.costs is None else float(self.costs[np.sort(groups).astype(np.intp)].sum())
        )

    def affordable(self, groups: Sequence[int] | Array) -> Array:
        """A mask of the groups that the budget allows beside these."""
        if self.costs is None:
            return np.ones(len(self), bool)
        spare = self.budget - self.spend(groups) - self.costs
        allowed, is_close = spare > 0, np.abs(spare) <= precision.SUM_ROUNDING * self.budget
        if is_close.any():
            # Whole numbers add up exactly, in any order.
            is_exact = self.budget < 2**52 and not (self.costs % 1).any()
            close = np.flatnonzero(is_close).tolist()
            allowed[close] = (
                spare[close] >= 0
                if is_exact
                else [self.spend([*groups, g]) <= self.budget for g in close]
            )
        return allowed

    def expected_count(self, count: int) -> int:
        """A generous guess at how many of up to `count` groups the budget allows."""
        if self.costs is None:
            return count
        n_cheapest = np.searchsorted(np.cumsum(np.sort(self.costs)), self.budget, "right")
        typical = np.median(self.costs)
        return int(min(count, n_cheapest, 4 * self.budget / typical + 1 if typical else count))

    def expected_columns(self, count: int) -> int:
        """A generous guess at how many columns the groups within the budget have."""
        return max(int(np.sort(self.sizes)[::-1][: self.expected_count(count)].sum()), 1)

    def among(self, columns: Array) -> "Groups":
        """The groups of a matrix that holds these columns alone."""
        kept, renumbered = np.unique(self.of_column[columns], return_inverse=True)
        costs = None if self.costs is None else self.costs[kept]
        return replace(self, of_column=renumbered, costs=costs)
