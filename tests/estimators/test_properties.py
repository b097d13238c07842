import warnings

import numpy as np
from cases import COLUMN_ESTIMATORS, METHODS_OF
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from sklearn_cssp import CURDecomposition, InterpolativeDecomposition, NystromARP

# Small whole numbers give many exact ties, zeros and dependencies.
matrices = arrays(
    np.int8, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(-2, 2)
)
units = st.sampled_from([1.0, 0.1, 1e-150, 3e150])
containers = st.sampled_from([np.asarray, sparse.csr_array])


@settings(max_examples=600)
@given(matrices, units, containers, st.sampled_from(COLUMN_ESTIMATORS), st.data())
def test_column_estimators(whole, unit, container, cls, data):
    X, n = whole.astype(float), whole.shape[1]
    order = data.draw(st.permutations(range(n)))
    n_included = data.draw(st.integers(0, min(2, n)))
    n_excluded = data.draw(st.integers(0, max(min(2, n - n_included - 1), 0)))
    include, exclude = order[:n_included], order[n - n_excluded :]
    count = data.draw(st.integers(max(n_included, 1), n - n_excluded))
    options = {"method": data.draw(st.sampled_from(list(METHODS_OF[cls]))), "random_state": 0}
    if cls is CURDecomposition:
        options["core"] = data.draw(st.sampled_from(["optimal", "cross", "sampled"]))
    else:
        options["center"] = data.draw(st.booleans())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fitted = cls(count, include=include, exclude=exclude, **options).fit(container(X * unit))

    chosen = set(fitted.pivots_)
    assert len(chosen) == count and chosen >= set(include) and not chosen & set(exclude)
    X = X - X.mean(axis=0) if options.get("center") else X
    assert fitted.rank_ == np.linalg.matrix_rank(X[:, fitted.pivots_], 1e-9)
    assert fitted.rank_ == np.linalg.matrix_rank(X[:, fitted.pivots_[: fitted.rank_ or 1]], 1e-9)
    error = linalg.norm(X - X[:, fitted.selected_columns_] @ fitted.components_)
    assert_allclose(fitted.reconstruction_error_ * linalg.norm(X), error, atol=1e-9)
    assert (np.diff(fitted.error_curve_) <= 1e-14).all()
    if not include and not exclude:
        assert fitted.rank_ == min(count, np.linalg.matrix_rank(X, 1e-9))
        assert cls is not InterpolativeDecomposition or np.abs(fitted.components_).max() <= 2


@settings(max_examples=200)
@given(matrices, units, containers, st.sampled_from(METHODS_OF[NystromARP]), st.data())
def test_nystrom(whole, unit, container, method, data):
    X, count = container(whole * unit), data.draw(st.integers(1, len(whole)))
    kernel = data.draw(st.sampled_from(["rbf", "laplacian", "linear", "cosine", "poly"]))
    estimator = NystromARP(count, kernel=kernel, gamma="scale", method=method, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        Z = estimator.fit_transform(X)
    assert_allclose(estimator.transform(X), Z, atol=1e-6 * np.abs(Z).max())
    assert len(set(estimator.pivots_)) == count
    distinct = len(np.unique(whole, axis=0))
    assert len(np.unique(whole[estimator.pivots_], axis=0)) == min(count, distinct)
    assert_allclose(estimator.score(X), -estimator.reconstruction_error_, atol=1e-9)
