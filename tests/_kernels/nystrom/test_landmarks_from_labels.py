"""Landmarks that are chosen for a ridge model, and the centres of k-means."""

from itertools import combinations

import dask.array as da
import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.datasets import load_digits
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline

from sklearn_cssp import NystromARP

DIGITS, LABELS = load_digits(return_X_y=True)


def landmarks(count, **options):
    return NystromARP(count, **({"supervision": 1, "alpha": 0.01, "random_state": 0} | options))


def bump(m, seed=0):
    X = gaussian((m, 3), seed=seed)
    return X, np.exp(-((X[:, :2] - 0.5) ** 2).sum(axis=1)) * np.sin(3 * X[:, 2])


def objective(K, y, J, alpha, share=1.0):
    Z = np.linalg.solve(np.linalg.cholesky(K[np.ix_(J, J)]), K[J]).T
    model = Ridge(alpha).fit(Z, y)
    loss = ((model.predict(Z) - y) ** 2).sum() + alpha * (model.coef_**2).sum()
    return share * loss / y.var() / len(y) + (1 - share) * (1 - (Z**2).sum() / K.trace())


@pytest.mark.parametrize(("alpha", "share"), [(0.01, 1), (1, 1), (0.01, 0.3)])
def test_against_brute_force(alpha, share):
    ratios = []
    for seed in range(6):
        X = gaussian((14, 1), seed=seed)
        K, y = rbf_kernel(X), np.sin(2 * X[:, 0])
        J = landmarks(2, alpha=alpha, supervision=share).fit(X, y).pivots_
        best = min(objective(K, y, list(J), alpha, share) for J in combinations(range(14), 2))
        ratios.append((found := objective(K, y, J, alpha, share)) / best)
        swaps = ([kept, j] for kept in J for j in range(14) if j not in J)
        assert found < 1.001 * min(objective(K, y, other, alpha, share) for other in swaps)
    assert np.median(ratios) < 1.001


def test_the_features_come_in_order_of_use():
    X, y = bump(300)
    J, K = landmarks(8, gamma=0.5).fit(X, y).pivots_, rbf_kernel(X, gamma=0.5)
    for step in range(7):
        assert np.argmin([objective(K, y, [*J[:step], j], 0.01) for j in J[step:]]) == 0


def test_half_as_many_landmarks_classify_as_well_as_uniform_ones():
    def accuracy(features):
        model = make_pipeline(features, RidgeClassifier(0.01)).fit(DIGITS[::2], LABELS[::2])
        return model.score(DIGITS[1::2], LABELS[1::2])

    uniform = np.mean(
        [accuracy(Nystroem(gamma=1e-3, n_components=40, random_state=s)) for s in range(4)]
    )
    assert (
        accuracy(landmarks(20, gamma=1e-3))
        > uniform
        > accuracy(landmarks(20, gamma=1e-3, supervision=0))
    )


def test_noise_in_few_rows_is_not_fitted():
    def error(features):
        return np.mean(
            (make_pipeline(features, Ridge(0.01)).fit(X[:120], y[:120]).predict(X[120:]) - y[120:])
            ** 2
        )

    errors = []
    for seed in range(8):
        X = gaussian((1500, 8), seed=seed)
        y = 0.5 * X[:, 0] + gaussian(1500, seed=seed + 50)
        errors.append([error(landmarks(15)), error(Nystroem(n_components=15, random_state=seed))])
    ours, uniform = np.mean(errors, axis=0)
    assert ours < 1.1 * uniform


def test_several_targets_a_precomputed_kernel_and_sparse_points():
    X, y = bump(200)
    Y = np.column_stack([y, X[:, 0] > 0])
    plain = landmarks(10, gamma=0.5).fit(X, Y)
    assert_array_equal(
        landmarks(10, kernel="precomputed").fit(rbf_kernel(X, gamma=0.5), Y).pivots_, plain.pivots_
    )
    assert_array_equal(landmarks(10, gamma=0.5).fit(sparse.csr_array(X), Y).pivots_, plain.pivots_)
    assert set(plain.pivots_) != set(landmarks(10, gamma=0.5).fit(X, y).pivots_)
    assert_allclose(landmarks(10, gamma=0.5).fit_transform(X, Y), plain.transform(X), atol=1e-9)
    assert plain.score(X) == pytest.approx(-plain.reconstruction_error_)


def test_alpha_is_in_the_units_of_a_linear_kernel():
    X, y = gaussian((60, 12)), gaussian(60, seed=1)
    plain, scaled = (
        landmarks(3, kernel="linear", alpha=5 * unit**2).fit(X * unit, y)
        for unit in (1.0, 2.0**150)
    )
    assert_array_equal(scaled.pivots_, plain.pivots_)


@pytest.mark.parametrize("route", ["memory", "map", "dask"])
def test_many_rows(route, tmp_path):
    X, y = bump(4000)
    np.save(tmp_path / "X.npy", X)
    data = {
        "memory": (X, y),
        "map": (np.load(tmp_path / "X.npy", mmap_mode="r"), y),
        "dask": (da.from_array(X, 900), da.from_array(y, 900)),
    }[route]
    with config_context(working_memory=0.05):
        guided, blind = (
            landmarks(15, gamma=1, supervision=s, sketch_size=300).fit(*data) for s in (1, 0)
        )
    X, y = bump(2000, seed=1)
    guided, blind = (
        1 - Ridge(0.01).fit(Z := m.transform(X), y).score(Z, y) for m in (guided, blind)
    )
    assert guided < 0.6 * blind


@pytest.mark.filterwarnings("ignore::sklearn_cssp.RankWarning")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("alpha", [0, 1])
def test_repeated_rows_a_constant_target_and_a_smooth_kernel(alpha, dtype):
    X = np.tile(gaussian((30, 1), dtype), (3, 1))
    for y in (np.ones(90), X[:, 0] ** 2):
        Z = (model := landmarks(25, alpha=alpha, gamma=0.1)).fit_transform(X, y)
        assert len(np.unique(model.components_)) == 25
        assert_allclose(Z @ Z.T, rbf_kernel(X, gamma=0.1), atol=1e-3)


def test_what_supervision_refuses():
    X, y = bump(30)
    for options, cause in (
        ({"method": "rpcholesky"}, "cannot use"),
        ({"method": "kmeans"}, "cannot use"),
        ({"alpha": "auto"}, "alpha"),
        ({"supervision": 2}, "supervision"),
    ):
        with pytest.raises(ValueError, match=cause):
            landmarks(3, **options).fit(X, y)
    with pytest.raises(ValueError, match="requires y"):
        landmarks(3).fit(X)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, da.from_array])
def test_kmeans_takes_the_centres(container):
    centres = 9 * np.eye(4)
    X = centres[np.repeat(range(4), [20, 80, 40, 60])] + 0.3 * gaussian((200, 4))
    model = NystromARP(4, method="kmeans", random_state=0).fit(container(X))
    assert_allclose(model.components_[0], X[20:100].mean(axis=0))
    assert (model.method_, model.pivots_) == ("kmeans", None)
    assert model.score(X) == pytest.approx(-model.reconstruction_error_)
    assert (
        model.reconstruction_error_
        < 0.95 * NystromARP(4, random_state=0).fit(X).reconstruction_error_
    )
    assert (
        NystromARP(None, tol=0.2, method="kmeans", random_state=0).fit(container(X)).n_components_
        == 4
    )


def test_what_kmeans_refuses():
    with pytest.raises(ValueError, match="needs the points"):
        NystromARP(2, method="kmeans", kernel="precomputed").fit(np.eye(4))
    with pytest.raises(ValueError, match="means of rows"):
        NystromARP(2, method="kmeans", kernel=lambda a, b: a == b).fit(list("abc"))
