"""A tolerance is met in one run, with no more columns than a search over counts would find."""

import numpy as np
import pytest
from cases import ESTIMATORS
from helpers import KINDS, decaying, entry_matrix, gaussian, span_error, with_spectrum
from numpy.testing import assert_array_equal

from sklearn_cssp import ColumnSubsetSelector, CURDecomposition, NystromARP
from sklearn_cssp._decompositions.cur.fit import fit_cur
from sklearn_cssp._selection.columns import by_count
from sklearn_cssp._selection.columns.request import Request
from sklearn_cssp._selection.exchange.exchange import Exchange
from sklearn_cssp._selection.methods.cross import CrossSettings
from sklearn_cssp.datasets import make_isolated_entry, make_two_bumps
from sklearn_cssp.linalg import METHODS, select_columns
from sklearn_cssp.matrices import as_matrix

X = with_spectrum(300, 700, 1 / np.arange(1, 301)) * np.exp(gaussian(700) / 4)


@pytest.mark.parametrize("kind", ["dense", "csr"])
@pytest.mark.parametrize("cls", ESTIMATORS)
def test_the_count_is_about_the_smallest_that_the_default_can_do_with(cls, kind):
    data, tol = (gaussian((900, 3)), 0.1) if cls is NystromARP else (X, 0.27)
    model = cls(None, tol=tol, random_state=0).fit(data := KINDS[kind](data))
    assert -model.score(data) == pytest.approx(model.reconstruction_error_)
    assert model.reconstruction_error_ <= tol
    fewer = cls(model.n_components_ - 2, method=model.method_, random_state=0).fit(data)
    assert fewer.reconstruction_error_ > tol


@pytest.mark.parametrize(("cls", "n_searches"), [(ColumnSubsetSelector, 1), (CURDecomposition, 2)])
def test_each_side_is_searched_from_scratch_once(cls, n_searches, monkeypatch):
    calls, search = [], Exchange._from_scratch
    monkeypatch.setattr(Exchange, "_from_scratch", lambda *args: calls.append(1) or search(*args))
    assert cls(tol=0.2, random_state=0).fit(X).n_components_ > 20
    assert len(calls) == n_searches


@pytest.mark.parametrize("options", [{}, {"include": [5]}])
@pytest.mark.parametrize("kind", ["dense", "csr"])
@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.until])
def test_a_sequential_method_stops_by_itself(method, kind, options, monkeypatch):
    monkeypatch.setattr(by_count, "search_smallest_count", None)
    A = KINDS[kind](decaying(400, 200, rate=0.96))
    model = ColumnSubsetSelector(tol=0.003, method=method, random_state=0, **options).fit(A)
    assert model.error_curve_[-2] > 0.003 >= model.reconstruction_error_


@pytest.mark.parametrize("container", [np.asarray, entry_matrix])
@pytest.mark.parametrize("method", ["sublinear", "aca"])
def test_a_cross_keeps_no_surplus(method, container):
    A, options = (
        make_two_bumps(400, random_state=0),
        {"method": method, "core": "cross", "random_state": 0},
    )
    model = CURDecomposition(tol=0.01, **options).fit(container(A))
    assert model.reconstruction_error_ <= 0.01
    fewer = CURDecomposition(int(0.8 * model.n_components_), **options).fit(container(A))
    assert fewer.reconstruction_error_ > 0.01


@pytest.mark.filterwarnings("error")
def test_what_the_samples_miss_in_a_stored_matrix_is_still_found():
    model = CURDecomposition(tol=1e-9, method="sublinear", random_state=0)
    assert model.fit(make_isolated_entry(300)).n_components_ == 2


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_full_pivoting_in_place_takes_the_largest_entry(dtype):
    A = gaussian((500, 300), dtype)
    left, expected = A.copy(), []
    for _ in range(20):
        i, j = np.unravel_index(np.abs(left).argmax(), left.shape)
        left -= np.outer(left[:, j], left[i] / left[i, j])
        expected.append(j)
    assert_array_equal(select_columns(A, 20, method="aca"), expected)


@pytest.mark.parametrize("core", ["optimal", "cross", "sampled"])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_cur_orders_its_columns_without_changing_the_fit(dtype, core):
    A = decaying(200, 150, dtype, rate=0.95)
    fit = fit_cur(as_matrix(A), Request(None, 0.3), None, core, CrossSettings())
    pivots, size = fit.columns.pivots, np.linalg.norm(A)
    error = np.linalg.norm(A - A[:, pivots] @ fit.U @ A[fit.rows]) / size
    assert fit.error == pytest.approx(error)
    assert error <= 0.3
    curve = [span_error(A, pivots[: count + 1]) / size for count in range(len(pivots))]
    assert fit.columns.error_curve == pytest.approx(curve)
    assert curve[0] == pytest.approx(min(span_error(A, [j]) for j in pivots) / size)
