from itertools import combinations

import numpy as np
import pytest
from helpers import decaying, gaussian, span_error, svd_error, with_spectrum
from scipy import linalg, sparse

from sklearn_cssp.linalg import select_columns


def greedy_by_definition(A, rank):
    chosen = []
    for _ in range(rank):
        others = [j for j in range(A.shape[1]) if j not in chosen]
        chosen.append(min(others, key=lambda j: span_error(A, [*chosen, j])))
    return chosen


def test_against_brute_force():
    ratios = []
    for seed in range(30):
        A = decaying(12, 10, seed=seed) * np.exp(gaussian(10, seed=seed) / 2)
        best = min(span_error(A, J) for J in combinations(range(10), 3))
        ratios.append(span_error(A, select_columns(A, 3, random_state=0)) / best)
    assert max(ratios) < 1.05
    assert np.mean(np.isclose(ratios, 1)) >= 0.8


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("shape", [(12, 40), (25, 25), (90, 20)])
def test_no_single_exchange_helps_and_no_start_is_better(shape, dtype):
    A = decaying(*shape, dtype, rate=0.85)
    J = list(select_columns(A, 6, random_state=0))
    error = span_error(A, J)
    for i in range(6):
        for j in set(range(shape[1])) - set(J):
            assert span_error(A, [*J[:i], j, *J[i + 1 :]]) > error * (1 - 1e-4)
    for start in (greedy_by_definition(A, 6), select_columns(A, 6, method="osinsky")):
        assert error <= span_error(A, start) * (1 + 1e-12)


@pytest.mark.parametrize("rank", [5, 12, 18])
def test_smooth_data_does_not_defeat_it(rank):
    A = linalg.hilbert(150)
    error = span_error(A, select_columns(A, rank, random_state=0))
    assert error < 1.6 * svd_error(A, rank)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_compression_is_nearly_as_good_as_the_matrix(container):
    A = with_spectrum(300, 400, np.arange(1, 301) ** -0.8) * np.exp(gaussian(400) / 3)
    exact = span_error(A, select_columns(A, 15, sketch_size=300, random_state=0))
    compressed = span_error(A, select_columns(container(A), 15, sketch_size=45, random_state=0))
    assert compressed < 1.01 * exact
    assert compressed < span_error(A, linalg.qr(A, pivoting=True)[2][:15])


@pytest.mark.parametrize("rate", [0.8, 0.05])
def test_tall_input_is_reduced_without_loss(rate):
    A = decaying(3000, 30, rate=rate)
    short = select_columns(linalg.qr(A, mode="r")[0][:30], 8, random_state=0)
    tall = select_columns(A, 8, random_state=0)
    assert span_error(A, tall) == pytest.approx(span_error(A, short), rel=1e-3)


def test_pivots_are_in_greedy_order():
    A = decaying(30, 40)
    J = select_columns(A, 8, random_state=0)
    for step in range(7):
        errors = [span_error(A, [*J[:step], j]) for j in J[step:]]
        assert np.argmin(errors) == 0
