"""The short route for small arrays gives what pivoted QR by the general route gives."""

import numpy as np
import pytest
from helpers import DTYPES, gaussian, span_error
from kernel_blocks import error_of, kernel_block
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from sklearn_cssp import InterpolativeDecomposition, RankWarning
from sklearn_cssp._decompositions.interpolative import decomposition, small
from sklearn_cssp.datasets import make_kahan
from sklearn_cssp.linalg import interpolative


@pytest.fixture
def short_route_only(monkeypatch):
    monkeypatch.setattr(decomposition, "_by_general_route", None)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (40, 40), (25, 300), (260, 220)])
def test_it_is_pivoted_qr_cut_at_the_tolerance(shape, dtype, order, short_route_only):
    A = np.asarray(kernel_block(*shape, dtype), order=order)
    R = linalg.qr(A.astype(complex), mode="r", pivoting=True)[0]
    for tol in np.finfo(dtype).eps ** np.array([0.3, 0.55]):
        result = interpolative(A, tol=tol)
        k = sum(linalg.norm(R[i:]) > tol * linalg.norm(A) for i in range(min(shape)))
        assert len(result.columns) == k
        assert error_of(A, result) <= tol * linalg.norm(A)
        least = span_error(A, result.columns)
        assert error_of(A, result) == pytest.approx(least, abs=0.01 * tol * linalg.norm(A))
        assert_array_equal(
            result.coefficients[:, result.columns], np.eye(k, dtype=dtype), strict=True
        )
    assert_array_equal(A, kernel_block(*shape, dtype))


def test_a_block_of_low_rank_is_not_factored_whole(monkeypatch):
    heights, factor = [], small.untied_pivoted_qr
    monkeypatch.setattr(small, "untied_pivoted_qr", lambda a: heights.append(len(a)) or factor(a))
    for tol in (1e-3, 1e-9):
        k = len(interpolative(kernel_block(400, 400), tol=tol).columns)
        assert len(heights) == 1 and heights.pop() < 2 * k + 20


def test_what_the_compression_cannot_see_is_still_found(short_route_only):
    A = kernel_block(300, 300)
    unseen = linalg.null_space(small._gaussian(A.dtype)[:300].T)[:, :3]
    A += gaussian((300, 3)) @ unseen.T * 1e-3
    assert error_of(A, interpolative(A, tol=1e-7)) <= 1e-7 * linalg.norm(A)


def test_swaps_keep_the_bound_and_the_tolerance(short_route_only):
    n_swapped = 0
    for seed in range(12):
        A = kernel_block(30, 40, seed=seed)
        free, result = (interpolative(A, tol=1e-4, max_coefficient=bound) for bound in (None, 1.1))
        n_swapped += np.abs(free.coefficients).max() > 1.1
        assert np.abs(result.coefficients).max() <= 1.1
        assert error_of(A, result) <= 1e-4 * linalg.norm(A)
    assert n_swapped >= 3


@pytest.mark.parametrize("request_", [{"rank": 6}, {"tol": 1e-6}, {"rank": 6, "tol": 1e-6}])
@pytest.mark.parametrize("unit", [1e-180, 1, 1e180])
def test_the_estimator_agrees_even_on_tied_columns(unit, request_):
    A = kernel_block(60, 50)
    A /= linalg.norm(A, axis=0)
    result = interpolative(A * unit, **request_)
    model = InterpolativeDecomposition(request_.get("rank"), tol=request_.get("tol")).fit(A)
    assert model.method_ == "qrcp" and result.columns[0] == 0
    assert_array_equal(result.columns, model.pivots_)
    assert_allclose(result.coefficients[np.argsort(result.columns)], model.components_, atol=1e-7)


def test_hard_input_is_left_to_the_general_route():
    with pytest.warns(RankWarning, match="rank is 2"):
        assert len(interpolative(gaussian((9, 2)) @ gaussian((2, 8)), 4).columns) == 4
    assert np.abs(interpolative(make_kahan(60), 59).coefficients).max() <= 2 + 1e-12
    assert np.isfinite(interpolative(np.zeros((120, 120)), tol=0.1).coefficients).all()
