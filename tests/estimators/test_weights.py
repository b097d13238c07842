"""Integer weights equal repeated rows, whatever holds the rows."""

import dask.array as da
import numpy as np
import pytest
from cases import ESTIMATORS, with_every_method
from helpers import decaying, entry_matrix, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import PredefinedSplit, cross_validate
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from sklearn_cssp import (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
    SampleSelector,
    SubsetSearchCV,
)

X = decaying(60, 14) * np.geomspace(3, 20, 14) + 0.3
y = X[:, 2] - X[:, 9] + 0.2 * gaussian(60, seed=5)
w = np.random.default_rng(0).choice([0, 1, 2, 9], 60)
w[:20] = 0  # whole blocks of rows, where it is read in blocks
COPIES = np.repeat(np.arange(60), w)

MODELS = [
    ColumnSubsetSelector(4),
    ColumnSubsetSelector(tol=0.3, center=True, scale=True),
    ColumnSubsetSelector(3, supervision=1, center=True, alpha="auto"),
    ColumnSubsetSelector(3, supervision=0.5, alpha=0.3),
    InterpolativeDecomposition(4, center=True, method="qrcp"),
    CURDecomposition(4, n_rows=14),
    DEIM(3, n_sensors=5, center=True),
    NystromARP(4, gamma="scale"),
    NystromARP(4, gamma="median"),
]


def container(kind, tmp_path):
    if kind == "memmap":
        np.save(tmp_path / "X.npy", X)
        return np.load(tmp_path / "X.npy", mmap_mode="r")
    return {"dense": X, "sparse": sparse.csr_array(X), "dask": da.from_array(X, (20, -1))}[kind]


@pytest.mark.parametrize("kind", ["dense", "sparse", "memmap", "dask"])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_weights_equal_repeats(model, kind, tmp_path):
    model, data = clone(model).set_params(random_state=0), container(kind, tmp_path)
    repeated = clone(model).fit(X[COPIES], y[COPIES])
    with config_context(working_memory=1e-3 if kind == "memmap" else None):
        model.fit(data, y, sample_weight=da.from_array(w, 25) if kind == "dask" else w)
        assert model.score(data, sample_weight=w) == pytest.approx(repeated.score(X[COPIES]))
    assert_allclose(model.transform(X), repeated.transform(X), atol=1e-9)
    for name in (
        "components_",
        "mean_",
        "scale_",
        "alpha_",
        "gamma_",
        "n_samples_seen_",
        "unexplained_",
    ):
        if getattr(model, name, None) is not None and not isinstance(model, NystromARP):
            assert_allclose(getattr(model, name), getattr(repeated, name), atol=1e-7)
    assert model.reconstruction_error_ == pytest.approx(repeated.reconstruction_error_)
    assert model.score(X[COPIES]) != pytest.approx(clone(model).fit(X, y).score(X[COPIES]))


@with_every_method(ESTIMATORS)
def test_every_method_serves_the_heavy_rows(make):
    """A random method gives other draws for copies, so there the weights show in the error."""
    data = np.vstack([gaussian((6, 3)) @ gaussian((3, 12), seed=1), gaussian((40, 12), seed=2)])
    data[:6, 3:] *= 1e-3
    weights = np.r_[np.full(6, 1e9), np.ones(40)]
    model = make(6).fit(data / 3, sample_weight=weights)
    is_blind = model.method == "uniform" and not isinstance(model, NystromARP)
    assert is_blind or model.reconstruction_error_ < 0.01
    assert model.score(data / 3, sample_weight=weights) == pytest.approx(
        -model.reconstruction_error_, rel=1e-4
    )


@pytest.mark.parametrize("cls", [ColumnSubsetSelector, InterpolativeDecomposition])
def test_batches_carry_their_weights(cls):
    model = cls(4, method="exchange", center=True, scale=True, random_state=0)
    whole = clone(model).fit(X[COPIES])
    for part in (slice(20, 40), slice(0, 20), slice(40, 60)):
        model.partial_fit(X[part], sample_weight=w[part])
    assert_allclose(model.components_, whole.components_, atol=1e-9)
    assert model.n_samples_seen_ == w.sum()


@pytest.mark.parametrize(
    "data", [X, da.from_array(X, 20), entry_matrix(X)], ids=lambda X: type(X).__name__
)
def test_cur_names_rows_that_count_and_gives_unweighted_factors(data):
    model = CURDecomposition(4, n_rows=6, random_state=0).fit(data, sample_weight=w)
    assert (w[model.selected_rows_] > 0).all()
    assert_array_equal(model.R_, X[model.selected_rows_])
    assert_allclose(model.U_ @ model.R_, model.components_, atol=1e-9)


def test_landmarks_of_a_precomputed_kernel():
    K = rbf_kernel(X, gamma=0.1)
    points = NystromARP(5, gamma=0.1).fit(X, sample_weight=w)
    model = NystromARP(5, kernel="precomputed")
    assert_allclose(model.fit_transform(K, sample_weight=w), points.transform(X), atol=1e-9)
    assert model.score(K, sample_weight=w) == pytest.approx(-points.reconstruction_error_)
    model.set_params(landmarks=points.pivots_).fit(K, sample_weight=w)
    assert model.reconstruction_error_ == pytest.approx(points.reconstruction_error_)


def test_landmarks_serve_the_weighted_ridge_model():
    x = np.linspace(0, 2, 200)[:, None]
    weights, target = np.where(x[:, 0] < 1, 1e-4, 1), np.sin(12 * x[:, 0]) + 5
    model = NystromARP(4, gamma=30, supervision=1, alpha=1e-3, random_state=0)
    Z = model.fit_transform(x, target, sample_weight=weights)
    assert (model.components_ > 0.9).all()
    assert Ridge(1e-3).fit(Z, target, weights).score(Z, target, weights) > 0.97


@pytest.mark.parametrize(
    ("transformer", "estimator"),
    [
        (ColumnSubsetSelector(center=True, scale=True), None),
        (ColumnSubsetSelector(supervision=1), None),
        (ColumnSubsetSelector(), make_pipeline(Ridge())),
        (NystromARP(gamma=0.1), None),
        (NystromARP(gamma=0.1), Ridge()),
    ],
    ids=repr,
)
def test_a_search_weighs_its_fits_and_its_scores(transformer, estimator):
    folds = np.arange(60) % 3
    search = SubsetSearchCV(transformer, n_components=[1, 2], estimator=estimator)
    repeated = clone(search).set_params(cv=PredefinedSplit(folds[COPIES])).fit(X[COPIES], y[COPIES])
    search.set_params(cv=PredefinedSplit(folds)).fit(X, y, sample_weight=w)
    assert_allclose(search.cv_results_["mean_test_score"], repeated.cv_results_["mean_test_score"])
    with pytest.raises(ValueError, match="takes no sample_weight"):
        search.set_params(estimator=KNeighborsRegressor()).fit(X, y, sample_weight=w)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_metadata_routing(cls):
    with config_context(enable_metadata_routing=True):
        step = cls(3, random_state=0).set_fit_request(sample_weight=True)
        pipeline = make_pipeline(step, Ridge().set_fit_request(sample_weight=False))
        pipeline.fit(X, y, sample_weight=w)
        assert_array_equal(step.pivots_, clone(step).fit(X, y, w).pivots_)
        assert step.score(X, sample_weight=w) == pytest.approx(-step.reconstruction_error_)
        rows = np.arange(60)
        step.set_score_request(sample_weight=True)
        found = cross_validate(step, X, cv=[(rows, rows)], params={"sample_weight": w})
    assert found["test_score"][0] == pytest.approx(-step.reconstruction_error_)


@pytest.mark.parametrize(
    ("weights", "message"),
    [(-w, "Negative"), (0 * w, "zero"), (w[1:], "one number for each"), (w * np.nan, "NaN")],
)
@pytest.mark.parametrize("cls", [ColumnSubsetSelector, NystromARP])
def test_bad_weights(cls, weights, message):
    with pytest.raises(ValueError, match=message):
        cls(2).fit(X, sample_weight=weights)


def test_rows_of_weight_zero_are_no_evidence_for_a_large_group_on_dask():
    data = gaussian((400, 32))
    y, weights = 0.8 * data[:, 0] + gaussian(400, seed=1), 1.0 * (np.arange(400) < 40)
    selector = ColumnSubsetSelector(1, groups=[0, 1] + [2] * 30, supervision=1, center=True)
    assert list(selector.fit(data, y, 10 * weights).selected_groups_) == [2]
    assert list(selector.fit(da.from_array(data, (100, 32)), y, weights).selected_groups_) == [0]


def test_weights_are_repeats_only_if_each_is_whole():
    data, weights = gaussian((40, 22)), np.tile([7.25, 8.75], 20)
    y = 0.8 * data[:, 0] + gaussian(40, seed=1)
    selector = ColumnSubsetSelector(1, groups=[0, 1] + [2] * 20, supervision=1, center=True)
    assert list(selector.fit(data, y, weights).selected_groups_) == [0]
    assert list(selector.fit(data, y, weights.round()).selected_groups_) == [2]


def test_covering_rows_and_centres_go_where_the_weight_is():
    x = np.linspace(1, 3, 400)[:, None]
    weights = np.where(x[:, 0] < 2, 1e-6, 1)
    rows = SampleSelector(8, random_state=0).fit(x, sample_weight=weights).selected_rows_
    assert (x[rows] > 2).sum() >= 7
    model = NystromARP(6, gamma=3, method="kmeans", random_state=0).fit(x, sample_weight=weights)
    assert (model.components_ > 2).all()


def test_the_penalty_of_landmarks_counts_against_the_total_weight():
    x = gaussian((150, 2))
    target = np.sin(3 * x[:, 0]) + x[:, 1]
    light, heavy, unequal = (
        NystromARP(6, gamma=0.3, supervision=1, alpha=alpha, random_state=0)
        .fit(x, target, sample_weight=np.full(150, weight))
        .selected_columns_.tolist()
        for alpha, weight in ((0.01, 0.5), (20, 1000), (20, 0.5))
    )
    assert light == heavy != unequal
