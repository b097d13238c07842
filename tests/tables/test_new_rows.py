"""A score reads new rows in any spelling as the values that they are, or names the column."""

from itertools import permutations

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import gaussian

from sklearn_cssp import SubsetSearchCV, TableSelector

pytestmark = pytest.mark.filterwarnings("error")
X, NOISE = gaussian((2, 200))
SIGNAL = X + 0.4 * NOISE
PRICES = pd.Series(3000 + 600 * SIGNAL).round()
DAYS = pd.Series(pd.Timestamp("2021-06-01") + pd.to_timedelta((200 * SIGNAL).round(), "D"))
CODES = np.digitize(SIGNAL, [-0.5, 0.5])


def german(form):
    return lambda value: form.format(value).translate(str.maketrans(",.", ".,"))


def score(fitted, new, convert=lambda table: table):
    """Of the column's last rows in the form `new`, after a fit on its first in the other form."""
    before, after = (pd.DataFrame({"x": X, "given": column}) for column in (fitted, new))
    selector = TableSelector(1, include="x").fit(convert(before[:100]))
    return selector.score(convert(after[100:]))


def assert_all_score_alike(forms):
    expected = score(forms[0], forms[0])
    assert expected < -0.2  # a column that was passed over would give 0
    for (i, fitted), (j, new) in permutations(enumerate(forms), 2):
        assert score(fitted, new) == pytest.approx(expected), (i, j)


def test_spellings_of_numbers():
    spellings = [str, "${:,.2f}".format, "{:,.1f}".format, german("{:,.2f}"), german("{:.1f}")]
    assert_all_score_alike([PRICES, *map(PRICES.map, spellings)])


@pytest.mark.parametrize("values", [PRICES, PRICES / 1000], ids=["thousands", "decimals"])
def test_the_size_of_the_fits_values_settles_an_ambiguous_mark(values):
    form = "{:,.0f}" if values is PRICES else "{:.3f}"
    for fitted in (values, values.map("{:.4f}".format), values.map(german("{:.4f}"))):
        for spell in (form.format, german(form)):
            assert score(fitted, values.map(spell)) == pytest.approx(score(values, values))


def test_layouts_of_dates():
    forms = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%y-%m-%d", "%b %d, %Y"]
    assert_all_score_alike([DAYS, *map(DAYS.dt.strftime, forms)])


def test_spellings_of_durations_and_booleans():
    spans = pd.to_timedelta(PRICES, "s")
    assert_all_score_alike([spans, spans.map(str), spans.map(pd.Timedelta.isoformat)])
    flags = pd.Series(SIGNAL > 0)
    assert_all_score_alike([flags, flags.map(str)])
    for new in (flags.astype(int), flags.astype(int).map(str), flags.map(str).str.upper()):
        assert score(flags, new) == pytest.approx(score(flags, flags))


@pytest.mark.parametrize(
    "fitted",
    [
        pd.Categorical(CODES),
        pd.Categorical(CODES.astype(str)),
        np.array(["00", "01", "02"])[CODES],
    ],
    ids=["declared numbers", "declared text", "padded text"],
)
def test_labels_as_numbers_and_as_text(fitted):
    expected = score(fitted, fitted)
    for new in (CODES, 1.0 * CODES, pd.Categorical(CODES)):
        assert score(fitted, new) == pytest.approx(expected)
    for new in (CODES.astype(str), (1.0 * CODES).astype(str)):
        assert score(pd.Categorical(CODES), new) == pytest.approx(expected)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda table: pa.table(pl.from_pandas(table)),
        lambda table: pl.from_pandas(table).lazy(),
        lambda table: dd.from_pandas(table, 25),  # so that some partitions have no day above 12
    ],
    ids=["polars", "arrow", "lazy", "dask"],
)
def test_in_other_containers(convert):
    new = DAYS.dt.strftime("%m/%d/%Y")
    assert score(DAYS.dt.strftime("%d/%m/%Y"), new, convert) == pytest.approx(score(DAYS, DAYS))
    with pytest.warns(UserWarning, match=r"\['given'\].*cannot be read"):
        score(PRICES, new, convert)


EARLY_DAYS = DAYS - pd.to_timedelta((DAYS.dt.day - 1) // 12 * 12, "D")


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d/%m/%Y"])
def test_the_fits_order_settles_ambiguous_dates(form):
    found = score(DAYS.dt.strftime(form), EARLY_DAYS.dt.strftime(form))
    assert found == pytest.approx(score(DAYS, EARLY_DAYS))


@pytest.mark.parametrize(
    ("fitted", "new", "cause"),
    [
        (PRICES, PRICES.map("about {}".format), "cannot be read"),
        (DAYS, DAYS.dt.strftime("%Y-%j"), "cannot be read"),
        (SIGNAL > 0, np.where(SIGNAL > 0, "yes", "no"), "cannot be read"),
        (DAYS, EARLY_DAYS.dt.strftime("%m/%d/%Y"), "the day or the month"),
        (DAYS.astype(str), EARLY_DAYS.dt.strftime("%m/%d/%Y"), "the day or the month"),
        (DAYS, DAYS.dt.strftime("%b-%d"), "which number is the year"),
        (PRICES.map("{} kg".format), PRICES.map("{} lb".format), r"unit.*\(kg and lb\)"),
        (PRICES / 1e4, (PRICES / 100).map("{}%".format), "values far from"),
        ((PRICES / 100).map("{}%".format), PRICES / 1e4, "values far from"),
        (DAYS.dt.to_period("M"), DAYS.dt.strftime("%Y-%m"), "values far from"),
        (DAYS, DAYS.dt.strftime("%Y%m%d").astype(int), "a number for a date"),
        (np.array(list("abc"))[CODES], CODES, "labels that the fit has not seen"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_for_sure_is_named_once(fitted, new, cause):
    with pytest.warns(UserWarning, match=rf"\['given'\].*{cause}.*Convert") as seen:
        score(fitted, new)
    assert len(seen) == 1


def test_rows_of_no_weight_have_no_say():
    table = pd.DataFrame({"x": X, "given": PRICES})
    selector = TableSelector(1, include="x").fit(table)
    new = table.assign(given=PRICES.map("${:,.2f}".format).mask(X < 0.5, "ask us"))
    assert selector.score(new, sample_weight=X >= 0.5) == pytest.approx(
        selector.score(table[X >= 0.5])
    )


def test_folds_meet_a_label_in_the_type_of_another_file():
    text = np.array(["1", "2", "4+"], object)[CODES]
    mixed = np.where((np.arange(200) < 100) & (CODES < 2), (CODES + 1).astype(object), text)
    scores = [
        SubsetSearchCV(TableSelector(), n_components=[1], cv=2)
        .fit(pd.DataFrame({"zone": zone, "noise": NOISE}), CODES**2 + 0.1 * NOISE)
        .best_score_
        for zone in (text, mixed)
    ]
    assert scores[1] == pytest.approx(scores[0]) and scores[0] > 0.9
