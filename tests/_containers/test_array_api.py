"""Arrays of another library, on a mock device from which NumPy cannot read."""

import array_api_strict as xp
import numpy as np
import pytest
from cases import ESTIMATORS
from helpers import decaying, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.metrics.pairwise import rbf_kernel

from sklearn_cssp import (
    DEIM,
    ColumnSubsetSelector,
    InterpolativeDecomposition,
    NystromARP,
    SampleSelector,
    SubsetSearchCV,
    TableSelector,
    representative_split,
)
from sklearn_cssp._containers import foreign
from sklearn_cssp.matrices.kernels.kernel_functions import KERNELS

DEVICE, HOST = xp.Device("device1"), xp.Device("CPU_DEVICE")
X = np.abs(decaying(40, 9)) + 0.1
y, WEIGHTS = X[:, 1] - X[:, 4], np.arange(40) % 3 + 1.0
MODELS = [
    *(cls(3, random_state=0) for cls in (*ESTIMATORS, TableSelector)),
    ColumnSubsetSelector(2, supervision=1, random_state=0),
    InterpolativeDecomposition(3, center=True, scale=True),
    NystromARP(3, supervision=1, random_state=0),
    SubsetSearchCV(ColumnSubsetSelector(supervision=1, random_state=0), cv=2),
]


@pytest.fixture(autouse=True)
def dispatch(monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    with config_context(array_api_dispatch=True):
        yield


def there(values):
    return xp.asarray(values, device=DEVICE)


def back(array):
    assert array.device == DEVICE
    return np.asarray(xp.asarray(array, device=HOST))


def without_copies_to_the_host(monkeypatch, method, array):
    with monkeypatch.context() as patch:
        patch.setattr(foreign.np, "from_dlpack", lambda *args, **options: pytest.fail("copied"))
        return method(array)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_results_are_numpys_on_the_callers_device(model, dtype, monkeypatch):
    data, tolerance = X.astype(dtype), 1e3 * np.finfo(dtype).eps
    expected = clone(model).fit(data, y, sample_weight=WEIGHTS)
    model = clone(model)
    fitted = back(model.fit_transform(there(data), there(y), sample_weight=there(WEIGHTS)))
    Z = without_copies_to_the_host(monkeypatch, model.transform, there(data))
    for found in (fitted, back(Z)):
        assert_allclose(found, expected.transform(data), atol=tolerance, strict=True)
    if hasattr(model, "inverse_transform"):
        rebuilt = back(without_copies_to_the_host(monkeypatch, model.inverse_transform, Z))
        assert_allclose(rebuilt, expected.inverse_transform(back(Z)), atol=tolerance, strict=True)
    if hasattr(model, "score"):
        assert model.score(there(data)) == pytest.approx(expected.score(data))


@pytest.mark.filterwarnings("ignore:The kernel is not positive")
@pytest.mark.parametrize("kernel", [*KERNELS, "precomputed", "far", lambda a, b: a @ b])
def test_every_kernel(kernel, monkeypatch):
    data, options = rbf_kernel(X) if kernel == "precomputed" else X, {"kernel": kernel}
    if kernel == "far":
        data, options = X + 1e7 * (np.arange(40) % 2)[:, None], {}
    model = NystromARP(5, random_state=0, **options).fit(there(data))
    Z = (
        model.transform(there(data))
        if callable(kernel)
        else without_copies_to_the_host(monkeypatch, model.transform, there(data))
    )
    assert_allclose(back(Z), model.transform(data), atol=1e-9)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_with_a_gamma_for_each_feature(nu, monkeypatch):
    gammas = np.linspace(0, 0.2, X.shape[1])
    model = NystromARP(5, kernel="matern", gamma=gammas, kernel_params={"nu": nu}).fit(X)
    Z = without_copies_to_the_host(monkeypatch, model.transform, there(X))
    assert_allclose(back(Z), model.transform(X), atol=1e-9)


@pytest.mark.parametrize("has_double", [True, False])
def test_single_precision_meets_a_fit_in_double(has_double, monkeypatch):
    if not has_double:
        monkeypatch.setattr(foreign, "_has_double", lambda array: False)
    points = gaussian((200, 1)).astype(np.float32)
    model = NystromARP(tol=1e-11, gamma=0.1, random_state=0).fit(points.astype(float))
    assert_allclose(
        back(model.transform(there(points))), model.transform(points), atol=1e-6, strict=True
    )
    model = DEIM(3, center=True).fit(X)
    Z = model.transform(X).astype(np.float32)
    assert_allclose(
        back(model.inverse_transform(there(Z))), model.inverse_transform(Z), strict=True
    )


def test_rows_stay_on_their_device():
    selector, classes = SampleSelector(4, stratify=True, include=there([3])), np.arange(40) % 2
    few, labels = selector.fit_resample(there(X), there(classes))
    assert_array_equal(back(few), X[selector.selected_rows_])
    assert_array_equal(np.bincount(back(labels)), [2, 2])
    assert [back(part).shape for part in representative_split(there(X), train_size=5)] == [
        (5, 9),
        (35, 9),
    ]


@pytest.mark.parametrize("cls", [ColumnSubsetSelector, NystromARP])
def test_bad_input_is_refused_there_too(cls):
    model = cls(3).fit(X)
    for data, message in ((X * np.nan, "NaN"), (X[:, 1:], "features"), (X[0], "Reshape")):
        with pytest.raises(ValueError, match=message):
            model.transform(there(data))
