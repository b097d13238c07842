"""What must hold for every estimator under any combination of its parameters."""

import os
from dataclasses import replace

import dask.array as da
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from drawn import MAKERS, N_ROWS, NAMES, draw
from numpy.testing import assert_allclose, assert_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone

from sklearn_cssp import (
    InterpolativeDecomposition,
    NystromARP,
    SampleSelector,
    SubsetSearchCV,
    TableSelector,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N_SEEDS = int(os.environ.get("N_SEEDS", "6"))
SEARCHES = [kind for kind in MAKERS if kind.endswith("search")]


def drawn(*kinds):
    pairs = [(kind, seed) for kind in kinds or MAKERS for seed in range(N_SEEDS)]
    return pytest.mark.parametrize("case", [draw(*pair) for pair in pairs], ids=map(str, pairs))


def outcome(fitted, case):
    """What was chosen, by name or by value, and the numbers that the fit reports."""
    best = getattr(fitted, "best_transformer_", fitted)
    numbers = {"alpha": getattr(best, "alpha_", 0)}
    if isinstance(best, NystromARP | SampleSelector):
        chosen = sorted(case.X.c2.iloc[best.pivots_])
    else:
        chosen = sorted(case.X.columns[best.selected_columns_])
    if isinstance(best, TableSelector):
        numbers["r2"] = [row.r2 for row in sorted(best.report())]
    else:
        numbers["error"] = best.reconstruction_error_
    if isinstance(fitted, SubsetSearchCV):
        numbers["scores"] = fitted.cv_results_["mean_test_score"]
    return chosen, numbers


def assert_same(first, second, rtol=1e-5):
    assert first[0] == second[0]
    for name, values in first[1].items():
        assert_allclose(values, second[1][name], rtol, 1e-7, err_msg=name)


def assert_alike(case, first, second):
    """Landmarks start from rows that are drawn, so they can only be about as good."""
    if not isinstance(case.inner, NystromARP):
        return assert_same(first, second)
    name = "scores" if "scores" in first[1] else "error"
    assert_allclose(first[1][name], second[1][name], atol=0.2 if case.inner.supervision else 0.04)


def result(case, weights=None, X=None):
    return outcome(case.fit(weights, X), case)


@drawn()
def test_weights_equal_repeated_rows(case):
    weights = np.random.default_rng(1).choice([0, 1, 1, 2, 5], N_ROWS)
    assert_alike(
        case, result(case, weights), result(case.at(np.repeat(np.arange(N_ROWS), weights)))
    )


@drawn()
def test_a_row_of_weight_zero_is_no_evidence(case):
    is_idle, X = np.arange(N_ROWS) % 5 == 0, case.X.copy()
    for name in X.select_dtypes("number"):
        X[name] = X[name].mask(is_idle, 1e4)
    for name in X.select_dtypes(exclude=["number", "datetime"]):
        X[name] = X[name].mask(is_idle, "stray")
    y = None if case.y is None else case.y.copy()
    if y is not None:
        y[is_idle] = {"U": "odd", "b": True}.get(y.dtype.kind, 1e4)
    spoilt = replace(case, X=X, y=y)
    assert_same(result(spoilt, ~is_idle * 1.0), result(case.at(np.flatnonzero(~is_idle))))


@drawn()
def test_the_order_of_the_rows_does_not_matter(case):
    assert_alike(case, result(case), result(case.at(np.random.default_rng(1).permutation(N_ROWS))))


@drawn()
def test_the_order_of_the_columns_does_not_matter(case):
    if isinstance(case.model, InterpolativeDecomposition):  # under scale, its first pivot is a tie
        case = replace(case, model=clone(case.model).set_params(scale=False))
    assert_same(result(case), result(replace(case, X=case.X[NAMES[::-1]])))


@drawn("selector", "decomposition", "table", "selector search", "table search")
def test_units_do_not_matter(case):
    """One for all columns; and one for each, with `scale` or in a table."""
    is_free = getattr(case.inner, "scale", isinstance(case.inner, TableSelector))
    has_own_units = is_free and getattr(case.model, "estimator", None) is None
    X, factors = case.X.copy(), np.random.default_rng(1).choice([1e-60, -3, 7e40], 12)
    for name, factor in zip(X.select_dtypes("number"), factors, strict=False):
        X[name] *= factor if has_own_units else 1e-60 if case.model is case.inner else -1
    y = case.y * 1e-30 if case.y is not None and case.y.dtype.kind == "f" else case.y
    assert_same(result(case), result(replace(case, X=X, y=y)))


@drawn("selector", "table", "landmarks", "selector search", "table search")
def test_the_spelling_of_labels_does_not_matter(case):
    def respelt(label):
        return label if label != label else f"name {1000 - sum(map(ord, label))}{label}"

    X = case.X.copy()
    for name in X.select_dtypes(exclude=["number", "datetime"]):
        X[name] = X[name].map(respelt)
    y = np.array([*map(respelt, case.y)]) if case.y.dtype.kind == "U" else case.y
    assert_same(result(case), result(replace(case, X=X, y=y)))


@drawn()
def test_the_kind_of_frame_does_not_matter(case):
    expected = result(case)
    for X in (pl.from_pandas(case.X), pa.table(case.X), case.X.convert_dtypes()):
        assert_same(expected, result(case, X=X))


def by_position(model):
    inner = clone(getattr(model, "transformer", model))
    for name, value in inner.get_params().items():
        if isinstance(value, dict):
            inner.set_params(**{name: list(value.values())})
        elif isinstance(value, list):
            inner.set_params(**{name: [*map(NAMES.index, value)]})
    return (
        inner if inner.__class__ is model.__class__ else clone(model).set_params(transformer=inner)
    )


@drawn("selector", "landmarks", "samples", "selector search")
def test_the_route_of_the_numbers_does_not_matter(case, tmp_path):
    case, weights = replace(case, model=by_position(case.model)), np.arange(N_ROWS) % 4
    X, expected = case.X.to_numpy(), result(case, np.arange(N_ROWS) % 4, case.X.to_numpy())
    if getattr(case.model, "estimator", None) is None:  # sparse input changes Ridge's solver
        assert_same(expected, result(case, weights, sparse.csr_array(X)))
    np.save(tmp_path / "X.npy", X)
    with config_context(working_memory=0.005):
        assert_same(expected, result(case, weights, np.load(tmp_path / "X.npy", "r")))
    if not isinstance(case.model, SampleSelector | SubsetSearchCV):
        assert_same(expected, result(case, weights, da.from_array(X, (50, 12))))


def split_of(case):
    """With one fold, whose rows are returned too."""
    return replace(case, folds=np.where(case.folds == 0, 0, -1)), np.flatnonzero(case.folds == 0)


@drawn("selector search", "table search")
def test_a_folds_test_rows_change_nothing_that_it_chooses(case):
    case, test = split_of(case)
    X, y = case.X.copy(), case.y.copy()
    for name in X.select_dtypes("number"):
        X.loc[test, name] = 9 * X[name].to_numpy()[test[::-1]] + 5
    y[test] = np.roll(y[test], 1)
    for count in (2, 5):
        case = replace(case, model=clone(case.model).set_params(n_components=[count]))
        assert_equal(
            case.fit().selection_frequency_, replace(case, X=X, y=y).fit().selection_frequency_
        )


@drawn(*SEARCHES)
def test_a_prediction_for_a_held_out_row_never_sees_its_y(case):
    """If not, the squared error is a parabola in that y whose curvature is known."""
    case, test = split_of(case)
    y = np.random.default_rng(0).standard_normal(N_ROWS) / 3 + case.X.c0.fillna(0).to_numpy()
    model = clone(case.model).set_params(estimator=None, transformer__supervision=1)
    if hasattr(case.inner, "loss"):
        model.set_params(transformer__loss="auto")
    scores = []
    for step in (-0.2, 0, 0.2):
        moved = replace(case, model=model, y=y + step * np.isin(np.arange(N_ROWS), test))
        scores.append(moved.fit().cv_results_["mean_test_score"])
    assert_allclose(
        scores[0] - 2 * scores[1] + scores[2], -2 * 0.2**2 / np.delete(y, test).var(), 1e-5
    )


@drawn("selector", "decomposition", "table", "selector search", "table search")
def test_budgets_and_constraints_hold(case):
    inner, X = clone(case.inner), case.X
    costs = dict(zip(NAMES, np.random.default_rng(2).uniform(0.5, 2.5, 12).round(1), strict=True))
    if isinstance(inner, TableSelector):
        X = X.assign(c5=[f"key {i}" for i in range(N_ROWS)])
        inner.set_params(include=["c5"], exclude=["c3"])
    if has_budget := hasattr(inner, "budget"):
        inner.set_params(costs=costs, budget=5)
    is_search = case.model is not case.inner
    model = clone(case.model).set_params(transformer=inner) if is_search else inner
    fitted = replace(case, model=model, X=X).fit()
    chosen = set(fitted.get_feature_names_out())
    assert chosen >= set(inner.include or ()) and not chosen & set(inner.exclude or ())
    if has_budget:
        total = getattr(fitted, "best_transformer_", fitted).total_cost_
        assert total == pytest.approx(sum(map(costs.get, chosen))) and total <= 5
    if groups := getattr(inner, "groups", None):
        assert chosen == {name for name in NAMES if groups[name] in fitted.selected_groups_}
