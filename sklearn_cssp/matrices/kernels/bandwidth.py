"""Noticing a gamma under which a kernel tells no rows apart."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._numeric import precision
from ..._numeric.blas import Array
from ..._numeric.memory import slices
from ..._warn import warn
from ...exceptions import RankWarning
from .kernel_functions import DISTANCE_KERNELS, Kernel
from .kernel_parameters import gamma_in_data_units

# So many rows are judged. Their neighbours are looked for in a small block first, then in all rows.
_JUDGED = 96
_FIRST_BLOCK = 256
_BLOCK = 2**15
# Too narrow: a typical row has no more than this with its nearest. Too wide: all values are within
# this share of each other. Milder limits would warn of kernels that models can still use.
_NARROW, _WIDE = 1e-2, 1e-4


def warn_of_bandwidth(kernel: Kernel, X: Any) -> None:
    """Warn of a kernel that is too wide or too narrow for the rows X, which are already cast."""
    gamma = gamma_in_data_units(kernel)
    n = X.shape[0]
    if gamma is None or n < 3:
        return
    judged, spread = (
        np.unique(np.linspace(0, n - 1, k).astype(int)) for k in (_JUDGED, _FIRST_BLOCK)
    )
    origin = kernel.origin(X[spread])
    rows = kernel.points(X[judged], origin)
    block = kernel.block(rows, kernel.points(X[spread], origin))
    if np.ptp(block) <= _WIDE * np.abs(block).max() and _has_different_rows(X[spread]):
        fault = "wide that it has nearly the same value for all rows"
    elif kernel.function in DISTANCE_KERNELS and _is_narrow(kernel, rows, X, _nearest(block)):
        fault = "narrow that each row is unrelated even to its nearest"
    else:
        return
    setting = "this gamma" if np.ndim(gamma) else f"gamma={gamma:.3g}"
    warn(
        f"With {setting}, the kernel is so {fault}, and so tells no rows apart. "
        "Standardise X, or pass gamma='scale' or 'median'.",
        explains=RankWarning,
    )


def _has_different_rows(X: Any) -> bool:
    differences = X[1:] != X[:-1]
    return bool(differences.nnz if sparse.issparse(X) else differences.any())


def _nearest(block: Array) -> Array:
    """Each row's largest value with a row that is not a copy of it."""
    return np.where(block < 1 - precision.cancellation_level(block.dtype), block, 0).max(axis=1)


def _is_narrow(kernel: Kernel, rows: Any, X: Any, nearest: Array) -> bool:
    for part in slices(X.shape[0], _BLOCK):
        if np.median(nearest) > _NARROW:
            return False
        block = kernel.block(rows, kernel.points(X[part], rows.origin))
        nearest = np.maximum(nearest, _nearest(block))
    return np.median(nearest) <= _NARROW and _has_different_rows(X[:_BLOCK])
