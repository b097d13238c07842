"""Whatever holds y, it is read once and as it is meant, in every estimator."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_diabetes, load_digits, load_iris, make_classification
from sklearn.linear_model import LinearRegression, RidgeClassifier

from sklearn_cssp import ColumnSubsetSelector, NystromARP, SubsetSearchCV, TableSelector
from sklearn_cssp._targets import reading

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SELECTOR = ColumnSubsetSelector(2, supervision=1, center=True, random_state=0)
SELECTORS = [SELECTOR, TableSelector(2, alpha=0)]
MODELS = [*SELECTORS, NystromARP(5, gamma="scale", supervision=1, random_state=0)]
X = gaussian((300, 8))
SIGNAL = 3 * X[:, 2] + 2 * X[:, 5] + 0.5 * gaussian(300, seed=1)
CLASSES = np.digitize(SIGNAL, [-2, 2])


def name_of(model):
    return type(model).__name__


def blobs(m, n_classes, seed=0):
    """The first 4 of 12 columns tell the classes apart."""
    y = np.arange(m) % n_classes
    centres = np.pad(4 * gaussian((n_classes, 4), seed=seed + 1), ((0, 0), (0, 8)))
    return gaussian((m, 12), seed=seed) + centres[y], y


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize(
    "y",
    [
        np.array([b"a", b"b", b"c"])[CLASSES],
        pd.Series([b"a", b"b", b"c"]).iloc[CLASSES],
        pd.Series(pd.period_range("2020-01", periods=3, freq="M")[CLASSES]),
        pd.cut(SIGNAL, [-99, -2, 2, 99]),
        pd.Series([(c, "x") for c in CLASSES]),
        pd.Series(CLASSES + 0.5, dtype="category"),
        CLASSES + 2**62,
        [2**63 + int(c) for c in CLASSES],
        CLASSES.astype(str),
        pl.Series(CLASSES.astype(str)).cast(pl.Categorical),
        pa.array(CLASSES),
        pa.table({"y": CLASSES}),
        np.ma.array(CLASSES),
        sparse.csr_array(CLASSES[:, None]),
        da.from_array(CLASSES, 70),
    ],
    ids=lambda y: f"{type(y).__name__}-{getattr(y, 'dtype', '')}"[:30],
)
def test_classes_in_any_form(model, y):
    fitted = clone(model).fit(X, y)
    assert fitted.target_type_ == "classes"
    assert_array_equal(fitted.selected_columns_, clone(model).fit(X, CLASSES).selected_columns_)


@pytest.mark.parametrize("model", SELECTORS, ids=name_of)
@pytest.mark.parametrize(
    "y",
    [
        SIGNAL.round(),
        (10 * SIGNAL).astype(np.int64) + 2**62,
        [f"{v:.3f}" for v in SIGNAL],
        pd.Series([f"{v:.2f} €".replace(".", ",") for v in SIGNAL]),
        (SIGNAL + 40).astype(int).astype(str),
        (pd.Timestamp("2020") + pd.to_timedelta((90 * SIGNAL).round(), "D")).strftime("%Y-%m-%d"),
        pd.Series(pd.period_range("2020-01", periods=99, freq="M")[(2 * SIGNAL + 40).astype(int)]),
    ],
    ids=lambda y: str(np.asarray(y)[0]),
)
def test_quantities_in_any_form(model, y):
    fitted = clone(model).fit(X, y)
    assert (fitted.target_type_, fitted.selected_columns_.tolist()) == ("continuous", [2, 5])


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_real_classes_and_quantities_are_told_apart_quietly(model):
    for load, kind in (
        (load_digits, "classes"),
        (load_iris, "classes"),
        (load_diabetes, "continuous"),
    ):
        data, y = load(return_X_y=True)
        assert clone(model).fit(data[:600], y[:600]).target_type_ == kind
    data, y = load_diabetes(return_X_y=True)
    assert clone(model).fit(data, y // 15).target_type_ == "continuous"


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, lambda A: da.from_array(A, 100)])
@pytest.mark.parametrize("n_values", [8, 20, 60])
def test_as_many_values_can_be_either(n_values, convert):
    data, y = blobs(600, n_values)
    assert clone(SELECTOR).fit(convert(data), y).target_type_ == "classes"
    levels = pd.qcut(SIGNAL, n_values, labels=False)
    assert clone(SELECTOR).fit(convert(X), levels).target_type_ == "continuous"


def test_classes_that_are_numbered_along_a_cube():
    data, y = make_classification(
        800, n_informative=3, n_redundant=0, n_classes=8, n_clusters_per_class=1, random_state=0
    )
    assert clone(SELECTOR).fit(data, y).target_type_ == "classes"


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_a_close_call_warns_once_and_can_be_overruled(model):
    data, y = blobs(600, 20)
    data[:, :4] += 0.33 * y[:, None]
    with pytest.warns(UserWarning, match="target_type") as seen:
        SubsetSearchCV(model, n_components=[2], cv=3).fit(data, y)
    assert len(seen) == 1
    for kind in ("classes", "continuous"):
        assert clone(model).set_params(target_type=kind).fit(data, y).target_type_ == kind


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_a_search_reads_y_once_and_its_estimator_has_a_say(model, monkeypatch):
    guesses, guess = [], reading.guess_kind
    monkeypatch.setattr(reading, "guess_kind", lambda *a, **k: guesses.append(1) or guess(*a, **k))
    data, y = blobs(300, 41)
    search = SubsetSearchCV(model, n_components=[2, 4], cv=3).fit(data, y)
    assert (search.target_type_, len(guesses)) == ("classes", 1)
    told = clone(search).set_params(transformer__target_type="classes").fit(data, y)
    assert_allclose(search.cv_results_["mean_test_score"], told.cv_results_["mean_test_score"])
    assert search.set_params(estimator=LinearRegression()).fit(data, y).target_type_ == "continuous"
    levels = pd.qcut(SIGNAL, 12, labels=False)
    assert search.set_params(estimator=RidgeClassifier()).fit(X, levels).target_type_ == "classes"
    assert told.set_params(estimator=LinearRegression()).fit(data, y).target_type_ == "classes"


def test_each_of_several_targets_has_its_own_kind():
    y = pd.DataFrame({"grade": np.array(list("abc"))[CLASSES], "size": SIGNAL})
    assert clone(SELECTOR).fit(X, y).target_type_ == ["classes", "continuous"]
    assert ColumnSubsetSelector(2).fit(X, y).target_type_ is None


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_a_masked_y_leaves_its_rows_out(model):
    is_masked = np.arange(300) % 3 == 0
    y = np.ma.array(np.where(is_masked, 1e6 * X[:, 0], SIGNAL), mask=is_masked)
    expected = clone(model).fit(X[~is_masked], SIGNAL[~is_masked]).transform(X)
    assert_allclose(clone(model).fit(X, y).transform(X), expected, atol=1e-8)
    search = SubsetSearchCV(model, n_components=[2], estimator=LinearRegression()).fit(X, y)
    assert search.best_score_ > 0.3


@pytest.mark.parametrize("model", SELECTORS, ids=name_of)
@pytest.mark.parametrize("seed", range(3))
def test_several_targets_count_on_the_rows_that_they_have(model, seed):
    """No row has both, and a weak column would drown in gaps that held the mean."""
    data = gaussian((240, 15), seed=seed)
    Y = np.column_stack([10 * data[:, 0] + 0.5 * data[:, 1], 10 * data[:, 2] - 0.5 * data[:, 3]])
    Y[data[:, 0] > 0, 0] = Y[data[:, 0] <= 0, 1] = np.nan
    search = SubsetSearchCV(model, n_components=[2, 4]).fit(data, Y + 0.05 * gaussian((240, 2)))
    assert search.selected_columns_.tolist() == [0, 1, 2, 3] and search.best_score_ > 0.999


def test_landmarks_for_several_targets_with_gaps():
    points = np.random.default_rng(0).uniform(-3, 3, (600, 2))
    Y = np.exp(-((points[:, None] - [[1, 1], [-1, -2]]) ** 2).sum(axis=2))
    Y[::2, 0] = Y[1::2, 1] = np.nan
    model = NystromARP(2, gamma=1.0, supervision=1, alpha=1e-3, random_state=0).fit(points, Y)
    assert_allclose(sorted(model.components_.tolist()), [[-1, -2], [1, 1]], atol=0.3)


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([f"customer {i}" for i in range(300)], "hardly repeat"),
        (np.full(300, np.nan), "NaN|missing"),
        (np.append(SIGNAL[1:], np.inf), "infinity"),
        (SIGNAL[1:], "one row for each"),
        (SIGNAL + 1j, "Complex"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(model, y, cause):
    with pytest.raises(ValueError, match=cause):
        clone(model).fit(X, y)


def test_thousands_of_classes_are_refused_unless_they_are_asked_for(monkeypatch):
    monkeypatch.setattr(reading, "_MANY_CLASSES", 50)
    data, y = blobs(600, 60)
    for model in MODELS:
        with pytest.raises(ValueError, match=r"60 classes.*target_type='classes'"):
            clone(model).fit(data, y)
        assert clone(model).set_params(target_type="classes").fit(data, y).n_components_


def test_text_that_cannot_be_read_for_sure_is_named():
    y = [f"{1 + i % 12:02}/{1 + i % 5:02}/2020" for i in range(300)]
    with pytest.warns(UserWarning, match="day or month"):
        assert clone(SELECTOR).fit(X, y).target_type_ == "classes"


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_supervision_auto_follows_y(model):
    auto = clone(model).set_params(supervision="auto")
    for y, supervision in ((None, 0), (SIGNAL, 1)):
        expected = clone(model).set_params(supervision=supervision).fit(X, y).selected_columns_
        assert_array_equal(auto.fit(X, y).selected_columns_, expected)
        assert (
            SubsetSearchCV(auto, n_components=[2]).fit(X, y).best_score_ * (supervision - 0.5) > 0
        )


@pytest.mark.parametrize("model", SELECTORS, ids=name_of)
@pytest.mark.parametrize("names", [["1.1", "1.10", "1.1"], ["None", "1", "2"], ["1", "2", "X"]])
def test_classes_that_spell_numbers_keep_their_labels(model, names):
    y = np.array(names)[CLASSES]
    expected = clone(model).fit(X, np.char.add("class ", y))
    found = clone(model).fit(X, y)
    assert found.target_type_ == "classes"
    assert found.pivots_.tolist() == expected.pivots_.tolist()


@pytest.mark.parametrize("gap", ["", "?", "n/a"])
def test_a_label_that_marks_a_gap(gap):
    y = np.where(X[:, 0] > 0.5, gap, np.array(list("abc"))[CLASSES])
    assert TableSelector(2).fit(X, y).selected_columns_.tolist() == [2, 5]
    with pytest.warns(UserWarning, match="count as classes"):
        assert 0 in clone(SELECTOR).fit(X, y).selected_columns_
