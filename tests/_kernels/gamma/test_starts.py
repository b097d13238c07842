"""Models that a descent from one common gamma does not reach."""

import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_cssp import NystromARP, NystromRidge, NystromRidgeClassifier
from sklearn_cssp._kernels.gamma.screening import strong_columns, wavy_column


def held_out_score(X, y, n, model=None):
    model = model or NystromRidge(random_state=0)
    return model.fit(X[:n], y[:n]).score(X[n:], y[n:])


def features_and_ridge():
    return make_pipeline(NystromARP(80, gamma="learn", random_state=0), Ridge(0.01))


def seasonal(n_cycles):
    rng = np.random.default_rng(n_cycles)
    X = np.column_stack([rng.normal(size=(500, 3)), 3650 * rng.random(500)])
    return X, 8 * np.sin(2 * np.pi * n_cycles * X[:, 3] / 3650) + X[:, 0] + rng.normal(size=500)


@pytest.mark.parametrize("n_cycles", [8, 15])
def test_a_cycle_is_found_beside_other_columns(n_cycles):
    X, y = seasonal(n_cycles)
    assert held_out_score(X, y, 250) > 0.9
    assert held_out_score(X, y, 250, features_and_ridge()) > 0.9
    assert held_out_score(X, y > 0, 250, NystromRidgeClassifier(random_state=0)) > 0.85


def test_a_cycle_is_found_in_what_a_strong_trend_leaves():
    X, y = seasonal(12)
    assert held_out_score(X, y + 15 * X[:, 1], 250) > 0.98


def test_rows_in_the_order_of_their_residuals_show_no_cycle():
    rng = np.random.default_rng(0)
    X, residuals = rng.integers(8, size=(400, 30)) * 1.0, np.sort(gaussian((400, 1)), axis=0)
    assert wavy_column(X, residuals, rng) is None


@pytest.mark.parametrize(("n", "width"), [(50, 300), (100, 1000), (100, 1200), (100, 4000)])
def test_a_few_strong_columns_are_found_among_many(n, width):
    X = gaussian((n + 200, width))
    y = X[:, [5, 70, 200]] @ [3, 2, 2] + gaussian(n + 200, seed=1)
    assert held_out_score(X, y, n) > 0.85


def test_a_few_strong_columns_are_found_in_sparse_counts():
    rng = np.random.default_rng(0)
    X = sparse.csr_array(rng.poisson(0.08, (400, 1500)).astype(np.float32))
    y = X[:, :3] @ [3, 2, 2] + 0.3 * rng.normal(size=400)
    assert held_out_score(X, y, 200) > 0.85


def test_screening_sees_squares_and_products_and_no_noise():
    X, noise, weights = gaussian((300, 1200)), gaussian((300, 1), seed=1), np.ones(300)
    y = 2 * X[:, [3]] + X[:, [8]] ** 2 + X[:, [3]] * X[:, [11]] + 0.3 * noise
    assert strong_columns(X, y - y.mean(), weights, 20).tolist() == [3, 8, 11]
    assert len(strong_columns(X, noise - noise.mean(), weights, 20)) == 0


@pytest.mark.parametrize(("code", "share"), [(-9999, 0.1), (999, 0.04), (1e12, 0.3)])
@pytest.mark.parametrize("n_empty", [0, 200], ids=["dense", "sparse"])
def test_a_frequent_code_does_not_hide_its_column(code, share, n_empty):
    X = gaussian((500, 3))
    y = X @ [2, 1, 1] + 0.2 * gaussian(500, seed=1)
    is_coded = np.random.default_rng(0).random(500) < share
    X[is_coded, 0] = code
    if n_empty:
        X = sparse.hstack([sparse.csr_array(X), sparse.csr_array((500, n_empty))], format="csr")
    new = np.flatnonzero(~is_coded[200:]) + 200
    assert NystromRidge(random_state=0).fit(X[:200], y[:200]).score(X[new], y[new]) > 0.93


def test_a_narrow_sparse_table_gets_the_gammas_of_the_dense_one():
    X, y = seasonal(8)
    X[:, :3] *= X[:, :3] > 1
    sparse_gammas, dense_gammas = (
        NystromRidge(random_state=0).fit(container(X[:150]), y[:150]).gamma_
        for container in (sparse.csr_array, np.asarray)
    )
    assert_allclose(sparse_gammas, dense_gammas, rtol=1e-3)
