import numpy as np
import pytest
from helpers import DTYPES, KINDS, decaying, gaussian, span_error, svd_error, with_spectrum
from numpy.testing import assert_array_equal
from scipy import linalg, sparse, stats
from strength import behind_noise

from sklearn_cssp import RankWarning, WorkspaceError
from sklearn_cssp._qr.projection import project
from sklearn_cssp.linalg import METHODS, select_columns
from sklearn_cssp.matrices import DenseMatrix
from sklearn_cssp.sketching import SKETCHES


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_every_kind(method, kind, dtype):
    A = behind_noise(decaying(90, 30, dtype), 40)
    J = select_columns(KINDS[kind](A), 10, method=method, random_state=0)
    assert len(set(J)) == 10
    assert method == "uniform" or span_error(A, J) < 3.4 * svd_error(A, 10)
    assert_array_equal(J, select_columns(KINDS[kind](A), 10, method=method, random_state=0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate", [0.9, 0.3])
def test_qrcp_gives_lapacks_pivots(kind, rate):
    A = decaying(60, 80, rate=rate)
    J = select_columns(KINDS[kind](A), 20, method="qrcp")
    assert_array_equal(J, linalg.qr(A, pivoting=True)[2][:20])


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("rate", [1, 0.97, 0.5])
def test_pivoting_in_blocks_gives_lapacks_pivots(rate, dtype):
    A = decaying(220, 5000, dtype, rate=rate)
    J = select_columns(A, 35, method="qrcp")
    assert_array_equal(J, linalg.qr(A, pivoting=True, mode="r")[1][:35])


@pytest.mark.parametrize("n_power_iter", [0, 1])
@pytest.mark.parametrize("sketch", SKETCHES)
@pytest.mark.parametrize("method", ["sketch_qr", "sketch_lu", "rqrcp", "exchange", "arp"])
def test_every_sketch(method, sketch, n_power_iter):
    A = behind_noise(decaying(300, 50), 150)
    options = {"sketch": sketch, "sketch_size": 40, "n_power_iter": n_power_iter, "basis": "sketch"}
    J = select_columns(A, 12, method=method, random_state=0, **options)
    assert span_error(A, J) < 3.6 * svd_error(A, 12)


@pytest.mark.parametrize("method", METHODS)
def test_coherent_input_is_recovered(method):
    A = np.zeros((2000, 60))
    A[:25, :25] = gaussian((25, 25))
    J = select_columns(A, 25, method=method, sketch="uniform", random_state=0)
    assert_array_equal(np.sort(J), np.arange(25))


@pytest.mark.parametrize("method", ["rpqr", "column_norm"])
def test_the_distribution_of_two_draws(method):
    A, rng = gaussian((3, 4)) * [1, 2, 1, 1.5], np.random.default_rng(0)
    norms, expected, counts = (A**2).sum(axis=0), np.zeros((4, 4)), np.zeros((4, 4))
    for i in range(4):
        left = norms - (A[:, i] @ A) ** 2 / norms[i] if method == "rpqr" else norms.copy()
        left[i] = 0
        expected[i] = 1500 * norms[i] / norms.sum() * left / left.sum()
    for _ in range(1500):
        counts[tuple(select_columns(A, 2, method=method, random_state=rng))] += 1
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.parametrize("tol", [0.3, 1e-4, 1e-12])
@pytest.mark.parametrize("method", METHODS)
def test_tolerance(method, tol):
    A = decaying(80, 60, rate=0.5)
    J = select_columns(A, tol=tol, method=method, random_state=0)
    assert span_error(A, J) <= 1.001 * tol * linalg.norm(A) < 1.002 * span_error(A, J[:-1])
    assert svd_error(A, max(len(J) - 7, 0)) > tol * linalg.norm(A)


def test_the_default_finds_the_fewest_columns_that_it_can():
    A = decaying(80, 100, rate=0.9)
    count = len(select_columns(A, tol=0.1, random_state=0))
    assert span_error(A, select_columns(A, count - 1, random_state=0)) > 0.1 * linalg.norm(A)
    assert len(select_columns(A, 5, tol=0.1)) == 5
    assert len(select_columns(A, 70, tol=0.1, random_state=0)) == count


@pytest.mark.parametrize("shape", [(50, 200), (150, 150), (3000, 40)])
@pytest.mark.parametrize("kind", ["dense", "csr", "operator"])
def test_no_count_gives_the_numerical_rank(kind, shape):
    A = with_spectrum(*shape, np.logspace(0, -8, 23))
    assert len(select_columns(KINDS[kind](A), random_state=0)) == 23
    with pytest.warns(RankWarning, match="rank is 23"):
        assert len(set(select_columns(KINDS[kind](A), 30, random_state=0))) == 30


def test_a_large_numerical_rank():
    A = gaussian((400, 300)) @ gaussian((300, 500), seed=1)
    J = select_columns(A, random_state=0)
    assert len(J) == 300
    assert span_error(A, J) < 1e-12 * linalg.norm(A)


def test_a_workspace_that_cannot_fit_is_refused():
    A = sparse.eye_array(2_000_000, format="csr")
    with pytest.raises(WorkspaceError, match=r"GB.*sketch_qr"):
        select_columns(A)
    with pytest.raises(WorkspaceError, match=r"GB.*basis='sketch'"):
        select_columns(A, 5, method="arp", basis="svd")


def test_chosen_columns_are_not_read_again_for_their_residuals(monkeypatch):
    A, chosen = np.random.default_rng(0).standard_normal((50, 12)), np.array([7, 2, 4])
    monkeypatch.setattr(DenseMatrix, "exact_residual_norms", lambda *_: pytest.fail("Read again."))
    residuals = project(DenseMatrix(A), chosen).column_residuals
    left = A - A[:, chosen] @ np.linalg.lstsq(A[:, chosen], A, rcond=None)[0]
    assert residuals == pytest.approx((left**2).sum(axis=0))
    assert not residuals[chosen].any()
