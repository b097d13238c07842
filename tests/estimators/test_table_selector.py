import pickle
from contextlib import nullcontext
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import decaying, gaussian, span_error
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, make_friedman1
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from sklearn.utils import estimator_checks as checks

from sklearn_cssp import SubsetSearchCV, TableSelector


def houses(m=400):
    rng = np.random.default_rng(0)
    area, town = rng.lognormal(4, 0.3, m), rng.integers(6, size=m)
    built = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(9000, size=m), "D")
    table = pd.DataFrame(
        {
            "id": np.arange(m),
            "code": [f"h{i}" for i in range(m)],
            "advert": [f"a fine house with {i} charms" for i in range(m)],
            "square_feet": pd.Series(area * 10.76).mask(rng.random(m) < 0.2),
            "area": area,
            "region": pd.Categorical(np.array(["north", "south"])[town // 3]),
            "town": pd.Categorical(np.array(list("ABCDEF"))[town]),
            "colour": pd.Categorical(rng.integers(30, size=m)),
            "built": built,
            "noise": rng.standard_normal(m),
            "country": "here",
        }
    )
    price = scale(area) + np.array([0, 2, -1, 1, 3, 0])[town] + 0.3 * rng.standard_normal(m)
    order = np.argsort(price)  # so that the row number is the best predictor of all
    return table.iloc[order].assign(id=np.arange(m)), price[order]


TABLE, PRICE = houses()


def kept(selector):
    return list(selector.get_feature_names_out())


def explained(X, y):
    return r2_score(y, LinearRegression().fit(X, y).predict(X), multioutput="variance_weighted")


def test_the_report_of_a_mixed_table():
    report = TableSelector().fit(TABLE).report()
    assert [(row.kind, row.kept, row.reason) for row in report] == [
        ("identifier", True, "not judged"),
        ("identifier", True, "not judged"),
        ("text", True, "not judged"),
        ("number", False, "redundant"),
        ("number", True, "not redundant"),
        ("category", False, "redundant"),
        ("category", True, "not redundant"),
        ("category", True, "not redundant"),
        ("date", True, "not redundant"),
        ("number", True, "not redundant"),
        ("category", False, "constant"),
    ]
    frame = report.to_frame().set_index("name")
    assert frame.explained_by[["square_feet", "region"]].tolist() == [("area",), ("town",)]
    assert frame.missing["square_feet"] == TABLE.square_feet.isna().mean()
    assert report.to_frame("polars").shape == pd.DataFrame(report).shape
    assert str(report).split("\n")[6].split() == [
        "region",
        "category",
        "no",
        "redundant",
        "1.000",
        "town",
    ]


KAHAN = np.triu(-np.ones((25, 25)), 1) * 0.3 + np.eye(25)


@pytest.mark.parametrize("max_vif", [1.5, 10, 1e4])
@pytest.mark.parametrize(
    "X", [load_breast_cancer().data, decaying(90, 60), gaussian((200, 25)) @ KAHAN], ids=len
)
def test_both_guarantees(X, max_vif):
    selector = TableSelector(max_vif=max_vif).fit(X)
    chosen, X = selector.selected_columns_, scale(X)
    for j, row in enumerate(selector.report()):
        others = np.setdiff1d(chosen, j)
        r2 = explained(X[:, others], X[:, j]) if len(others) else 0
        assert row.r2 == pytest.approx(r2, abs=1e-5)
        assert (r2 <= 1 - 1 / max_vif) if row.kept else (r2 >= 1 - 1 / max_vif)
        assert not row.kept or row.vif == pytest.approx(1 / (1 - r2))


def test_a_category_goes_only_if_it_is_explained_as_a_whole():
    rng = np.random.default_rng(0)
    fine = np.where(rng.random(1000) < 0.7, rng.integers(4, size=1000), rng.integers(4, 150, 1000))
    table = pd.DataFrame(
        {
            "fine": fine,
            "copy": -fine,
            "coarse": np.minimum(fine, 4),
            "blurred": np.where(rng.random(1000) < 0.2, 0, fine % 3),
        }
    )
    selector = TableSelector().fit(table := table.astype("category"))
    assert kept(selector) in (["fine", "blurred"], ["copy", "blurred"])
    indicators = pd.get_dummies(selector.transform(table))
    for name in table.columns.drop(kept(selector)):
        assert explained(indicators, pd.get_dummies(table[name]).astype(float)) > 0.9


def test_between_twins_the_better_predictor_stays():
    a, b = gaussian((2, 300))
    X = np.column_stack([a, a + 0.1 * b])
    for j in range(2):
        assert_array_equal(TableSelector().fit(X, X[:, j]).selected_columns_, [j])


@pytest.mark.parametrize(
    "options", [{}, {"n_components": 4}, {"n_components": 3, "nonlinear": True}], ids=str
)
@pytest.mark.parametrize("has_y", [False, True])
def test_units_offsets_and_order_change_nothing(options, has_y):
    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    rng, y = np.random.default_rng(0), y if has_y else None
    X = X.mask(rng.random(X.shape) < 0.02)
    moved = (X + 50 * X.std()) * rng.choice([-1e-90, 1e-3, -7, 1e90], 30)
    moved = moved.iloc[:, rng.permutation(30)]
    assert set(kept(TableSelector(**options).fit(X, y))) == set(
        kept(TableSelector(**options).fit(moved, y))
    )


def test_a_count_without_y_against_brute_force():
    X = scale(decaying(60, 10))
    best = min(combinations(range(10), 3), key=lambda columns: span_error(X, columns))
    assert_array_equal(
        TableSelector(3).fit(X * np.geomspace(1, 1e9, 10) + 5).selected_columns_, best
    )


@pytest.mark.parametrize(
    "y",
    [
        PRICE,
        np.where(PRICE > 1, "dear", "cheap"),
        np.where(np.arange(400) % 5, PRICE, np.nan),
        pd.qcut(PRICE, 3),
    ],
    ids=["numbers", "classes", "gaps", "intervals"],
)
def test_a_count_with_y_passes_over_identifiers_and_many_levels(y):
    # The rows are sorted by price, so their numbers tell its classes better than the features do.
    warning = pytest.warns(UserWarning, match=r"\['id'\].*would be chosen")
    with nullcontext() if y.dtype == float else warning:
        assert kept(TableSelector(2).fit(TABLE, y)) == ["area", "town"]


def test_a_count_with_constraints_or_above_what_there_is():
    selector = TableSelector(3, include=["code"], exclude=["area", "id"]).fit(TABLE, PRICE)
    assert kept(selector) == ["code", "square_feet", "town"]
    with pytest.warns(UserWarning, match="only 7 to choose from"):
        assert TableSelector(9, exclude="id").fit(TABLE, PRICE).n_components_ == 7


def test_curves_count_only_when_asked_for():
    X, y = make_friedman1(400, 40, noise=1.0, random_state=0)
    assert_array_equal(TableSelector(5, nonlinear=True).fit(X, y).selected_columns_, range(5))
    assert 2 not in TableSelector(5).fit(X, y).selected_columns_
    curved = np.column_stack([(X[:, 0] - 0.5) ** 2, X[:, :2]])
    assert_array_equal(TableSelector(nonlinear=True).fit(curved).selected_columns_, [1, 2])
    assert TableSelector().fit(curved).n_components_ == 3


def test_more_columns_than_rows():
    with pytest.warns(UserWarning, match="by accident"):
        assert TableSelector().fit(gaussian((20, 40))).n_components_ < 20


@pytest.mark.parametrize("count", [None, 3])
def test_weights_equal_repeats(count):
    table, weights = TABLE.drop(columns=["id", "code", "advert"]), np.arange(400) % 4
    rows = np.repeat(np.arange(400), weights)
    weighted = TableSelector(count).fit(table, PRICE, weights).report().to_frame()
    repeated = TableSelector(count).fit(table.iloc[rows], PRICE[rows]).report().to_frame()
    pd.testing.assert_frame_equal(weighted, repeated, atol=1e-6)


def test_a_surveys_weights_are_no_evidence():
    selector = TableSelector(3, exclude="id")
    plain = selector.fit(TABLE, PRICE).report().to_frame()
    pd.testing.assert_frame_equal(
        selector.fit(TABLE, PRICE, np.full(400, 5000)).report().to_frame(), plain
    )


def test_it_stands_before_gradient_boosting_and_leaves_new_rows_untouched():
    model = make_pipeline(TableSelector(2), HistGradientBoostingRegressor(max_iter=30))
    assert model.fit(TABLE[::2], PRICE[::2]).score(TABLE[1::2], PRICE[1::2]) > 0.8
    new = TABLE[:3].assign(town=pd.Categorical(["Z", None, "A"]), area=[np.nan, 1, 2])
    selector = pickle.loads(pickle.dumps(model[0]))
    pd.testing.assert_frame_equal(selector.transform(new), new[["area", "town"]])
    back = selector.inverse_transform(new[["town", "area"]])
    pd.testing.assert_frame_equal(back.dropna(axis=1, how="all"), new[["area", "town"]])
    with pytest.raises(ValueError, match="same order"):
        selector.transform(new.iloc[:, ::-1])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_search_for_the_count(library):
    table = (
        TABLE
        if library == "pandas"
        else pl.from_pandas(TABLE.astype({"colour": str}).assign(colour=lambda t: "c" + t.colour))
    )
    y = np.where(np.arange(400) % 7, PRICE, np.nan)
    search = SubsetSearchCV(TableSelector(alpha=0), cv=KFold(3, shuffle=True, random_state=0))
    assert list(search.fit_transform(table, y).columns) == ["area", "town"]
    assert search.best_score_ > 0.9
    scores = search.fit(table).cv_results_["mean_test_score"]
    assert scores[0] < -0.5 < scores[-1]


def test_the_scores_of_a_search_are_those_of_least_squares():
    X, y = load_breast_cancer(return_X_y=True)
    train, test = np.arange(400), np.arange(400, 569)
    selector = TableSelector(alpha=0, loss="squared_error")
    search = SubsetSearchCV(selector, n_components=[3], cv=[(train, test)]).fit(X, y)
    columns = np.flatnonzero(search.selection_frequency_)
    errors = LinearRegression().fit(X[:400, columns], y[:400]).predict(X[400:, columns]) - y[400:]
    assert_allclose(search.best_score_, 1 - (errors**2).mean() / y[:400].var())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "selector",
    [TableSelector(), TableSelector(2), TableSelector(2, nonlinear=True, alpha=0.1)],
    ids=repr,
)
def test_estimator_checks(selector):
    assert {result["status"] for result in checks.check_estimator(selector)} <= {
        "passed",
        "skipped",
    }
    for check in (
        checks.check_dataframe_column_names_consistency,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_set_output_transform_polars,
    ):
        check("TableSelector", clone(selector))


@pytest.mark.parametrize(
    "options",
    [
        {"max_vif": 1},
        {"supervision": "yes"},
        {"n_components": 0.5},
        {"nonlinear": 1},
        {"max_categories": 1},
        {"alpha": -1},
    ],
    ids=str,
)
def test_a_bad_parameter_is_named_and_the_earlier_fit_stays(options):
    selector = TableSelector(2, alpha=0).fit(TABLE, PRICE)
    with pytest.raises(ValueError, match=next(iter(options))):
        selector.set_params(**options).fit(TABLE[["area"]], PRICE)
    assert kept(selector) == ["area", "town"]


def test_partial_supervision_weighs_the_table_against_y():
    X = gaussian((400, 7))
    X[:, 1:] = X[:, 1:2] + 0.2 * X[:, 1:]
    firsts = [TableSelector(1, supervision=s).fit(X, X[:, 0]).pivots_[0] for s in (0.7, 0.3)]
    assert firsts[0] == 0 != firsts[1]


@pytest.mark.parametrize("level", range(4))
def test_a_penalty_weighs_alike_on_every_level_of_a_category(level):
    rng = np.random.default_rng(level)
    area = rng.normal(size=400)
    town = np.repeat(list("abcd"), [130, 100, 90, 80])
    table = pd.DataFrame({"area": area, "twin": area + 0.01 * rng.normal(size=400), "town": town})
    is_dear = town == "abcd"[level]
    y = area + is_dear / is_dear.std()
    for alpha in (3, "auto"):
        assert "town" in kept(TableSelector(2, alpha=alpha).fit(table, y))
