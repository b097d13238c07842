"""The ID of a small array in a few calls of LAPACK, as a solver needs it for thousands of blocks.

Pivoted QR gives `A[:, pivots] = Q [[R₁₁, R₁₂], [0, R₂₂]]`. Its first k columns leave the error
`‖R₂₂‖`, with the coefficients `[I, R₁₁⁻¹ R₁₂]`. That is what the general route finds with the
method "qrcp". Whatever needs more care is left to that route: dependent columns, large
coefficients, and tolerances near rounding.

LAPACK cannot stop at a tolerance. So a block of low rank is first compressed to B = PᴴA, where
the orthonormal P spans A to far better than the tolerance, and B is factored in its place.
"""

from functools import cache
from typing import Any

import numpy as np

from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, lapack, mm
from ..._qr.partial import untied_pivoted_qr
from ..._qr.result import count_for, residual_level, tail_energies

#: A matrix is small if no side is longer than this.
LONGEST_SIDE = 500
# Compression pays from this many rows and columns. It starts with so many random combinations of
# the columns, and takes so many times as many more as their errors predict.
_SHORTEST_COMPRESSED_SIDE = 100
_FIRST_RANGE = 28
_SLOWDOWN = 1.5
# The share of the allowed squared error that compression may lose, and the probes that judge it.
_COMPRESSION_LOSS = 1e-3
_N_PROBES = 4
# Beyond this coefficient, pivoting may have missed a dependence among its columns.
_TRUSTED_COEFFICIENT = 100.0
# Each swap for the bound on the coefficients factors R again.
_MOST_SWAPS = 3
# The columns of a block of Householder reflections.
_PANEL = 16


def small_interpolative(
    a: Array, rank: int | None, tol: float | None, bound: float | None
) -> tuple[Array, Array] | None:
    """The columns and the coefficients, or None where the general route is needed."""
    limit = bound or np.inf
    if tol is None:
        if rank is None or rank > min(a.shape):
            return None
        return _from_pivoted_qr(a, rank, None, limit)
    if tol < residual_level(a.dtype) or (rank or 0) > a.shape[1]:
        return None
    # The rounding of the coefficients must fit within the tolerance too.
    aim = tol - 2 * precision.noise_level(a.dtype)
    allowed = aim**2 * blas.squared_norm(a)
    compressed = _compressed(a, _COMPRESSION_LOSS * allowed)
    if compressed is not None:
        result = _from_pivoted_qr(compressed, rank, allowed, limit)
        if result is not None and _squared_error(a, *result) <= allowed:
            return result
    return _from_pivoted_qr(a, rank, allowed, limit)


def _from_pivoted_qr(
    a: Array, most: int | None, allowed: float | None, bound: float
) -> tuple[Array, Array] | None:
    """The ID with `most` columns, or with as few as leave the squared error `allowed`."""
    R, pivots = untied_pivoted_qr(a)
    # A count that is asked for must be clearly within the numerical rank.
    least_pivot = abs(R[0, 0]) * _TRUSTED_COEFFICIENT * precision.rank_level(a.dtype)
    for _ in range(_MOST_SWAPS + 1):
        k = most or len(R)
        if allowed is not None:
            k = min(k, count_for(tail_energies(R), allowed))
        if not abs(R[k - 1, k - 1]) > (least_pivot if k == most else 0):
            return None
        others = blas.solve_upper(R[:k, :k], np.asfortranarray(R[:k, k:]))
        largest = blas.largest_magnitude(others)
        if not largest <= _TRUSTED_COEFFICIENT:
            return None
        if largest <= bound:
            W = np.zeros((len(pivots), k), a.dtype)
            W[pivots[:k], np.arange(k)] = 1
            W[pivots[k:]] = others.T
            return pivots[:k], W.T
        order = _order_after_swap(others)
        packed = lapack("geqrt", a.dtype)(min(_PANEL, len(R)), R[:, order])[0]
        R, pivots = blas.upper_triangle(packed), pivots[order]
    return None


def _order_after_swap(others: Array) -> Array:
    """The column with the largest coefficient becomes the last pivot, in place of that one."""
    k = len(others)
    leaving, column = np.unravel_index(np.abs(others).argmax(), others.shape)
    entering = k + column
    rest = np.delete(np.arange(k + others.shape[1]), [leaving, entering])
    return np.concatenate([rest[: k - 1], [entering, leaving], rest[k - 1 :]])


def _compressed(a: Array, loss: float) -> Array | None:
    """`PᴴA` with few rows, for a P that leaves about the squared error `loss`; or None."""
    m, n = a.shape
    if min(m, n) < _SHORTEST_COMPRESSED_SIDE:
        return None
    probes = _gaussian(a.dtype)[:n]
    sampled = mm(a, probes[:, :_FIRST_RANGE])
    while True:
        size = sampled.shape[1]
        packed, blocks, _ = lapack("geqrt", a.dtype)(_PANEL, sampled)
        # Each squared diagonal entry estimates the error that the columns before it leave.
        errors = np.convolve(blas.abs2(packed.diagonal()), np.ones(_N_PROBES), "valid") / _N_PROBES
        if errors[-1] <= loss:
            used = int((errors <= loss).argmax()) + _N_PROBES
            identity = np.eye(m, used, dtype=a.dtype, order="F")
            P = lapack("gemqrt", a.dtype)(packed, blocks, identity, overwrite_c=True)[0]
            return mm(adjoint(P), a)
        # The later half of the errors tells how many columns are missing. Decay tends to slow.
        span = len(errors) // 2
        rate = np.log(errors[-1 - span] / errors[-1] + precision.TINY) / span
        missing = _SLOWDOWN * np.log(errors[-1] / loss) / rate + _N_PROBES if rate > 0 else np.inf
        if size + missing > min(m, n) / 2:
            return None
        sampled = np.hstack([sampled, mm(a, probes[:, size : size + int(missing)])])


@cache
def _gaussian(dtype: np.dtype[Any]) -> Array:
    """One test matrix serves all calls, since each result is checked on the block itself."""
    shape = LONGEST_SIDE // 2, LONGEST_SIDE
    return np.random.default_rng(0).standard_normal(shape).astype(dtype).T


def _squared_error(a: Array, columns: Array, W: Array) -> float:
    return blas.squared_norm(blas.add_product(a.copy(order="K"), a[:, columns], W, -1.0))
