import inspect

import numpy as np
import pytest
from cases import with_every_method
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.gaussian_process.kernels import Matern
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import kernel_metrics, pairwise_kernels, rbf_kernel
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_cssp import KernelMatrix, NystromARP, RankWarning

every_method = with_every_method([NystromARP])
X = np.abs(gaussian((60, 12)))


def bump(a, b, width=1.0):
    return np.exp(-np.sum((a - b) ** 2) / width)


def test_it_has_nystroems_keywords_and_defaults():
    ours = inspect.signature(NystromARP).parameters
    for name, parameter in inspect.signature(Nystroem).parameters.items():
        assert ours[name].default == parameter.default


@pytest.mark.filterwarnings("ignore:The kernel is not positive")
@pytest.mark.parametrize(
    "options",
    [
        *({"kernel": name} for name in kernel_metrics()),
        {"kernel": "poly", "degree": 2, "coef0": 0.1, "kernel_params": {"gamma": 2, "degree": 9}},
        {"kernel": bump, "kernel_params": {"width": 9.0}, "n_jobs": 2},
        {"kernel": Matern(3.0)},
    ],
)
def test_nystroems_landmarks_give_nystroems_kernel(options):
    given = {
        name: value.copy() if isinstance(value, dict) else value for name, value in options.items()
    }
    theirs = Nystroem(n_components=8, random_state=0, **given).fit(X)
    before = repr(options)
    for landmarks in (theirs.component_indices_, theirs.components_):
        ours = NystromARP(landmarks=landmarks, **options)
        Z, expected = ours.fit_transform(X), theirs.transform(X)
        assert_allclose(Z @ Z.T, expected @ expected.T, rtol=1e-7, atol=1e-8)
    assert repr(options) == before


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@every_method
def test_attributes_and_batches(make, container, dtype):
    data, model = container(X.astype(dtype)), make(15)
    Z, atol = model.fit_transform(data), 1e3 * np.finfo(dtype).eps
    assert Z.dtype == model.normalization_.dtype == dtype
    with config_context(working_memory=0.001):
        assert_allclose(model.transform(data), Z, atol=atol)
    assert_allclose(model.transform(sparse.csr_array(data)), model.transform(X), atol=atol)
    assert_allclose(rbf_kernel(X, model.components_) @ model.normalization_.T, Z, atol=atol)
    assert_allclose(model.components_ @ np.eye(12), X[model.component_indices_], atol=atol)
    assert_array_equal(model.selected_columns_, np.sort(model.pivots_))
    assert_allclose(model.error_curve_, 1 - np.cumsum((Z**2).sum(axis=0)) / 60, atol=atol)
    assert model.get_feature_names_out()[-1] == "nystromarp14"


@every_method
def test_precomputed_gives_the_named_kernels_features(make):
    K, new = rbf_kernel(X), gaussian((7, 12))
    named, precomputed = make(10).fit(X), make(10, kernel="precomputed").fit(K)
    assert_allclose(precomputed.transform(rbf_kernel(new, X)), named.transform(new), atol=1e-10)
    assert precomputed.score(K) == pytest.approx(named.score(X))
    left = rbf_kernel(new, X) - named.transform(new) @ named.transform(X).T
    expected = np.linalg.norm(left) / np.linalg.norm(rbf_kernel(new, X))
    assert precomputed.score(rbf_kernel(new, X)) == pytest.approx(-expected)


def test_precomputed_in_cross_validation():
    scores = [
        cross_val_score(
            make_pipeline(NystromARP(10, kernel=kernel, random_state=0), Ridge()), data, X[:, 0]
        )
        for kernel, data in (("rbf", X), ("precomputed", rbf_kernel(X)))
    ]
    assert_allclose(*scores)


@every_method
def test_repeated_rows(make):
    repeated = np.repeat(X[:20], 15, axis=0)
    assert len(np.unique(make(20).fit(repeated).components_, axis=0)) == 20
    with pytest.warns(RankWarning, match="rank is 20"):
        Z = make(30).fit(repeated).transform(repeated)
    assert_allclose(Z @ Z.T, rbf_kernel(repeated), atol=1e-12)


@every_method
def test_a_smooth_kernel_past_its_rank(make):
    line = np.linspace(0, 1, 700)[:, None]
    model = make(40, gamma=3.0)
    with pytest.warns(RankWarning):
        Z = model.fit_transform(line)
    assert_allclose(Z @ Z.T, rbf_kernel(line, gamma=3.0), atol=1e-8)
    assert_allclose(model.transform(line), Z, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-180, 1e-8, 1e180])
@every_method
def test_a_linear_kernel_in_any_unit(make, unit):
    expected = make(6, kernel="linear").fit(X).transform(X)
    model = make(6, kernel="linear")
    for Z in (model.fit_transform(X * unit), model.transform(X * unit)):
        assert_allclose(Z / unit, expected, atol=1e-10)


@every_method
def test_an_indefinite_kernel(make):
    model = make(20, kernel="sigmoid")
    with pytest.warns(UserWarning, match="not positive semidefinite"):
        Z = model.fit_transform(X)
    assert_allclose(model.transform(X), Z, atol=1e-8)
    assert np.abs(Z @ Z.T - pairwise_kernels(X, metric="sigmoid")).mean() < 0.2


@pytest.mark.parametrize("method", ["auto", "arp", "rpcholesky", "greedy", "leverage", "uniform"])
def test_the_kernel_matrix_is_never_formed(method, monkeypatch):
    rows, original = [], KernelMatrix.rows
    monkeypatch.setattr(KernelMatrix, "rows", lambda K, i: rows.append(len(i)) or original(K, i))
    NystromARP(20, method=method, random_state=0).fit_transform(gaussian((3000, 3)))
    assert sum(rows) <= 100


def test_the_default_beats_rpcholesky_which_beats_uniform():
    data = gaussian((2000, 5)) * np.exp(gaussian((2000, 1), seed=1) / 3)
    fits = (
        NystromARP(80, gamma=0.03, method=m, random_state=0).fit(data)
        for m in ("auto", "rpcholesky", "uniform")
    )
    default, rpcholesky, uniform = (fit.reconstruction_error_ for fit in fits)
    assert default < 0.85 * rpcholesky < 0.85 * uniform


def test_a_weighted_sample_stands_for_many_rows_and_keeps_the_rare_ones():
    data = gaussian((40_000, 3))
    data[:9] = np.repeat(20 * gaussian((3, 3), seed=1), 3, axis=0)
    default, rpcholesky = (
        NystromARP(250, method=m, random_state=0).fit(data) for m in ("auto", "rpcholesky")
    )
    assert default.reconstruction_error_ < 0.85 * rpcholesky.reconstruction_error_
    assert set(default.pivots_ // 3) >= {0, 1, 2}


@pytest.mark.parametrize("unit", [1.0, 1e60])
def test_gamma_is_reported_in_the_datas_unit(unit):
    fitted = NystromARP(5, gamma="scale").fit(X * unit)
    assert fitted.gamma_ * unit**2 == pytest.approx(1 / (12 * X.var()))
    assert NystromARP(5, kernel="linear").fit(X).gamma_ is None


def test_misuse():
    with pytest.raises(ValueError, match="Don't pass gamma"):
        NystromARP(kernel=bump, gamma=1).fit(X)
    with pytest.raises(ValueError, match="by name"):
        NystromARP("rbf").fit(X)
    with pytest.raises(ValueError, match="distinct row indices"):
        NystromARP(landmarks=[1, 1]).fit(X)
    with pytest.warns(UserWarning, match="only 60"):
        assert NystromARP().fit(X).n_components_ == 60
