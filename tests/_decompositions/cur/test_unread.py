"""CUR on a matrix that is not read whole: its estimates, and its way to a tolerance."""

import numpy as np
import pytest
from helpers import decaying, entry_matrix, gaussian
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from sklearn_cssp import CURDecomposition
from sklearn_cssp._decompositions.cur import unread
from sklearn_cssp._decompositions.cur.estimate import draw_sample
from sklearn_cssp.linalg import cur
from sklearn_cssp.matrices import as_matrix

each_method = pytest.mark.parametrize("method", ["sublinear", "aca"])


def laplace(m, n, seed=0):
    rng = np.random.default_rng(seed)
    return 1 / cdist(rng.random((m, 3)), rng.random((n, 3)) + np.array([1.05, 0, 0]))


def two_corners(n, width):
    """A narrow Gaussian between the halves of a circle, which touch at both ends."""
    z = np.exp(1j * np.pi * np.arange(2 * n) / n)
    return np.exp(-((np.abs(z[:n, None] - z[n:]) / width) ** 2))


def error(A, approximation):
    return linalg.norm(A - approximation) / linalg.norm(A)


def fit(A, count=None, **options):
    options = {"core": "cross", "random_state": 0} | options
    model = CURDecomposition(count, **options).fit(entry_matrix(A))
    return model, error(A, model.C_ @ model.components_)


@pytest.mark.parametrize("container", [entry_matrix, aslinearoperator])
@pytest.mark.parametrize("shape", [(150, 120), (12, 900), (900, 12)])
def test_a_sample_is_unbiased_and_avoids_the_cross(shape, container):
    A = gaussian(shape) * np.linspace(0.2, 2, shape[0])[:, None]
    cross, leverages = (np.arange(3), np.arange(1)), [np.linspace(1, 0, n) ** 8 for n in shape]
    rng = np.random.default_rng(0)
    samples = [draw_sample(as_matrix(container(A)), cross, leverages, rng) for _ in range(60)]
    assert not samples[0].is_whole
    assert all(min(b.rows, default=3) >= 3 and 0 not in b.columns for b in samples[0].blocks)
    mean = np.mean([sample.squared_norm for sample in samples])
    assert mean == pytest.approx(linalg.norm(A[3:, 1:]) ** 2, rel=0.05)


@each_method
@pytest.mark.parametrize("core", ["cross", "sampled"])
@pytest.mark.parametrize(
    ("shape", "count", "n_rows"), [((30, 200), 25, None), ((400, 20), 17, None), ((30, 90), 12, 9)]
)
def test_the_error_of_a_thin_block_is_exact(shape, count, n_rows, core, method):
    A = laplace(*shape)
    model, true = fit(A, count, n_rows=n_rows, method=method, core=core)
    assert model.reconstruction_error_ == pytest.approx(true, rel=1e-4)
    assert model.score(entry_matrix(A)) == pytest.approx(-true, rel=1e-4)


@each_method
@pytest.mark.parametrize("core", ["cross", "sampled"])
@pytest.mark.parametrize(
    "A",
    [laplace(30, 200), laplace(700, 40), two_corners(400, 0.04), 1j * two_corners(300, 0.1)],
    ids=["wide", "tall", "corners", "complex"],
)
def test_the_cross_goes_on_to_the_tolerance(A, core, method):
    values = linalg.svdvals(A)
    least = np.count_nonzero(np.sqrt(np.cumsum(values[::-1] ** 2)) > 1e-8 * linalg.norm(A))
    for seed in range(3):
        result = cur(entry_matrix(A), tol=1e-8, method=method, core=core, random_state=seed)
        assert error(A, result.toarray()) <= 1.5e-8
        assert len(result.columns) <= 1.25 * least + 2


@each_method
@pytest.mark.parametrize(("unit", "dtype"), [(1e-180, float), (1e180, float), (1e20, np.float32)])
def test_a_first_cross_in_the_far_tail_overflows_nothing(unit, dtype, method):
    A = two_corners(300, 0.04)
    block = entry_matrix((unit * A).astype(dtype))
    result = cur(block, tol=1e-4, method=method, core="cross", random_state=0)
    assert error(A, result.toarray() / unit) <= 1.5e-4


@each_method
def test_going_on_keeps_to_the_other_arguments(method):
    A = two_corners(300, 0.05)
    model, true = fit(A, tol=1e-6, method=method, include=[9], exclude=[1, 298], n_rows=40)
    assert true <= 1.5e-6
    assert len(set(model.selected_rows_)) == 40
    assert {1, 9, 298} & set(model.selected_columns_) == {9}
    assert fit(A, 6, tol=1e-12, method=method)[0].n_components_ == 6


@each_method
def test_a_tolerance_out_of_reach_gives_the_error_reached(method):
    with pytest.warns(ConvergenceWarning, match="not reached") as caught:
        model, true = fit(decaying(60, 50), tol=1e-6, method=method, n_rows=8)
    assert model.reconstruction_error_ == pytest.approx(true, rel=0.3)
    assert f"{model.reconstruction_error_:.3g}" in str(caught[0].message)


def test_a_large_cross_that_gains_little_is_given_up(monkeypatch):
    A = np.ones((2000, 2000), np.float32)
    A[5::8, 5::8] += 100 * np.eye(250)
    monkeypatch.setattr(unread, "MOST_SAMPLED", 10**4)
    with pytest.warns(ConvergenceWarning, match="not reached"):
        result = cur(entry_matrix(A), tol=1e-3, method="aca", core="cross", random_state=0)
    assert len(result.columns) < 200


def test_a_sample_of_zeros_proves_nothing():
    with pytest.warns(ConvergenceWarning, match="Every entry that was read is zero"):
        cur(entry_matrix(np.zeros((500, 500))), tol=1e-6, core="cross", random_state=0)
