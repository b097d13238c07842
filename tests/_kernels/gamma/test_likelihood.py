import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

from sklearn_cssp import KernelMatrix
from sklearn_cssp._kernels.gamma import DistinctRows
from sklearn_cssp._kernels.gamma.likelihood import Likelihood
from sklearn_cssp._kernels.gamma.separations import ByFeature, Common
from sklearn_cssp.matrices.kernels.kernel_parameters import degree_of

KERNELS = [("matern", {"nu": nu}) for nu in (0.5, 1.5, 2.5)]
KERNELS += [(name, None) for name in ("rbf", "laplacian", "chi2", "poly")]
POINT = np.log([0.2, 0.5, 0.1, 1.0, 0.3])
M = 12


def objective(name, extra, X, Y, weights):
    kernel = KernelMatrix(X, name, gamma=1.0, kernel_params=extra).kernel
    likelihood = Likelihood(kernel, DistinctRows.of(X, Y, weights), M)

    def at(point, is_common=False):
        scaled = X * np.exp((POINT if is_common else point)[1:] / degree_of(name))
        separations = ByFeature(kernel, scaled, M)
        if is_common:
            separations = Common(separations.of(slice(None)), np.exp(point[1]))
        value, by_alpha, by_gammas = likelihood(separations, point[0])
        return value, np.append(by_alpha, by_gammas)

    return at


@pytest.mark.parametrize(("name", "extra"), KERNELS)
@pytest.mark.parametrize("is_common", [False, True])
def test_the_gradient_against_finite_differences(name, extra, is_common):
    X = np.abs(gaussian((800, 4)))
    Y = np.sin(X[:, :3]) + 0.3 * gaussian((800, 3), seed=1)
    Y[::3, 2] = np.nan
    at = objective(name, extra, X, Y, np.linspace(0.2, 3, 800))
    point = POINT[:2] if is_common else POINT
    steps = 1e-5 * np.eye(len(point))
    expected = [(at(point + h, is_common)[0] - at(point - h, is_common)[0]) / 2e-5 for h in steps]
    assert_allclose(at(point, is_common)[1], expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("name", "extra"), KERNELS)
def test_the_value_is_that_of_a_normal_distribution_of_the_contrasts(name, extra):
    X, weights = np.abs(gaussian((40, 4))), np.linspace(0.5, 1.5, 40)
    y = np.sin(X[:, 0]) + 0.3 * gaussian(40, seed=1)
    contrasts = linalg.null_space(np.ones((1, 40)))

    worth = weights.sum() ** 2 / (weights**2).sum()

    def dense(point):
        K = KernelMatrix(X, name, gamma=np.exp(point[1:]), kernel_params=extra).toarray()
        noise = np.diag(np.exp(point[0]) / (weights * worth / 40))
        S = contrasts.T @ (K[:, :M] @ np.linalg.solve(K[:M, :M], K[:M]) + noise) @ contrasts
        S /= np.exp(point[0])
        z = contrasts.T @ y
        return ((worth - 1) * np.log(z @ np.linalg.solve(S, z)) + np.linalg.slogdet(S)[1]) / 2

    at, other = objective(name, extra, X, y[:, None], weights), POINT[::-1]
    assert at(POINT)[0] - at(other)[0] == pytest.approx(dense(POINT) - dense(other), abs=1e-4)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_copies_are_observations_only_where_they_come_by_chance(container):
    copies = np.arange(32) % 3 + 1
    measured = gaussian((32, 5))
    bits = (np.arange(32)[:, None] >> np.arange(5)) % 2.0
    y = gaussian((32, 1), seed=1)
    for X, counts in ((measured, 1), (bits, copies)):
        repeated = DistinctRows.of(container(X.repeat(copies, 0)), y.repeat(copies, 0), None)
        for each in (repeated, DistinctRows.of(container(X), y, copies * 1.0)):
            assert_array_equal(each.weights, copies)
            assert_array_equal(each.counts, counts)
