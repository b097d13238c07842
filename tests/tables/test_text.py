"""Numbers, dates and durations that a reader left as text, and files that were read wrongly."""

import datetime
import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_cssp import TableSelector
from sklearn_cssp._containers.columns import read_columns
from sklearn_cssp._containers.text.spelling import examine

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
VALUES = (RNG.lognormal(7, 2, 150) * RNG.choice([-1, 1], 150)).round(2)
SECONDS = RNG.integers(0, 86_400, 150)
TIMES = pd.Series(pd.Timestamp("1985-01-01") + pd.to_timedelta(RNG.integers(0, 10**9, 150), "s"))


def read(texts):
    (column,) = read_columns(np.array(list(texts), object))
    verdict = examine(column.labels, column.label_weights(None))
    assert not verdict.doubt
    numbers, strays = verdict.spelling.read(column)
    assert not strays.any()
    return np.where(numbers.missing, np.nan, numbers.values)


def swapped(text, thousands):
    return text.translate(str.maketrans({",": thousands, ".": ","}))


@pytest.mark.parametrize(
    "spell",
    [
        *(form.format for form in ("{:.2f}", "{:,.2f}", " {:+.10e} ", "${:,.2f}", "{:.2f} %")),
        *(form.format for form in ("{:.2f}kg", "{:,.2f} m/s", "EUR {:.2f}", "{:.2f} °C")),
        lambda v: swapped(f"{v:.2f}", ""),
        lambda v: swapped(f"{v:,.2f} €", "."),
        lambda v: swapped(f"{v:,.2f}", "\u00a0").replace("-", "\u2212"),
        lambda v: swapped(f"{v:,.2f}", "\u202f"),
        lambda v: f"CHF {v:,.2f}".replace(",", "'"),
        lambda v: f"${v:,.2f}" if v > 0 else f"(${-v:,.2f})",
        lambda v: f"£{v:,.2f}" if v > 0 else f"-£{-v:,.2f}",
        lambda v: f"{abs(v):.2f}" + "-" * int(v < 0),
        *(
            form.format
            for form in ("HKD {:.2f}", "%{:.2f}", "${:.2f}/month", '{:.2f}"', "{:.2f} ℃")
        ),
        float,
    ],
)
def test_numbers(spell):
    texts = [*map(spell, VALUES), "n/a", "?", " ", "#DIV/0!", "NULL"]
    assert_allclose(read(texts), [*VALUES, *[np.nan] * 5])


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "5.678"], [1.234, 5.678]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["$1,234", "$987"], [1234, 987]),
        (["1.234 €", "987 €"], [1234, 987]),
        (["12,34,567", "1,000"], [1234567, 1000]),
        (["1 year", "3 years", "0"], [1, 3, 0]),
        (["２．５", "－３"], [2.5, -3]),
        (["1 lb", "3 lbs"], [1, 3]),
        (["973", "2.780"], [973, 2780]),
        (["973", "2,780"], [973, 2780]),
        (["$3.859", "$2.999"], [3.859, 2.999]),
        ([" $-   ", " $1,200.50 "], [0, 1200.5]),
        (["12,- €", "3,50 €"], [12, 3.5]),
        (["007", *map(str, range(950, 1050))], [7, *range(950, 1050)]),
    ],
)
def test_one_value_can_settle_the_marks(texts, values):
    assert_allclose(read(texts), values)


@pytest.mark.parametrize(
    ("form", "period"),
    [
        *(
            (form, "s")
            for form in ("%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p")
        ),
        *((form, "D") for form in ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%y", "%m-%d-%y")),
        *((form, "D") for form in ("%d-%b-%y", "%B %d, %Y", "%d %B %Y", "%a, %d %b %Y", "%d%b%Y")),
        *((form, "s") for form in ("%Y-%m-%d %H:%M:%S EST", "%a %b %d %H:%M:%S %Y")),
        *((form, "s") for form in ("%d/%b/%Y:%H:%M:%S +0000", "%d%b%Y:%H:%M:%S", "%Y%m%dT%H%M%S")),
        *((form, "D") for form in ("%Y. %m. %d.", "%d\u00a0%b\u00a0%Y")),
        ("%d.%m.%Y %H.%M", "min"),
        *((form, "M") for form in ("%Y-%m", "%b %Y", "%m/%Y", "%b-%y", "%Y %B", "%B-%Y")),
        *((form, "D") for form in ("%Y-%b-%d", "%b-%d-%y", "%A %B %d %Y", "%Y年%m月%d日")),
        *((form, "D") for form in ("%Y년 %m월 %d일", "%dth %B, %Y", "%b. %dth, %Y", "%G-W%V-%u")),
        *((form, "W") for form in ("%G-W%V", "%GW%V")),
        *((form, "min") for form in ("%B %d, %Y at %I:%M %p", "%d.%m.%Y, %H:%M Uhr")),
    ],
)
def test_dates(form, period):
    expected = TIMES.dt.to_period(period).dt.start_time - pd.Timestamp("1970")
    assert_allclose(read(TIMES.dt.strftime(form)), expected.dt.total_seconds(), rtol=0, atol=0.5)


@pytest.mark.parametrize("form", ["%FQ%q", "%F-Q%q", "%F Q%q", "Q%q %F", "Q%q/%F", "Q%q-%F"])
def test_a_quarter_is_its_first_day(form):
    quarters = pd.period_range("1995Q1", "2005Q4", freq="Q")
    expected = (quarters.start_time - pd.Timestamp("1970")).total_seconds()
    assert_array_equal(read(quarters.strftime(form)), expected)


@pytest.mark.parametrize(
    "names",
    [
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "Jän Feb Mrz Apr Mai Jun Jul Aug Sept Okt Nov Dez",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "janv. févr. mars avr. mai juin juil. aout sept. oct. nov. déc.",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dic",
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
        "januari februari maart april mei juni juli augustus september oktober november december",
    ],
    ids=lambda names: names.split()[0],
)
def test_each_month_in_other_languages(names):
    expected = np.arange("2021-01", "2022-01", dtype="M8[M]") + np.timedelta64(8, "D")
    assert_array_equal(
        read(f"9 {name} 2021" for name in names.split()), expected.astype("M8[s]").astype(int)
    )


@pytest.mark.parametrize(
    "text",
    [
        *(f"2020-02-29T23:45:10{zone}" for zone in ("+05:30", "-0330", "+09", "Z", " UTC")),
        *("2020-02-29 23:45:10.125", "20200229T234510+0100", "2020-W09-6T23:45:10"),
    ],
)
def test_zones_and_fractions_of_a_second(text):
    moment = datetime.datetime.fromisoformat(text.removesuffix(" UTC"))
    assert read([text]) == moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("12:05 am", {"minutes": 5}),
        ("12:05 p.m.", {"hours": 12, "minutes": 5}),
        ("-1:30", {"hours": -1, "minutes": -30}),
        ("1:02.5", {"minutes": 1, "seconds": 2.5}),
        ("-2 days +03:00:00", {"days": -2, "hours": 3}),
        ("3 days, 4:05:06.25", {"days": 3, "hours": 4, "minutes": 5, "seconds": 6.25}),
        ("P2W3DT4H5M6.5S", {"weeks": 2, "days": 3, "hours": 4, "minutes": 5, "seconds": 6.5}),
        ("2 weeks, 1 day, 1,5 hrs 7 mins", {"weeks": 2, "days": 1, "hours": 1.5, "minutes": 7}),
    ],
)
def test_each_part_of_a_duration(text, parts):
    assert read([text]) == datetime.timedelta(**parts).total_seconds()


@pytest.mark.parametrize(
    ("form", "step"),
    [("%d/%m/%y", "ME"), ("%m/%d/%y", "ME"), ("%d.%m.%y", "MS"), ("%y-%m-%d", "D")],
)
def test_a_short_year_is_not_taken_for_the_day(form, step):
    dates = pd.date_range("2005-01-01", periods=200, freq=step)
    assert_array_equal(read(dates.strftime(form)), (dates - pd.Timestamp("1970")).total_seconds())


def test_time_zones_other_languages_and_years_of_two_digits():
    assert np.ptp(read(["2020-01-01 12:00+02:00", "2020-01-01T05:00:00-0500"])) == 0
    assert np.ptp(read(["3. März 2020", "3 mars 2020", "3 de marzo de 2020", "2020年3月3日"])) == 0
    years = range(1950, 2006)
    in_full = read(f"{year}-12-25" for year in years)
    assert_array_equal(read(f"25/12/{year % 100:02}" for year in years), in_full)


@pytest.mark.parametrize(
    "spell",
    [
        lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}",
        lambda s: (pd.Timestamp("2020") + pd.Timedelta(seconds=s)).strftime("%I:%M:%S %p"),
        lambda s: str(pd.Timedelta(seconds=s)),
        lambda s: pd.Timedelta(seconds=s).isoformat(),
        lambda s: f"{s // 3600}h {s // 60 % 60}m {s % 60}s",
        lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}".removeprefix("0:"),
    ],
)
def test_durations(spell):
    assert_allclose(read(map(spell, SECONDS.tolist())), SECONDS)


@pytest.mark.parametrize("library", [pd, pl])
def test_the_report_says_how_text_was_read_and_transform_leaves_it(library):
    table = library.DataFrame(
        {
            "price": [swapped(f"{v:,.2f} €", ".") for v in VALUES.clip(-2000, 2000)],
            "day": TIMES.dt.strftime("%d/%m/%Y").tolist(),
            "noise": gaussian(150),
        }
    )
    y = VALUES.clip(-2000, 2000) / 1000 + TIMES.dt.year / 8
    selector = TableSelector(2).fit(table, y)
    assert [(row.kind, row.note) for row in selector.report()[:2]] == [
        ("number", "text read as numbers in € with a decimal comma"),
        ("date", "text read as dates"),
    ]
    assert selector.transform(table).equals(table[["price", "day"]])


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([f"{1 + i % 12:02}/{1 + i // 12 % 12:02}/2020" for i in range(150)], "day or the month"),
        ([f"{v:,}" for v in range(1200, 46_200, 300)], "decimal one or separates thousands"),
        ([f"{v} {'kg' if v % 2 else 'lb'}" for v in range(150)], r"different units \((kg|lb) and"),
        ([f"{v}" if v % 3 else f"see note {v}" for v in range(150)], "among much other text"),
        ([f"{v}" if v % 3 == 0 else "too low" for v in range(150)], "among much other text"),
        ([f"about {abs(v):.2f} or so" for v in VALUES], "in a form that is not known"),
        ([f"{v}" for v in VALUES[:-1]] + ["<0.1"], r"counts as a gap: \['<0.1'\]"),
    ],
)
def test_what_is_ambiguous_gets_one_warning_for_all_of_its_columns(texts, cause):
    table = pd.DataFrame({"one": texts, "x": gaussian(150), "two": RNG.permutation(texts)})
    with pytest.warns(UserWarning, match=rf"\['one', 'two'\].*{cause}") as seen:
        TableSelector().fit(table)
    assert len(seen) == 1
    TableSelector(exclude=["one", "two"]).fit(table)
    TableSelector().fit(table.astype({"one": "category", "two": "category"}))


@pytest.mark.parametrize(
    "labels",
    [
        ["01234", "90210", "10001"],
        ["0", "1", "2", "3+"],
        ["1st", "2nd", "3rd"],
        ["18-25", "26-35", "36-45"],
        ["S1", "S2", "S3"],
        ["1. low", "2. low", "3. low"],
        ["1.2.3", "1.2.4", "2.0.0"],
        ["1.2.10", "2.1.11", "3.1.12"],
        ["10115", "90213", "10001"],
        ["2G", "3G", "4G", "5G"],
    ],
    ids=str,
)
def test_codes_stay_labels(labels):
    (row,) = TableSelector().fit(pd.DataFrame({"code": labels * 30})).report()
    assert (row.kind, row.note) == ("category", "")


@pytest.mark.parametrize(
    ("spellings", "is_one_level"),
    [
        (["east", " east", "east\u00a0"], True),
        (["east", "East", "EAST"], True),
        (["no", "No"], True),
        (["Zürich", "Zu\u0308rich"], True),
        (["AA", "aa"], False),
        (["AaBb", "AABB"], False),
    ],
)
def test_spellings_of_a_level(spellings, is_one_level):
    side = np.arange(240) // 3 % 2
    labels = np.where(side, "west", RNG.choice(spellings, 240))
    table = pd.DataFrame({"side": side, "labels": labels})
    row = TableSelector().fit(table).report()[1]
    assert (not row.kept, "one level" in row.note) == (is_one_level, is_one_level)
    assert TableSelector().fit(table.astype({"labels": "category"})).report()[1].kept


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    ("spellings", "other"),
    [
        ([1, "1"], "4+"),
        (["1", 1.0, "1.0"], "4+"),
        ([2.5, "2.50"], "4+"),
        ([1234, "01234"], "K1A"),
        ([True, "True", "TRUE"], "maybe"),
        ([True, "True"], False),
        ([1, True, "1", "True"], "maybe"),
    ],
    ids=str,
)
def test_a_value_and_the_text_that_spells_it_are_one_level(spellings, other, dtype):
    side = np.arange(240) % 2
    labels = [other if side[i] else spellings[i // 2 % len(spellings)] for i in range(240)]
    table = pd.DataFrame({"side": side, "labels": pd.Series(labels, dtype=dtype)})
    assert TableSelector(include="side").fit(table).report()[1].r2 == pytest.approx(1)


@pytest.mark.parametrize("pair", [("1.1", "1.10"), ("01", "1"), ("1", "True")], ids=str)
def test_two_texts_of_one_value_stay_apart(pair):
    table = pd.DataFrame({"labels": [*pair, "other"] * 40, "is first": [1, 0, 0] * 40})
    assert TableSelector(1, include="labels").fit(table).report()[1].r2 == pytest.approx(1)


def test_a_question_mark_among_labels_is_a_gap():
    side = np.arange(400) % 2
    labels = np.where(np.arange(400) % 5 == 0, "?", np.where(side, "up", "down"))
    row = TableSelector().fit(pd.DataFrame({"side": side, "labels": labels})).report()[1]
    assert (row.kept, row.missing) == (False, 0.2)


FILE = pd.DataFrame(gaussian((50, 3)).round(2), columns=["a", "b", "c"])


@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv], ids=["pandas", "polars"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE.to_csv(sep=";", index=False), "full of semicolons"),
        (FILE.to_csv(sep="\t", index=False), "full of tabs"),
        ("Sales,,\n" + FILE.to_csv(index=False), r"header seems to be in row 0.*'a', 'b', 'c'"),
        ("Sales,,\n,,\n" + FILE.to_csv(index=False), "header seems to be in row 1"),
        ("a,b,c\n(kg),(m),(s)\n" + FILE.to_csv(index=False, header=False), "header seems to be"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_that_was_read_wrongly_is_named_as_such(reader, text, cause):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        TableSelector().fit(reader(io.StringIO(text)))
    (warning,) = seen
    assert pd.Series([str(warning.message)]).str.contains(cause).all()


def test_semicolons_beside_decimal_commas():
    text = FILE.to_csv(sep=";", decimal=",", index=False)
    with pytest.warns(UserWarning, match="full of semicolons"):
        TableSelector().fit(pd.read_csv(io.StringIO(text)))
