import numpy as np
import pytest
from helpers import DTYPES, KINDS, decaying, gaussian, orthogonality, svd_error, with_spectrum
from numpy.testing import assert_allclose
from scipy import linalg

from sklearn_cssp.sketching import SKETCHES, range_finder
from sklearn_cssp.sketching.orthogonal import thin_qr


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", KINDS)
def test_rank(kind, dtype):
    A = decaying(150, 90, dtype)
    Q, B = range_finder(KINDS[kind](A), 20, random_state=0)
    assert Q.dtype == B.dtype == dtype
    assert orthogonality(Q) < 100 * np.finfo(dtype).eps
    assert linalg.norm(A - Q @ B) < svd_error(A, 16)


def test_power_iterations_help_on_a_slow_spectrum():
    A = with_spectrum(200, 150, np.arange(1, 151) ** -0.5)
    results = (range_finder(A, 15, n_power_iter=q, random_state=0) for q in (0, 1, 4))
    errors = [linalg.norm(A - Q @ B) for Q, B in results]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1.01 * svd_error(A, 15)


@pytest.mark.parametrize("tol", [1e-1, 1e-6, 1e-13])
@pytest.mark.parametrize("scale", [1, 1e-180])
def test_growth_to_a_tolerance(tol, scale):
    A = decaying(200, 150, rate=0.7)
    Q, B = range_finder(A * scale, tol=tol, random_state=0)
    assert linalg.norm(A - Q @ B / scale) <= 1.01 * tol * linalg.norm(A)
    assert svd_error(A, len(B) - 2) > tol * linalg.norm(A)


@pytest.mark.parametrize("sketch", SKETCHES)
def test_a_sketch_that_loses_rank_is_repaired(sketch):
    A = np.hstack([gaussian((100, 33)), np.zeros((100, 900))])
    for seed in range(5):
        Q, B = range_finder(A, 33, n_power_iter=0, sketch=sketch, random_state=seed)
        assert_allclose(Q @ B, A, atol=1e-7)


@pytest.mark.parametrize("shape", [(5, 9), (700, 20), (70_000, 6)])
@pytest.mark.parametrize("smallest", [1, 1e-5, 1e-12, 0])
@pytest.mark.parametrize("order", "CF")
def test_thin_qr_at_any_conditioning(shape, smallest, order):
    A = with_spectrum(*shape, smallest ** np.linspace(0, 1, min(shape)))
    Q, R = thin_qr(np.array(A, order=order))
    assert orthogonality(Q) < 5e-14
    assert linalg.norm(A - Q @ np.triu(R)) < 5e-14


@pytest.mark.parametrize("sketch", SKETCHES)
def test_every_sketch_grows(sketch):
    A = decaying(90, 200)
    Q, B = range_finder(A, tol=1e-3, sketch=sketch, random_state=0)
    assert linalg.norm(A - Q @ B) <= 1e-3 * linalg.norm(A)
