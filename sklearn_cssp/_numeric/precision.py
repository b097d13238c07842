"""Every threshold that separates signal from rounding, as a multiple of epsilon."""

from typing import Any

import numpy as np

from .blas import Array

FOR_TABLES = "To choose columns of a table with text, dates or gaps as it is, use TableSelector."


def working_dtype(dtype: Any) -> np.dtype[Any]:
    """Single precision stays; every other kind of number is read in double precision."""
    dtype = np.dtype(dtype)
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    if dtype.kind not in "fiub":
        raise TypeError(
            f"Expected numbers, got dtype {dtype}. Encode or drop text columns first. {FOR_TABLES}"
        )
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64)


def double(a: Array) -> Array:
    return a.astype(np.result_type(a.dtype, np.float64), copy=False)


def like(a: Array, dtype: Any) -> Array:
    """`a`, still real or complex, with as many digits as `dtype`."""
    real = np.finfo(dtype).dtype
    return a.astype(np.result_type(real, np.complex64) if a.dtype.kind == "c" else real, copy=False)


def epsilon(dtype: Any) -> float:
    return float(np.finfo(dtype).eps)


def rank_level(dtype: Any) -> float:
    """The relative size below which a residual does not count toward the numerical rank.

    It is 3e-13 in double precision and 3e-6 in single: room for the rounding of whatever
    computed the data. It does not grow with the shape, which would ruin tall float32 data.
    """
    return float(epsilon(dtype) ** 0.8)


def noise_level(dtype: Any) -> float:
    """The relative size below which a residual is rounding alone, and must not be a pivot."""
    return 4 * epsilon(dtype)


def cancellation_level(dtype: Any) -> float:
    """A difference of squares that falls below this share has lost half of its digits."""
    return float(4 * epsilon(dtype) ** 0.5)


def squares_are_safe(squared_norm: float, dtype: Any) -> bool:
    """Whether fourth powers of a matrix of this size, and of its residuals, stay in range."""
    limit = 1e80 if np.finfo(dtype).bits == 64 else 1e16
    return bool(1 / limit < squared_norm < limit)


def power_of_two(size: float, dtype: Any) -> float:
    """A unit near `size` by which division is exact."""
    reach = np.finfo(dtype).maxexp - 4
    return float(2.0 ** int(np.clip(np.frexp(size)[1], -reach, reach))) if size else 1.0


def largest_entry(a: Array) -> float:
    if a.size == 0:
        return 0.0
    return float(np.abs(a).max() if a.dtype.kind == "c" else np.maximum(a.max(), -a.min()))


def require_finite(values: Array | float) -> None:
    with np.errstate(all="ignore"):  # a finite sum settles it without a temporary
        is_finite = np.isfinite(np.sum(values)) or np.isfinite(values).all()
    if not is_finite:
        raise ValueError(
            "Input contains NaN or infinity. Drop those entries or fill them in first, "
            f"for example with sklearn.impute.SimpleImputer. {FOR_TABLES}"
        )
