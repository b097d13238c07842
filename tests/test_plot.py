import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import decaying, gaussian, svd_error
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.exceptions import NotFittedError
from sklearn.metrics.pairwise import rbf_kernel

from sklearn_cssp import (
    ColumnSubsetSelector,
    NystromARP,
    SampleSelector,
    TableSelector,
)
from sklearn_cssp.plot import (
    ErrorCurveDisplay,
    LandmarkDisplay,
    SelectedColumnsDisplay,
    TableReportDisplay,
)

X = decaying(40, 24) + 1


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_error_curve(container, center):
    model = ColumnSubsetSelector(6, center=center).fit(X)
    display = ErrorCurveDisplay.from_estimator(model, container(X), color="k")
    A = X - X.mean(axis=0) * center
    assert_array_equal(display.line_.get_ydata(), model.error_curve_)
    expected = [svd_error(A, k) / linalg.norm(A) for k in range(1, 7)]
    assert_allclose(display.bound_line_.get_ydata(), expected)
    assert ErrorCurveDisplay.from_estimator(model, ax=display.ax_).bound_line_ is None


def test_kernel_displays():
    points = gaussian((80, 3))
    model = NystromARP(7).fit(points)
    left = 1 - np.cumsum(linalg.eigvalsh(rbf_kernel(points))[::-1][:7]) / 80
    assert_allclose(ErrorCurveDisplay.from_estimator(model, points).lower_bound, left)
    display = LandmarkDisplay.from_estimator(model, points, features=(2, 0))
    assert_array_equal(display.markers_.get_offsets(), model.components_[:, [2, 0]])


def test_selected_columns():
    model = ColumnSubsetSelector(5).fit(X)
    x, y = (
        SelectedColumnsDisplay.from_estimator(model, X, image_shape=(4, 6)).markers_.get_offsets().T
    )
    assert_array_equal(6 * y + x, model.pivots_)
    lines = SelectedColumnsDisplay.from_estimator(model, X, positions=2 * np.arange(24)).markers_
    assert_array_equal([segment[0, 0] for segment in lines.get_segments()], 2 * model.pivots_)
    with pytest.raises(ValueError, match="does not hold 24"):
        SelectedColumnsDisplay.from_estimator(model, X, image_shape=(5, 5))
    with pytest.raises(NotFittedError):
        ErrorCurveDisplay.from_estimator(ColumnSubsetSelector())


def test_the_bound_of_a_scaled_fit():
    model, A = ColumnSubsetSelector(3, scale=True).fit(X), X / linalg.norm(X, axis=0)
    bound = ErrorCurveDisplay.from_estimator(model, X).lower_bound
    assert bound[-1] == pytest.approx(svd_error(A, 3) / linalg.norm(A))


def test_chosen_rows():
    model = SampleSelector(4).fit(X)
    assert_array_equal(
        LandmarkDisplay.from_estimator(model, X).landmarks, X[model.selected_rows_, :2]
    )
    display = ErrorCurveDisplay.from_estimator(model, X)
    assert (display.lower_bound <= display.errors).all()


def test_a_tables_report():
    model = TableSelector().fit(np.column_stack([X, np.ones(40)]))
    display, report = (
        TableReportDisplay.from_estimator(model),
        {row.name: row for row in model.report()},
    )
    names = [label.get_text() for label in display.ax_.get_yticklabels()]
    assert_allclose(
        [bar.get_width() for bar in display.bars_],
        np.nan_to_num([report[name].r2 for name in names]),
    )
    assert [report[name].kept for name in names] == sorted(model.get_support(), reverse=True)
    assert display.threshold_line_.get_xdata()[0] == 0.9
    assert len(TableReportDisplay.from_estimator(model, max_columns=6).bars_) == 6


def drawn_texts(display):
    """The strings in an SVG of the figure, in which a formula would be cut into its letters."""
    file = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        display.figure_.savefig(file, format="svg")
    return re.findall(r">([^<>]+)</text>", file.getvalue())


@pytest.mark.parametrize("names", [["price_$", "tax_$"], ["$25k-$50k", "a_$_b_$"]], ids=str)
def test_names_with_dollar_signs_are_drawn_as_they_are(names):
    table = pd.DataFrame(gaussian((60, 2)), columns=names)
    selector = TableSelector(include=names).fit(table.assign(total=table @ [2, 1]))
    report = TableReportDisplay.from_estimator(selector)
    assert {*names, "by " + ", ".join(names)} <= set(drawn_texts(report))
    landmarks = LandmarkDisplay.from_estimator(NystromARP(3).fit(table), table)
    assert set(names) <= set(drawn_texts(landmarks))
    model = ColumnSubsetSelector(1).fit(table)
    spectra = SelectedColumnsDisplay.from_estimator(model, table, positions=table.columns)
    assert set(names) <= set(drawn_texts(spectra))


def test_the_name_of_a_curve_is_the_users_own_and_may_be_a_formula():
    model = ColumnSubsetSelector(2).fit(gaussian((9, 4)))
    display = ErrorCurveDisplay.from_estimator(model, name=r"$\alpha$")
    assert display.line_.get_label() == r"$\alpha$"
