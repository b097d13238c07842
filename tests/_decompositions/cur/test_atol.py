"""The absolute tolerance of `cur`, which the blocks of one matrix can share."""

import numpy as np
import pytest
from helpers import DTYPES, KINDS, decaying, entry_matrix
from numpy.testing import assert_array_equal
from scipy import linalg, sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_cssp.linalg import cur

each_core = pytest.mark.parametrize("core", ["optimal", "cross", "sampled"])
A = decaying(70, 50, rate=0.5)


def assert_is_zero(result, shape, dtype):
    m, n = shape
    assert result.shape == shape
    assert (result.C.shape, result.U.shape, result.R.shape) == ((m, 0), (0, 0), (0, n))
    assert (len(result.columns), len(result.rows), result.coefficients.shape) == (0, 0, (0, n))
    assert_array_equal(result.toarray(), np.zeros(shape, dtype), strict=True)
    assert_array_equal(result @ np.ones(n), np.zeros(m), strict=False)
    assert (np.ones((2, m)) @ result).shape == (2, n)
    assert result.block(slice(2), np.arange(n)).shape == (min(m, 2), n)


@each_core
@pytest.mark.parametrize("unit", [1e-170, 1.0, 1e170])
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_met_with_few_columns_in_any_unit(kind, unit, core):
    result = cur(KINDS[kind](unit * 100 * A), atol=unit * 1e-4, core=core, random_state=0)
    assert linalg.norm(100 * A - result.toarray() / unit) <= 1e-4
    assert len(result.columns) <= 20 + 4  # the SVD needs 21


@pytest.mark.parametrize(("tol", "atol"), [(1e-2, 1e-9), (1e-9, 1e-2 * linalg.norm(A))])
def test_the_looser_tolerance_holds(tol, atol):
    expected = cur(A, tol=1e-2, random_state=0).columns
    assert_array_equal(cur(A, tol=tol, atol=atol, random_state=0).columns, expected)


def test_a_rank_limits_it_and_a_miss_warns():
    assert len(cur(A, 5, atol=1e-9, random_state=0).columns) == 5
    with pytest.warns(ConvergenceWarning, match="not reached"):
        cur(A, atol=1e-9, n_rows=5, random_state=0)


@each_core
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_negligible_block_has_rank_zero(kind, dtype, core):
    for block, atol in (((1e-9 * A).astype(dtype), 1e-8), (np.zeros(A.shape, dtype), 0)):
        result = cur(KINDS[kind](block), atol=atol, core=core, random_state=0)
        assert_is_zero(result, A.shape, dtype)
        assert sparse.issparse(result.C) == kind.startswith("cs")


@each_core
@pytest.mark.parametrize("shape", [(0, 4), (4, 0), (0, 0)])
@pytest.mark.parametrize("kind", ["dense", "csr", "csc", "operator"])
def test_an_empty_block_has_rank_zero(kind, shape, core):
    assert_is_zero(cur(KINDS[kind](np.zeros(shape)), atol=1e-8, core=core), shape, float)


def test_an_empty_block_needs_atol_and_valid_arguments():
    for options, cause in [({}, "empty"), ({"atol": -1}, "atol"), ({"atol": 1, "core": 0}, "core")]:
        with pytest.raises(ValueError, match=cause):
            cur(np.zeros((0, 4)), **options)


@pytest.mark.parametrize("method", ["sublinear", "aca"])
def test_a_narrow_peak_is_not_negligible_though_a_sample_is(method):
    x = np.linspace(0, 1, 1600)
    peak = np.exp(-(((x[:800, None] - x[800:]) / 0.002) ** 2))
    for seed in range(4):
        result = cur(entry_matrix(peak), atol=1e-2, method=method, core="cross", random_state=seed)
        assert linalg.norm(peak - result.toarray()) <= 1.5e-2
