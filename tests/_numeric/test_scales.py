"""Columns whose scales differ by many orders of magnitude."""

import warnings

import dask.array as da
import numpy as np
import pytest
from cases import COLUMN_ESTIMATORS
from helpers import gaussian, span_error
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.linalg import hilbert
from sklearn.preprocessing import scale

from sklearn_cssp import ColumnSubsetSelector, linalg

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_cssp.RankWarning")
NANOSECONDS = 1.7e18 + 3.6e12 * np.arange(300)
TABLE = np.column_stack([NANOSECONDS, gaussian((300, 3)) * [3, 1, 0.1] + [20, 0, 100]])
CALLS = [
    *(lambda X, k, cls=cls: cls(k).fit(X) for cls in COLUMN_ESTIMATORS),
    *(linalg.select_columns, linalg.interpolative, linalg.cur, linalg.rqrcp, linalg.strong_rrqr),
    lambda X, k: linalg.cqrrpt(X),
    lambda X, k: linalg.interpolative(X, k, coefficients="sketch"),
    lambda X, k: ColumnSubsetSelector(k).partial_fit(X),
]


@pytest.mark.parametrize("count", [None, 3])
@pytest.mark.parametrize("call", CALLS)
def test_a_timestamp_hides_no_column_without_a_word(call, count):
    with pytest.warns(UserWarning, match=r"positions \[1, 2, 3\].*column 0.*StandardScaler"):
        call(TABLE, count)


@pytest.mark.parametrize("call", CALLS)
def test_true_dependence_is_not_blamed_on_scale(call):
    large = 1e6 * gaussian((300, 1))
    difference = np.hstack([large, large + TABLE[:, [2]], TABLE[:, [2]], 0 * large])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for X in (scale(TABLE), difference, hilbert(200), hilbert(200).astype(np.float32)):
            call(X, None)
    assert not [w for w in caught if "one scale" in str(w.message)]


def test_partial_supervision_warns_of_what_it_cannot_see():
    with pytest.warns(UserWarning, match="one scale"):
        ColumnSubsetSelector(1, supervision=0.9).fit(TABLE, TABLE[:, 2])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize(("dtype", "decades"), [(np.float32, 8), (np.float64, 60)])
@pytest.mark.parametrize("shape", [(200, 30), (150, 400)])
def test_full_supervision_ignores_scale(shape, dtype, decades, container, center):
    X = gaussian(shape) * (gaussian(shape, seed=1) > 0)
    y = X[:, :6] @ 0.7 ** np.arange(6) + 0.1 * gaussian(shape[0], seed=2)
    units = 10 ** np.random.default_rng(0).uniform(-decades, decades, shape[1])
    plain, scaled = (
        ColumnSubsetSelector(5, supervision=1, center=center, random_state=0).fit(
            container(A.astype(dtype)), y
        )
        for A in (X, X * units)
    )
    assert_array_equal(scaled.pivots_, plain.pivots_)
    assert span_error(X, scaled.pivots_, y) < 1.001 * span_error(X, range(5), y)
    assert scaled.rank_ == 5
    assert scaled.score((X * units).astype(dtype)) == pytest.approx(
        -scaled.reconstruction_error_, rel=1e-2, abs=1e-6
    )


def test_a_column_whose_squares_underflow_in_float32():
    X = (TABLE * [1, 1e-6, 1e-6, 1e-6]).astype(np.float32)[:, :3]
    with pytest.warns(UserWarning, match="one scale"):
        assert ColumnSubsetSelector().fit(X).unexplained_[2] > 0.9
