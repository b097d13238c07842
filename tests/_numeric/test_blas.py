"""Products against NumPy's own."""

import numpy as np
import pytest
from helpers import DTYPES, gaussian
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_cssp._numeric import blas


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("height", [3, 20, 200])
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_gram_matrix_is_the_upper_triangle_at_any_height(dtype, height, order):
    a = np.asarray(gaussian((height, 7), dtype), order=order)
    exact = np.triu(a.conj().T.astype(np.complex128) @ a)
    allowance = 10 * np.sqrt(height) * np.finfo(dtype).eps * abs(exact).max()
    assert_allclose(blas.gram_upper(a), exact, atol=allowance)


@pytest.mark.parametrize("order", ["C", "F"])
def test_rows_are_taken_from_either_order(order):
    a = np.asarray(gaussian((5, 4)), order=order)
    assert_array_equal(blas.rows_at(a, np.array([3, 0, 3])), a[[3, 0, 3]])
