"""A reported number is what the user gets by recomputing it."""

import pickle
import re
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from cases import COLUMN_ESTIMATORS, with_every_method
from helpers import gaussian
from numpy.linalg import matrix_rank, norm
from numpy.testing import assert_allclose

from sklearn_cssp import ColumnSubsetSelector, InterpolativeDecomposition, NystromARP, RankWarning
from sklearn_cssp.datasets import make_kahan


def residual(model, X):
    centred = X.astype(np.float64) - (0 if model.mean_ is None else model.mean_)
    return centred - centred[:, model.selected_columns_] @ model.components_, centred


def kahan_and_its_last_axis(n):
    K = make_kahan(n)
    return np.column_stack([K, 0.5 * K[:, -1] * (np.arange(n) == n - 1)])


@pytest.mark.parametrize("n", [90, 110, 200])
@pytest.mark.parametrize("method", ["qrcp", "cqrrpt", "rqrcp", "sketch_qr", "exchange"])
@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS[:3])
def test_kahans_matrix(cls, method, n):
    A = kahan_and_its_last_axis(n)
    options = {"max_coefficient": None} if cls is InterpolativeDecomposition else {}
    for count in ({"n_components": n}, {"tol": 1e-7}, {}):
        model = cls(method=method, random_state=0, **count, **options).fit(A)
        true = norm(residual(model, A)[0]) / norm(A)
        assert true / 10 - 1e-13 <= model.reconstruction_error_ <= 10 * true + 1e-13
        assert model.rank_ <= matrix_rank(A[:, model.pivots_], 1e-15)
        assert true < count.get("tol", 1e-3)


@pytest.mark.parametrize("method", ["greedy", "exchange", "rpcholesky"])
def test_kahans_gram_matrix(method):
    A = kahan_and_its_last_axis(120)
    K = A.T @ A
    model = NystromARP(120, kernel="precomputed", method=method, random_state=0).fit(K)
    Z = model.transform(K)
    assert norm(K - Z @ Z.T) < 1e-3 * norm(K)
    assert model.score(K) == pytest.approx(-model.reconstruction_error_, abs=1e-4)


@with_every_method(COLUMN_ESTIMATORS[:2] + COLUMN_ESTIMATORS[3:])
def test_variation_at_the_rounding_level_of_the_mean(make):
    X = (1e6 + gaussian((30, 2)) * [0.06, 0.05]).astype(np.float32)
    with pytest.warns(RankWarning, match="rank is 0"):
        model = make(1, center=True).fit(X)
    left, centred = residual(model, X)
    assert model.reconstruction_error_ == pytest.approx(norm(left) / norm(centred), rel=1e-4)
    assert model.score(X) == pytest.approx(-model.reconstruction_error_, rel=1e-4)


def test_the_error_is_about_the_mean_as_it_is_stored():
    X = (1e6 + gaussian((20_000, 2)) @ gaussian((2, 5))).astype(np.float32)
    model = ColumnSubsetSelector(2, center=True).partial_fit(X)
    left, centred = residual(model, X)
    assert model.reconstruction_error_ == pytest.approx(norm(left) / norm(centred), rel=1e-3)


@pytest.mark.parametrize("options", [{"include": [2]}, {"exclude": [3]}, {}])
def test_unexplained_beside_a_huge_column(options):
    X = np.float32(gaussian((500, 4)) * [1e7, 1e7, 1, 1])
    X[:, 3] = 2 * X[:, 2]
    # Unless it is included, a column that is so much smaller counts as rounding.
    with nullcontext() if "include" in options else pytest.warns(UserWarning, match="rank|small"):
        model = ColumnSubsetSelector(3, **options).fit(X)
    assert_allclose(
        model.unexplained_, norm(residual(model, X)[0], axis=0) / norm(X, axis=0), atol=1e-5
    )
    assert not model.unexplained_[model.selected_columns_].any()
    if "include" in options:
        assert model.explain_dropped()[0].explained_by == pytest.approx({"x2": 2})


def evaluated(relation, frame):
    return frame.eval(re.search(r"= (.*) \(unexplained", str(relation))[1])


@pytest.mark.parametrize("epoch", [0, 1.7e9, 1.7e12])
def test_a_small_intercept_beside_a_large_mean(epoch):
    sent = epoch + np.random.default_rng(0).integers(0, 86400, 500)
    frame = pd.DataFrame({"sent": sent, "due": sent + 30, "twice": 2 * sent})
    model = ColumnSubsetSelector(center=True, include=[0]).fit(frame)
    assert {str(column) for column in model.explain_dropped()} == {
        "due = 1 * sent + 30 (unexplained: 0.0%)",
        "twice = 2 * sent (unexplained: 0.0%)",
    }


def test_a_printed_relation_has_the_digits_that_it_needs():
    frame = pd.DataFrame({"a": 1e6 + gaussian(50)})
    frame["b"] = 1.000037 * frame.a + 12345.678
    (relation,) = ColumnSubsetSelector(center=True, include=[0]).fit(frame).explain_dropped()
    assert_allclose(evaluated(relation, frame), frame.b, atol=1e-3, rtol=0)


def test_a_relation_that_is_cut_short_says_so():
    frame = pd.get_dummies(np.random.default_rng(0).integers(0, 30, 3000), prefix="z").astype(float)
    model = ColumnSubsetSelector(center=True).fit(frame)
    (short,), (whole,) = model.explain_dropped(), model.explain_dropped(max_terms=None)
    assert (short.n_omitted, whole.n_omitted, len(short)) == (19, 0, 5)
    assert "19 more terms" in str(pickle.loads(pickle.dumps(short)))
    assert_allclose(evaluated(whole, frame), frame[whole.name], atol=1e-9)
    assert list(pd.DataFrame([short])) == list(short._fields)


def test_method_says_what_ran():
    X = gaussian((300, 270))
    assert ColumnSubsetSelector().fit(X).method_ == "rqrcp"
    assert ColumnSubsetSelector().fit(X[:, :20]).method_ == "exchange"
    for method in ("auto", "rpcholesky"):
        with pytest.warns(UserWarning, match="not positive semidefinite"):
            model = NystromARP(5, kernel="sigmoid", method=method, random_state=0).fit(X[:, :3])
        assert model.method_ == "uniform"
