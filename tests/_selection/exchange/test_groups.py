"""Groups of columns and budgets, against brute force."""

from itertools import combinations

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import decaying, gaussian, right_vectors, span_error
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.base import clone

from sklearn_cssp import DEIM, ColumnSubsetSelector, RankWarning, SubsetSearchCV, TableSelector
from sklearn_cssp._core.groups import Groups
from sklearn_cssp._selection.exchange.column_model import ColumnModel
from sklearn_cssp._selection.exchange.group_state import GroupState

X = decaying(50, 24, rate=0.85)
GROUPS = np.arange(24) // 3


def columns_of(groups):
    return np.flatnonzero(np.isin(GROUPS, groups))


def affordable_sets(costs, budget):
    sets = (list(s) for k in range(1, len(costs)) for s in combinations(range(len(costs)), k))
    return [s for s in sets if costs[s].sum() <= budget]


@pytest.mark.parametrize("supervision", [0, 1])
@pytest.mark.parametrize("seed", range(4))
def test_groups_against_brute_force(seed, supervision):
    data = decaying(50, 24, seed=seed, rate=0.85)
    y = data @ gaussian((24, 1), seed=seed + 9)
    model = ColumnSubsetSelector(3, groups=GROUPS, supervision=supervision).fit(data, y)
    assert_array_equal(model.selected_columns_, columns_of(model.selected_groups_))
    errors = {
        g: span_error(data, columns_of(g), y if supervision else None)
        for g in combinations(range(8), 3)
    }
    assert tuple(model.selected_groups_) == min(errors, key=errors.get)
    assert model.reconstruction_error_ == pytest.approx(-model.score(data))


@pytest.mark.parametrize(
    "form", [sparse.csr_array, lambda X: da.from_array(X, 20), "stream", "sketch"]
)
def test_groups_of_other_input(form):
    model = ColumnSubsetSelector(3, groups=GROUPS, center=True, scale=True, random_state=0)
    expected = clone(model).fit(X)
    if form == "stream":
        model.partial_fit(X[:20]).partial_fit(X[20:])
    else:
        model.set_params(sketch_size=18).fit(X) if form == "sketch" else model.fit(form(X))
    assert_array_equal(model.selected_columns_, expected.selected_columns_)


@pytest.mark.parametrize("supervision", [0, 1])
def test_a_large_group_does_not_win_by_its_size(supervision):
    signal = gaussian((120, 1))
    data = np.hstack([gaussian((120, 70), seed=1), signal + 0.3 * gaussian((120, 2), seed=2)])
    y = signal[:, 0] + 1.3 * gaussian(120, seed=3)
    model = ColumnSubsetSelector(
        1, groups=["noise"] * 70 + ["a", "b"], supervision=supervision, center=True, scale=True
    )
    assert model.fit(data, y).selected_groups_[0] != "noise"
    assert span_error(data, range(70), y[:, None]) < span_error(data, [70], y[:, None])


def test_indicators_depend_on_each_other_without_a_warning():
    levels = np.random.default_rng(0).integers(4, size=(80, 2))
    data = np.hstack(
        [np.eye(4)[levels[:, 0]], np.eye(2)[levels[:, 0] // 2], np.eye(4)[levels[:, 1]]]
    )
    model = ColumnSubsetSelector(groups=list("aaaabbcccc"), center=True).fit(data)
    assert (list(model.selected_groups_), model.rank_, model.n_components_) == (["a", "c"], 6, 8)
    assert model.set_params(n_components=2).fit(data).reconstruction_error_ < 1e-12
    with pytest.warns(RankWarning, match="2 of the 3 groups"):
        assert model.set_params(n_components=3).fit(data).n_components_ == 10


def test_a_tolerance_counts_groups():
    model = ColumnSubsetSelector(tol=0.25, groups=GROUPS).fit(X)
    fewer = ColumnSubsetSelector(len(model.selected_groups_) - 1, groups=GROUPS).fit(X)
    assert model.reconstruction_error_ <= 0.25 < fewer.reconstruction_error_


def test_constraints_reach_whole_groups():
    best = ColumnSubsetSelector(2, groups=GROUPS).fit(X).selected_groups_
    other = np.setdiff1d(GROUPS, best)[0]
    model = ColumnSubsetSelector(2, groups=GROUPS, include=[3 * other], exclude=3 * best + 1).fit(X)
    assert other in model.selected_groups_
    assert model.n_components_ == 6
    assert not np.isin(best, model.selected_groups_).any()


def test_a_search_counts_groups():
    y = X[:, 3] - X[:, 20] + 1e-3 * gaussian(50, seed=4)
    selector = ColumnSubsetSelector(
        groups=GROUPS, supervision=1, center=True, alpha="auto", random_state=0
    )
    search = SubsetSearchCV(selector, cv=3, n_components=[1, 2, 3]).fit(X, y)
    assert search.n_components_ == 2
    assert_array_equal(search.selected_columns_, columns_of([1, 6]))


@pytest.mark.parametrize("cls", [ColumnSubsetSelector, TableSelector])
def test_a_budget_against_brute_force(cls):
    ratios = []
    for seed in range(12):
        data = decaying(30, 9, seed=seed)
        data = (data - data.mean(axis=0)) / data.std(axis=0)
        costs = np.random.default_rng(seed).uniform(0.2, 3, 9)
        budget = costs.sum() * (0.2 + seed / 40)
        model = cls(costs=costs, budget=budget).fit(data)
        assert model.total_cost_ == costs[model.selected_columns_].sum() <= budget
        best = min(span_error(data, s) for s in affordable_sets(costs, budget))
        ratios.append(span_error(data, model.selected_columns_) / best)
    assert np.mean(ratios) < 1.003


def test_sensors_against_brute_force():
    def error(data, sensors):
        V = right_vectors(data, len(sensors))
        return linalg.norm(data - data[:, sensors] @ linalg.pinv(V[sensors]).T @ V.T)

    ratios = []
    for seed in range(10):
        data, costs = (
            decaying(30, 8, seed=seed, rate=0.6),
            np.random.default_rng(seed).uniform(0.2, 3, 8),
        )
        model = DEIM(costs=costs, budget=0.4 * costs.sum()).fit(data)
        assert model.total_cost_ <= model.budget
        best = min(error(data, s) for s in affordable_sets(costs, model.budget))
        ratios.append(-model.score(data) * linalg.norm(data) / best)
    assert np.mean(ratios) < 1.02


@pytest.mark.parametrize(
    "model",
    [
        ColumnSubsetSelector(4),
        ColumnSubsetSelector(tol=0.6),
        DEIM(4),
        DEIM(3, n_sensors=6),
        DEIM(tol=0.9),
        TableSelector(4),
    ],
    ids=repr,
)
def test_a_budget_holds_beside_a_count_and_constraints(model):
    costs = np.random.default_rng(0).choice([0, 0.1, 0.2, 0.7], 24)
    model = clone(model).set_params(
        costs=costs, budget=1.0, include=[int(costs.argmax())], exclude=[int(costs.argmin())]
    )
    chosen = model.fit(X).selected_columns_
    assert costs[chosen].sum() <= 1
    assert costs.argmax() in chosen
    assert costs.argmin() not in chosen
    assert 1 < len(chosen) <= (getattr(model, "n_sensors", None) or model.n_components or 24)
    with pytest.raises(ValueError, match=r"included columns cost 0\.7"):
        model.set_params(budget=0.5).fit(X)


def test_costs_go_by_name_by_column_or_by_group():
    frame, prices = pd.DataFrame(X).add_prefix("c"), np.arange(1.0, 9)
    by_name = dict(zip(frame, prices[GROUPS] / 3, strict=True))
    forms = [prices, dict(enumerate(prices)), by_name, pd.Series(by_name)[::-1], prices[GROUPS] / 3]
    fits = [
        ColumnSubsetSelector(groups=GROUPS, costs=costs, budget=7.5).fit(frame) for costs in forms
    ]
    best = min(affordable_sets(prices, 7.5), key=lambda s: span_error(X, columns_of(s)))
    assert [list(fit.selected_groups_) for fit in fits] == [best] * 5


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ColumnSubsetSelector(2, groups=GROUPS, method="qrcp"), "cannot keep to groups"),
        (ColumnSubsetSelector(costs=np.ones(24), budget=3, method="arp"), "cannot keep to costs"),
        (DEIM(2, costs=np.ones(24), budget=3, method="qdeim"), "cannot keep to costs"),
        (ColumnSubsetSelector(groups=[1, 2]), "one for each of 24"),
        (ColumnSubsetSelector(groups=[None] * 24), "none may be missing"),
        (ColumnSubsetSelector(groups=GROUPS, include=[0], exclude=[1]), "Pick one"),
        (ColumnSubsetSelector(1, groups=GROUPS, include=[0, 3]), "2 groups"),
        (ColumnSubsetSelector(groups=GROUPS[::-1], costs=np.ones(8), budget=3), "Pass a dict"),
        (
            ColumnSubsetSelector(
                groups=["a", "b"] * 12, costs=pd.Series({"z": 1, "b": 9}), budget=3
            ),
            "keys of costs",
        ),
        (ColumnSubsetSelector(budget=3), "needs costs"),
        (ColumnSubsetSelector(costs=-np.ones(24), budget=3), "not negative"),
        (ColumnSubsetSelector(costs={"a": 1}, budget=3), "keys of costs"),
        (ColumnSubsetSelector(costs=np.ones(24), budget=0.5), "buys nothing"),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)


def test_costs_alone_warn():
    with pytest.warns(UserWarning, match="without a budget"):
        assert ColumnSubsetSelector(3, costs=np.full(24, 2)).fit(X).total_cost_ == 6


def test_a_path_exchanges_groups():
    data = gaussian((300, 8))
    y = data[:, 2] + data[:, 4]
    data[:, 0] = y + 0.7 * data[:, 0]  # the best alone, and idle beside the other two
    selector = ColumnSubsetSelector(groups=np.arange(8) // 2, supervision=1)
    search = SubsetSearchCV(selector, n_components=[1, 2], cv=2).fit(data, y)
    assert search.selection_frequency_.tolist() == [0, 0, 1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("alpha", [0, 0.3])
def test_the_gains_of_moves_against_fresh_factorizations(alpha):
    groups = Groups(np.repeat(np.arange(9), [1, 1, 2, 2, 3, 3, 3, 4, 5]))
    model = ColumnModel(X, gaussian((50, 2)), not alpha, alpha * (X**2).sum(axis=0), 1e-20)
    state = GroupState.of([model], [model.span(np.arange(0))], groups, [], np.arange(9))
    for group in (8, 0, 4, 2):
        state.add(group)
    state.drop(4)
    losses, gains = state.exchanging(np.array(state.chosen))
    for i, leaving in enumerate(state.chosen):
        rest = [group for group in state.chosen if group != leaving]
        errors = [model.span(groups.columns([*rest, g])).error for g in (1, 3, 4, 7)]
        assert_allclose(state.error + losses[i] - gains[i, [1, 3, 4, 7]], errors, 1e-6)
