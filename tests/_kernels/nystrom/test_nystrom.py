from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from helpers import DTYPES, KINDS, decaying, gaussian, right_vectors
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from strength import behind_noise

from sklearn_cssp import KernelMatrix, datasets
from sklearn_cssp.linalg import NYSTROM_METHODS, nystrom, osinsky


def definite(n, dtype=np.float64, rate=0.85):
    B = decaying(n, n, dtype, rate=rate)
    return B.conj().T @ B, B


def trace_error(K, landmarks):
    J = list(landmarks)
    return np.trace(K - K[:, J] @ linalg.pinvh(K[np.ix_(J, J)]) @ K[J]).real


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", ["dense", "csr", "operator", "entry"])
@pytest.mark.parametrize("method", NYSTROM_METHODS)
def test_the_factor_is_the_nystrom_approximation(method, kind, dtype):
    K = definite(90, dtype)[0]
    J, F = nystrom(KINDS[kind](K), 10, method=method, random_state=0)
    assert F.dtype == dtype and len(set(J)) == 10
    expected = K[:, J] @ linalg.solve(K[np.ix_(J, J)], K[J])
    assert_allclose(F @ F.conj().T, expected, atol=500 * np.finfo(dtype).eps)
    assert (
        trace_error(K, J) < (2.6 if method == "exchange" else 11) * linalg.eigvalsh(K)[:-10].sum()
    )


def test_corollary_5_1():
    K = definite(6)[0]
    V = linalg.orth(K @ gaussian((6, 2)))
    outside = np.eye(6) - V @ V.T
    pairs = list(combinations(range(6), 2))
    chances = np.array([linalg.det(V[list(J)]) ** 2 for J in pairs])
    assert chances @ [trace_error(K, J) for J in pairs] <= 3 * np.trace(outside @ K @ outside)
    draws = (nystrom(K, method="arp", basis=V, random_state=seed).landmarks for seed in range(1200))
    counts = Counter(tuple(sorted(J)) for J in draws)
    assert stats.chisquare([counts[J] for J in pairs], 1200 * chances).pvalue > 1e-3


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("rank", [1, 6, 20])
def test_algorithm_5_1_is_algorithm_2_2_on_a_root_and_meets_corollary_5_2(rank, dtype):
    K, B = definite(50, dtype)
    for V in (right_vectors(B, rank), linalg.orth(K @ gaussian((50, rank)))):
        J = nystrom(K, method="osinsky", basis=V).landmarks
        assert_array_equal(J, osinsky(B, V))
        assert trace_error(K, J) <= (rank + 1) * linalg.norm(B - B @ V @ V.conj().T) ** 2


def test_rpcholesky_has_the_distribution_of_single_draws():
    K, expected, counts = definite(4)[0], np.zeros((4, 4)), np.zeros((4, 4))
    for i in range(4):
        left = np.where(np.arange(4) == i, 0, K.diagonal() - K[i] ** 2 / K[i, i])
        expected[i] = 1500 * K[i, i] / K.trace() * left / left.sum()
    for seed in range(1500):
        counts[tuple(nystrom(K, 2, method="rpcholesky", random_state=seed).landmarks)] += 1
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


def test_greedy_is_lapacks_pivoted_cholesky():
    K = definite(300)[0]
    assert_array_equal(
        nystrom(K, 15, method="greedy").landmarks, linalg.lapack.dpstrf(K)[1][:15] - 1
    )


@pytest.mark.parametrize("basis", ["exact", "sketch", "cholesky"])
@pytest.mark.parametrize("method", ["arp", "osinsky", "leverage"])
def test_every_basis(method, basis):
    K = KernelMatrix(gaussian((400, 3)), gamma=0.3)
    J = nystrom(K, 25, method=method, basis=basis, random_state=0).landmarks
    best = linalg.eigvalsh(K.toarray())[:-25].sum()
    assert trace_error(K.toarray(), J) < (2.3 if method == "osinsky" else 5) * best
    # Uniform landmarks meet that bound of 5 too, but they do not avoid rows of noise.
    B = behind_noise(decaying(200, 30), 170)
    assert nystrom(B.T @ B, 8, method=method, basis=basis, random_state=0).landmarks.min() >= 170


def median_errors(K, rank):
    def left(method, seed):
        return K.shape[0] - (nystrom(K, rank, method=method, random_state=seed).factor ** 2).sum()

    return {method: np.median([left(method, s) for s in range(5)]) for method in NYSTROM_METHODS}


def test_the_smile():
    errors = median_errors(KernelMatrix(datasets.make_smile(500, random_state=0), gamma=1 / 8), 55)
    adaptive = [errors[method] for method in ("arp", "rpcholesky", "greedy")]
    assert max(adaptive) < min(errors["uniform"], errors["leverage"])
    assert max(errors["exchange"], errors["osinsky"]) < min(adaptive)


def test_the_spiral():
    errors = median_errors(KernelMatrix(datasets.make_spiral(500), gamma=1 / 50), 40)
    assert errors["osinsky"] <= errors["arp"] < min(errors["rpcholesky"], errors["uniform"])
    assert errors["exchange"] < errors["rpcholesky"] < errors["greedy"]


@pytest.mark.parametrize("tol", [0.1, 1e-9])
@pytest.mark.parametrize("method", NYSTROM_METHODS)
def test_tolerance(method, tol):
    K = definite(100, rate=0.7)[0]
    F = nystrom(K, tol=tol, method=method, random_state=0).factor
    assert K.trace() - (F**2).sum() <= tol * K.trace() < K.trace() - (F[:, :-1] ** 2).sum()


@pytest.mark.parametrize("scale", [1e-180, 1e180])
@pytest.mark.parametrize("method", NYSTROM_METHODS)
def test_scaling_the_kernel_changes_nothing(method, scale):
    K = definite(90)[0]
    J, F = nystrom(K, 10, method=method, random_state=0)
    scaled = nystrom(K * scale, 10, method=method, random_state=0)
    assert_array_equal(scaled.landmarks, J)
    assert_allclose(scaled.factor / scale**0.5, F, atol=1e-12)


@pytest.mark.parametrize("method", NYSTROM_METHODS)
def test_no_count_gives_the_numerical_rank(method):
    B = gaussian((100, 52))
    F = nystrom(B @ B.T, method=method, random_state=0).factor
    assert F.shape == (100, 52)
    assert_allclose(F @ F.T, B @ B.T, atol=1e-7)


def test_unsuitable_matrices():
    with pytest.raises(ValueError, match="square"):
        nystrom(np.ones((3, 4)), 2)
    with pytest.raises(ValueError, match="not symmetric"):
        nystrom(gaussian((9, 9)), 2)
    hidden = np.eye(400)
    hidden[np.arange(400), np.arange(400) ^ 1] = 3
    with pytest.warns(UserWarning, match="not positive semidefinite"):
        assert np.isfinite(nystrom(hidden, 20, random_state=0).factor).all()


def test_a_named_method_runs_with_no_count_too():
    K = KernelMatrix(gaussian((200, 1)))
    J = nystrom(K, method="osinsky", random_state=0).landmarks
    assert_array_equal(J, nystrom(K, method="osinsky", random_state=1).landmarks)
    # Diagonal pivoting, which finds the count, is deterministic too.
    assert set(J) != set(nystrom(K, method="greedy").landmarks)


@pytest.mark.filterwarnings("ignore::sklearn_cssp.RankWarning")
@pytest.mark.parametrize("method", ["auto", "rpcholesky", "greedy"])
def test_more_landmarks_do_not_amplify_noise(method):
    K = KernelMatrix(gaussian((600, 2)), gamma=0.3).toarray().astype(np.float32).astype(float)
    F = nystrom(K, 130, method=method, random_state=0).factor
    assert linalg.norm(K - F @ F.T) < 3e-6 * linalg.norm(K)
