"""The test matrices of the papers, from their formulas.

"Cortinovis and Kressner" is "Adaptive randomized pivoting for column subset selection, DEIM, and
low-rank approximation". "Cortinovis and Ying" is "A sublinear-time randomized algorithm for column
and row subset selection based on strong rank-revealing QR factorizations". "Woolfe et al." is "A
fast randomized algorithm for the approximation of matrices".
"""

from typing import Any

import numpy as np
from scipy.linalg import svdvals

from ._checks import Seed, as_generator
from ._numeric.blas import Array, mm
from .matrices import EntryMatrix
from .sketching.orthogonal import thin_qr

__all__ = [
    "make_arrow",
    "make_cauchy_like",
    "make_coherent_function",
    "make_greedy_trap",
    "make_isolated_entry",
    "make_kahan",
    "make_peak_snapshots",
    "make_smile",
    "make_spiral",
    "make_two_bumps",
    "make_with_spectrum",
    "make_woolfe_large",
    "make_woolfe_smooth",
    "make_woolfe_sparse",
    "make_woolfe_steps",
]


def make_with_spectrum(
    shape: tuple[int, int], singular_values: Any, *, random_state: Seed = None
) -> Array:
    """Make a matrix with the given singular values and random singular vectors.

    Parameters
    ----------
    shape : tuple of two int
        The number of rows and the number of columns.
    singular_values : array-like of shape (r,)
        At most ``min(shape)`` values. The remaining singular values are zero.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the singular vectors.

    Returns
    -------
    ndarray
        The matrix, of the given shape.
    """
    rng, values = as_generator(random_state), np.asarray(singular_values, dtype=np.float64)
    if len(values) > min(shape):
        raise ValueError(f"A matrix of shape {shape} has only {min(shape)} singular values.")
    U, V = (thin_qr(rng.standard_normal((side, len(values))))[0] for side in shape)
    return np.ascontiguousarray(mm(U * values, V.T))


def make_kahan(n: int = 96, cosine: float = 0.285) -> Array:
    """Make Kahan's triangular matrix, on which pivoted QR fails.

    Its columns are nearly dependent, but pivoted QR moves none of them and misses that.

    Parameters
    ----------
    n : int, default=96
        The number of rows and of columns.
    cosine : float, default=0.285
        Between 0 and 1. Each entry above the diagonal is minus this times the diagonal entry of its
        row, so a larger value brings the columns closer to dependence.

    Returns
    -------
    ndarray of shape (n, n)
        The upper triangular matrix.
    """
    triangle = np.eye(n) - cosine * np.triu(np.ones((n, n)), 1)
    # The columns all have unit norm; shrinking them a little keeps rounding from reordering them.
    return (1 - cosine**2) ** (np.arange(n)[:, None] / 2) * triangle * (1 - 1e-7) ** np.arange(n)


def make_greedy_trap(n: int = 10_000) -> Array:
    """Make a matrix in which the column of largest leverage is the worst one to pick.

    This is Example 2.5 of Cortinovis and Kressner.

    Parameters
    ----------
    n : int, default=10000
        The number of columns.

    Returns
    -------
    ndarray of shape (2, n)
        The matrix. The trap is its first column.
    """
    first = np.append(2, -np.ones(n - 1)) / np.sqrt(n + 3)
    second = np.append(n - 1, np.full(n - 1, 2.0)) / np.sqrt((n - 1) * (n + 3))
    return np.vstack([first, 1e-4 * second])


def make_peak_snapshots(n_parameters: int = 12, n_grid: int = 50) -> Array:
    """Make snapshots of a field with four peaks, for sensor placement.

    The field lives on the unit square and depends on two parameters, as in section 6.3 of
    Cortinovis and Kressner. The paper trains on 12 values of each parameter and tests on 11.

    Parameters
    ----------
    n_parameters : int, default=12
        The number of evenly spaced values of each of the two parameters.
    n_grid : int, default=50
        The number of grid points along each side of the square.

    Returns
    -------
    ndarray of shape (n_parameters**2, n_grid**2)
        One snapshot in each row, and one grid point in each column.
    """
    mu, x = np.linspace(0, 1, n_parameters), np.linspace(0, 1, n_grid)
    offsets = [((1 - a) - (0.99 * b[:, None] - 1)) ** 2 for a, b in ((x, mu), (1 - x, 1 - mu))]
    peaks = (
        (u[:, None, :, None] + v[None, :, None, :] + 0.1**2) ** -0.5
        for u in offsets
        for v in offsets
    )
    return np.sum(list(peaks), axis=0).reshape(n_parameters**2, n_grid**2)


def make_two_bumps(n: int = 2000, *, random_state: Seed = None) -> Array:
    """Make a matrix with two bumps, of which partial pivoting is slow to find the second.

    This is the matrix of section 6.4 of Cortinovis and Kressner.

    Parameters
    ----------
    n : int, default=2000
        The number of rows and of columns.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the points at which the columns sample the function.

    Returns
    -------
    ndarray of shape (n, n)
        The matrix.
    """
    alpha, beta = np.linspace(0, 1, n)[:, None], as_generator(random_state).random(n)
    return np.exp(-15 * np.hypot(alpha, beta)) + np.exp(-75 * np.hypot(alpha - 1, beta - 1))


def make_smile(n: int = 1000, *, random_state: Seed = None) -> Array:
    """Make points in the shape of a smiling face, in the square [-10, 10]².

    The eyes hold few points, so uniform sampling misses them. The data follows section 6.5 of
    Cortinovis and Kressner, whose bandwidth of 2 is ``gamma=1/8``. The paper gives no formula for
    the points, so these are ours.

    Parameters
    ----------
    n : int, default=1000
        The number of points.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the points of the eyes.

    Returns
    -------
    ndarray of shape (n, 2)
        The points, one in each row.
    """
    rng, n_eye, n_mouth = as_generator(random_state), int(np.ceil(n**0.5)), n // 10
    eyes = np.sqrt(rng.random((2, n_eye))) * np.exp(2j * np.pi * rng.random((2, n_eye)))
    eyes += np.array([[-4 + 4j], [4 + 4j]])
    x = np.linspace(-5, 5, n_mouth)
    face = 10 * np.exp(2j * np.pi * np.linspace(0, 1, n - 2 * n_eye - n_mouth, endpoint=False))
    points = np.concatenate([eyes.ravel(), x + 1j * (x**2 / 16 - 5), face])
    return np.column_stack([points.real, points.imag])


def make_spiral(n: int = 1000) -> Array:
    """Make points on the spiral ``exp(0.2 t) (cos t, sin t)``, for t in [0, 64].

    Most points lie near the centre, and the outliers mislead diagonal pivoting. The data follows
    section 6.5 of Cortinovis and Kressner, whose bandwidth of 5 is ``gamma=1/50``. The paper does
    not give the spacing of t, which here is a sixth power.

    Parameters
    ----------
    n : int, default=1000
        The number of points.

    Returns
    -------
    ndarray of shape (n, 2)
        The points, one in each row.
    """
    t = np.linspace(2, 0, n) ** 6
    return np.exp(0.2 * t)[:, None] * np.column_stack([np.cos(t), np.sin(t)])


def make_isolated_entry(n: int = 1000) -> Array:
    """Make a matrix of rank 2 with one entry that sampling never sees.

    This is Example 4 of Cortinovis and Ying.

    Parameters
    ----------
    n : int, default=1000
        The number of rows and of columns.

    Returns
    -------
    ndarray of shape (n, n)
        All ones, except that the first row and column are zero apart from their common entry.
    """
    A = np.ones((n, n))
    A[0, 1:] = A[1:, 0] = 0
    return A


def make_arrow(n: int = 1000) -> Array:
    """Make a matrix with ones in its first row and column, and zeros elsewhere.

    This is Example 5 of Cortinovis and Ying.

    Parameters
    ----------
    n : int, default=1000
        The number of rows and of columns.

    Returns
    -------
    ndarray of shape (n, n)
        The matrix.
    """
    A = np.zeros((n, n))
    A[0] = A[:, 0] = 1
    return A


def make_coherent_function(
    n: int = 1000, noise: float = 1e-5, *, random_state: Seed = None
) -> Array:
    """Make a noisy matrix of rank 3 from a function with two poles.

    The poles put much of the weight in a few rows and columns. This is Example 21 of Cortinovis and
    Ying.

    Parameters
    ----------
    n : int, default=1000
        The number of rows and of columns.
    noise : float, default=1e-5
        The spectral norm of the Gaussian noise that is added.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the noise.

    Returns
    -------
    ndarray of shape (n, n)
        The matrix.
    """
    y = np.linspace(0, 1, n)
    x, errors = y[:, None], as_generator(random_state).standard_normal((n, n))
    values = (
        5 * np.sin(3 * x) / (5 * y - 4) + 2 * np.exp(x / 2) * np.cos(10 * y) + 20 * y / (4 * x - 1)
    )
    return values + noise * errors / svdvals(errors)[0]


def make_cauchy_like(n: int = 1000) -> Array:
    """Make the matrix with entries ``1 / (i + j² + 1)``.

    The indices count from 1. This is Example 22 of Cortinovis and Ying.

    Parameters
    ----------
    n : int, default=1000
        The number of rows and of columns.

    Returns
    -------
    ndarray of shape (n, n)
        The matrix.
    """
    index = np.arange(1.0, n + 1)
    return 1 / (index[:, None] + index**2 + 1)


def make_woolfe_smooth(n: int = 512) -> Array:
    """Make the matrix with entries ``1 / (j² + k² + k³ / 1000)``, scaled to spectral norm 1.

    The row j and the column k count from 1. This is the matrix of Table 1 of Woolfe et al.

    Parameters
    ----------
    n : int, default=512
        The number of rows and of columns.

    Returns
    -------
    ndarray of shape (n, n)
        The matrix.
    """
    index = np.arange(1.0, n + 1)
    A = 1 / (index[:, None] ** 2 + index**2 + index**3 / 1000)
    return A / svdvals(A)[0]


def make_woolfe_steps(n: int = 2048, *, random_state: Seed = None) -> Array:
    """Make a matrix of rank 65 whose singular values fall by a factor of 100 after every ten.

    This is the spectrum of Tables 2, 5 and 6 of Woolfe et al., with random singular vectors.

    Parameters
    ----------
    n : int, default=2048
        The number of rows and of columns, at least 65.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the singular vectors.

    Returns
    -------
    ndarray of shape (n, n)
        The matrix.
    """
    return make_with_spectrum((n, n), 100.0 ** -(np.arange(65) // 10), random_state=random_state)


def make_woolfe_sparse(rank: int, n: int = 1024, *, random_state: Seed = None) -> Array:
    """Make a matrix that is zero apart from a few random entries.

    This is the matrix of Table 4 of Woolfe et al.

    Parameters
    ----------
    rank : int
        The number of entries that are drawn between 0 and 1. One more is drawn below 1e-10.
    n : int, default=1024
        The number of rows and of columns.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the entries and their positions.

    Returns
    -------
    ndarray of shape (n, n)
        The matrix as a dense array, scaled to spectral norm 1.
    """
    rng, A = as_generator(random_state), np.zeros((n, n))
    values = rng.random(rank + 1) * np.append(np.ones(rank), 1e-10)
    A.flat[rng.choice(n * n, rank + 1, replace=False)] = values
    return A / svdvals(A[A.any(axis=1)])[0]


def make_woolfe_large(n: int = 32_768) -> EntryMatrix:
    """Make a large matrix whose entries are computed on demand.

    This is the matrix of Table 7 of Woolfe et al. At the paper's size, which is the default, its
    norm is about 1.

    Parameters
    ----------
    n : int, default=32768
        The number of rows and of columns.

    Returns
    -------
    EntryMatrix of shape (n, n)
        The matrix, which stores none of its entries.
    """

    def entries(rows: Array, columns: Array) -> Array:
        j, k = rows[:, None] + 1, columns + 1.0
        return (1 / 903) / ((j - k) ** 2 / 32_768 + k + (j // 2 - 1700 / 3))

    return EntryMatrix(entries, (n, n))
