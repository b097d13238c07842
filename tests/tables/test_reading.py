"""Every type of column gives the numbers, or the labels, that it holds."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import gaussian
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_cssp import ColumnSubsetSelector, NystromARP, TableSelector
from sklearn_cssp.tables import moments

STEPS = np.random.default_rng(0).integers(0, 9, 120)
HOLES = np.arange(120) % 11 == 3
DAYS = pd.Series(pd.Timestamp("2021-01-01") + pd.to_timedelta(STEPS, "D")).mask(HOLES)
NUMBERS = pd.Series(STEPS, dtype="Int64").mask(HOLES)
LABELS = pd.Series(np.array(list("abcdefghi"))[STEPS]).mask(HOLES)
FLAGS = pd.Series(STEPS > 4, dtype="boolean").mask(HOLES)


def objects(values, convert=lambda value: value):
    return pd.Series([None if pd.isna(value) else convert(value) for value in values], dtype=object)


FORMS = {
    "number": [
        NUMBERS,
        NUMBERS + 2**62,
        NUMBERS.astype("UInt64") + 2**63,
        NUMBERS.astype("Int8") * 15 - 100,
        NUMBERS.astype("float32"),
        NUMBERS.astype("Float64") * 1e-180,
        NUMBERS.astype("int16[pyarrow]"),
        NUMBERS.astype(float).astype("Sparse[float]"),
        NUMBERS.astype(object),
        objects(NUMBERS, lambda value: decimal.Decimal(int(value))),
    ],
    "date": [
        DAYS,
        DAYS.dt.tz_localize("Europe/Paris"),
        DAYS.dt.to_period("D"),
        DAYS.astype("timestamp[ms][pyarrow]"),
        objects(DAYS, pd.Timestamp.date),
        objects(DAYS, pd.Timestamp.date).astype(pd.ArrowDtype(pa.date32())),
    ],
    "duration": [
        DAYS - DAYS[0],
        (DAYS - DAYS[0]).astype("duration[s][pyarrow]"),
        objects(NUMBERS, datetime.time),
    ],
    "boolean": [FLAGS, objects(FLAGS), FLAGS.astype("bool[pyarrow]")],
    "category": [
        LABELS,
        objects(LABELS),
        LABELS.astype("category"),
        NUMBERS.astype("category"),
        LABELS.astype(pd.ArrowDtype(pa.string())),
        objects(LABELS).astype(pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
        objects(LABELS, list),
    ],
}
TWINS = {"boolean": STEPS > 4, "category": pd.Categorical(STEPS)}
POLARS_FORMS = [
    (
        "number",
        pl.Series(objects(NUMBERS, int).tolist()),
        [pl.Int8, pl.Float32, pl.Decimal(9, 2), pl.Int128],
    ),
    ("date", pl.from_pandas(DAYS), [pl.Date, pl.Datetime("ns", "UTC")]),
    ("duration", pl.from_pandas(DAYS - DAYS[0]), [pl.Duration("ms")]),
    ("boolean", pl.from_pandas(FLAGS), [pl.Boolean]),
    (
        "category",
        pl.from_pandas(LABELS),
        [pl.String, pl.Categorical, pl.Enum(list("zabcdefghi")), pl.Binary],
    ),
]


def assert_is_twin(table, kind):
    row = TableSelector().fit(table).report()[0]
    assert (row.kind, row.reason, row.missing) == (kind, "redundant", HOLES.mean())
    assert row.r2 > 0.999


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "column"),
    [(kind, column) for kind in FORMS for column in FORMS[kind]],
    ids=lambda v: str(getattr(v, "dtype", v)),
)
def test_pandas_types(kind, column):
    table = pd.DataFrame({"given": column, "twin": TWINS.get(kind, STEPS)})
    assert_is_twin(table, kind)
    table.index = table.index[::-1]
    pd.testing.assert_frame_equal(TableSelector(include=[0, 1]).fit_transform(table), table)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "column"),
    [(kind, column.cast(dtype)) for kind, column, dtypes in POLARS_FORMS for dtype in dtypes],
    ids=lambda v: str(getattr(v, "dtype", v)),
)
@pytest.mark.parametrize("library", ["polars", "arrow", "arrow with views"])
def test_polars_and_arrow_types(kind, column, library):
    twin = [f"level {step}" for step in STEPS] if kind == "category" else TWINS.get(kind, STEPS)
    table = pl.DataFrame({"given": column, "twin": twin})
    first = table[:, :1]
    if library != "polars" and column.dtype != pl.Int128:  # Arrow has no such type
        convert = pl.DataFrame.to_arrow if library == "arrow" else pa.table
        table, first = convert(table), convert(first)
    assert_is_twin(table, kind)
    selector = TableSelector(exclude=["twin"]).fit(table)
    assert selector.transform(table).equals(first)
    assert pl.DataFrame(selector.inverse_transform(first))["twin"].is_null().all()


def test_arrays_and_lists():
    plain = np.column_stack([NUMBERS.astype(float), STEPS])
    assert_is_twin(plain, "number")
    assert_is_twin(
        np.ma.array(np.column_stack([STEPS * ~HOLES, STEPS]), mask=np.isnan(plain)), "number"
    )
    rows = [
        [label, "xyzuvwrst"[step], step]
        for label, step in zip(objects(LABELS), STEPS.tolist(), strict=True)
    ]
    assert_is_twin(rows, "category")
    assert TableSelector().fit_transform(rows).tolist() == [row[1:] for row in rows]


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (pd.DataFrame({"ratio": [1, np.inf, 2]}), ValueError, "'ratio' contains infinity"),
        (sparse.eye_array(3), TypeError, "ColumnSubsetSelector"),
        (pd.DataFrame({"a": []}), ValueError, "0 sample"),
        (pd.Series([1, 2]), ValueError, "Reshape"),
        (gaussian((3, 10_001)), ValueError, "limit is 5,000"),
    ],
)
def test_refusals(X, error, message):
    with pytest.raises(error, match=message):
        TableSelector().fit(X)


def test_too_many_levels_are_pooled_or_refused(monkeypatch):
    table = pd.DataFrame({"zip": pd.Categorical(np.arange(1000) % 100), "x": gaussian(1000)})
    assert TableSelector(max_categories=20).fit(table).report()[0].note == "81 rare levels pooled"
    y = gaussian(100, seed=1)[table.zip] + 0.6 * table.x
    with pytest.warns(UserWarning, match=r"\['zip'\] have levels that are pooled"):
        assert_array_equal(TableSelector(1, max_categories=5).fit(table, y).pivots_, [1])
    monkeypatch.setattr(moments, "MOST_ENCODED_COLUMNS", 60)
    with pytest.raises(ValueError, match=r"99 of them for 'zip'.*Lower max_categories"):
        TableSelector(max_categories=100).fit(table)


def test_a_table_with_nothing_in_it():
    table = pd.DataFrame({"same": 0.1, "word": "a", "none": None, "nan": np.nan}, index=range(5))
    selector = TableSelector().fit(table)
    assert [row.reason for row in selector.report()] == ["constant", "constant", "empty", "empty"]
    with pytest.warns(UserWarning, match="No columns"):
        assert_array_equal(selector.transform(table).shape, (5, 0))


@pytest.mark.parametrize("column", [LABELS.fillna("a"), NUMBERS.astype(float), DAYS])
@pytest.mark.parametrize("cls", [ColumnSubsetSelector, NystromARP])
def test_the_other_estimators_point_here(cls, column):
    with pytest.raises((ValueError, TypeError), match="use TableSelector"):
        cls(1).fit(pd.DataFrame({"a": column, "b": STEPS}))


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("ticket", 70_000 + np.arange(120), "identifier"),
        ("userId", np.arange(120) // 2 * 7919, "identifier"),
        ("year", 1900 + np.arange(120), "number"),
        ("price_index", np.arange(120) ** 2, "number"),
        ("paid", np.arange(120) * 1000, "number"),
    ],
)
def test_whole_numbers_that_name_rows(name, values, kind):
    assert TableSelector().fit(pd.DataFrame({name: values})).report()[0].kind == kind


def test_a_guess_at_row_numbers_comes_with_a_warning():
    table = pd.DataFrame({"step": np.arange(120), "x": gaussian(120)})
    with pytest.warns(UserWarning, match=r"\['step'\] look like row numbers"):
        assert_array_equal(TableSelector(1).fit(table, table.step).selected_columns_, [1])


def test_what_a_pool_of_levels_hides_is_not_explained():
    levels = np.where(np.arange(600) < 300, np.arange(600) % 12, 12 + np.arange(600) % 30)
    table = pd.DataFrame(levels[:, None] == np.arange(12)).add_prefix("is ")
    table["level"] = pd.Categorical(levels)
    assert TableSelector(max_categories=13).fit(table).report()[-1].kept


def test_names_do_not_decide_which_of_equally_frequent_levels_are_pooled():
    codes = np.arange(240) % 12
    x = gaussian(12)[codes] + 0.1 * gaussian(240, seed=1)
    selector = TableSelector(1, include="level", max_categories=6)
    r2 = [
        selector.fit(pd.DataFrame({"level": names[codes], "x": x})).report()[1].r2
        for names in (np.array(list("abcdefghijkl")), np.array(list("lkjihgfedcba")))
    ]
    assert r2[0] == pytest.approx(r2[1])


def test_a_level_that_the_fit_has_not_seen_is_a_gap():
    codes = np.arange(300) % 3
    table = pd.DataFrame({"level": np.array(list("abc"))[codes], "value": codes**2 + 0.5})
    selector = TableSelector(1, include="level").fit(table)
    new, gap = (table.assign(level=table.level.mask(codes == 2, v)) for v in ("z", None))
    assert selector.score(new) == pytest.approx(selector.score(gap))
    assert selector.score(gap) < selector.score(table) - 0.3


@pytest.mark.parametrize("n_levels", [127, 128, 129, 257])
def test_levels_beyond_the_range_of_a_byte_stay_apart(n_levels):
    codes = np.tile(np.arange(n_levels), 12)
    table = pd.DataFrame({"level": codes, "last": codes == n_levels - 1}).astype("category")
    selector = TableSelector(max_categories=300, include=["level"]).fit(table)
    assert_array_equal(selector.selected_columns_, [0])
    assert selector.report().to_frame().r2.iloc[1] == pytest.approx(1)
