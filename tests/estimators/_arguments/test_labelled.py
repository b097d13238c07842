"""An argument that carries labels goes by them, or is refused."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import gaussian
from numpy.testing import assert_array_equal

from sklearn_cssp import DEIM, ColumnSubsetSelector, SampleSelector, TableSelector

X = gaussian((60, 5)) * [9, 5, 4, 2, 1]
FRAME = pd.DataFrame(X, columns=list("abcde"))
ARGUMENTS = {
    "costs": [9, 1, 1, 1, 1],
    "groups": [0, 1, 1, 2, 0],
    "include": [False, False, False, False, True],
    "exclude": [True, False, False, False, False],
}


def chosen(name, value, data):
    budget = {"budget": 2} if name == "costs" else {}
    return ColumnSubsetSelector(2, **{name: value}, **budget).fit(data).selected_columns_.tolist()


@pytest.mark.parametrize("name", ARGUMENTS)
def test_by_label_in_any_order(name):
    expected, named = chosen(name, ARGUMENTS[name], X), pd.Series(ARGUMENTS[name], FRAME.columns)
    for value in (named[::-1], named[::-1].to_dict(), pd.Series(ARGUMENTS[name])):
        assert chosen(name, value, FRAME) == chosen(name, value, pl.from_pandas(FRAME)) == expected
    assert chosen(name, pd.Series(ARGUMENTS[name])[::-1], X) == expected
    for unlabelled in (pl.Series(ARGUMENTS[name]), pa.array(ARGUMENTS[name])):
        assert chosen(name, unlabelled, FRAME) == expected


@pytest.mark.parametrize("name", ARGUMENTS)
def test_labels_that_x_does_not_have_are_refused(name):
    named = pd.Series(ARGUMENTS[name], FRAME.columns)
    for value, data in (
        (named, X),
        (named, FRAME.add_prefix("x")),
        (named.reset_index(drop=True)[::-1], FRAME),
    ):
        with pytest.raises(ValueError, match=f"keys of {name}"):
            chosen(name, value, data)


@pytest.mark.parametrize("cls", [DEIM, TableSelector])
def test_costs_behind_a_scaler_in_the_other_estimators(cls):
    with pytest.raises(ValueError, match=r"keys of costs.*set_output"):
        cls(costs=pd.Series(ARGUMENTS["costs"], FRAME.columns), budget=2).fit(X)


def test_a_full_length_of_0_and_1_is_a_mask():
    assert chosen("include", [0, 0, 0, 1, 1], X) == [3, 4]
    assert chosen("exclude", np.array([1.0, 0, 1, 0, 0]), X) == [1, 3]
    assert chosen("include", [0, 1], X[:, :2]) == [0, 1]
    mask = 1 * (np.arange(60) > 57)
    assert_array_equal(SampleSelector(2, include=mask).fit(X).selected_rows_, [58, 59])


def test_a_mask_of_rows_goes_by_the_index():
    frame = FRAME.sample(frac=1, random_state=0)
    selector = SampleSelector(2, include=pd.Series(np.arange(60) < 2))
    assert sorted(selector.fit_resample(frame)[0].index) == [0, 1]
