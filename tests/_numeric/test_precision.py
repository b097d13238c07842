"""A fit in one precision, and data in the other."""

import warnings

import dask.array as da
import numpy as np
import pytest
from cases import COLUMN_ESTIMATORS, ESTIMATORS
from helpers import decaying, entry_matrix, gaussian
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.metrics.pairwise import pairwise_kernels

from sklearn_cssp import ColumnSubsetSelector, InterpolativeDecomposition, NystromARP, linalg

POINTS = np.random.default_rng(0).random((400, 2)).astype(np.float32)
# Exact in float32, with an offset and a dependence that only float64 arithmetic resolves.
INTEGERS = np.random.default_rng(0).integers(-99, 99, (60, 3)) @ np.array(
    [[1, 0, 0, 7, 1], [0, 1, 0, 3, 5], [0, 0, 1, 1, 9]]
)
TABLE = (INTEGERS + 4_000_000).astype(np.float32)


@pytest.mark.filterwarnings("ignore::sklearn_cssp.RankWarning")
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kernel", ["rbf", "poly", "precomputed", "callable"])
def test_float32_points_after_a_float64_fit(kernel, container):
    X, options = POINTS[:120], {"kernel": kernel, "gamma": 0.1}
    if kernel == "precomputed":
        X, options = X @ X.T + 1, {"kernel": kernel}
    elif kernel == "callable":
        options = {"kernel": lambda a, b: np.exp(-0.1 * abs(a - b).sum() ** 2)}
        X = X[:40, :1]
    model = NystromARP(20, random_state=0, **options).fit(container(X.astype(np.float64)))
    expected = model.transform(container(X.astype(np.float64)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This float32 kernel")
        features = model.transform(container(X))
    assert features.dtype == np.float32
    assert_allclose(features, expected, atol=1e-6)
    assert model.score(container(X)) == pytest.approx(
        model.score(container(X.astype(float))), abs=1e-12
    )


def test_a_float32_kernel_that_is_too_coarse_for_the_fit():
    K = pairwise_kernels(POINTS.astype(np.float64), metric="rbf", gamma=0.1)
    model = NystromARP(None, kernel="precomputed", random_state=0).fit(K)
    for call in (model.transform, model.score, lambda K: model.transform(da.from_array(K))):
        with pytest.warns(UserWarning, match="too coarse"):
            call(K.astype(np.float32))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, entry_matrix])
@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS)
def test_score_computes_in_the_precision_of_the_fit(cls, container):
    centring = {"center": True} if "center" in cls().get_params() else {}
    model = cls(3 if centring else 4, random_state=0, **centring).fit(TABLE.astype(np.float64))
    assert model.score(container(TABLE)) > -1e-9


@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS[1:])
def test_inverse_transform_rounds_only_its_result(cls):
    options = {"max_coefficient": None} if cls is InterpolativeDecomposition else {}
    X = gaussian((50, 4))
    X[:, 1] = X[:, 0] + 1e-5 * X[:, 1]
    X = X.astype(np.float32).astype(np.float64)
    X[:, 2], X[:, 3] = 1e5 * (X[:, 1] - X[:, 0]), X[:, 0]
    model = cls(2, include=[0, 1], **options).fit(X)
    rebuilt = model.inverse_transform(X[:, :2].astype(np.float32))
    assert rebuilt.dtype == np.float32
    assert_allclose(rebuilt, X, atol=1e-6)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_float64_data_after_a_float32_fit(cls):
    X = decaying(40, 20, np.float32)
    model = cls(5, random_state=0).fit(X)
    Z = model.transform(X.astype(np.float64))
    assert Z.dtype == np.float64
    assert_allclose(Z, model.transform(X), atol=1e-3)
    assert model.score(X.astype(np.float64)) == pytest.approx(
        -model.reconstruction_error_, rel=1e-2
    )
    if cls not in (NystromARP, ColumnSubsetSelector):
        assert_allclose(
            model.inverse_transform(Z * 1e100) / 1e100, model.inverse_transform(Z), atol=1e-12
        )


def test_functions_on_a_float32_copy():
    result = linalg.interpolative(TABLE.astype(np.float64), 4)
    assert linalg.spectral_error(TABLE, result, random_state=0) < 1e-6
    assert_allclose(result.to_svd(TABLE).s, np.linalg.svd(TABLE.astype(float))[1][:4], rtol=1e-6)
