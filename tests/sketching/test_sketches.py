import numpy as np
import pytest
from helpers import DTYPES, KINDS, gaussian, orthonormal
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

from sklearn_cssp.sketching import SKETCHES, SparseSignSketch, SRHTSketch, make_sketch


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("container", KINDS)
@pytest.mark.parametrize("kind", SKETCHES)
def test_both_sides_equal_the_dense_operator(kind, container, dtype):
    A, S = gaussian((203, 11), dtype), make_sketch(kind, 40, 203, random_state=0)
    expected, wrap = S.toarray(dtype) @ A, KINDS[container]
    wide = wrap(A.T.copy())
    # A LinearOperator's own `@` raises on an operand that it does not know, instead of deferring.
    from_the_right = S.T.__rmatmul__(wide) if container == "operator" else wide @ S.T
    for actual in (S @ wrap(A), from_the_right.T):
        assert actual.dtype == dtype
        assert_allclose(actual, expected, atol=500 * np.finfo(dtype).eps)


@pytest.mark.parametrize("kind", SKETCHES)
@pytest.mark.parametrize(("d", "n"), [(1, 1), (1, 7), (5, 3), (16, 64), (33, 65), (9, 9001)])
def test_any_length(kind, d, n):
    A, S = gaussian((n, 3)), make_sketch(kind, d, n, random_state=0)
    for form in (A, sparse.csr_array(A), A[:, 0]):
        assert_allclose(S @ form, S.toarray() @ form, atol=1e-10)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("kind", SKETCHES)
def test_isotropy(kind, dtype):
    # Each entry of the mean has a deviation below 0.03, so this fails less than once in 10,000.
    draws = [make_sketch(kind, 6, 11, random_state=seed).toarray(dtype) for seed in range(1200)]
    assert_allclose(np.mean([S.conj().T @ S for S in draws], axis=0), np.eye(11), atol=0.13)


@pytest.mark.parametrize("is_coherent", [False, True])
@pytest.mark.parametrize("kind", [kind for kind in SKETCHES if kind != "uniform"])
def test_distortion(kind, is_coherent):
    U = np.eye(3000, 20) if is_coherent else orthonormal(3000, 20)
    for seed in range(5):
        values = linalg.svdvals(make_sketch(kind, 400, 3000, random_state=seed) @ U)
        assert 0.6 < values[-1] < values[0] < 1.4  # a Gaussian gives 1 ± √(20 / 400)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", SKETCHES)
def test_threads_do_not_change_the_result(kind, order):
    A = np.array(gaussian((1100, 2100)), order=order)
    one, two = (make_sketch(kind, 70, 1100, random_state=3, n_jobs=jobs) for jobs in (1, 2))
    assert_array_equal(one @ A, two @ A)
    assert_allclose(one @ A, one.toarray() @ A, atol=1e-10)


def test_srht_rows_are_hadamard_rows_with_common_signs():
    S = SRHTSketch(12, 64, random_state=0).toarray() * np.sqrt(12)
    matches = (S * S[0]) @ linalg.hadamard(64)
    assert_allclose(matches.max(axis=1), 64)
    assert len(set(matches.argmax(axis=1))) == 12


def test_sparse_sign_has_exactly_its_entries_in_each_column():
    S = SparseSignSketch(10, 500, n_nonzeros=3, random_state=0).toarray()
    assert_array_equal(np.count_nonzero(S, axis=0), 3)
    assert_allclose(np.abs(S[S != 0]), 3**-0.5)


def test_bad_arguments():
    with pytest.raises(ValueError, match="sketch must be one of"):
        make_sketch("dct", 3, 9)
    with pytest.raises(ValueError, match="length of 9, got 8"):
        make_sketch("auto", 3, 9) @ np.ones((8, 2))


def test_expanding_products():
    S, A = make_sketch("srht", 3, 7, random_state=0), gaussian((2, 3))
    assert_allclose(A @ S, A @ S.toarray())
    assert_allclose(S.T @ A.T, S.toarray().T @ A.T)
    assert_allclose(S.T @ A[0], A[0] @ S)
