"""`groups`, `costs` and `budget`, from sequences, mappings or labelled series."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_real
from ..._containers.foreign import on_host
from ..._containers.frames import native
from ..._containers.labelled import by_label, in_order_of
from ..._core import Goal, Groups
from ..._numeric.blas import Array
from ..._warn import warn
from .constraints import constrained_goal
from .names import labels_seen

# Each step of the search costs the cube of a group's size: at this size, about a second.
_LARGEST_GROUP = 2048


def _as_vector(
    name: str, values: Any, n: int, names: Array | None, group_labels: Array | None = None
) -> Array:
    """The argument as an array of objects, in the order of the columns or groups that it names."""
    values = on_host(values)
    by_group = in_order_of(values, group_labels)
    if by_group is not None:
        by_column = in_order_of(values, names)
        if by_column is not None and list(by_column) != list(by_group):
            raise ValueError(
                f"The keys of {name} are both names of columns and labels of groups. Pass a list."
            )
        return by_group
    others = "" if group_labels is None else ", or the labels of the groups"
    ordered = by_label(name, values, n, names, others=others)
    if ordered is not None:
        return ordered
    values = native(values)
    values = values.to_pylist() if hasattr(values, "to_pylist") else values
    if (
        isinstance(values, str | set | frozenset)
        or not hasattr(values, "__len__")
        or getattr(values, "ndim", 1) != 1
    ):
        raise ValueError(
            f"{name} must be a sequence with one value for each column, got {values!r}."
        )
    return np.fromiter(values, object, len(values))


def read_groups(groups: Any, n_features: int, names: Array | None) -> tuple[Array, Array]:
    """The number of each column's group, and the groups' labels as they first appear."""
    labels = _as_vector("groups", groups, n_features, names)
    if len(labels) != n_features:
        raise ValueError(
            f"groups has {len(labels)} labels, but needs one for each of {n_features} columns."
        )
    numbers: dict[Any, int] = {}
    try:
        if any(label is None or label != label for label in labels):
            raise TypeError
        of_column = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    except (TypeError, ValueError):
        raise ValueError(
            "groups must hold a label for each column, such as a number or a name, and none may be "
            "missing. Give a column that stands alone a label of its own."
        ) from None
    labels = np.fromiter(numbers, object, len(numbers))
    sizes = np.bincount(of_column)
    if sizes.max() > _LARGEST_GROUP:
        raise ValueError(
            f"The group {labels[sizes.argmax()]!r} has {sizes.max():,} columns, and the limit is "
            f"{_LARGEST_GROUP:,}. Split it in groups, or reduce it first, for example with PCA."
        )
    return of_column, labels


def read_costs(
    costs: Any, budget: Any, groups: Groups, names: Array | None, labels: Array | None
) -> Array | None:
    """The cost of each group: as given for its label, or the sum of its columns' costs."""
    check_real("budget", budget, 0, optional=True)
    if costs is None:
        if budget is not None:
            raise ValueError(
                "A budget needs costs. To limit the number of columns, use n_components."
            )
        return None
    n = len(groups.of_column)
    values = _as_vector("costs", costs, n, names, labels)
    try:
        numbers = values.astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError("costs must be numbers.") from None
    if not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise ValueError("costs must be finite and not negative. To bar a column, use exclude.")
    if budget is None:
        warn("costs change nothing without a budget. Pass budget too.")
    if len(numbers) == n:
        return np.bincount(groups.of_column, numbers)
    if len(numbers) != len(groups):
        either = "" if labels is None else f", or for each of {len(groups)} groups"
        raise ValueError(
            f"costs has {len(numbers)} values, but needs one for each of {n} columns{either}."
        )
    assert labels is not None
    is_by_label = in_order_of(costs, labels) is not None
    if not is_by_label and not _are_sorted(labels):
        raise ValueError(
            "costs has one value for each group, but the groups do not appear in the order of "
            "their labels, so it is unclear which is whose. Pass a dict from label to cost."
        )
    return numbers


def _are_sorted(labels: Array) -> bool:
    """Whether the labels ascend, with numbers before text."""
    return sorted(labels, key=lambda label: (isinstance(label, str), label)) == list(labels)


def check_budget(groups: Groups, goal: Goal) -> None:
    """Refuse a budget that does not cover the included groups, or that buys nothing."""
    if groups.costs is None:
        return
    included = groups.of(goal.included)
    spent = groups.spend(included)
    if spent > groups.budget:
        hint = f" (by {spent - groups.budget:.1g})" * math.isclose(spent, groups.budget)
        raise ValueError(
            f"The included columns cost {spent:g}, more than budget={groups.budget:g}{hint}. Raise "
            "the budget, or include fewer."
        )
    cheapest = np.delete(groups.costs, groups.of(goal.excluded)).min()
    if cheapest > groups.budget:
        raise ValueError(
            f"budget={groups.budget:g} buys nothing: the least cost is {cheapest:g}. Raise it."
        )


def grouped_goal(goal: Goal, groups: Groups, costs: Array | None, budget: Any) -> Goal:
    """The goal with its groups, which are included and excluded whole.

    It stays as it is if each group is a single column and there is no budget.
    """
    if costs is not None and budget is not None and budget < np.inf:
        groups = replace(groups, costs=costs, budget=float(budget))
    elif groups.sizes.max() == 1:
        return goal
    included, excluded = groups.of(goal.included), groups.of(goal.excluded)
    if set(included) & set(excluded):
        raise ValueError("A group has a column in include and another in exclude. Pick one.")
    if len(excluded) == len(groups):
        raise ValueError("exclude reaches every group, so none is left to choose. Exclude fewer.")
    check_budget(groups, goal)
    return replace(
        goal, included=groups.columns(included), excluded=groups.columns(excluded), groups=groups
    )


class Constraints(NamedTuple):
    """What limits a choice of columns."""

    goal: Goal
    #: The groups with their costs, even where no budget makes those a part of the goal.
    groups: Groups
    #: The labels of the groups, if the user gave any.
    labels: Array | None

    def total_cost(self, columns: Array) -> float | None:
        return None if self.groups.costs is None else self.groups.spend(self.groups.of(columns))

    def labels_of(self, columns: Array) -> Array | None:
        return None if self.labels is None else self.labels[np.sort(self.groups.of(columns))]


def constraints_of(estimator: Any) -> Constraints:
    """The estimator's `include` and `exclude`, and its `groups`, `costs` and `budget` if any."""
    n = estimator.n_features_in_
    names = labels_seen(estimator)
    goal = constrained_goal(estimator.include, estimator.exclude, n, names)
    given, costs, budget = (
        getattr(estimator, name, None) for name in ("groups", "costs", "budget")
    )
    of_column, labels = (np.arange(n), None) if given is None else read_groups(given, n, names)
    groups = Groups(of_column)
    if given is None and costs is None and budget is None:
        return Constraints(goal, groups, None)
    costs = read_costs(costs, budget, groups, names, labels)
    return Constraints(
        grouped_goal(goal, groups, costs, budget), replace(groups, costs=costs), labels
    )
