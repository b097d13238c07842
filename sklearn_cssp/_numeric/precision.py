"""Every threshold that separates signal from rounding. Each is a share of some size."""

import math
from functools import cache
from typing import Any

import numpy as np

from .blas import Array

FOR_TABLES = "To choose columns of a table with text, dates or gaps as it is, use TableSelector."

# These are for work that is always in double precision. The functions below are for either.

#: Scores this close count as equal, so that rounding, and with it the data's unit, decides nothing.
TIE = 1e-9
#: What a long sum may differ by, when it is taken in another order.
SUM_ROUNDING = 1e-12
#: What the result of a short formula may differ by, when it is rearranged.
FORMULA_ROUNDING = 1e-14
#: A squared residual below this share of the largest column's is a Gram matrix's own rounding.
GRAM_FLOOR = 1e-13
#: Added to a Gram matrix's diagonal where columns may depend on each other; far above that floor.
JITTER = 1e-10
#: The share of a total below which differences of squares, and Gram matrices, no longer serve.
RESOLVED_BY_SQUARES = 1e-9
#: Above this share of the total, an error is resolved in single precision, at twice the speed.
RESOLVED_IN_SINGLE = 1e-5
#: In single precision, a column below this share of the total is left out, lest products overflow.
SINGLE_FLOOR = 1e-14
#: A square that updates have brought down to this share of itself is computed anew.
DOWNDATE_LIMIT = 1e-6
#: Half of the digits: what is left of a value that went through a square, or a long computation.
HALF_DIGITS = 1e-7
#: A ridge penalty that changes no fit, and keeps dependent columns apart.
LEAST_PENALTY = 1e-8
#: Stands in for zero under a logarithm or in a denominator.
TINY = 1e-300


@cache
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


@cache
def epsilon(dtype: Any) -> float:
    return float(np.finfo(dtype).eps)


@cache
def rank_level(dtype: Any) -> float:
    """The relative size below which a residual does not count toward the numerical rank.

    It is 3e-13 in double precision and 3e-6 in single: room for the rounding of whatever
    computed the data. It does not grow with the shape, which would ruin tall float32 data.
    """
    return float(epsilon(dtype) ** 0.8)


def doubtful_level(dtype: Any) -> float:
    """The relative size below which a residual may be the rounding of a factorization alone."""
    return 8 * rank_level(dtype)


def noise_level(dtype: Any) -> float:
    """The relative size below which a residual is rounding alone, and must not be a pivot."""
    return 4 * epsilon(dtype)


def cancellation_level(dtype: Any) -> float:
    """A difference of squares that falls below this share has lost half of its digits."""
    return float(4 * epsilon(dtype) ** 0.5)


def squares_are_safe(squared_norm: float, dtype: Any) -> bool:
    """Whether fourth powers of a matrix of this size, and of its residuals, stay in range."""
    limit = 1e80 if epsilon(dtype) == epsilon(np.float64) else 1e16
    return bool(1 / limit < squared_norm < limit)


def power_of_two(size: float, dtype: Any) -> float:
    """A unit near `size` by which division is exact."""
    reach = np.finfo(dtype).maxexp - 4
    exponent = math.frexp(size)[1]
    return 2.0 ** max(-reach, min(exponent, reach))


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
