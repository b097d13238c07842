from itertools import pairwise

import numpy as np
import pytest
from helpers import KINDS, decaying, gaussian, span_error, with_spectrum
from numpy.testing import assert_array_equal
from scipy import linalg

from sklearn_cssp import RankWarning
from sklearn_cssp._selection.exchange import compression
from sklearn_cssp.linalg import METHODS, select_columns, selection_path


@pytest.mark.parametrize("shape", [(60, 80), (400, 300), (60, 2000)])
def test_each_set_is_about_as_good_as_a_search_of_its_own(shape):
    A = with_spectrum(*shape, np.arange(1, 61) ** -0.7) * np.exp(gaussian(shape[1]) / 4)
    path, pivots = selection_path(A, range(1, 31), random_state=0), linalg.qr(A, pivoting=True)[2]
    assert [len(set(J)) for J in path] == list(range(1, 31))
    errors = np.array([span_error(A, J) for J in path])
    assert (np.diff(errors) < 0).all()
    for k in (3, 12, 29, 30):
        assert errors[k - 1] < 1.025 * span_error(A, select_columns(A, k, random_state=0))
    assert errors[-1] < 0.99 * span_error(A, pivots[:30])
    assert any(not set(small) <= set(large) for small, large in pairwise(path))


def test_the_matrix_is_compressed_once(monkeypatch):
    calls, find = [], compression.range_finder
    monkeypatch.setattr(
        compression, "range_finder", lambda *a, **o: calls.append(1) or find(*a, **o)
    )
    selection_path(KINDS["csr"](decaying(300, 400, rate=0.97)), [20, 5, 10], random_state=0)
    assert len(calls) == 1


@pytest.mark.parametrize("method", METHODS)
def test_every_method_with_counts_in_any_order(method):
    A = decaying(40, 30, np.complex128)
    path = selection_path(A, [9, 2, 9, 5], method=method, random_state=0)
    assert [len(set(J)) for J in path] == [9, 2, 9, 5]
    if not METHODS[method].searches:
        assert_array_equal(path[0], np.sort(select_columns(A, 9, method=method, random_state=0)))


@pytest.mark.parametrize("method", ["exchange", "uniform"])
def test_counts_above_the_rank_and_above_the_columns(method):
    A = gaussian((30, 3)) @ gaussian((3, 12), seed=1)
    with pytest.warns(RankWarning, match="rank is 3"), pytest.warns(UserWarning, match="only 12"):
        path = selection_path(A, [2, 3, 5, 8, 20], method=method, random_state=0)
    assert [len(set(J)) for J in path] == [2, 3, 5, 8, 12]
    assert all(span_error(A, J) < 1e-12 for J in path[1:])


@pytest.mark.parametrize("counts", [[], 3, [0], [2.0], "12"])
def test_bad_counts(counts):
    with pytest.raises(ValueError, match="counts"):
        selection_path(np.eye(3), counts)
