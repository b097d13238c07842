"""The ID's coefficients and the variants of Cholesky QR, each against a weaker choice."""

import numpy as np
from helpers import decaying, gaussian, orthogonality, right_vectors, with_spectrum
from numpy.testing import assert_allclose
from scipy import linalg
from strength import Checks, assert_fails, watched

from sklearn_cssp.linalg import cholesky_qr, interpolative

CHECKS = Checks()


def decompose(A, coefficients, method):
    result = interpolative(
        A, 8, method=method, coefficients=coefficients, max_coefficient=None, random_state=0
    )
    return result.columns, result.coefficients


@CHECKS.of("least_squares", weaker=["sketch", "arp"])
def coefficients_solve_least_squares(coefficients):
    A = decaying(90, 70)
    J, W = decompose(A, coefficients, "qrcp")
    assert_allclose(W, linalg.lstsq(A[:, J], A)[0], atol=1e-11)


@CHECKS.of("sketch", weaker=["arp", "least_squares"])
def coefficients_solve_least_squares_on_an_oversampled_sketch(coefficients):
    A = decaying(90, 70)
    for method in ("sketch_qr", "qrcp"):  # one chooses on that same sketch, and one on A
        operator, sketches = watched(A)
        J, W = decompose(operator, coefficients, method)
        fits = [linalg.lstsq(S @ A[:, J], S @ A)[0] for S in sketches if 3 * 8 <= len(S) < 70]
        assert any(np.allclose(W, fit) for fit in fits)


@CHECKS.of("arp", weaker=["sketch", "least_squares"])
def coefficients_interpolate_the_basis(coefficients):
    A = decaying(90, 70)
    V = right_vectors(A, 8)
    for method in ("arp", "qrcp"):
        J, W = decompose(A, coefficients, method)
        assert_allclose(V[J].T @ W, V.T, atol=1e-11)


def assert_factors(A, variant):
    """Without the variant's own check, so that it is the arithmetic that has to cope."""
    try:
        Q, R = cholesky_qr(A, variant=variant, check=False, random_state=0)
    except linalg.LinAlgError:
        raise AssertionError(f"{variant} broke down") from None
    assert orthogonality(Q) < 1e-11
    assert (linalg.norm(A - Q @ np.triu(R), axis=0) < 1e-13 * linalg.norm(A, axis=0)).all()


def conditioned(digits):
    return with_spectrum(300, 20, np.logspace(0, -digits, 20))


@CHECKS.of("plain", weaker=[])
def copes_with_a_condition_number_of_100(variant):
    assert_factors(conditioned(2), variant)


@CHECKS.of("jacobi", weaker=["plain"])
def copes_with_graded_columns(variant):
    assert_factors(gaussian((100, 6)) * np.logspace(0, -100, 6), variant)


@CHECKS.of("twice", weaker=["plain", "jacobi"])
def copes_with_a_condition_number_of_1e6(variant):
    assert_factors(conditioned(6), variant)


@CHECKS.of("lu", "sketch", weaker=["twice", "plain"])
def copes_with_a_condition_number_of_1e13(variant):
    assert_factors(conditioned(13), variant)


@CHECKS.of("sketch", weaker=["lu", "plain"])
def copes_with_an_ill_conditioned_l_factor(variant):
    L = np.eye(35) - 0.9 * np.tri(35, k=-1)
    assert_factors(np.vstack([L, np.zeros((200, 35))]), variant)


@CHECKS.with_own_methods
def test_the_method_passes(check, method):
    check(method)


@CHECKS.with_weaker_methods
def test_a_weaker_method_fails(check, method):
    assert_fails(check, method)
