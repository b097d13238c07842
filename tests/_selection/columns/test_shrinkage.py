"""The selector's ridge penalty, and its choice by cross-validation."""

from itertools import combinations

import dask.array as da
import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LinearRegression

from sklearn_cssp import ColumnSubsetSelector
from sklearn_cssp._core import Goal
from sklearn_cssp._selection.columns import shrinkage
from sklearn_cssp.matrices import DenseMatrix


def selector(count, **options):
    return ColumnSubsetSelector(
        count, **({"supervision": 1, "center": True, "random_state": 0} | options)
    )


def objective(X, y, J, alpha, share, center):
    penalty = np.diag(np.sqrt(alpha * len(X) * X[:, J].var(axis=0)))
    X, y = (X - X.mean(axis=0), y - y.mean()) if center else (X, y)
    ridge = np.linalg.lstsq(np.vstack([X[:, J], penalty]), np.pad(y, (0, len(J))))[1].sum()
    return (
        share * ridge / (y @ y) + (1 - share) * np.linalg.lstsq(X[:, J], X)[1].sum() / (X**2).sum()
    )


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("share", [0.7, 1])
def test_the_penalised_objective_against_brute_force(share, center):
    ratios, differs = [], 0
    for seed in range(12):
        X = (
            gaussian((30, 3), seed=seed) @ gaussian((3, 9), seed=seed + 50)
            + 0.4 * gaussian((30, 9), seed=seed + 99)
            + 1
        ) * np.arange(1, 10) ** 0.3
        y = X @ gaussian(9, seed=seed) + gaussian(30, seed=seed + 7)
        found, plain = (
            selector(3, alpha=a, supervision=share, center=center).fit(X, y).selected_columns_
            for a in (0.5, 0)
        )
        best = min(objective(X, y, list(J), 0.5, share, center) for J in combinations(range(9), 3))
        ratios.append(objective(X, y, found, 0.5, share, center) / best)
        differs += objective(X, y, plain, 0.5, share, center) > 1.01 * best
    assert np.mean(np.isclose(ratios, 1)) > 0.8
    assert max(ratios) < 1.03
    assert differs >= 3


def wide_and_noisy(seed, m):
    """Many noisy readings of one factor, among columns of noise alone."""
    factor, X = gaussian(m, seed=seed + 100), gaussian((m, 300), seed=seed)
    X[:, :30] += 0.7 * factor[:, None]
    return X, factor + 0.8 * gaussian(m, seed=seed + 200)


def test_auto_shrinks_where_the_plain_choice_overfits():
    scores = {0.0: [], "auto": []}
    for seed in range(5):
        X, y = wide_and_noisy(seed, 2060)
        for alpha, found in scores.items():
            J = (model := selector(8, alpha=alpha).fit(X[:60], y[:60])).selected_columns_
            found.append(LinearRegression().fit(X[:60, J], y[:60]).score(X[60:, J], y[60:]))
        assert model.alpha_ >= 0.1
    assert np.mean(scores["auto"]) > np.mean(scores[0.0]) + 0.15


def test_auto_does_not_shrink_a_small_difference_of_columns_away():
    X = gaussian((300, 1)) + 0.02 * gaussian((300, 20), seed=1)
    X[:, 0] = X[:, 3] - X[:, 11] + 0.04 * gaussian(300, seed=2)  # what a strong penalty prefers
    model = selector(2, alpha="auto").fit(X, y := X[:, 3] - X[:, 11])
    assert_array_equal(model.selected_columns_, [3, 11])
    assert_array_equal(selector(2, alpha=model.alpha_).fit(X, y).pivots_, model.pivots_)


@pytest.mark.parametrize("alpha", [0.5, "auto"])
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    "container", [np.asarray, sparse.csr_array, lambda X: da.from_array(X, (25, -1))]
)
def test_units_and_containers_do_not_matter(container, center, alpha):
    X, y = wide_and_noisy(0, 80)
    X = X[:, :60] + 1
    plain = selector(5, alpha=alpha, center=center).fit(X, y)
    scaled = selector(5, alpha=alpha, center=center).fit(
        container(X * np.logspace(-30, 30, 60)), y * 1e9
    )
    assert scaled.alpha_ == plain.alpha_
    assert_array_equal(scaled.selected_columns_, plain.selected_columns_)


@pytest.mark.parametrize("alpha", [2.0, "auto"])
def test_very_many_columns_with_constraints(alpha):
    X = gaussian((150, 2500))
    X[:, 9] = X[:, 4]
    y = X[:, [4, 700, 2400]] @ [3, 2, 2]
    model = selector(4, alpha=alpha, include=[1], exclude=[0]).fit(X, y)
    assert set(model.pivots_) in ({1, 4, 700, 2400}, {1, 9, 700, 2400})


def test_alpha_without_supervision_is_unused_and_still_checked():
    X = gaussian((20, 5))
    assert ColumnSubsetSelector(2, alpha="auto").fit(X).alpha_ == 0
    for alpha in (-1, "best", None, np.nan):
        with pytest.raises(ValueError, match="alpha"):
            ColumnSubsetSelector(2, alpha=alpha).fit(X)


@pytest.mark.parametrize("seed", range(6))
def test_rounding_does_not_decide_between_penalties_that_give_the_same_sets(seed):
    X = gaussian((120, 8), seed=seed)
    y = X[:, :3] @ [5, 5, 5] + 0.1 * gaussian(120, seed=99)
    selector = ColumnSubsetSelector(3, supervision=1, alpha="auto", center=True, random_state=0)
    assert selector.fit(X, y).alpha_ == selector.fit(X[:, ::-1] * 1.7, y).alpha_ == 3


def test_the_folds_that_choose_alpha_see_nothing_of_their_held_out_rows():
    rows, weights, test = gaussian((60, 31)), np.linspace(1, 2, 60), np.arange(0, 60, 4)
    changed = rows.copy()
    changed[test] = 9 * gaussian((15, 31), seed=1)
    grams, screens = [], []
    for each in (rows, changed):
        whole = (each.T * weights) @ each
        grams.append(shrinkage._Fold(each, weights, whole, test, np.arange(31), np.arange(30)).gram)
        standardized = DenseMatrix(each[:, :30])
        screens.append(
            shrinkage._screens(standardized, each[:, 30:], weights, [test], Goal(), 5)[0]
        )
    assert_allclose(*grams, atol=1e-9)
    assert_array_equal(*screens)


def test_a_wild_held_out_row_costs_no_more_than_the_range_of_the_target():
    """Its squared error would otherwise make all penalties look alike, and the strongest win."""
    X = gaussian((40, 3))
    y = X @ [1, 2, 3]
    X[0] = 1e4
    rows, test = np.column_stack([X, y]), np.arange(8)
    fold = shrinkage._Fold(rows, np.ones(40), rows.T @ rows, test, np.arange(4), np.arange(3))
    expected = (np.clip(X[:8] @ [1, 2, 3], y[8:].min(), y[8:].max()) - y[:8]) ** 2
    assert_allclose(fold.held_out_losses(np.arange(3)), expected, atol=1e-6)
