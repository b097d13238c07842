"""The kernels that fall with the Euclidean distance: RBF, and Matérn of a given smoothness.

Each is a function of the exponent `-r²`, where `r² = rate * distance²`:

    RBF       exp(-r²)                   rate = gamma
    nu = 1/2  exp(-r)                    rate = 4 nu gamma
    nu = 3/2  exp(-r) (1 + r)
    nu = 5/2  exp(-r) (1 + r + r² / 3)

Matérn's kernel tends to the RBF kernel of the same gamma as its smoothness nu grows, so the RBF
kernel has an infinite nu here.
"""

from typing import Any

import numpy as np

from ..._numeric.blas import Array
from ..._numeric.memory import slices

RADIAL_KERNELS = ("rbf", "matern")
SMOOTHNESSES = (0.5, 1.5, 2.5)
# So many entries stay in the cache through the several steps of a formula.
_CACHED_ENTRIES = 2**20
#: At this squared distance every kernel is zero, and a polynomial of it does not yet overflow.
BEYOND_REACH = 1e30


def rate_of(parameters: dict[str, Any]) -> float:
    return parameters["gamma"] * (4 * parameters["nu"] if "nu" in parameters else 1)


def negligible_exponent(nu: float, excess: float) -> float:
    """The r² beyond which the kernel is too flat to show `excess` times the usual rounding."""
    return 40.0 if nu == np.inf else float(np.log(excess) + 2) ** 2


def to_values(exponents: Array, nu: float) -> Array:
    """Overwrite contiguous exponents with the kernel. For Matérn's, r² is within `BEYOND_REACH`."""
    if nu == np.inf:
        return np.exp(exponents, out=exponents)
    flat = exponents.ravel("K")
    spare = np.empty(min(flat.size, _CACHED_ENTRIES), flat.dtype)
    with np.errstate(over="ignore"):
        for part in slices(flat.size, _CACHED_ENTRIES):
            r = np.sqrt(np.abs(flat[part], out=flat[part]), out=flat[part])
            growth = np.exp(r, out=spare[: len(r)])
            if nu == 2.5:
                r *= r * (1 / 3) + 1
            np.divide(1 if nu == 0.5 else np.add(r, 1, out=r), growth, out=r)
    return exponents


def values_and_slopes(squares: Array, nu: float) -> tuple[Array, Array]:
    """The kernel and its derivative by `squares = gamma * distance²`, which is overwritten."""
    np.abs(squares, out=squares)
    if nu == np.inf:
        values = np.exp(np.negative(squares, out=squares), out=squares)
        return values, -values
    r = np.sqrt(np.multiply(squares, 4 * nu, out=squares), out=squares)
    decay = np.negative(r)
    np.exp(decay, out=decay)
    if nu == 0.5:  # at a distance of zero nothing depends on gamma
        return decay, np.divide(-decay, r, out=np.zeros_like(r), where=r > 0)
    if nu == 1.5:
        return np.multiply(np.add(r, 1, out=r), decay, out=r), np.multiply(decay, -3, out=decay)
    return (1 + r * (1 + r / 3)) * decay, -5 / 3 * (1 + r) * decay
