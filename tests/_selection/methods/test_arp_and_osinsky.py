"""The theory of Cortinovis and Kressner's sections 2 and 3."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from helpers import KINDS, decaying, gaussian, oblique_error, orthonormal, right_vectors, span_error
from numpy.testing import assert_array_equal
from scipy import linalg, stats
from strength import algorithm_2_2, behind_noise

from sklearn_cssp import datasets
from sklearn_cssp.linalg import arp, osinsky, select_columns


def assert_mean(samples, expected):
    """Within four standard errors: a false alarm less than once in 10,000."""
    assert abs(np.mean(samples) - expected) < 4 * stats.sem(samples) < 0.35 * expected


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_arp_draws_subsets_by_squared_determinant(dtype):
    V, rng = orthonormal(6, 3, dtype), np.random.default_rng(0)
    counts = Counter(tuple(sorted(arp(V, random_state=rng))) for _ in range(4000))
    subsets = list(combinations(range(6), 3))
    expected = [4000 * abs(linalg.det(V[list(J)])) ** 2 for J in subsets]
    assert stats.chisquare([counts[J] for J in subsets], expected).pvalue > 1e-3


def test_arp_keeps_its_marginals_over_several_blocks():
    V = linalg.orth(gaussian((260, 130)) * np.linspace(0.1, 1, 260)[:, None])
    draws = [arp(V, random_state=seed) for seed in range(150)]
    assert all(len(set(draw)) == 130 for draw in draws)
    leverage, share = (V**2).sum(axis=1), np.bincount(np.ravel(draws), minlength=260) / 150
    assert 0.8 < np.std((share - leverage) / np.sqrt(leverage * (1 - leverage) / 150)) < 1.2


def test_theorem_2_2_and_corollary_3_1():
    # The errors have heavy tails, so the exact means come from all subsets, and the draws are
    # held against a mean that is capped.
    n, r, rng = 7, 2, np.random.default_rng(0)
    A, V = gaussian((5, n), seed=1), orthonormal(n, r, seed=2)
    subsets = [list(J) for J in combinations(range(n), r)]
    chances = np.array([linalg.det(V[J]) ** 2 for J in subsets])
    draws = [arp(V, random_state=rng) for _ in range(2000)]
    claims = [
        (lambda J: oblique_error(A, V, J) ** 2, (r + 1) * linalg.norm(A - A @ V @ V.T) ** 2),
        (
            lambda J: oblique_error(A[:1], V, J) ** 2,
            (r + 1) * linalg.norm(A[0] - V @ V.T @ A[0]) ** 2,
        ),
        (lambda J: linalg.norm(linalg.inv(V[J])) ** 2, r * (n - r + 1)),
    ]
    for quantity, mean in claims:
        values = np.array([quantity(J) for J in subsets])
        assert chances @ values == pytest.approx(mean)
        assert_mean(
            [min(quantity(J), 5 * mean) for J in draws], chances @ np.minimum(values, 5 * mean)
        )


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("kind", KINDS)
def test_osinsky_is_algorithm_2_2(kind, dtype):
    A = decaying(40, 60, dtype)
    for V in (right_vectors(A, 12), orthonormal(60, 12, dtype, seed=5)):
        assert_array_equal(osinsky(KINDS[kind](A), V), algorithm_2_2(A, V))


HARD = {
    "gaussian": gaussian((30, 50)),
    "hilbert": linalg.hilbert(80),
    "kahan": datasets.make_kahan(40),
    "graded": gaussian((30, 50)) * np.logspace(0, -14, 50),
    "repeated": np.repeat(decaying(30, 25), 3, axis=1),
    "nearly repeated": np.repeat(decaying(30, 25), 2, axis=1) + 1e-9 * gaussian((30, 50)),
    "zero columns": np.hstack([np.zeros((30, 9)), decaying(30, 25)]),
    "steep": decaying(30, 50, rate=0.15),
}


@pytest.mark.parametrize("rank", [1, 5, 15, 24])
@pytest.mark.parametrize("name", HARD)
def test_osinsky_meets_bound_2_17(name, rank):
    A = HARD[name]
    V = right_vectors(A, rank)
    J = osinsky(A, V)
    assert len(set(J)) == rank
    bound = np.sqrt(rank + 1) * linalg.norm(A - A @ V @ V.T)
    assert oblique_error(A, V, J) <= bound + 2e-14 * linalg.norm(A)


def test_example_2_5():
    A = datasets.make_greedy_trap(10_000)
    V = right_vectors(A, 1)
    assert np.abs(V).argmax() == 0
    assert span_error(A, [0]) ** 2 == pytest.approx(2.5e-5, rel=0.01)
    picks = [osinsky(A, V), select_columns(A, 1), *(arp(V, random_state=s) for s in range(20))]
    assert all(span_error(A, J) ** 2 <= 2e-8 for J in picks)


@pytest.mark.parametrize("method", ["arp", "osinsky", "leverage"])
def test_the_basis_is_a_parameter(method):
    A = behind_noise(decaying(300, 30, rate=0.7), 170)
    own = select_columns(A, method=method, basis=right_vectors(A, 8), random_state=0)
    assert_array_equal(own, select_columns(A, 8, method=method, basis="svd", random_state=0))
    sketched = select_columns(A, 8, method=method, basis="sketch", random_state=0)
    assert span_error(A, sketched) < 2 * span_error(A, own)
    with pytest.raises(ValueError, match="too few"):
        select_columns(A, 9, method=method, basis=right_vectors(A, 8))
    with pytest.raises(ValueError, match="linearly dependent"):
        select_columns(A, 2, method=method, basis=np.ones((200, 2)))


def test_the_phase_of_a_basis_does_not_matter():
    A = decaying(20, 30, rate=0.1)
    assert_array_equal(osinsky(A, 1j * right_vectors(A, 5)), osinsky(A, right_vectors(A, 5)))
