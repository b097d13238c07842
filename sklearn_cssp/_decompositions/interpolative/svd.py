"""Approximate SVDs, and a check of any approximation's spectral error."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lstsq

from ..._checks import Seed, as_generator, check_count, check_integer
from ..._core.basis import right_singular_vectors
from ..._core.counting import clip_count
from ..._core.options import Options
from ..._core.row_sketch import draw_sketch
from ..._numeric import precision
from ..._numeric.blas import Array, adjoint, mm
from ..._numeric.memory import with_remedy
from ..._qr.result import PivotedQR
from ...matrices import DenseMatrix, Matrix, as_matrix
from ...sketching.orthogonal import singular_triplets, thin_qr
from ...sketching.power import sharpen_range
from ...sketching.probing import probed_rows

_N_PROBES = 4


class SVD(NamedTuple):
    """``A ≈ (U * s) @ Vh``."""

    U: Array
    s: Array
    Vh: Array


def svd_of_product(C: Array, P: Array) -> SVD:
    """The SVD of `C @ P`: section 5.3 of Woolfe et al."""
    scaled, unit = DenseMatrix(C).promoted(P.dtype).normalized()
    Q, R = thin_qr(adjoint(P).copy())
    U, values, Wh = singular_triplets(scaled.right(adjoint(R)))
    return SVD(*(precision.like(part, C.dtype) for part in (U, values * unit, mm(Wh, adjoint(Q)))))


@with_remedy("Ask for a lower rank, or a smaller sketch_size.")
def sketched_svd(
    A: Any,
    rank: int,
    *,
    sketch: str = "auto",
    sketch_size: int | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> SVD:
    """An approximate SVD from one sketch of the rows and one of the columns.

    This is section 5.2 of Woolfe, Liberty, Rokhlin and Tygert, "A fast randomized algorithm for
    the approximation of matrices". A few Gaussian probes, taken in the same passes, check the
    sketches. If one has lost part of A, both are drawn again as Gaussian ones.

    Parameters
    ----------
    A : matrix of shape (m, n)
        Real or complex.
    rank : int
        The number of singular triplets, at most ``min(m, n)``.
    sketch : str, default="auto"
        The paper uses "srht"; see :func:`sklearn_cssp.sketching.make_sketch`.
    sketch_size : int, default=None
        The size of both sketches; by default 4 times the rank, and at least 16.
    n_jobs : int, default=None
        Threads for the sketches.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the sketches.

    Returns
    -------
    SVD
        The named tuple ``(U, s, Vh)``.

    References
    ----------
    - Woolfe, Liberty, Rokhlin and Tygert, "A fast randomized algorithm for the approximation of
      matrices", 2008.

    Examples
    --------
    >>> from scipy.linalg import hilbert
    >>> from sklearn_cssp.linalg import sketched_svd
    >>> sketched_svd(hilbert(200), 10, random_state=0).s[:3].round(3)
    array([2.274, 0.957, 0.296])
    """
    check_count("rank", rank, None)
    check_integer("rank", rank)
    options = Options.from_arguments(random_state, sketch, sketch_size, n_jobs=n_jobs)
    matrix, unit = as_matrix(A).normalized()
    rank = clip_count(rank, min(matrix.shape), "singular triplets") or rank
    (m, n), size = matrix.shape, options.size(rank, max(4 * rank, 16))
    if size >= min(m, n):  # nothing would be compressed
        U, values, Vh = singular_triplets(matrix.toarray())
        return SVD(U[:, :rank], values[:rank] * unit, Vh[:rank])
    U, values, Vh = _two_sided(matrix, rank, size, options)
    return SVD(U, values * unit, Vh)


def _two_sided(A: Matrix, rank: int, size: int, options: Options) -> SVD:
    rng = options.rng()
    T = probed_rows(draw_sketch(A, size, options, rng), A, rank)  # step 1
    F = draw_sketch(A.T, size, options, rng)
    Z = probed_rows(F, A.T, rank)  # step 2
    Q, P = (
        right_singular_vectors(T.rows, rank),
        right_singular_vectors(Z.rows, rank),
    )  # steps 3 and 4
    if T.misled_on_span(Q) or Z.misled_on_span(P):
        return _two_sided(A, rank, size, replace(options, sketch="gaussian"))
    X = lstsq(F @ Q.conj(), mm(Z.rows, P), check_finite=False)[0]  # steps 5 to 7
    U, values, Vh = singular_triplets(X.T)
    return SVD(mm(P.conj(), U), values, mm(Vh, adjoint(Q)))


def spectral_error(
    A: Any, approximation: Any, *, n_iter: int = 10, random_state: Seed = None
) -> float:
    """Estimate ``‖A - approximation‖₂`` by a few power iterations.

    This is the quick check that Woolfe et al. call for: a randomized factorization that failed
    shows here, and can be run again. The estimate approaches the norm from below. The chance
    that it is under half of the norm falls by a factor of about 4 for each iteration and each of
    the 4 start vectors.

    Parameters
    ----------
    A : matrix of shape (m, n)
        It is only multiplied.
    approximation : result or pair of arrays
        The result of :func:`interpolative`, :func:`cur`, :func:`sketched_svd`, ``to_svd`` or a
        pivoted QR, or a pair ``(L, R)`` that stands for ``L @ R``.
    n_iter : int, default=10
        Power iterations.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the start vectors.

    Returns
    -------
    float
        The absolute error.

    References
    ----------
    - Kuczyński and Woźniakowski, "Estimating the largest eigenvalue by the power and Lanczos
      algorithms with a random start", 1992.
    - Woolfe, Liberty, Rokhlin and Tygert, "A fast randomized algorithm for the approximation of
      matrices", 2008.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_cssp.linalg import interpolative, spectral_error
    >>> A = np.diag([9.0, 5.0, 2.0, 1.0])
    >>> round(spectral_error(A, interpolative(A, 2), random_state=0), 6)
    2.0
    """
    check_integer("n_iter", n_iter)
    original = as_matrix(A)
    L, R = _factors(original, approximation)
    if (len(L), R.shape[1]) != original.shape or L.shape[1] != len(R):
        raise ValueError(f"Factors of shapes {L.shape} and {R.shape} do not give {original.shape}.")
    matrix, unit = original.promoted(np.result_type(L, R, np.float32)).normalized()
    size = precision.power_of_two(precision.largest_entry(L), matrix.dtype)
    residual = matrix.minus(L / size, R * (size / unit))
    V = as_generator(random_state).standard_normal((matrix.shape[1], _N_PROBES))
    V = V.astype(np.result_type(matrix.dtype, L, R))
    Q = sharpen_range(residual, residual.right(V), n_iter - 1)
    triangle = thin_qr(adjoint(residual.left(adjoint(Q))))[1]
    return float(singular_triplets(triangle)[1][0]) * unit


def _factors(A: Matrix, approximation: Any) -> tuple[Array, Array]:
    if hasattr(approximation, "coefficients"):
        return A.columns(approximation.columns), approximation.coefficients
    if isinstance(approximation, SVD):
        return approximation.U * approximation.s, approximation.Vh
    if isinstance(approximation, PivotedQR):
        if approximation.Q is None:
            raise ValueError("This factorization has no Q. Compute it with compute_q=True.")
        return approximation.Q, approximation.R[:, np.argsort(approximation.pivots)]
    L, R = approximation
    return np.asarray(L), np.asarray(R)
