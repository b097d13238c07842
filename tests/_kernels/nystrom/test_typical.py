"""Under a kernel whose diagonal varies, the default landmarks serve the typical rows."""

import dask.array as da
import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.gaussian_process.kernels import DotProduct
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from sklearn_cssp import NystromARP, RankWarning, SubsetSearchCV
from sklearn_cssp.linalg import nystrom

DIGITS, LABELS = load_digits(return_X_y=True)
DIGITS = scale(DIGITS)


def with_rare_rows(n, size=12.0, seed=0):
    """Typical rows fill three columns. Each of the first ten rows is large in one of its own."""
    X = np.hstack([gaussian((n, 3), seed=seed), np.zeros((n, 10))])
    X[range(10), range(3, 13)] = size * np.linspace(1, 2, 10)
    return X


X = with_rare_rows(90)
K = polynomial_kernel(X)


def landmarks(count=6, **options):
    return NystromARP(count, **({"kernel": "poly", "random_state": 0} | options))


def accuracy(features, X=DIGITS):
    model = make_pipeline(features, RidgeClassifier()).fit(X[::2], LABELS[::2])
    return model.score(X[1::2], LABELS[1::2])


@pytest.mark.parametrize(
    "options", [{"kernel": "poly"}, {"kernel": "poly", "degree": 5}, {"kernel": "linear"}], ids=str
)
def test_the_model_behind_them_beats_uniform_landmarks_and_the_plain_trace_error(options):
    uniform = [accuracy(Nystroem(n_components=20, random_state=s, **options)) for s in range(4)]
    plain = accuracy(landmarks(20, method="exchange", **options))
    assert accuracy(landmarks(20, **options)) > max(np.mean(uniform), plain)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, da.from_array])
def test_they_avoid_rare_rows_and_report_the_true_error(container, dtype):
    model = landmarks()
    Z = np.asarray(model.fit_transform(container(X.astype(dtype))))
    atol = 1e3 * np.finfo(dtype).eps
    assert model.pivots_.min() >= 10
    assert Z.dtype == dtype
    J = model.pivots_
    expected = K[:, J] @ np.linalg.solve(K[np.ix_(J, J)], K[J])
    assert_allclose(Z @ Z.T, expected, atol=atol * expected.max())
    assert_allclose(model.transform(X), Z, atol=atol * np.abs(Z).max())
    assert_allclose(model.error_curve_, 1 - np.cumsum((Z**2).sum(axis=0)) / K.trace(), atol=atol)


def test_every_form_of_the_kernel_gives_the_same_landmarks():
    named = landmarks(gamma=1).fit(X).pivots_
    stored = polynomial_kernel(X, gamma=1)
    for kernel, data in (
        ("precomputed", stored),
        ("precomputed", 1e-180 * stored),
        ("precomputed", 1e180 * stored),
        ("precomputed", sparse.csr_array(stored)),
        (lambda a, b: (a @ b + 1) ** 3, X),
        (DotProduct() ** 3, X),
    ):
        assert_array_equal(landmarks(kernel=kernel).fit(data).pivots_, named)


def test_a_tolerance_a_named_method_and_the_function_lower_the_plain_trace_error():
    for pivots in (
        landmarks(method="exchange").fit(X).pivots_,
        landmarks(tol=0.01).fit(X).pivots_,
        nystrom(K, 6, random_state=0).landmarks,
    ):
        assert set(pivots) == set(range(4, 10))


@pytest.mark.parametrize("kernel", ["rbf", "cosine", "precomputed"])
def test_a_constant_diagonal_changes_nothing(kernel):
    points = np.vstack([DIGITS[:300], np.zeros(64)])
    data = rbf_kernel(points) + 1e-3 * np.diag(LABELS[:301]) if kernel == "precomputed" else points
    auto, named = (landmarks(kernel=kernel, method=m).fit(data) for m in ("auto", "exchange"))
    assert_array_equal(auto.pivots_, named.pivots_)


@pytest.mark.parametrize("kernel", ["poly", "linear"])
def test_weights_equal_repeats(kernel):
    points = DIGITS[:70]
    weights = np.random.default_rng(0).choice([0, 1, 3, 9], 70)
    copies = np.repeat(np.arange(70), weights)
    weighted = landmarks(2, kernel=kernel).fit(points, sample_weight=weights)
    repeated = landmarks(2, kernel=kernel).fit(points[copies])
    assert_array_equal(weighted.pivots_, copies[repeated.pivots_])
    assert_allclose(weighted.error_curve_, repeated.error_curve_)


def test_rare_rows_of_great_weight_are_typical():
    weights = np.where(np.arange(90) < 3, 500, 1)
    assert set(landmarks(3).fit(X, sample_weight=weights).pivots_) == {0, 1, 2}


@pytest.mark.parametrize("size", [0, 1e-150, 1e-9])
def test_rows_that_are_zero_or_nearly_so_draw_no_landmarks(size):
    points = np.vstack([X, size * gaussian((30, 13), seed=1)])
    pivots = landmarks(3, kernel="linear").fit(points).pivots_
    assert 10 <= pivots.min() <= pivots.max() < 90


@pytest.mark.parametrize("supervision", [0, 1])
@pytest.mark.parametrize(("size", "dtype"), [(1e6, np.float64), (300, np.float32)])
def test_beside_wild_rows_the_others_are_no_rounding(size, dtype, supervision):
    points = with_rare_rows(300, size).astype(dtype)
    y = points[:, 0] * points[:, 1] * (np.arange(300) >= 10)
    features = landmarks(20, gamma=1, supervision=supervision, alpha=1e-3)
    Z = features.fit_transform(points, y)[10:].astype(np.float64)
    assert features.rank_ == 20
    assert Ridge(1e-3).fit(Z, y[10:]).score(Z, y[10:]) > 0.99


def test_past_the_rank_every_row_is_reproduced():
    """Cubic polynomials in six variables have 84 terms."""
    points = gaussian((200, 6))
    stored = polynomial_kernel(points)
    model = landmarks(100)
    with pytest.warns(RankWarning):
        Z = model.fit_transform(points)
    assert model.rank_ == 84
    assert_allclose(Z @ Z.T, stored, atol=1e4 * np.finfo(float).eps * stored.max())


def test_lengths_whose_ratio_overflows():
    points = gaussian((200, 6))
    points[5:] *= 1e-158
    assert landmarks(4, kernel="linear").fit(points).pivots_.max() < 5


@pytest.mark.parametrize("size", [12, 1e6])
@pytest.mark.parametrize("supervision", [0, 1])
def test_the_path_of_a_search_chooses_as_a_fit_does(size, supervision):
    points = with_rare_rows(200, size)
    y = points[:, 0] * points[:, 1] * (np.arange(200) >= 10)
    cv = PredefinedSplit(np.where(np.arange(200) < 150, -1, 0))
    features = landmarks(gamma=1, supervision=supervision, alpha=1e-3)
    search = SubsetSearchCV(features, estimator=Ridge(1e-3), cv=cv, n_components=[4, 20])
    assert search.fit(points, y).cv_results_["mean_test_score"][1] > 0.95
