import numpy as np
import pytest
from helpers import (
    DTYPES,
    KINDS,
    decaying,
    gaussian,
    orthogonality,
    right_vectors,
    span_error,
    svd_error,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sklearn_cssp import RankWarning, datasets
from sklearn_cssp.linalg import METHODS, cur, interpolative, rqrcp, sketched_svd, spectral_error
from sklearn_cssp.sketching import SKETCHES

COEFFICIENTS = ["least_squares", "sketch", "arp"]


def residual(A, result):
    return A - A[:, result.columns] @ result.coefficients


def counted(A):
    """A as an operator, and a list that gains an entry for each product with a vector."""
    products = []
    operator = LinearOperator(
        A.shape,
        matvec=lambda x: products.append(1) or A @ x,
        rmatvec=lambda y: products.append(1) or A.T @ y,
        dtype=float,
    )
    return operator, products


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("coefficients", COEFFICIENTS)
@pytest.mark.parametrize("method", [*METHODS, "pruned_qr"])
def test_identity_and_bound(method, coefficients, dtype):
    A = decaying(90, 70, dtype) * np.linspace(0.2, 3, 70, dtype=np.float32)
    result = interpolative(
        A, 12, method=method, coefficients=coefficients, max_coefficient=1.05, random_state=0
    )
    assert result.coefficients.dtype == dtype
    assert_array_equal(result.coefficients[:, result.columns], np.eye(12))
    assert np.abs(result.coefficients).max() <= 1.05 * (1 + 8 * np.finfo(dtype).eps)
    error = linalg.norm(residual(A, result))
    assert error < 4 * svd_error(A, 12)
    if coefficients == "least_squares":
        assert error == pytest.approx(span_error(A, result.columns), rel=1e-4)


@pytest.mark.parametrize("coefficients", COEFFICIENTS)
@pytest.mark.parametrize("kind", KINDS)
def test_tolerance(kind, coefficients):
    A = decaying(120, 100, rate=0.6)
    result = interpolative(KINDS[kind](A), tol=1e-9, coefficients=coefficients, random_state=0)
    assert linalg.norm(residual(A, result)) <= 1e-9 * linalg.norm(A)
    assert len(result.columns) <= 46  # the SVD needs 41


def test_arp_coefficients_are_formula_2_7():
    A = decaying(40, 30, np.complex128)
    V = right_vectors(A, 6)
    result = interpolative(A, coefficients="arp", basis=V, max_coefficient=None, random_state=0)
    expected = linalg.solve(V[result.columns].conj().T, V.conj().T)
    assert_allclose(result.coefficients, expected, atol=1e-12)


@pytest.mark.parametrize(("coefficients", "most"), [("sketch", 40), ("least_squares", 70)])
def test_an_operator_is_multiplied_with_few_vectors(coefficients, most):
    A = decaying(300, 400)
    operator, products = counted(A)
    result = interpolative(operator, 10, coefficients=coefficients, random_state=0)
    assert len(products) <= most
    assert linalg.norm(residual(A, result)) < 2.5 * svd_error(A, 10)


@pytest.mark.parametrize("n", [40, 96])
def test_coefficients_stay_bounded_on_kahans_matrix(n):
    A = datasets.make_kahan(n)
    free = interpolative(A, n - 1, method="qrcp", max_coefficient=None)
    result = interpolative(A, n - 1, method="qrcp")
    assert np.abs(free.coefficients).max() > 1e3
    assert np.abs(result.coefficients).max() <= 2 * (1 + 8 * np.finfo(float).eps)
    assert linalg.norm(residual(A, result), 2) <= np.sqrt(4 * n) * linalg.svdvals(A)[-1]


@pytest.mark.filterwarnings("ignore::sklearn_cssp.RankWarning")
@pytest.mark.filterwarnings("ignore:The columns at positions")  # k is past the numerical rank
@pytest.mark.parametrize("coefficients", ["sketch", "least_squares"])
@pytest.mark.parametrize(
    ("k", "printed"), [(31, 0.365e-11), (33, 0.427e-12), (35, 0.588e-13), (37, 0.797e-14)]
)
def test_table_1_1_of_woolfe_et_al(k, printed, coefficients):
    A = datasets.make_woolfe_smooth()
    setting = {"method": "sketch_qr", "sketch": "srht", "sketch_size": 4 * k}
    for seed in range(10):
        result = interpolative(A, k, coefficients=coefficients, random_state=seed, **setting)
        rounding = 20 * np.finfo(float).eps * linalg.norm(A, 2)
        assert linalg.norm(residual(A, result), 2) <= 2 * printed + rounding


@pytest.mark.parametrize("dtype", DTYPES)
def test_to_svd(dtype):
    A = decaying(80, 60, dtype)
    result = interpolative(A, 15, random_state=0)
    U, s, Vh = result.to_svd(A)
    level = 200 * np.finfo(dtype).eps
    assert max(orthogonality(U), orthogonality(Vh.conj().T)) < level
    assert_allclose((U * s) @ Vh, A[:, result.columns] @ result.coefficients, atol=level)


def test_a_tiny_operator_gives_what_its_matrix_gives():
    A = np.outer([1.0, 2, 3], [4, 5])
    operator = aslinearoperator(A)
    for U, s, Vh in (interpolative(operator, 1).to_svd(operator), sketched_svd(operator, 1)):
        assert_allclose(s, linalg.svdvals(A)[:1])
        assert_allclose((U * s) @ Vh, A)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("sketch", SKETCHES)
@pytest.mark.parametrize("kind", ["dense", "csr", "operator"])
def test_sketched_svd(kind, sketch, dtype):
    A = decaying(150, 130, dtype, rate=0.6)
    U, s, Vh = sketched_svd(KINDS[kind](A), 10, sketch=sketch, random_state=0)
    assert U.dtype == dtype
    assert max(orthogonality(U), orthogonality(Vh.conj().T)) < 200 * np.finfo(dtype).eps
    assert linalg.norm(A - (U * s) @ Vh) < 1.6 * svd_error(A, 10)


@pytest.mark.parametrize("scale", [1e-180, 1, 1e180])
def test_spectral_error_of_each_kind_of_result(scale):
    A = decaying(70, 60, np.complex128)
    scaled = A * scale
    ID, svd = interpolative(scaled, 8, random_state=0), sketched_svd(scaled, 8, random_state=0)
    qr, skeleton = rqrcp(scaled, 8, random_state=0), cur(scaled, 8, random_state=0)
    L, R = gaussian((70, 2)), gaussian((2, 60)) * scale
    cases = [
        (ID, scaled[:, ID.columns] @ ID.coefficients),
        (svd, (svd.U * svd.s) @ svd.Vh),
        (qr, (qr.Q @ qr.R)[:, np.argsort(qr.pivots)]),
        (skeleton, skeleton.toarray()),
        ((L, R), L @ R),
    ]
    for result, dense in cases:
        estimate = spectral_error(scaled, result, random_state=0) / scale
        assert estimate == pytest.approx(linalg.norm(A - dense / scale, 2), rel=1e-3)


@pytest.mark.parametrize("transpose", [False, True])
def test_one_pass_routes_recover_from_a_sketch_that_lost_rank(transpose):
    A = np.vstack([gaussian((32, 150)), np.zeros((480, 150))])
    A = A.T if transpose else A
    for seed in range(10):
        U, s, Vh = sketched_svd(A, 32, sketch="srht", random_state=seed)
        assert_allclose((U * s) @ Vh, A, atol=1e-9)
        result = interpolative(A, 32, coefficients="sketch", sketch="srht", random_state=seed)
        assert_allclose(residual(A, result), 0, atol=1e-9)


def test_a_basis_does_not_change_the_precision():
    A = decaying(30, 20, np.float32)
    assert (
        interpolative(A, coefficients="arp", basis=gaussian((20, 4))).coefficients.dtype == A.dtype
    )


def test_osinskys_bound_holds_only_without_a_limit_on_the_coefficients():
    """Example 2.5 of Cortinovis and Kressner with 3 in place of 2, as the manual reports it."""
    rows = np.array([np.append(3, -np.ones(9999)), np.append(9999, np.full(9999, 3))])
    A = rows / linalg.norm(rows, axis=1)[:, None] * [[1], [1e-4]]
    free, limited = (
        linalg.norm(residual(A, interpolative(A, 1, method="osinsky", max_coefficient=limit)))
        for limit in (None, 2)
    )
    assert free <= 2**0.5 * 1e-4
    assert round(limited / (2**0.5 * 1e-4)) == 24


@pytest.mark.parametrize("kind", ["dense", "csr", "operator"])
@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("sketch_size", [None, 12, 20])
def test_sketched_svd_of_a_flat_spectrum_is_a_projection(sketch_size, dtype, kind):
    A = gaussian((150, 260), dtype)
    U, s, Vh = sketched_svd(KINDS[kind](A), 12, sketch_size=sketch_size, random_state=0)
    level = 200 * np.finfo(dtype).eps
    assert max(orthogonality(U), orthogonality(Vh.conj().T)) < level
    assert linalg.norm(U.conj().T @ A - s[:, None] * Vh) < level * linalg.norm(A)
    assert linalg.norm(A - (U * s) @ Vh) < 1.06 * svd_error(A, 12)


def test_sketched_svd_of_a_steep_spectrum_takes_only_its_two_sketches():
    operator, products = counted(decaying(150, 130, rate=0.5))
    sketched_svd(operator, 10, sketch="gaussian", random_state=0)
    assert len(products) <= 2 * 40 + 4  # with the probes that find the operator's size


@pytest.mark.parametrize(("shape", "rank"), [((700, 210), 32), ((130, 700), 65)])
def test_the_rounding_of_constant_columns_gets_no_coefficients(shape, rank):
    A = np.ones(shape, np.float32)
    with pytest.warns(RankWarning, match="rank is 1,"):
        result = interpolative(A, rank, random_state=0)
    assert np.abs(residual(A, result)).max() < 1e3 * np.finfo(np.float32).eps
