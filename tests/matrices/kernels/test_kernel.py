import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn.metrics.pairwise import kernel_metrics, pairwise_kernels

from sklearn_cssp import KernelMatrix


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("kernel", kernel_metrics())
@pytest.mark.parametrize("parameters", [{}, {"gamma": 0.3, "degree": 2, "coef0": 0.5}])
def test_named_kernels_agree_with_scikit_learn(kernel, is_sparse, parameters):
    X = np.maximum(gaussian((30, 5)), 0)
    if is_sparse and "chi2" in kernel:
        with pytest.raises(TypeError, match="sparse"):
            KernelMatrix(sparse.csr_array(X), kernel)
        return
    K = KernelMatrix(sparse.coo_array(X) if is_sparse else X, kernel, **parameters)
    expected = pairwise_kernels(X, metric=kernel, filter_params=True, **parameters)
    assert_allclose(K.toarray(), expected, atol=1e-12)
    assert_allclose(K.diagonal(), expected.diagonal(), atol=1e-12)
    assert_allclose(K.right(X), expected @ X, atol=1e-10)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("offsets", [[1e8], [0, 1e8], [-1e6, 0, 1e9]])
def test_rbf_is_accurate_far_from_the_origin(offsets, container):
    X = np.vstack([gaussian((20, 3)) + offset for offset in offsets])
    K = KernelMatrix(container(X), gamma=0.5).toarray()
    assert_allclose(K, np.exp(-0.5 * cdist(X, X, "sqeuclidean")), atol=1e-13)


def test_gamma_rules():
    X = gaussian((40, 3)) * 7 + [0, 1, 2]
    squares = cdist(X, X, "sqeuclidean")
    assert_allclose(KernelMatrix(X, gamma="scale").toarray(), np.exp(-squares / (3 * X.var())))
    median = np.median(pdist(X, "sqeuclidean"))
    assert_allclose(KernelMatrix(X, gamma="median").toarray(), np.exp(-squares / median))
