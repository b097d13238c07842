from itertools import combinations

import numpy as np
import pytest
from helpers import DTYPES, KINDS, decaying, entry_matrix, gaussian, right_vectors, svd_error
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, stats

from sklearn_cssp import EntryMatrix, datasets
from sklearn_cssp.linalg import METHODS, cur, osinsky, sublinear_indices

CORES = ["optimal", "cross", "sampled"]


def error(A, result):
    return linalg.norm(A - result.toarray())


def projection_error(A, rows, columns):
    left, right = linalg.orth(A[:, columns]), linalg.orth(A[rows].T)
    return linalg.norm(A - left @ (left.conj().T @ A @ right.conj()) @ right.T)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_and_core(method, core, dtype):
    A = decaying(80, 60, dtype, rate=0.6)
    result = cur(A, 8, method=method, core=core, random_state=0)
    assert result.U.dtype == result.coefficients.dtype == dtype
    assert_array_equal(result.C, A[:, result.columns])
    assert_array_equal(result.R, A[result.rows])
    assert_allclose(
        result.C @ result.U @ result.R, result.toarray(), atol=3e4 * np.finfo(dtype).eps
    )
    # A zero approximation is at 60 times the SVD's error.
    is_sampler = method in ("arp", "rpqr", "uniform", "column_norm", "leverage", "farthest")
    least = projection_error(A, result.rows, result.columns)
    assert least < (15 if is_sampler else 3.5) * svd_error(A, 8)
    if core == "cross":  # sampled crosses have no useful bound, so the formula is the oracle
        formula = result.C @ linalg.solve(result.C[result.rows], result.R)
        assert error(A, result) == pytest.approx(linalg.norm(A - formula), rel=1e-2)
        assert is_sampler or error(A, result) < 6 * svd_error(A, 8)
    else:
        assert error(A, result) < (1.001 if core == "optimal" else 1.2) * least


@pytest.mark.parametrize("n_rows", [3, 6, 11])
@pytest.mark.parametrize("method", ["auto", "arp", "qrcp", "sublinear", "aca"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_cores_are_their_formulas(kind, method, n_rows):
    A = decaying(40, 30, np.complex128)
    for core in ("optimal", "cross"):
        result = cur(KINDS[kind](A), 6, n_rows=n_rows, method=method, core=core, random_state=0)
        C, R = A[:, result.columns], A[result.rows]
        assert (len(set(result.rows)), len(set(result.columns))) == (n_rows, 6)
        assert sparse.issparse(result.C) == sparse.issparse(result.R) == kind.startswith("cs")
        expected = (
            linalg.pinv(C) @ A @ linalg.pinv(R)
            if core == "optimal"
            else linalg.pinv(C[result.rows])
        )
        assert_allclose(result.U, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("kind", ["dense", "csr"])
def test_products_and_blocks(kind):
    A, x, y = decaying(30, 20), gaussian((20, 2)), gaussian(30)
    result = cur(KINDS[kind](A), 5, random_state=0)
    C, R = A[:, result.columns], A[result.rows]
    full = C @ linalg.pinv(C) @ A @ linalg.pinv(R) @ R
    assert_allclose(result.toarray(), full)
    assert_allclose(result @ x, full @ x)
    assert_allclose(y @ result, y @ full)
    assert_allclose(result.block([3, 1], np.array([0, 7, 2])), full[np.ix_([3, 1], [0, 7, 2])])


@pytest.mark.filterwarnings("ignore::sklearn_cssp.RankWarning")
@pytest.mark.parametrize("core", CORES)
def test_hilbert_matrix_to_rounding(core):
    A = linalg.hilbert(300)
    assert error(A, cur(A, 25, core=core, random_state=0)) < 1e-12


def test_the_default_beats_pivoted_qr_on_both_sides():
    A = decaying(150, 100, rate=0.93)
    rows, columns = (linalg.qr(side, pivoting=True)[2][:15] for side in (A.T, A))
    assert error(A, cur(A, 15, random_state=0)) < 0.98 * projection_error(A, rows, columns)


@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("method", ["auto", "arp", "sublinear", "aca"])
def test_tolerance(method, core):
    A = datasets.make_cauchy_like(200)
    result = cur(A, tol=1e-8, method=method, core=core, random_state=0)
    assert error(A, result) <= 1e-8 * linalg.norm(A)
    assert svd_error(A, len(result.columns) - 6) > 1e-8 * linalg.norm(A)


def test_theorem_4_1():
    A = gaussian((5, 5))
    V = right_vectors(A, 2)
    pairs, chances = [list(pair) for pair in combinations(range(5), 2)], {}
    for J in pairs:
        for rows in pairs:
            chances[(*rows, *J)] = (linalg.det(V[J]) * linalg.det(linalg.orth(A[:, J])[rows])) ** 2

    def squared_error(key):
        rows, J = list(key[:2]), list(key[2:])
        return linalg.norm(A - A[:, J] @ linalg.solve(A[np.ix_(rows, J)], A[rows])) ** 2

    assert sum(p * squared_error(key) for key, p in chances.items()) <= 9 * svd_error(A, 2) ** 2
    results = (cur(A, 2, method="arp", core="cross", basis=V, random_state=s) for s in range(1000))
    draws = [(*sorted(result.rows), *sorted(result.columns)) for result in results]
    common = [key for key, p in chances.items() if p > 0.01]
    counts, expected = [draws.count(key) for key in common], [1000 * chances[key] for key in common]
    test = stats.chisquare([*counts, 1000 - sum(counts)], [*expected, 1000 - sum(expected)])
    assert test.pvalue > 1e-3


def test_the_deterministic_cross():
    A = decaying(50, 40)
    result = cur(A, 7, method="osinsky", core="cross")
    assert_array_equal(result.rows, osinsky(A.T, linalg.orth(result.C)))
    assert error(A, result) <= 8 * svd_error(A, 7)


def test_full_aca_is_elimination_with_complete_pivoting():
    A = decaying(30, 40)
    result, left = cur(A, 6, method="aca", pivoting="full", core="cross"), A.copy()
    for row, column in zip(result.rows, result.columns, strict=True):
        assert (row, column) == np.unravel_index(np.abs(left).argmax(), A.shape)
        left -= np.outer(left[:, column], left[row]) / left[row, column]
    assert_allclose(A - result.toarray(), left, atol=1e-13)


def test_the_two_bumps():
    A = datasets.make_two_bumps(500, random_state=0)

    def median_error(**options):
        return np.median(
            [error(A, cur(A, 10, core="cross", random_state=s, **options)) for s in range(7)]
        )

    arp, full = median_error(method="arp"), median_error(method="aca", pivoting="full")
    assert max(arp, full) < 11 * svd_error(A, 10)
    assert median_error(method="aca", pivoting="partial") > 5 * max(arp, full)


@pytest.mark.parametrize("n_iter", [0, 1])
def test_examples_5_and_20_succeed_where_4_and_19_fail(n_iter):
    arrow, isolated = datasets.make_arrow(500), datasets.make_isolated_entry(500)
    for seed in range(5):
        options = {"sketch_size": 4, "n_uniform": 2, "n_iter": n_iter, "random_state": seed}
        assert projection_error(arrow, *sublinear_indices(arrow, 4, **options)) < 1e-11
        assert projection_error(isolated, *sublinear_indices(isolated, 4, **options)) > 0.99


def test_pivots_are_random_once_the_residual_is_zero():
    picks = {sublinear_indices(np.ones((50, 50)), 2, random_state=s).columns[1] for s in range(20)}
    assert len(picks) > 10


def mean_sublinear_error(A, rank, **options):
    crosses = (sublinear_indices(A, rank, bound=1.1, random_state=s, **options) for s in range(10))
    return np.mean([projection_error(A, *cross) for cross in crosses])


@pytest.mark.parametrize("n_iter", [0, 1, 3])
def test_example_21(n_iter):
    A = datasets.make_coherent_function(400, random_state=0)
    assert mean_sublinear_error(A, 6, sketch_size=6, n_uniform=3, n_iter=n_iter) < 5 * svd_error(
        A, 3
    )


def test_example_22_improves_with_iterations_and_kept_indices():
    A = datasets.make_cauchy_like(400)
    once, often = (
        mean_sublinear_error(A, 10, sketch_size=10, n_uniform=5, n_iter=h) for h in (0, 4)
    )
    kept = mean_sublinear_error(A, 10, sketch_size=10, n_uniform=5, n_iter=4, keep_indices=True)
    assert kept < often < once / 3


def test_theorem_13_recovers_exactly():
    X, Y = gaussian((3000, 6)), gaussian((2000, 6), seed=1)
    X[:, 4:], Y[:, 2:4] = np.eye(3000, 2), np.eye(2000, 2)  # each pair has one incoherent vector
    A, probes = entry_matrix(X @ Y.T), 0
    for seed in range(10):
        rows, columns = sublinear_indices(
            A, 18, sketch_size=12, n_uniform=12, n_iter=0, random_state=seed
        )
        probes += np.linalg.matrix_rank(X[rows]) == np.linalg.matrix_rank(Y[columns]) == 6
    assert probes >= 9


@pytest.mark.filterwarnings("ignore::sklearn_cssp.RankWarning")
@pytest.mark.parametrize("count", [{"rank": 20}, {"tol": 1e-10}, {}])
@pytest.mark.parametrize("core", ["cross", "sampled"])
@pytest.mark.parametrize("method", ["auto", "aca"])
def test_an_entry_matrix_is_not_read_whole(method, core, count):
    n, read = 30_000, []

    def entries(rows, columns):
        read.append(len(rows) * len(columns))
        return 1 / (rows[:, None] / n + 2 * columns / n + 0.1)

    result = cur(EntryMatrix(entries, (n, n)), method=method, core=core, random_state=0, **count)
    assert sum(read) < 0.03 * n * n
    sample = np.arange(0, n, 173)
    assert np.abs(result.block(sample, sample) - entries(sample, sample)).max() < 1e-8


def test_a_hopeless_pass_is_refused():
    with pytest.raises(ValueError, match=r"all 1.0e\+12 entries.*sublinear"):
        cur(EntryMatrix(np.add.outer, (10**6, 10**6)), 5)


@pytest.mark.parametrize("tol", [1e-4, 1e-7])
def test_a_tolerance_on_an_unread_matrix_with_a_sharp_corner(tol):
    A = linalg.hilbert(2000)
    assert error(
        A, cur(entry_matrix(A), tol=tol, core="cross", random_state=0)
    ) < 2 * tol * linalg.norm(A)
