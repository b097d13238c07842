"""Labels, masks and dates: the right result, or a message that names the cause."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import COLUMN_ESTIMATORS, ESTIMATORS
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_cssp import ColumnSubsetSelector, KernelMatrix, NystromARP, linalg
from sklearn_cssp.sketching import make_sketch

X = gaussian((50, 4)) * [5, 1, 4, 1]
FRAME = pd.DataFrame(X, columns=list("abcd"))
MASKED = np.ma.masked_greater(X, 9)
DAYS = np.datetime64("2020-01-01") + np.arange(50)


@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS)
def test_duplicate_names(cls):
    frame = FRAME.set_axis(["id", "x", "id", "z"], axis=1)
    try:
        ColumnSubsetSelector(2).fit(frame)
    except ValueError as error:  # newer scikit-learn refuses them itself
        assert "unique" in str(error)
        return
    assert list(cls(2, exclude=["id"]).fit(frame).get_feature_names_out()) == ["x", "z"]
    with pytest.raises(ValueError, match=r"duplicated.*\[0, 2\]"):
        cls(2, include="id").fit(frame)


@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS)
def test_integer_labels_that_are_not_positions(cls, recwarn):
    frame = FRAME.set_axis([1, 2, 3, 4], axis=1)
    with pytest.warns(UserWarning, match="label 1 at position 0"):
        assert 1 not in cls(2, exclude=[1]).fit(frame).selected_columns_
    with pytest.raises(ValueError, match="positions, not column labels"):
        cls(2, include=[4]).fit(frame)
    assert 0 not in cls(2, exclude=frame.columns.isin([1])).fit(frame).selected_columns_
    cls(2, exclude=[1]).fit(pd.DataFrame(X))
    assert not recwarn.list


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_integer_labels_in_another_order(cls):
    frame = pd.DataFrame(X)
    model = cls(2).fit(frame)
    for method in (model.transform, model.score):
        with pytest.raises(ValueError, match="another order"):
            method(frame[[3, 2, 1, 0]])


def test_a_labelled_mask_goes_by_its_labels():
    mask = pd.Series({"d": False, "c": False, "b": False, "a": True})
    assert "a" not in ColumnSubsetSelector(2, exclude=mask).fit(FRAME).get_feature_names_out()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cls", ESTIMATORS)
def test_polars_names(cls):
    frame = pl.DataFrame(X, schema=list("abcd"))
    model = cls(2, random_state=0).fit(frame)
    assert list(model.feature_names_in_) == list("abcd")
    assert_allclose(model.transform(frame), model.transform(FRAME))
    for method in (model.transform, model.score):
        with pytest.raises(ValueError, match="same order"):
            method(frame.select(list("dcba")))
    if cls is not NystromARP:
        model = cls(2, include=["b", "d"]).set_output(transform="polars")
        assert model.fit_transform(frame).equals(frame.select(["b", "d"]))


@pytest.mark.parametrize("kind", ["pandas", "integers", "polars", "dask"])
@pytest.mark.parametrize("cls", COLUMN_ESTIMATORS)
def test_inverse_transform_goes_by_labels(cls, kind):
    frame = FRAME.set_axis([10, 20, 30, 40], axis=1) if kind == "integers" else FRAME
    model = cls(2, random_state=0).fit(frame)
    chosen = frame.iloc[:, model.selected_columns_]
    convert = {"polars": lambda f: pl.DataFrame(f.to_dict("list")), "dask": dd.from_pandas}
    convert = convert.get(kind, lambda f: f)
    rebuilt = model.inverse_transform(convert(chosen.iloc[:, ::-1]))
    assert_allclose(np.asarray(rebuilt), model.inverse_transform(chosen.to_numpy()))
    with pytest.raises(ValueError, match="Pass what transform returns"):
        model.inverse_transform(convert(frame.drop(columns=chosen.columns)))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_masked_entries_are_refused_by_the_estimators(cls):
    model = cls(2, random_state=0).fit(np.ma.masked_array(X))
    assert_array_equal(model.pivots_, cls(2, random_state=0).fit(X).pivots_)
    calls = [model.transform, model.score, cls(2).fit, lambda A: cls(2).fit(list(A))]
    calls.append(lambda A: cls(2).fit(da.from_array(A, asarray=False)))
    if cls is not NystromARP:
        calls.append(lambda A: model.inverse_transform(A[:, :2]))
    for call in calls:
        with pytest.raises(ValueError, match="masked"):
            call(MASKED)


@pytest.mark.parametrize(
    "call",
    [
        *(linalg.select_columns, linalg.interpolative, linalg.cur, linalg.rqrcp, linalg.arp),
        KernelMatrix,
        lambda A: make_sketch("gaussian", 3, 50) @ A[:, 0],
        lambda A: NystromARP(landmarks=A).fit(X),
    ],
)
def test_masked_entries_are_refused_everywhere(call):
    with pytest.raises(ValueError, match="masked"):
        call(MASKED)


@pytest.mark.parametrize(
    "data",
    [
        FRAME.assign(when=DAYS),
        FRAME.assign(when=pd.to_datetime(DAYS).tz_localize("UTC")),
        FRAME.assign(when=DAYS).to_numpy(),
        pd.DataFrame({"when": DAYS - DAYS[0], "then": DAYS - DAYS[9]}),
        pl.DataFrame({"a": X[:, 0], "when": DAYS}),
        dd.from_pandas(FRAME.assign(when=DAYS), 2),
        np.array([[1, 2], [3, "NaT"]], "m8[s]"),
    ],
)
def test_dates_in_x_are_refused(data):
    cause = "dates.*'when'" if hasattr(data, "columns") else "dates"
    for call in (*(cls(1).fit for cls in ESTIMATORS), linalg.select_columns):
        with pytest.raises(TypeError, match=cause):
            call(data)


@pytest.mark.parametrize(
    "convert",
    [
        lambda spans: spans,
        lambda spans: DAYS[0] + spans,
        lambda spans: pd.Series(DAYS[0] + spans).dt.tz_localize("UTC"),
        lambda spans: pd.DataFrame({"span": spans}),
        lambda spans: pl.Series(spans.astype("m8[ms]")),
    ],
)
def test_times_in_y_are_quantities_and_nat_is_refused(convert):
    spans = (1000 * X[:, 1]).astype(int).astype("m8[s]")
    model = ColumnSubsetSelector(1, supervision=1, center=True)
    assert model.fit(X, convert(spans)).pivots_ == [1]
    spans[3] = "NaT"
    with pytest.raises(ValueError, match="NaT"):
        model.fit(X, convert(spans))


def test_polars_output_keeps_large_integers():
    frame = pl.DataFrame({"id": 2**60 + np.arange(50), "a": X[:, 0]})
    model = ColumnSubsetSelector(1).set_output(transform="polars")
    assert model.fit_transform(frame).equals(frame.select("id"))


def test_lists_hide_no_gaps():
    with pytest.raises(TypeError, match="dates"):
        ColumnSubsetSelector(1).fit(list(np.array([[1, 2], [3, "NaT"]], "m8[s]")))
    with pytest.raises(ValueError, match="missing labels"):
        ColumnSubsetSelector(1, supervision=1).fit(X[:3], ["a", "b", np.nan])


def test_shifted_integer_labels():
    model = ColumnSubsetSelector(2).fit(FRAME.set_axis([1, 2, 3, 4], axis=1))
    with pytest.warns(UserWarning, match="by position"):
        model.transform(FRAME.set_axis([2, 3, 4, 5], axis=1))
