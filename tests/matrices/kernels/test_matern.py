import numpy as np
import pandas as pd
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.gaussian_process.kernels import Matern
from sklearn.metrics.pairwise import pairwise_kernels

from sklearn_cssp import KernelMatrix, NystromARP, SampleSelector
from sklearn_cssp.linalg import NYSTROM_METHODS
from sklearn_cssp.matrices.kernels.semidefinite import in_single_precision, weighted_sample

each_nu = pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
each_container = pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])


def matern(X, gamma, nu=1.5):
    return Matern((2 * gamma) ** -0.5, nu=nu)(X)


@each_nu
@each_container
@pytest.mark.parametrize("offsets", [[0], [0, 0], [1e8], [-1e6, 0, 1e9]])
@pytest.mark.parametrize("width", [3, 80])
def test_matern_is_that_of_gaussian_processes(nu, container, offsets, width):
    X = np.vstack([gaussian((15, width)) + offset for offset in offsets])
    gamma = 1 / 8 if width == 3 else 1 / 128  # the oracle divides by its length scale exactly
    K = KernelMatrix(container(X), "matern", gamma=gamma, kernel_params={"nu": nu})
    assert_allclose(K.toarray(), matern(X, gamma, nu), atol=1e-12)
    assert_array_equal(K.diagonal(), 1)


@each_nu
def test_single_precision_and_points_beyond_reach(nu):
    X = gaussian((20, 3)).astype(np.float32)
    X[-1] = 1e30
    K = KernelMatrix(X, "matern", gamma=0.4, kernel_params={"nu": nu})
    expected = matern(X.astype(float), 0.4, nu)
    assert K.dtype == np.float32
    assert_allclose(K.toarray(), expected, atol=1e-5)
    assert_allclose(K.rows(np.arange(3)), expected[:3], atol=1e-5)


@pytest.mark.parametrize("nu", [1, np.inf, "1.5", [0.5]])
def test_another_smoothness_is_refused(nu):
    with pytest.raises(ValueError, match=r"nu must be.*Matern"):
        KernelMatrix(gaussian((4, 2)), "matern", kernel_params={"nu": nu})


def test_the_rough_kernel_of_the_search_keeps_weights():
    X, rows, factors = gaussian((30, 3)), np.arange(0, 30, 2), np.linspace(0.5, 2, 15)
    rough = in_single_precision(
        weighted_sample(KernelMatrix(X, "matern", gamma=0.3), rows, factors)
    )
    assert_allclose(rough.toarray(), matern(X[rows], 0.3) * np.outer(factors, factors), atol=1e-4)


@pytest.mark.parametrize("method", [*NYSTROM_METHODS, "kmeans"])
def test_matern_features_reproduce_the_kernel_at_their_landmarks(method):
    X = gaussian((700, 3))
    model = NystromARP(20, kernel="matern", gamma=0.2, method=method, random_state=0).fit(X)
    Z = model.transform(model.components_)
    assert_allclose(Z @ Z.T, matern(model.components_, 0.2), atol=1e-9)
    assert model.reconstruction_error_ == pytest.approx(1 - (model.transform(X) ** 2).sum() / 700)


@each_container
@pytest.mark.parametrize("kernel", ["rbf", "matern", "laplacian", "chi2", "poly", "sigmoid"])
def test_a_gamma_for_each_feature_scales_that_feature(kernel, container):
    X, gammas = np.abs(gaussian((20, 4))), np.array([0.5, 0, 2, 0.01])
    scaled = X * (gammas if kernel in ("laplacian", "chi2") else gammas**0.5)
    if kernel == "matern":
        expected = matern(scaled, 1)
    else:
        expected = pairwise_kernels(scaled, metric=kernel, gamma=1)
    given = X if kernel == "chi2" else container(X)
    assert_allclose(KernelMatrix(given, kernel, gamma=gammas).toarray(), expected, atol=1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda gamma: NystromARP(6, gamma=gamma, random_state=0),
        lambda gamma: NystromARP(6, gamma=gamma, method="kmeans", random_state=0),
        lambda gamma: SampleSelector(6, kernel="matern", gamma=gamma, method="farthest"),
    ],
)
def test_estimators_choose_as_on_scaled_columns_and_go_by_name(make):
    X, gammas = pd.DataFrame(gaussian((60, 3)), columns=list("abc")), np.array([1, 1 / 4096, 0.25])
    expected = make(1.0).fit(X * gammas**0.5)
    for gamma in (gammas, pd.Series(gammas, list("abc"))[::-1], {"c": 0.25, "a": 1, "b": 1 / 4096}):
        model = make(gamma).fit(X)
        assert_allclose(model.gamma_, gammas)
        assert_allclose(model.error_curve_, expected.error_curve_)
        assert_allclose(
            KernelMatrix(X, gamma=gamma).toarray(), KernelMatrix(X, gamma=gammas).toarray()
        )
    with pytest.raises(ValueError, match="keys of gamma"):
        make({"a": 1, "b": 1, "c": 1}).fit(X.to_numpy())


@pytest.mark.parametrize(
    "gamma", [[1, 2], [1, -1, 1], [1, np.nan, 1], [[1, 1, 1]], ["a"] * 3, "learn"]
)
def test_bad_gammas_are_refused(gamma):
    with pytest.raises(ValueError, match="gamma"):
        KernelMatrix(gaussian((5, 3)), gamma=gamma)
