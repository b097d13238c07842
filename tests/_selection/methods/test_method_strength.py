"""Each selection method has a property that a weaker one lacks.

With an optimal core, CUR chooses its rows by the same method on the transpose. So each check takes
the route too: `columns`, or `cur_rows`.
"""

from functools import cache
from inspect import signature

import numpy as np
import pytest
from helpers import (
    decaying,
    gaussian,
    orthonormal,
    right_vectors,
    span_error,
    svd_error,
    with_spectrum,
)
from numpy.testing import assert_array_equal
from scipy import linalg
from sklearn import config_context
from strength import (
    Checks,
    algorithm_2_2,
    assert_fails,
    assert_law,
    bundles,
    count_draws,
    deim_points,
    greedy_columns,
    least_error,
    leverage_law,
    lopsided,
    qr_pivots,
    residual_law,
    successive_law,
    uniform_law,
    volume_law,
    watched,
)

from sklearn_cssp import EntryMatrix
from sklearn_cssp.datasets import make_kahan
from sklearn_cssp.linalg import METHODS, cur, rqrcp, select_columns

CHECKS, COLUMN_CHECKS = Checks(), Checks()
SAMPLERS = ["arp", "rpqr", "leverage", "column_norm", "uniform"]


def columns(A, rank, method, seed=0, **options):
    """`select_columns`, and two ways to stop short of what "exchange" does."""
    if method == "greedy":
        return greedy_columns(A, rank)
    if method == "better start":
        starts = greedy_columns(A, rank), algorithm_2_2(A, right_vectors(A, rank))
        return min(starts, key=lambda J: span_error(A, J))
    return select_columns(A, rank, method=method, random_state=seed, **options)


def cur_rows(A, rank, method, seed=0):
    return cur(A.T, rank, method=method, random_state=seed).rows


@cache
def traps():
    """Small matrices, with their least errors, on which both starts are at least 3% above it."""
    matrices = (with_spectrum(8, 12, 1 / np.arange(1, 9), seed=2 * seed) for seed in range(120))
    solved = ((A, least_error(A, 6)) for A in matrices)
    return [
        (A, least)
        for A, least in solved
        if span_error(A, columns(A, 6, "better start")) > 1.03 * least
    ]


@COLUMN_CHECKS.of("exchange", weaker=["better start", "greedy", "osinsky", "qrcp", "uniform"])
def nearly_finds_the_best_subset(method):
    ratios = [span_error(A, columns(A, 6, method)) / least for A, least in traps()]
    assert np.mean(ratios) < 1.03


@COLUMN_CHECKS.of("exchange", weaker=["better start", "greedy", "osinsky", "qrcp", "uniform"])
def improves_on_both_starts_through_a_compression(method):
    ratios = []
    for seed in range(0, 20, 2):
        A = with_spectrum(50, 160, 1 / np.arange(1, 51), seed=seed)
        J = columns(A, 25, method, seed, sketch_size=48)
        ratios.append(span_error(A, J) / span_error(A, columns(A, 25, "better start")))
    assert np.mean(ratios) < 0.99  # about 0.974, with a standard deviation of 0.003


@CHECKS.of("osinsky", weaker=["arp", "qrcp", "uniform"])
def is_algorithm_2_2(choose, method):
    A = decaying(30, 50)
    assert_array_equal(choose(A, 10, method), algorithm_2_2(A, right_vectors(A, 10)))


@CHECKS.of("strong_rrqr", weaker=["qrcp", "uniform"])
def leaves_no_swap_that_doubles_the_volume(choose, method):
    def volume(J):
        return np.prod(linalg.svdvals(A[:, J]))

    A = make_kahan(20, cosine=0.5)
    for k in (10, 19):
        J = list(choose(A, k, method))
        swaps = [[*J[:i], j, *J[i + 1 :]] for i in range(k) for j in range(20) if j not in J]
        assert max(map(volume, swaps)) <= 2.001 * volume(J)
        Q = linalg.orth(A[:, J])
        bound = np.sqrt(1 + 4 * k * (20 - k)) * linalg.svdvals(A)[k]
        assert linalg.norm(A - Q @ (Q.T @ A), 2) <= bound


@CHECKS.of("qrcp", weaker=["cqrrpt", "rqrcp", "sketch_qr", "rpqr", "uniform"])
def gives_lapacks_pivots(choose, method):
    A = gaussian((120, 40))
    assert_array_equal(choose(A, 12, method), qr_pivots(A, 12))


@CHECKS.of("sketch_qr", "sketch_lu", "cqrrpt", "rqrcp", weaker=SAMPLERS)
def takes_the_longest_column_of_each_bundle(choose, method):
    """A sketch keeps parallel columns in proportion, so this holds however it distorts."""
    A = bundles(120, 8, [1, 0.9, 0.8, 0.7, 0.6])[0]
    assert set(choose(A, 8, method)) == set(np.flatnonzero(linalg.norm(A, axis=0) > 0.95))


def among_shorter_columns(m, n, length):
    """Orthogonal columns, of which the last four have norm 1 and the others that length."""
    return orthonormal(m, n) * np.where(np.arange(n) < n - 4, length, 1)


@CHECKS.of("sketch_qr", "rqrcp", weaker=["sketch_lu", "rpqr", "uniform"])
def sees_lengths_through_a_short_sketch(choose, method):
    # Even with only 17 rows to spare, a sketch puts a fifth of the length first once in 10⁷ pairs.
    A = among_shorter_columns(200, 150, 0.2)
    for seed in range(5):
        assert set(choose(A, 4, method, seed)) == set(range(146, 150))


@CHECKS.of("cqrrpt", weaker=["sketch_qr", "rqrcp", "sketch_lu", "uniform"])
def sees_lengths_through_a_tall_sketch(choose, method):
    # With 250 rows, the gap is 6 standard deviations of the ratio of two lengths.
    A = among_shorter_columns(300, 200, 0.68)
    for seed in range(5):
        assert set(choose(A, 4, method, seed)) == set(range(196, 200))


def assert_pivots_of_a_sketch(choose, method, A, rank, sizes, pivots_from):
    """The oracle gets the sketch that was really drawn, so the random stream does not matter."""
    operator, sketches = watched(A)
    with config_context(working_memory=0.01):  # too little to store the operator
        J = list(choose(operator, rank, method))
    assert J in [list(pivots_from(S)) for S in sketches if len(S) in sizes]


@CHECKS.of("sketch_qr", weaker=["sketch_lu", "uniform"])
def is_pivoted_qr_of_a_sketch(choose, method):
    A = gaussian((150, 100))
    assert_pivots_of_a_sketch(choose, method, A, 20, range(30, 61), lambda S: qr_pivots(S @ A, 20))


@CHECKS.of("sketch_lu", weaker=["column_norm", "uniform"])
def is_pivoted_lu_of_a_sketch(choose, method):
    A = gaussian((60, 40))
    assert_pivots_of_a_sketch(choose, method, A, 10, [10], lambda S: deim_points((S @ A).T))


@CHECKS.of("cqrrpt", weaker=["sketch_qr", "uniform"])
def is_pivoted_qr_of_a_sketch_a_quarter_taller_than_wide(choose, method):
    A = gaussian((120, 60))
    assert_pivots_of_a_sketch(choose, method, A, 10, [75], lambda S: qr_pivots(S @ A, 10))


@CHECKS.of("rqrcp", weaker=["sketch_qr", "sketch_lu", "uniform"])
def pivots_in_blocks_on_a_sketch_of_the_residual(choose, method):
    block = signature(rqrcp).parameters["block_size"].default
    rank = block + 40
    A = gaussian((2 * rank, rank + 30))

    def two_blocks(S):
        first = qr_pivots(S @ A, block)
        Q = linalg.orth(A[:, first])
        return [*first, *qr_pivots(S @ (A - Q @ (Q.T @ A)), rank - block)]

    assert_pivots_of_a_sketch(choose, method, A, rank, range(block + 1, rank), two_blocks)


@CHECKS.of("aca", weaker=["sketch_lu", "qrcp", "uniform"])
def eliminates_by_the_largest_entry(choose, method):
    A = decaying(30, 40)
    for chosen in choose(A, 8, method):
        i, j = np.unravel_index(np.abs(A).argmax(), A.shape)
        assert chosen == j
        A = A - np.outer(A[:, j], A[i]) / A[i, j]


@COLUMN_CHECKS.of("sublinear", weaker=["aca", "uniform"])
def finds_every_spread_out_part_from_few_entries(method):
    """Partial pivoting never leaves the block that it starts in, and sampling misses the spikes."""
    n, read = 600, []
    left, right = (
        linalg.block_diag(*gaussian((2, n // 2, 12), seed=seed) * np.append([1, 1], [1e-3] * 10))
        for seed in (0, 1)
    )
    left, right = np.hstack([left, gaussian((n, 2), seed=2)]), np.hstack([right, np.zeros((n, 2))])
    left[n // 2 :, -2] = left[: n // 2, -1] = 0
    right[[7, n - 7], [-2, -1]] = 30
    A = left @ right.T
    core = linalg.qr(left, mode="economic")[1] @ right.T  # A's columns, in 26 coordinates

    def entries(rows, columns):
        read.append(len(rows) * len(columns))
        return A[np.ix_(rows, columns)]

    # A first sample of 40 rows has fewer than 3 in one block less than once in 10⁸ draws.
    J = columns(EntryMatrix(entries, A.shape), 6, method, sketch_size=40)
    assert span_error(core, J) < 100 * svd_error(core, 6)
    assert sum(read) < 0.2 * n * n


@cache
def draws(choose, method):
    A = lopsided()
    return count_draws(lambda seed: choose(A, 2, method, seed))


@CHECKS.of("arp", weaker=["rpqr", "leverage", "uniform"])
def draws_by_squared_determinant(choose, method):
    assert_law(draws(choose, method), volume_law(right_vectors(lopsided(), 2)))


@CHECKS.of("rpqr", weaker=["column_norm", "leverage", "uniform"])
def draws_by_squared_residual(choose, method):
    assert_law(draws(choose, method), residual_law(lopsided()))


@CHECKS.of("leverage", weaker=["column_norm", "uniform"])
def draws_by_leverage(choose, method):
    assert_law(draws(choose, method), leverage_law(right_vectors(lopsided(), 2)))


@CHECKS.of("column_norm", weaker=["uniform"])
def draws_by_squared_norm(choose, method):
    assert_law(draws(choose, method), successive_law((lopsided() ** 2).sum(axis=0)))


@CHECKS.of("farthest", weaker=["qrcp", "column_norm", "uniform"])
def takes_the_farthest_from_those_chosen(choose, method):
    A = gaussian((30, 40), seed=3) + 2
    chosen = [int(linalg.norm(A - A.mean(axis=1, keepdims=True), axis=0).argmax())]
    while len(chosen) < 8:
        chosen.append(
            int(linalg.norm(A[:, :, None] - A[:, None, chosen], axis=0).min(axis=1).argmax())
        )
    assert sorted(choose(A, 8, method)) == sorted(chosen)


# Nothing is weaker than uniform sampling, so a biased method stands in.
@CHECKS.of("uniform", weaker=["column_norm"])
def draws_uniformly(choose, method):
    assert_law(draws(choose, method), uniform_law(5))


def test_every_method_has_a_check():
    assert CHECKS.methods | COLUMN_CHECKS.methods == set(METHODS)


@pytest.mark.parametrize("choose", [columns, cur_rows])
@CHECKS.with_own_methods
def test_the_method_passes(check, method, choose):
    check(choose, method)


@CHECKS.with_weaker_methods
def test_a_weaker_method_fails(check, method):
    assert_fails(check, columns, method)


@COLUMN_CHECKS.with_own_methods
def test_the_method_passes_on_columns(check, method):
    """CUR's rows for these methods depend on its columns, and have checks of their own."""
    check(method)


@COLUMN_CHECKS.with_weaker_methods
def test_a_weaker_method_fails_on_columns(check, method):
    assert_fails(check, method)
