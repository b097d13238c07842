"""`scale=True` is a fit on standardised columns, given back in the user's units."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from helpers import decaying, gaussian
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_cssp import DEIM, ColumnSubsetSelector, InterpolativeDecomposition

SCALING = [ColumnSubsetSelector, InterpolativeDecomposition, DEIM]
KINDS = {"dense": np.asarray, "sparse": sparse.csc_array, "dask": lambda X: da.from_array(X, 70)}


@pytest.mark.parametrize(("kind", "m"), [*((kind, 140) for kind in KINDS), ("dense", 9000)])
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("cls", SCALING)
def test_it_equals_a_fit_on_standardised_columns(cls, center, kind, m):
    plain = decaying(m, 20) + 0.002
    sizes = plain.std(axis=0) if center else np.sqrt((plain**2).mean(axis=0))
    units, options = np.geomspace(1e-140, 1e140, 20), {"center": center, "random_state": 0}
    expected = cls(5, **options).fit(KINDS[kind](plain / sizes))
    model = cls(5, scale=True, **options).fit(X := KINDS[kind](plain * units))
    assert_array_equal(model.pivots_, expected.pivots_)
    assert_allclose(model.scale_, sizes * units)
    assert_allclose(model.error_curve_, expected.error_curve_)
    assert model.score(X) == pytest.approx(-expected.reconstruction_error_)
    if cls is not ColumnSubsetSelector:
        rebuilt = model.inverse_transform(model.transform(plain * units)) / model.scale_
        assert_allclose(
            rebuilt, expected.inverse_transform(expected.transform(plain / sizes)), atol=1e-9
        )


def test_a_timestamp_hides_nothing_and_a_constant_counts_for_nothing():
    a, b, c = gaussian((3, 200))
    X = np.column_stack([np.full(200, 0.1), 1.7e18 + 1e15 * a, 1e-21 * b, c, 2e-21 * b + 1e-21 * c])
    model = ColumnSubsetSelector(center=True, scale=True, include=[2, 3]).fit(X)
    assert_array_equal(model.selected_columns_, [1, 2, 3])
    assert model.scale_[0] == 1
    assert model.explain_dropped()[1].explained_by == pytest.approx(
        {"x2": 2, "x3": 1e-21}, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("cls", SCALING)
def test_no_dense_copy_is_made(cls, center):
    dense = gaussian((10_000, 300))
    for X in (dense, sparse.csr_array(dense * (dense > 2.6))):
        tracemalloc.start()
        cls(3, scale=True, center=center, random_state=0).fit(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 0.8 * dense.nbytes
