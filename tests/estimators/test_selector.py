import sys
import warnings
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from cases import COLUMN_ESTIMATORS, with_every_method
from helpers import decaying, gaussian, span_error
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_cssp import DEIM, ColumnSubsetSelector, InterpolativeDecomposition, RankWarning


def test_inverse_transform_fills_with_zeros():
    X = gaussian((9, 5))
    selector = ColumnSubsetSelector(2, random_state=0).fit(X)
    assert selector.method_ == "exchange"
    assert_array_equal(
        selector.inverse_transform(selector.transform(X)), X * selector.get_support()
    )


@pytest.mark.parametrize("supervision", [0.2, 0.7, 1.0])
@pytest.mark.parametrize("rows", [14, 900])
def test_supervision_minimises_the_weighted_mix(supervision, rows):
    X = decaying(rows, 9)
    y = X[:, [2, 5]] @ gaussian((2, 2)) * [1, 1e6] + 0.02 * gaussian((rows, 2), seed=3)
    targets = y / linalg.norm(y, axis=0)

    def objective(J):
        own = (span_error(X, J) / linalg.norm(X)) ** 2
        return (1 - supervision) * own + supervision * span_error(X, J, targets) ** 2 / 2

    chosen = ColumnSubsetSelector(3, supervision=supervision, random_state=0).fit(X, y).pivots_
    assert objective(chosen) <= 1.02 * min(map(objective, combinations(range(9), 3)))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(200, 30), (300, 700)])
def test_labels_of_any_type_find_predictive_columns_without_their_twins(shape, container):
    X, codes = 3 * gaussian(shape), np.arange(shape[0]) % 3
    X[:, [4, 5, 9]] = np.eye(3)[codes][:, [0, 0, 1]] + 0.1 * gaussian((shape[0], 3))
    names = np.array(["oak", "ash", "elm"])[codes]
    for y in (codes, 10.0 * codes, names, pd.Series(names, dtype="category"), names.tolist()):
        selector = ColumnSubsetSelector(2, supervision=0.9, center=True, random_state=0)
        assert selector.fit(container(X), y).selected_columns_.tolist() in ([4, 9], [5, 9])


def test_target_type():
    y = np.arange(90) % 3
    X = np.column_stack([y + 0.5 * gaussian(90), y == 1]).astype(float)
    for target_type, column in (("auto", 1), ("classes", 1), ("continuous", 0)):
        selector = ColumnSubsetSelector(1, supervision=1, center=True, target_type=target_type)
        assert selector.fit(X, y).pivots_[0] == column


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({"method": "arp"}, np.arange(9), "cannot use the targets.*exchange"),
        ({}, None, "requires y"),
        ({}, np.ones(9, complex), "Complex"),
        ({}, np.arange(8), "one row for each"),
        ({}, [np.nan, *range(8)], "NaN"),
        ({}, np.array([None, *"abababab"], object), "missing labels"),
        ({"target_type": "continuous"}, list("ababababa"), "needs numbers"),
    ],
)
def test_supervision_that_cannot_be_done(options, y, message):
    with pytest.raises(ValueError, match=message):
        ColumnSubsetSelector(2, supervision=0.5, **options).fit(gaussian((9, 4)), y)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@with_every_method([ColumnSubsetSelector, InterpolativeDecomposition, DEIM])
def test_centring(make, container):
    X = decaying(50, 20) * (gaussian((50, 20)) > np.linspace(-2, 1, 20))
    X[:, 3] += 100
    fitted, expected = make(5, center=True).fit(container(X)), make(5).fit(X - X.mean(axis=0))
    assert_array_equal(fitted.pivots_, expected.pivots_)
    assert_allclose(fitted.mean_, X.mean(axis=0))
    assert fitted.reconstruction_error_ == pytest.approx(expected.reconstruction_error_)
    assert fitted.score(container(X)) == pytest.approx(-expected.reconstruction_error_)
    assert_array_equal(fitted.transform(X), X[:, fitted.selected_columns_])
    if not isinstance(fitted, ColumnSubsetSelector):
        error = linalg.norm(X - fitted.inverse_transform(fitted.transform(container(X))))
        assert error == pytest.approx(fitted.reconstruction_error_ * linalg.norm(X - fitted.mean_))


@pytest.mark.parametrize("rows", [40, 30_000])
def test_centring_sees_through_the_rounding_of_large_offsets(rows):
    a, b = gaussian((2, rows)) + 1e8
    X = np.column_stack([a, b, a + b + 7, np.full(rows, 0.1)])
    assert ColumnSubsetSelector(center=True).fit(X).n_components_ == 2


def without_bound(make):
    """A small column that must stand for a large one cannot have small coefficients."""
    return partial(make, max_coefficient=None) if hasattr(make(), "max_coefficient") else make


@with_every_method(COLUMN_ESTIMATORS)
def test_constraints_hold_and_the_rest_is_chosen_given_them(make):
    make = without_bound(make)
    base = gaussian((30, 6))
    X = pd.DataFrame(np.hstack([base, 5 * base]), columns=list("abcdefABCDEF"))
    mask = X.columns.isin(["C", "D"])
    for include, exclude in (([0, -11], [8, 9]), (["a", "b"], mask), ({"a", "b"}, ("C", 9))):
        names = set(make(6, include=include, exclude=exclude).fit(X).get_feature_names_out())
        assert names > set("abcd") and {name.lower() for name in names} == set("abcdef")
    assert make(tol=0.99, include=["a", "b"]).fit(X).selected_columns_.tolist()[:2] == [0, 1]


def test_constrained_exchange_against_brute_force():
    X = decaying(15, 11)
    chosen = ColumnSubsetSelector(4, include=[7], exclude=[0, 1, 2], random_state=0).fit(X).pivots_
    best = min(span_error(X, [7, *J]) for J in combinations([3, 4, 5, 6, 8, 9, 10], 3))
    assert chosen[0] == 7
    assert span_error(X, chosen) == pytest.approx(best)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include": [1], "exclude": [1]}, "both"),
        ({"include": [0, 1, 2]}, "more than the 2"),
        ({"exclude": range(4)}, "every column"),
        ({"include": [4]}, "index 4"),
        ({"include": ["a"]}, "no column names"),
        ({"exclude": [True]}, "mask of length 1"),
    ],
)
def test_impossible_constraints(options, message):
    with pytest.raises(ValueError, match=message):
        ColumnSubsetSelector(2, **options).fit(gaussian((9, 4)))


def test_a_tolerance_that_exclusion_puts_out_of_reach():
    with pytest.warns(ConvergenceWarning, match="not reached"):
        assert ColumnSubsetSelector(tol=1e-6, exclude=[0]).fit(gaussian((9, 4))).n_components_ == 3


def test_the_report_names_the_relation():
    a, b, c, noise = gaussian((4, 200))
    X = pd.DataFrame({"a": a, "b": b, "sum": a + b + 1e-9 * noise, "c": c})
    selector = ColumnSubsetSelector(tol=1e-6, random_state=0).fit(X)
    (dropped,) = selector.explain_dropped()
    assert {dropped.name, *dropped.explained_by} == {"a", "b", "sum"}
    assert_allclose(np.abs(list(dropped.explained_by.values())), 1, atol=1e-8)
    expected = span_error(X.to_numpy(), selector.pivots_) / linalg.norm(X[dropped.name])
    assert (
        dropped.unexplained
        == selector.unexplained_[dropped.column]
        == pytest.approx(expected, rel=1e-3)
    )
    assert list(pd.DataFrame(selector.explain_dropped())["name"]) == [dropped.name]


def test_the_report_gives_the_intercept():
    celsius = 20 + gaussian(50)
    X = pd.DataFrame({"C": celsius, "F": 1.8 * celsius + 32, "z": np.zeros(50)})
    report = ColumnSubsetSelector(center=True, include="C").fit(X).explain_dropped()
    assert set(map(str, report)) == {
        "F = 1.8 * C + 32 (unexplained: 0.0%)",
        "z = 0 (unexplained: 0.0%)",
    }


def test_verbose(capsys, monkeypatch):
    X = gaussian((30, 20))
    ColumnSubsetSelector(5).fit(X)
    assert capsys.readouterr() == ("", "")
    ColumnSubsetSelector(5, verbose=1).fit(X)
    assert "exchanges:   0%|" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    ColumnSubsetSelector(5, verbose=1).fit(X)
    assert "adding columns: 5/5" in capsys.readouterr().out


@with_every_method(COLUMN_ESTIMATORS[:3])
def test_an_excluded_giant_does_not_hide_the_others(make):
    X = gaussian((100, 10), np.float32)
    X[:, 0] = 1.7e9 + 86400 * np.arange(100)
    assert without_bound(make)(exclude=[0]).fit(X).rank_ == 9


def test_labels_beside_an_excluded_giant():
    X = gaussian((100, 10), np.float32) * np.float32([1e9, *[1] * 9])
    selector = ColumnSubsetSelector(2, exclude=[0], supervision=1).fit(X, X[:, 5] + X[:, 7])
    assert selector.selected_columns_.tolist() == [5, 7]


@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS)
def test_an_included_dead_column_only_takes_a_place(cls):
    X = np.insert(gaussian((12, 40)), 0, 0, axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RankWarning)
        with_it = cls(6, include=[0], random_state=0).fit(X)
    if cls is ColumnSubsetSelector:
        assert set(with_it.pivots_) == {0, *cls(5, random_state=0).fit(X).pivots_}
    assert cls(tol=1e-9, include=[0], random_state=0).fit(X).n_components_ == 13


@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS)
def test_constraints_on_zeros(cls):
    with pytest.warns(RankWarning):
        assert cls(exclude=[0]).fit(np.zeros((5, 6))).pivots_[0] != 0


def test_the_search_goes_on_past_a_fit_with_dependent_picks():
    selector = ColumnSubsetSelector(tol=1e-8, exclude=[0], random_state=0).fit(linalg.hilbert(200))
    assert selector.reconstruction_error_ <= 1e-8


def test_a_tolerance_of_zero_gives_the_rank():
    X = gaussian((50, 7)) @ gaussian((7, 40), seed=1)
    assert [cls(tol=0, random_state=0).fit(X).n_components_ for cls in COLUMN_ESTIMATORS] == [7] * 4
