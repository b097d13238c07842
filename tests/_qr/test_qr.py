from functools import partial

import numpy as np
import pytest
from helpers import DTYPES, KINDS, decaying, gaussian, orthogonality, svd_error, with_spectrum
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from sklearn_cssp import RankWarning
from sklearn_cssp.datasets import make_kahan
from sklearn_cssp.linalg import cholesky_qr, cqrrpt, rqrcp, strong_rrqr
from sklearn_cssp.sketching import SKETCHES

FACTORIZATIONS = {
    "cqrrpt": partial(cqrrpt, random_state=0),
    "rqrcp": partial(rqrcp, block_size=8, oversampling=4, random_state=0),
    "strong_rrqr": strong_rrqr,
}
every_factorization = pytest.mark.parametrize("qr", FACTORIZATIONS.values(), ids=FACTORIZATIONS)


def rounding(A):
    """What a stable factorization of A may be off by, relative to A's norm, with ample room."""
    return 20 * np.sqrt(sum(A.shape)) * np.finfo(A.dtype).eps


def assert_factors(A, result, rank=None):
    Q, R, pivots = result
    eps = np.finfo(A.dtype).eps
    assert Q.dtype == R.dtype == A.dtype
    assert_array_equal(np.sort(pivots), np.arange(A.shape[1]))
    assert_array_equal(R, np.triu(R))
    assert orthogonality(Q) < 4500 * eps  # 1e-12
    assert linalg.norm(A[:, pivots] - Q @ R) <= 450 * eps * linalg.norm(A)  # 1e-13
    assert rank is None or Q.shape[1] == rank


@every_factorization
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (9, 1), (20, 50), (30, 30), (400, 30)])
def test_full_rank(qr, shape, dtype):
    A = gaussian(shape, dtype)
    assert_factors(A, qr(A), min(shape))
    assert_array_equal(A, gaussian(shape, dtype))
    skipped = qr(A, compute_q=False)
    assert skipped.Q is None
    assert_allclose(skipped.R, qr(A).R, atol=rounding(A) * linalg.norm(A))


@every_factorization
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-180, 1, 1e180])
def test_rank_deficient(qr, kind, scale):
    A = gaussian((300, 17)) @ gaussian((17, 40), seed=1)
    Q, R, pivots = qr(KINDS[kind](A * scale))
    assert_factors(A, (Q, R / scale, pivots), 17)


@every_factorization
@pytest.mark.parametrize(
    ("A", "rank"),
    [(np.zeros((50, 4)), 0), (np.ones((900, 20)), 1), (np.tile(gaussian((200, 5)), 6), 5)],
)
def test_degenerate(qr, A, rank):
    assert_factors(A, qr(A), rank)


@every_factorization
@pytest.mark.parametrize("digits", [4, 8, 10, 13, 15, 20])
def test_ill_conditioned(qr, digits):
    A = with_spectrum(1500, 60, np.logspace(0, -digits, 60))
    assert_factors(A, qr(A), 60 if digits < 14 else None)


@pytest.mark.parametrize("digits", [15, 20])
def test_the_rank_is_the_same_for_every_seed(digits):
    level, values = 32 * np.finfo(float).eps, np.logspace(0, -digits, 60)
    # No singular value is so close to the cut that rounding could decide its side.
    values = np.where(
        values > level, np.maximum(values, 1.5 * level), np.minimum(values, level / 1.5)
    )
    A = with_spectrum(1500, 60, values)
    ranks = {len(qr(A, random_state=seed).R) for seed in range(10) for qr in (cqrrpt, rqrcp)}
    assert ranks == {np.count_nonzero(values > level)}


@pytest.mark.parametrize("sketch", SKETCHES)
@pytest.mark.parametrize("background", [0, 1e-15, 1e-9])
@pytest.mark.parametrize("qr", [partial(cqrrpt, sketch_factor=1), cqrrpt, rqrcp])
def test_coherent_input(qr, sketch, background):
    A = background * gaussian((1024, 12))
    A[:12] = gaussian((12, 12), seed=1)
    for seed in range(8):
        result = qr(A, sketch=sketch, random_state=seed)
        assert_factors(A, result, 12)


@pytest.mark.parametrize("qr", [partial(rqrcp, block_size=8, random_state=0), strong_rrqr])
@pytest.mark.parametrize("kind", ["dense", "csr"])
def test_stopping_early(qr, kind):
    A = decaying(120, 100)
    for rank in (10, 45):
        Q, R, pivots = qr(KINDS[kind](A), rank)
        assert R.shape == (rank, 100)
        assert linalg.norm(A[:, pivots] - Q @ R) < 3 * svd_error(A, rank)
    Q, R, pivots = qr(KINDS[kind](A), tol=1e-3)
    errors = [linalg.norm(A[:, pivots] - Q[:, :k] @ R[:k]) for k in (len(R), len(R) - 1)]
    assert errors[0] <= 1e-3 * linalg.norm(A) < errors[1]
    with pytest.warns(RankWarning):
        assert len(qr(KINDS[kind](np.ones((9, 6))), 3).R) == 1


def test_rqrcp_sketches_the_matrix_once(monkeypatch):
    from sklearn_cssp.sketching import Sketch

    calls, original = [], Sketch.__matmul__
    monkeypatch.setattr(Sketch, "__matmul__", lambda S, A: calls.append(1) or original(S, A))
    A = decaying(200, 200, rate=0.95)
    sizes = np.abs(rqrcp(A, block_size=16, random_state=0).R.diagonal())
    assert len(calls) == 1
    assert_allclose(sizes, np.abs(linalg.qr(A, pivoting=True)[1].diagonal()), rtol=0.6)


@pytest.mark.parametrize("bound", [1.01, 1.1, 2])
@pytest.mark.parametrize(
    ("A", "k"),
    [
        (make_kahan(96), 95),
        (make_kahan(60), 30),
        (make_kahan(200), 199),
        (decaying(40, 120, np.complex128), 15),
        (gaussian((12, 300)), 12),
        (decaying(8, 20_000) * np.exp(gaussian(20_000)), 5),
    ],
)
def test_definition_1(A, k, bound):
    Q, R, pivots = strong_rrqr(A, k, bound=bound)
    values, n = linalg.svdvals(A), A.shape[1]
    factor = np.sqrt(1 + bound**2 * k * (n - k))
    residual = linalg.svdvals(A[:, pivots] - Q @ R)[: len(values) - k]
    noise = rounding(A) * values[0]
    assert orthogonality(Q) < rounding(A)
    assert (linalg.svdvals(R[:, :k]) >= values[:k] / factor - noise).all()
    assert (residual <= values[k:] * factor + noise).all()
    assert np.abs(linalg.solve_triangular(R[:, :k], R[:, k:])).max() <= bound * (1 + 1e-9)


def test_kahans_matrix_defeats_only_pivoted_qr():
    A = make_kahan(96)
    R = linalg.qr(A, pivoting=True)[1]
    assert abs(R[-1, -1]) > 1e9 * linalg.svdvals(A)[-1]
    assert len(strong_rrqr(A, tol=1e-8).R) == 95
    assert_factors(make_kahan(200), strong_rrqr(make_kahan(200)), 199)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("digits", [0, 2, 6, 12, 15])
@pytest.mark.parametrize(
    ("variant", "limit"), [("plain", 3), ("jacobi", 3), ("twice", 7), ("lu", 16), ("sketch", 16)]
)
def test_cholesky_qr_copes_or_says_so(variant, limit, digits, dtype):
    A = with_spectrum(600, 25, np.logspace(0, -digits, 25), dtype)
    if digits > limit:
        with pytest.raises(linalg.LinAlgError, match="ill-conditioned"):
            cholesky_qr(A, variant=variant)
        return
    Q, R = cholesky_qr(A, variant=variant, random_state=0)
    squared_condition = 100.0**digits if variant in ("plain", "jacobi") else 1
    assert orthogonality(Q) < rounding(A) * max(squared_condition, 100)
    assert linalg.norm(A - Q @ np.triu(R)) < rounding(A) * linalg.norm(A)
    assert (R.diagonal().real > 0).all()


def test_cholesky_qr_edge_cases():
    graded = gaussian((100, 6)) * np.logspace(0, -100, 6)
    assert orthogonality(cholesky_qr(graded, variant="jacobi").Q) < rounding(graded)
    with pytest.raises(ValueError, match="tall"):
        cholesky_qr(np.ones((2, 3)))
    with pytest.raises(linalg.LinAlgError):
        cholesky_qr(np.zeros((9, 3)), variant="sketch")


@pytest.mark.parametrize("qr", [rqrcp, strong_rrqr])
def test_the_rank_after_a_wide_gap(qr):
    for seed in range(10):
        with pytest.warns(RankWarning, match="rank is 2,"):
            R = qr(with_spectrum(100, 60, [1, 1e-10], seed=seed), 10).R
        assert np.abs(linalg.solve_triangular(R[:, : len(R)], R)).max() <= 2 * (1 + 1e-9)


@pytest.mark.parametrize("qr", [rqrcp, cqrrpt])
def test_constant_and_indicator_columns(qr):
    indicators = np.repeat(np.eye(5)[np.arange(20_000) % 7 % 5], 4, axis=1)
    for A, rank in (
        (np.ones((5000, 60)), 1),
        (np.ones((300, 300), np.float32), 1),
        (indicators, 5),
    ):
        for seed in range(3):
            assert_factors(A, qr(A, random_state=seed), rank)


@pytest.mark.parametrize("kind", ["dense", "csr"])
def test_the_rounding_of_long_sums_adds_no_rank(kind):
    assert len(strong_rrqr(KINDS[kind](np.ones((50_000, 20)))).R) == 1


def test_cqrrpt_notices_a_sketch_that_misjudged_the_pivots():
    A = 1e-9 * gaussian((1024, 12))
    A[:12] = gaussian((12, 12), seed=1) * np.logspace(-4, 0, 12)
    for seed in range(10):
        sizes = np.abs(cqrrpt(A, sketch="uniform", random_state=seed).R.diagonal())
        assert (sizes < 30 * np.minimum.accumulate(sizes)).all()
