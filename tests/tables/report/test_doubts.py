"""Extreme rows, chance and identifiers: the right columns, or a warning that names the cause."""

import numpy as np
import pandas as pd
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose

from sklearn_cssp import SubsetSearchCV, TableSelector

pytestmark = pytest.mark.filterwarnings("error")


def noise(m, names, seed=0):
    return pd.DataFrame(gaussian((m, len(names)), seed=seed), columns=list(names))


def kept(selector):
    return set(selector.get_feature_names_out())


def with_sentinels(table, n_rows):
    table.iloc[7 : 7 + n_rows] = -999
    return table


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        (with_sentinels(50 + 10 * noise(500, "abc"), 5), r"\[7, 8, 9, 10, 11\]"),
        (with_sentinels(50 + noise(300, "abc"), 20), r"\[7, 8, 9"),
        (pd.concat([t := 50 + noise(30, "abc"), t.sum().to_frame().T]), r"\[30\]"),
        (with_sentinels(noise(30_000, "abc"), 2), r"\[7, 8\]"),
        (with_sentinels(50 + 10 * noise(500, "abc"), 150), r"\[7, 8, 9"),
        (with_sentinels(50 + 10 * noise(9, "abc"), 1), r"\[7\]"),
    ],
    ids=["sentinels", "many", "totals", "long", "a third", "short"],
)
def test_a_drop_that_rests_on_a_few_rows_names_them(table, rows):
    with pytest.warns(UserWarning, match=rf"\['.', '.'\].*extreme values.*{rows}") as seen:
        assert TableSelector().fit(table).n_components_ == 1
    assert len(seen) == 1


def test_heavy_tails_that_do_not_decide_are_left_alone():
    table = np.exp(2 * noise(500, "ab"))
    selector = TableSelector().fit(table.assign(total=table.a + table.b, twin=3 * table.a))
    assert selector.n_components_ == 2 and not any(row.note for row in selector.report())


@pytest.mark.parametrize("m", [40, 500, 30_000])
@pytest.mark.parametrize("wild", [9999, -1e18])
def test_under_a_count_one_wild_value_hides_nothing(m, wild):
    table = noise(m, "abcdef")
    y = 3 * table.a + 2 * table.b + 0.5 * gaussian(m, seed=1)
    table.loc[int(y.abs().argmin()), "a"] = y[5] = wild
    selector = TableSelector(2).fit(table, y)
    assert kept(selector) == {"a", "b"}
    report = selector.report()
    assert "clipped" in report[0].note and not any(row.note for row in report[1:])
    assert "clipped" in report.remarks[0] and str(report).split("\n")[-1].startswith("* y: ")


@pytest.mark.parametrize(("n_ones", "n_codes"), [(8, 1), (40, 12), (40, 30)])
def test_a_code_does_not_hide_a_flag(n_ones, n_codes):
    table = noise(100, "ab").assign(flag=1.0 * (np.arange(100) < n_ones))
    y = table.flag + 0.1 * table.a
    table.loc[100 - n_codes :, "flag"] = -999
    assert kept(TableSelector(1).fit(table, y)) == {"flag"}


def test_several_codes_of_a_survey_do_not_hide_their_column():
    table = 40 + 10 * noise(500, "ab")
    y = table.a + 0.8 * table.b
    table.loc[:23, "a"] = [997, 998, 999] * 8
    selector = TableSelector(1).fit(table, y)
    assert selector.report()[0].note == "24 extreme values clipped"


def test_one_frequent_level_among_rare_ones_is_no_identifier():
    table = noise(500, "ab").assign(city=["capital"] * 200 + [f"town {i}" for i in range(300)])
    assert kept(TableSelector(1).fit(table, 3 * (table.index < 200) + table.a / 3)) == {"city"}


@pytest.mark.parametrize("name", ["order_no", "Order Number", "InvoiceNo", "patientid", "id "])
def test_other_names_of_an_identifier_that_repeats(name):
    table = noise(600, "a").assign(**{name: 5000 + np.arange(600) // 6})
    assert TableSelector().fit(table).report()[1].kind == "identifier"


def test_a_wild_held_out_value_does_not_decide_the_count():
    table = noise(300, "abcdef")
    y = 3 * table.a + 2 * table.b + 0.5 * gaussian(300, seed=1)
    table.loc[7, "b"] = 9999
    search = SubsetSearchCV(TableSelector()).fit(table, y)
    assert kept(search) == {"a", "b"} and search.best_score_ > 0.9


def test_clipping_spares_rare_flags_and_amounts_that_are_mostly_zero():
    table = noise(2000, "ab")
    table["flag"] = np.arange(2000) % 200 == 0
    table["amount"] = np.where(np.arange(2000) % 70 == 1, 500 + 100 * table.a, 0)
    selector = TableSelector(2).fit(table, 20 * table.flag + table.amount / 50 + table.b / 10)
    assert kept(selector) == {"flag", "amount"} and not any(row.note for row in selector.report())


@pytest.mark.parametrize(
    ("m", "n", "gaps"), [(100, 95, 0), (32, 30, 0), (20, 40, 0), (60, 30, 0.1)]
)
def test_columns_are_not_dropped_by_chance_in_silence(m, n, gaps):
    X = gaussian((m, n))
    X[np.random.default_rng(1).random(X.shape) < gaps] = np.nan
    with pytest.warns(UserWarning, match="by accident"):
        assert TableSelector(max_vif=10 if not gaps else 2.5).fit(X).n_components_ < n


def test_real_twins_in_a_short_table_are_no_chance():
    X = gaussian((40, 16))
    X[:, :4] = X[:, 4:8] + 0.05 * X[:, :4]
    assert TableSelector().fit(X).n_components_ == 12


def test_an_order_number_does_not_displace_the_date():
    table = noise(600, "ab").assign(order_id=5000 + np.arange(600) // 6)
    table["date"] = pd.Timestamp("2020") + pd.to_timedelta(table.order_id // 2, "D")
    with pytest.warns(UserWarning, match=r"\['order_id'\].*would be redundant"):
        selector = TableSelector().fit(table)
    assert [(row.kind, row.kept) for row in selector.report()[2:]] == [
        ("identifier", True),
        ("date", True),
    ]
    assert "date" in kept(TableSelector(exclude="order_id").fit(table))
    assert kept(TableSelector(1).fit(table, table.a)) == {"a"}


@pytest.mark.parametrize("name", ["ID_mm", "Index", "id"])
def test_a_measurement_that_is_named_like_an_identifier(name):
    table = noise(300, "abc").assign(**{name: (500 + 40 * gaussian(300, seed=1)).round()})
    if name != "id":
        assert kept(TableSelector(1).fit(table, table[name] + table.a)) == {name}
        return
    with pytest.warns(UserWarning, match=r"\['id'\] are named like identifiers"):
        assert kept(TableSelector(1).fit(table, table[name] + table.a)) == {name}
    assert kept(TableSelector(1).fit(table, table.a)) == {"a"}


@pytest.mark.parametrize(
    "values",
    [
        np.arange(3000) // 10,
        np.random.default_rng(0).integers(10**6, 10**7, 300).repeat(10),
        np.random.default_rng(0).zipf(1.3, 3000) % 5000,
    ],
    ids=["dense", "sparse", "skewed"],
)
def test_an_identifier_that_repeats_warns_only_if_it_would_be_chosen(values):
    table = noise(3000, "ab").assign(user_id=values)
    assert TableSelector(1).fit(table, table.a).report()[2].kind == "identifier"
    with pytest.warns(UserWarning, match=r"\['user_id'\].*would be chosen"):
        assert kept(TableSelector(1).fit(table, values / values.std() + table.a / 2)) == {"a"}


def test_the_report_fits_a_page_and_shows_as_a_table():
    table = noise(200, [f"a <long> name {i}" for i in range(5)])
    report = TableSelector().fit(table.assign(total=table.sum(axis=1) * 9)).report()
    assert max(map(len, str(report).split("\n"))) <= 88
    html = report._repr_html_()
    assert html.count("<tr>") == 7 and "&lt;long&gt;" in html and "<long>" not in html


def test_the_score_is_that_of_least_squares_on_standardised_columns():
    X = gaussian((300, 3)) @ gaussian((3, 6), seed=1) + 0.3 * gaussian((300, 6), seed=2)
    selector = TableSelector(2).fit(X[:200] * np.arange(1, 7))
    Z, columns = (X - X[:200].mean(axis=0)) / X[:200].std(axis=0), selector.selected_columns_
    errors = Z[200:] - Z[200:, columns] @ np.linalg.lstsq(Z[:200, columns], Z[:200])[0]
    weights = np.arange(100) % 3
    expected = np.sqrt(weights @ (errors**2).sum(axis=1) / (weights @ (Z[200:] ** 2).sum(axis=1)))
    assert_allclose(selector.score(X[200:] * np.arange(1, 7), sample_weight=weights), -expected)
