"""Each way of placing sensors has a property that a weaker one lacks."""

from collections import Counter
from functools import cache
from itertools import permutations, product
from math import comb, prod

import numpy as np
from helpers import decaying, gaussian, oblique_error, right_vectors
from numpy.testing import assert_array_equal
from strength import (
    N_DRAWS,
    Checks,
    algorithm_2_2,
    assert_fails,
    assert_law,
    bundles,
    count_draws,
    deim_points,
    lopsided,
    qr_pivots,
    uniform_law,
    volume_law,
)

from sklearn_cssp import DEIM
from sklearn_cssp._core.goal import Goal
from sklearn_cssp._decompositions.deim.points import exchange_points
from sklearn_cssp.linalg import SENSOR_METHODS, select_columns
from sklearn_cssp.matrices import as_matrix

CHECKS = Checks()


def sensors(X, count, method, seed=0):
    """DEIM's sensors, and two ways to stop short of what "rdeim" and "exchange" do."""
    if method == "leverage":
        return select_columns(X, count, method="leverage", random_state=seed)
    if method == "better start":
        V = right_vectors(X, count)
        starts = algorithm_2_2(X, V), qr_pivots(V.T, count)
        return min(starts, key=lambda points: oblique_error(X, V, points))
    return DEIM(count, method=method, random_state=seed).fit(X).pivots_


@CHECKS.of("exchange", weaker=["better start", "osinsky", "qdeim", "uniform"])
def improves_on_both_starts(method):
    ratios = []
    for seed in range(0, 32, 2):
        X = decaying(30, 80, seed=seed, rate=0.9)
        V = right_vectors(X, 10)
        start = oblique_error(X, V, sensors(X, 10, "better start"))
        ratios.append(oblique_error(X, V, sensors(X, 10, method)) / start)
    assert max(ratios) < 1 + 1e-9
    assert np.mean(ratios) < 0.993


@CHECKS.of("osinsky", weaker=["arp", "qdeim", "uniform"])
def is_algorithm_2_2(method):
    X = decaying(30, 50)
    assert_array_equal(sensors(X, 10, method), algorithm_2_2(X, right_vectors(X, 10)))


@CHECKS.of("qdeim", weaker=["deim", "rdeim", "uniform"])
def is_pivoted_qr_of_the_modes(method):
    X = decaying(30, 50)
    assert_array_equal(sensors(X, 10, method), qr_pivots(right_vectors(X, 10).T, 10))


@CHECKS.of("deim", weaker=["leverage", "uniform"])
def is_the_original_greedy_rule(method):
    X = decaying(30, 50)
    assert_array_equal(sensors(X, 10, method), deim_points(right_vectors(X, 10)))


@CHECKS.of("rdeim", weaker=["leverage", "uniform"])
def keeps_every_direction_among_twice_as_many_leverage_samples(method):
    """Four bundles of ten equal sensors hold all the leverage, so the sample is hypergeometric.

    Strong RRQR then keeps a sensor of each bundle that the sample met.
    """
    X, bundle_of = bundles(6, 4, np.ones(10))
    X = np.hstack([X, 1e-6 * gaussian((6, 40), seed=2)])
    law, counts = Counter(), Counter()
    for taken in product(range(9), repeat=4):
        if sum(taken) == 8:
            law[np.count_nonzero(taken)] += prod(comb(10, t) for t in taken) / comb(40, 8)
    for seed in range(N_DRAWS):
        points = sensors(X, 4, method, seed)
        assert points.max() < 40
        counts[len(set(bundle_of[points]))] += 1
    assert_law(counts, law)


@cache
def draws(method):
    X = lopsided()
    return count_draws(lambda seed: sensors(X, 2, method, seed))


@CHECKS.of("arp", weaker=["leverage", "uniform"])
def draws_by_squared_determinant(method):
    assert_law(draws(method), volume_law(right_vectors(lopsided(), 2)))


# Nothing is weaker than uniform sampling, so a biased method stands in.
@CHECKS.of("uniform", weaker=["leverage"])
def draws_uniformly(method):
    assert_law(draws(method), uniform_law(5))


def test_every_method_has_a_check():
    assert CHECKS.methods == set(SENSOR_METHODS)


@CHECKS.with_own_methods
def test_the_method_passes(check, method):
    check(method)


@CHECKS.with_weaker_methods
def test_a_weaker_method_fails(check, method):
    assert_fails(check, method)


def test_two_starts_with_the_same_points_keep_the_first_order():
    X = decaying(30, 12)
    V = right_vectors(X, 4)
    points = DEIM(4).fit(X).pivots_
    for order in permutations(range(4)):
        start = points[list(order)]
        assert_array_equal(exchange_points(as_matrix(X), V, [start, points], Goal()), start)
