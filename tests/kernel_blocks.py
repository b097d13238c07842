"""Blocks of kernel matrices between two clouds of points, as a fast direct solver has them."""

import numpy as np
from scipy.spatial.distance import cdist


def kernel_block(m, n, dtype=np.float64, dimension=2, seed=0, shift=1.5):
    """Laplace's kernel for a real dtype, and Helmholtz's for a complex one."""
    rng = np.random.default_rng(seed)
    targets, sources = rng.random((m, dimension)), rng.random((n, dimension))
    sources[:, 0] += shift
    distances = cdist(targets, sources)
    waves = np.exp(5j * distances) if np.dtype(dtype).kind == "c" else 1
    return (waves / distances).astype(dtype)


def error_of(A, result):
    """The absolute Frobenius error of an ID, in double precision."""
    A = A.astype(np.result_type(A, np.float64))
    return np.linalg.norm(A - A[:, result.columns] @ result.coefficients)
