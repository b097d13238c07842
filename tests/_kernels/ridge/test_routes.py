import tracemalloc

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone

from sklearn_cssp import NystromRidge, NystromRidgeClassifier, WorkspaceError
from sklearn_cssp._kernels.ridge import fit

X = gaussian((5000, 3))
y = np.sin(2 * X[:, 0]) * X[:, 1] + 0.2 * gaussian(5000, seed=1)
LABELS = np.array(["low", "mid", "high"])[np.digitize(y, [-0.3, 0.3])]


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    monkeypatch.setattr(fit, "SAMPLE_ROWS", 200)
    monkeypatch.setattr(fit, "_FEWEST_SAMPLE_ROWS", 200)


@pytest.mark.parametrize("solver", ["direct", "cg"])
@pytest.mark.parametrize("weights", [None, np.arange(5000) % 3 * 1.0], ids=["plain", "weighted"])
def test_maps_and_dask_give_the_model_of_all_rows(solver, weights, tmp_path):
    gamma = "learn" if solver == "direct" else 0.5
    model = NystromRidge(40, gamma=gamma, solver=solver, tol=1e-7, random_state=0)
    targets = np.column_stack([y, np.where(X[:, 2] > 1, np.nan, X[:, 0])])
    expected = clone(model).fit(X, targets, weights).predict(X)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    # A gamma learnt from 200 rows gives coefficients of 1e7, which magnify the order of the sums.
    with config_context(working_memory=0.1):
        assert_allclose(
            clone(model).fit(mapped, targets, weights).predict(mapped), expected, atol=1e-4
        )
    lazy = da.from_array(X, (1300, 2))
    predicted = model.fit(lazy, da.from_array(targets, (1300, 2)), weights).predict(lazy)
    assert isinstance(predicted, da.Array)
    assert_allclose(predicted, expected, atol=1e-5)


@pytest.mark.parametrize("labels", [LABELS, y > 0], ids=["three", "two"])
def test_a_classifier_on_a_dask_frame_predicts_lazily(labels):
    frame = pd.DataFrame(X, columns=list("abc")).assign(label=labels)
    lazy = dd.from_pandas(frame, npartitions=3)
    model = NystromRidgeClassifier(40, gamma=0.5, class_weight="balanced", random_state=0)
    expected = clone(model).fit(frame[list("abc")], labels)
    model.fit(lazy[list("abc")], lazy.label)
    methods = ("predict", "predict_proba", "decision_function")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        predicted, *numbers = (getattr(model, name)(lazy[list("abc")]) for name in methods)
    assert_array_equal(predicted.compute(), expected.predict(frame[list("abc")]))
    for name, values in zip(methods[1:], numbers, strict=True):
        assert_allclose(values.compute(), getattr(expected, name)(frame[list("abc")]), atol=1e-5)
    assert model.score(lazy[list("abc")], lazy.label) > 0.7


def test_a_precomputed_kernel_is_used_in_all_its_rows():
    Z, t = X[:900], y[:900]
    K = (Z @ Z.T + 1) ** 3
    given = NystromRidge(15, kernel="precomputed", random_state=0).fit(K, t)
    named = NystromRidge(15, kernel="poly", gamma=1, random_state=0).fit(Z, t)
    assert_allclose(given.predict(K), named.predict(Z), atol=1e-6)


@pytest.mark.parametrize("solver", ["direct", "cg"])
def test_the_features_are_never_stored(solver):
    Z = gaussian((60_000, 2))
    tracemalloc.start()
    NystromRidge(200, gamma=3.0, solver=solver, random_state=0).fit(Z, np.sin(Z[:, 0])).predict(Z)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60_000 * 200 * 8 / 4


def test_a_count_that_cannot_fit_is_refused_before_any_row_is_read():
    def unread(block):
        pytest.fail("read")

    lazy = da.zeros((10**6, 2)).map_blocks(unread, meta=np.zeros((0, 0)))
    with pytest.raises(WorkspaceError, match=r"900,000 landmarks.*smaller n_components"):
        NystromRidge(900_000).fit(lazy, np.zeros(10**6))
