"""Each way of choosing landmarks has a property that a weaker one lacks.

The trace error of landmarks in `K = BᵀB` is the squared error of the same columns of B, so the
oracles work on B.
"""

from functools import cache

import numpy as np
from helpers import decaying, right_vectors, span_error
from numpy.testing import assert_array_equal
from strength import (
    Checks,
    algorithm_2_2,
    assert_fails,
    assert_law,
    count_draws,
    greedy_columns,
    leverage_law,
    lopsided,
    qr_pivots,
    residual_law,
    small_problems,
    uniform_law,
    volume_law,
)

from sklearn_cssp.linalg import NYSTROM_METHODS, nystrom, select_columns

CHECKS = Checks()


def landmarks(B, rank, method, seed=0):
    """`nystrom` of BᵀB, and "rpcholesky" with a diagonal that is never updated."""
    if method == "diagonal":
        return select_columns(B, rank, method="column_norm", random_state=seed)
    return nystrom(B.T @ B, rank, method=method, random_state=seed).landmarks


@CHECKS.of("exchange", weaker=["osinsky", "arp", "rpcholesky", "greedy", "uniform"])
def leaves_no_swap_that_lowers_the_error(method):
    """These kernels are small and regular, so the pool holds every row."""
    for B in small_problems():
        J = list(landmarks(B, 5, method))
        swaps = [[*J[:i], j, *J[i + 1 :]] for i in range(5) for j in range(12) if j not in J]
        assert min(span_error(B, swapped) for swapped in swaps) > 0.998 * span_error(B, J)


@CHECKS.of("exchange", weaker=["arp", "rpcholesky", "greedy", "uniform"])
def beats_forward_selection_from_a_pool_of_the_rows(method):
    ratios = []
    for seed in (0, 2, 4):
        B = decaying(160, 160, seed=seed, rate=0.9)
        forward = span_error(B, greedy_columns(B, 20))
        ratios.append(span_error(B, landmarks(B, 20, method)) / forward)
    assert np.mean(ratios) < 0.94


@CHECKS.of("osinsky", weaker=["arp", "greedy", "uniform"])
def is_algorithm_2_2_on_a_root(method):
    B = decaying(30, 50)
    assert_array_equal(landmarks(B, 10, method), algorithm_2_2(B, right_vectors(B, 10)))


@CHECKS.of("greedy", weaker=["rpcholesky", "diagonal", "uniform"])
def is_pivoted_qr_of_a_root(method):
    B = decaying(30, 50)
    assert_array_equal(landmarks(B, 10, method), qr_pivots(B, 10))


@cache
def draws(method):
    B = lopsided()
    return count_draws(lambda seed: landmarks(B, 2, method, seed))


@CHECKS.of("arp", weaker=["rpcholesky", "leverage", "uniform"])
def draws_by_squared_determinant(method):
    assert_law(draws(method), volume_law(right_vectors(lopsided(), 2)))


@CHECKS.of("rpcholesky", weaker=["diagonal", "uniform"])
def draws_by_the_residual_diagonal(method):
    assert_law(draws(method), residual_law(lopsided()))


@CHECKS.of("leverage", weaker=["diagonal", "uniform"])
def draws_by_leverage(method):
    assert_law(draws(method), leverage_law(right_vectors(lopsided(), 2)))


# Nothing is weaker than uniform sampling, so a biased method stands in.
@CHECKS.of("uniform", weaker=["diagonal"])
def draws_uniformly(method):
    assert_law(draws(method), uniform_law(5))


def test_every_method_has_a_check():
    assert CHECKS.methods == set(NYSTROM_METHODS)


@CHECKS.with_own_methods
def test_the_method_passes(check, method):
    check(method)


@CHECKS.with_weaker_methods
def test_a_weaker_method_fails(check, method):
    assert_fails(check, method)
