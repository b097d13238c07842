"""Dates in a form that is not read get one warning, and what only resembles them gets none."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import gaussian

from sklearn_cssp import SubsetSearchCV, TableSelector

pytestmark = pytest.mark.filterwarnings("error")


def bookings(form, days):
    seconds = np.random.default_rng(0).integers(0, 86_400 * days, 400)
    times = pd.Timestamp("2021-01-01") + pd.to_timedelta(seconds, "s")
    return pd.DataFrame({"booked": times.strftime(form), "z": gaussian(400)})


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


def assert_is_named_once(estimator, table, *y):
    with pytest.warns(UserWarning, match=r"\['booked'\].*dates.*to_datetime") as seen:
        estimator.fit(table, *y)
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("form", "days"),
    [
        *((form, 365) for form in ("%b-%d", "%d-%b", "%B %d", "%m/%d", "%d.%m", "%a %d%m")),
        *((form, 365) for form in ("%Y-%j", "%y%j", "%b %d %H:%M:%S", "%Hh%M", "%y-%b-%d")),
        *((form, 1461) for form in ("%m.%Y", "%m/%y", "%Y_%m", "%YM%m", "%b'%y", "%m%Y")),
        *((form, 1461) for form in ("%G-%V", "KW %V/%G", "%g-W%V", "%Y%j", "%Y-%d-%m")),
        *((form, 50) for form in ("%d%m%Y", "%Y%m%d%H%M%S", "%Y-%m-%d %H", "%H:%M %d/%m/%Y")),
        *((form, 50) for form in ("%Y:%m:%d %H:%M:%S", "%Y-%m-%dT%H:%M+01:00[Europe/Paris]")),
    ],
)
def test_dates_that_are_not_read_are_named(form, days):
    table = bookings(form, days)
    assert_is_named_once(TableSelector(), table)
    TableSelector(exclude="booked").fit(table)
    TableSelector().fit(table.astype({"booked": "category"}))


@pytest.mark.parametrize(
    ("form", "days"), [("%m.%Y", 1461), ("%m%Y", 1461), ("%d%m%Y", 50), ("%d.%m", 365)]
)
def test_dates_that_read_csv_has_made_numbers_of_are_named(form, days):
    table = through_csv(bookings(form, days))
    assert table.booked.dtype.kind in "fi"
    assert_is_named_once(TableSelector(), table)


@pytest.mark.parametrize("form", ["%b-%d", "%Y-%j"])
@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda table: pa.table(pl.from_pandas(table)),
        lambda table: pl.from_pandas(table).lazy(),
        lambda table: dd.from_pandas(table, 5),
    ],
    ids=["polars", "arrow", "lazy", "dask"],
)
def test_in_other_containers(convert, form):
    assert_is_named_once(TableSelector(), convert(bookings(form, 365)))


def test_a_search_warns_once_and_not_for_each_fold():
    table = bookings("%m.%Y", 1461)
    assert_is_named_once(SubsetSearchCV(TableSelector(), cv=3), table, table.z)


def test_dates_whose_pooled_levels_predict_y_get_no_second_warning():
    table = bookings("%m/%d", 150)
    y = pd.to_datetime("2021/" + table.booked).dt.day_of_year + 10 * table.z
    assert_is_named_once(TableSelector(1, max_categories=5), table, y)


def test_months_of_many_years_are_not_taken_for_days():
    months = pd.date_range("2003-01", "2024-12", freq="MS").strftime("%b-%y")
    assert TableSelector().fit(pd.DataFrame({"month": months})).report()[0].kind == "date"


# A format, and the range of each of its random fields. `i` counts the rows.
NO_DATES = {
    "{}-{}-{:04}": [(200, 999), (200, 999), (0, 9999)],
    "0{}.{:02}.{:02}.{:02}.{:02}": [(1, 7), *[(0, 99)] * 4],
    "{:05}": [(501, 99_950)],
    "0{}": [(2101, 2140)],
    "{}-{:03}": [(1000, 9999), (0, 999)],
    "{}.{}.{}": [(0, 5), (0, 12), (0, 30)],
    "1.{}": [(1, 31)],
    "10.{}.{}.{}": [(0, 12), (1, 30), (1, 254)],
    "{}.{:02}": [(1, 12), (0, 99)],
    "${}.99": [(1, 31)],
    "{}2000": [(1, 12)],
    "INV-2021-{i:03}": [],
    "2021-{i:04}": [],
    "{i:06}": [],
    "{:04}-{:03}": [(2020, 2023), (1, 80)],
    "2021{:02}{:02}-{:04}": [(1, 12), (1, 28), (0, 9999)],
    "S{:02}E{:02}": [(1, 9), (1, 12)],
    "{}-{}": [(1, 8), (1, 30)],
    "{}/{}": [(90, 180), (50, 110)],
}


@pytest.mark.parametrize("n_rows", [60, 365])
@pytest.mark.parametrize("form", NO_DATES)
def test_identifiers_phone_numbers_postcodes_versions_and_prices_stay_quiet(form, n_rows):
    rng = np.random.default_rng(0)
    fields = ([rng.integers(low, high + 1) for low, high in NO_DATES[form]] for _ in range(n_rows))
    table = pd.DataFrame({"code": [form.format(*own, i=i) for i, own in enumerate(fields, 1)]})
    for each in (table, through_csv(table)):
        assert "dates" not in TableSelector().fit(each).report()[0].note
