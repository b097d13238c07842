import numpy as np
import pytest
from helpers import decaying, gaussian, span_error
from numpy.testing import assert_allclose
from sklearn.preprocessing import scale

from sklearn_cssp import TableSelector
from sklearn_cssp.tables import Encoding, LevelRule, estimate_moments, gaps, read_columns


def with_gaps(X, shares, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < shares, np.nan, X)


def correlations(X):
    encoding = Encoding.fit(read_columns(X), None, LevelRule(5, 50, False), False)
    covariance = estimate_moments(encoding, X[:, :0], None, np.random.default_rng(0)).covariance
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def test_against_andersons_closed_form_where_gaps_depend_on_a_known_column():
    x, noise = gaussian((2, 2000))
    y, is_known = x + noise, x < 0.3
    slope, intercept = np.polyfit(x[is_known], y[is_known], 1)
    left = np.var((y - slope * x - intercept)[is_known])
    expected = slope * x.std() / np.sqrt(slope**2 * x.var() + left)
    found = correlations(np.column_stack([x, np.where(is_known, y, np.nan)]))[0, 1]
    assert found == pytest.approx(expected, abs=0.03)
    assert np.corrcoef(x[is_known], y[is_known])[0, 1] < expected - 0.1


@pytest.mark.parametrize("share", [0, 0.2])
def test_a_long_table_is_read_whole(share, monkeypatch):
    X = with_gaps(decaying(4000, 6, rate=0.6), share)
    expected = correlations(X)
    monkeypatch.setattr(gaps, "_SAMPLE_ROWS", 400)
    assert_allclose(correlations(X), expected, atol=0.02 if share else 1e-12)


def test_an_exact_sum_is_found_through_gaps():
    X = gaussian((500, 5))
    X[:, 4] = X[:, 0] + X[:, 1]
    (dropped,) = (
        row for row in TableSelector(max_vif=1000).fit(with_gaps(X, 0.2)).report() if not row.kept
    )
    assert {dropped.name, *dropped.explained_by} == {"x0", "x1", "x4"}
    assert dropped.r2 > 0.9999


def test_spectra_with_gaps_give_as_good_a_choice():
    bands = np.exp(-(((np.linspace(0, 1, 40) - np.linspace(0, 1, 12)[:, None]) / 0.3) ** 2))
    X = scale(gaussian((150, 12)) @ bands)
    gappy = with_gaps(X, np.random.default_rng(1).uniform(0, 0.4, 40))
    complete, estimated, by_means = (
        span_error(X, TableSelector(5).fit(table).selected_columns_)
        for table in (X, gappy, np.nan_to_num(gappy))
    )
    assert estimated < 1.1 * complete < by_means


@pytest.mark.parametrize("share", [0.7, 0.97])
@pytest.mark.parametrize("has_y", [False, True])
def test_a_mostly_empty_column_gets_no_credit(share, has_y):
    hub = gaussian((600, 1), seed=1)
    X = np.hstack([with_gaps(hub, share), hub + 0.6 * gaussian((600, 12))])
    assert TableSelector(1).fit(X, hub if has_y else None).selected_columns_[0] != 0
    assert (
        TableSelector(1).fit(np.hstack([hub, X]), hub if has_y else None).selected_columns_[0] == 0
    )


def test_a_few_values_are_not_explained_by_accident():
    X = gaussian((400, 30))
    X[20:, 0] = np.nan
    selector = TableSelector().fit(X)
    assert (selector.n_components_, selector.report()[0].note) == (30, "too few values to relate")


def test_gaps_that_predict_y_count_for_their_column():
    X = gaussian((500, 3))
    is_withheld = gaussian(500, seed=1) > 0.8
    y, X[is_withheld, 2] = 0.3 * X[:, 0] + 2 * is_withheld, np.nan
    assert [(row.kept, row.note) for row in TableSelector(1).fit(X, y).report()][2] == (
        True,
        "its gaps predict y",
    )


@pytest.mark.parametrize("count", [None, 1])
def test_a_box_that_is_ticked_or_blank(count):
    a, b = gaussian((2, 200))
    X = np.column_stack([np.where(a > 0, 1, np.nan), b])
    assert TableSelector(count).fit(X, a > 0).get_support()[0]
    row = TableSelector(count).fit(X).report()[0]
    assert (row.reason, row.note) == ("constant", "only its gaps vary")


def test_a_few_values_still_show_a_sum():
    X = gaussian((1000, 40))
    X[:, 0] = np.where(np.arange(1000) < 50, X[:, 3] - 2 * X[:, 9], np.nan)
    row = TableSelector().fit(X).report()[0]
    assert (row.reason, row.explained_by) == ("redundant", ("x9", "x3"))
