"""A tolerance is met, or a warning gives the error reached; and a tighter one is never worse."""

import re
import warnings
from functools import partial

import dask.array as da
import numpy as np
import pytest
from helpers import DTYPES, KINDS, decaying
from kernel_blocks import error_of, kernel_block
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import norm
from sklearn.exceptions import ConvergenceWarning

from sklearn_cssp import InterpolativeDecomposition
from sklearn_cssp.linalg import METHODS, interpolative, rqrcp, spectral_error, strong_rrqr

# In units of epsilon: from easy, through the levels at which routes change, to hopeless.
TOLERANCES = [1e5, 3e3, 300, 80, 17, 4, 0.01]


def assert_contract(A, approximate):
    """`approximate(tol)` gives the approximation of A, in double precision."""
    eps, least = float(np.finfo(A.dtype).eps), np.inf
    for tol in (eps * units for units in TOLERANCES):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            error = norm(A - approximate(tol)) / norm(A)
        assert {warning.category for warning in caught} <= {ConvergenceWarning}
        if caught:
            reported = float(re.search(r"found is (\S+)\. ", str(caught[0].message))[1])
            assert reported > 0.99 * tol
            assert reported == pytest.approx(error, abs=8 * eps)
            assert error < 60 * eps
        else:
            assert error <= tol + 2 * eps  # an error is measured with rounding of its own
        assert error <= least + 4 * eps
        least = min(least, error)


def double(a):
    return a.astype(np.result_type(a, np.float64))


def by_id(A, kind, tol, **options):
    result = interpolative(KINDS[kind](A), tol=tol, random_state=0, **options)
    assert np.abs(result.coefficients).max() <= 2 * (1 + 4 * np.finfo(A.dtype).eps)
    return double(A[:, result.columns]) @ result.coefficients


def by_qr(qr, A, kind, tol):
    Q, R, pivots = qr(KINDS[kind](A), tol=tol)
    return double(Q) @ R[:, np.argsort(pivots)]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("dense", (40, 50)),
        ("dense", (200, 170)),
        ("fortran", (520, 190)),
        ("csr", (60, 300)),
        ("operator", (300, 270)),
        ("entry", (90, 80)),
    ],
)
def test_the_default_id(kind, shape, dtype):
    A = kernel_block(*shape, dtype, shift=3)
    assert_contract(A, partial(by_id, A, kind))


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("method", [*METHODS, "pruned_qr"])
def test_every_method(method, dtype):
    A = kernel_block(50, 40, dtype, shift=3)
    assert_contract(A, partial(by_id, A, "dense", method=method))


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("coefficients", ["sketch", "arp"])
def test_coefficients_from_a_proxy(coefficients, dtype):
    A = kernel_block(120, 50, dtype, shift=3)
    assert_contract(A, partial(by_id, A, "dense", coefficients=coefficients))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", ["dense", "csr", "operator", "entry"])
@pytest.mark.parametrize("qr", [partial(rqrcp, random_state=0), strong_rrqr], ids=["rq", "strong"])
def test_the_qr_factorizations(qr, kind, dtype):
    A = kernel_block(130, 110, dtype, dimension=3, shift=3)
    assert_contract(A, partial(by_qr, qr, A, kind))


@pytest.mark.parametrize("qr", [partial(rqrcp, random_state=0), strong_rrqr])
def test_many_singular_values_below_the_numerical_rank_add_up(qr):
    A = kernel_block(600, 500, np.float32, dimension=3)
    assert norm(A - by_qr(qr, A, "dense", 4e-6)) <= 4e-6 * norm(A)
    with pytest.warns(ConvergenceWarning, match="least error found"):
        assert qr(A[:90, :80], tol=1e-9, compute_q=False).Q is None
    assert len(qr(A, 5, tol=1e-9).R) == 5  # the user's own limit needs no warning


def test_the_estimator_in_single_precision():
    A = kernel_block(150, 150, np.float32, shift=1.2)

    def rebuilt(tol):
        model = InterpolativeDecomposition(tol=tol, random_state=0).fit(A)
        return double(model.transform(A)) @ model.components_

    assert_contract(A, rebuilt)


CONTAINERS = {**KINDS, "dask": partial(da.from_array, chunks=(150, -1))}


@pytest.mark.parametrize("unit", [1e-170, 1, 1e170])
@pytest.mark.parametrize("kind", CONTAINERS)
def test_atol_is_an_absolute_error(kind, unit):
    A = 30 * decaying(300, 270, rate=0.5)
    data = CONTAINERS[kind](A * unit)
    result = interpolative(data, atol=1e-4 * unit, random_state=0)
    assert 1e-5 < error_of(A, result) <= 1e-4
    negligible = interpolative(data, atol=3 * norm(A) * unit, random_state=0)
    assert negligible.coefficients.shape == (0, 270)


@pytest.mark.parametrize("options", [{}, {"method": "arp"}, {"coefficients": "sketch"}])
def test_the_loosest_of_tol_atol_and_rank_holds(options):
    A = 1e3 * decaying(80, 60, rate=0.5)

    def columns(rank=None, **limits):
        return interpolative(A, rank, random_state=0, **limits, **options).columns

    loose, tight = 1e-3, 1e-9
    assert_array_equal(columns(tol=tight, atol=loose * norm(A)), columns(tol=loose))
    assert_array_equal(columns(tol=loose, atol=tight * norm(A)), columns(tol=loose))
    assert_array_equal(columns(30, atol=loose * norm(A)), columns(30, tol=loose))
    assert len(columns(4, atol=tight)) == 4
    assert len(columns(4, atol=1.001 * norm(A))) == 0
    assert len(columns(atol=0.999 * norm(A))) == 1


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, KINDS["operator"]])
@pytest.mark.parametrize("shape", [(6, 4), (0, 4), (6, 0), (0, 0)])
@pytest.mark.parametrize("entry", [0, 1e-5])
def test_a_negligible_or_empty_block_has_rank_zero(entry, shape, container, dtype):
    A = np.full(shape, entry, dtype)
    data = container(A)
    result = interpolative(data, atol=10 * entry)
    assert result.coefficients.shape == (0, shape[1])
    assert result.coefficients.dtype == dtype
    assert_array_equal(A[:, result.columns] @ result.coefficients, np.zeros(shape))
    U, s, Vh = result.to_svd(data)
    assert_array_equal((U * s) @ Vh, np.zeros(shape, dtype), strict=True)
    assert_allclose(spectral_error(data, result, random_state=0), np.linalg.norm(A), rtol=1e-4)


def test_atol_excuses_no_bad_input():
    A = np.ones((3, 3))
    for atol in (-1, np.nan, "1", True):
        with pytest.raises(ValueError, match="atol"):
            interpolative(A, atol=atol)
    for name in ("method", "coefficients", "max_coefficient"):
        with pytest.raises(ValueError, match=name):
            interpolative(A, atol=9, **{name: "other"})
    with pytest.raises(ValueError, match="NaN"):
        interpolative(A * np.nan, atol=np.inf)
    with pytest.raises(ValueError, match="empty"):
        interpolative(A[:0], tol=0.1)
