"""The named kernels, computed in the library and on the device of the caller's array."""

from collections.abc import Iterator
from typing import Any

from ..._containers.foreign import beside, namespace
from ..._numeric.blas import Array
from ..._numeric.memory import block_length, slices
from .kernel_functions import Kernel, Points
from .radial import rate_of


def kernel_blocks(kernel: Kernel, X: Any, landmarks: Array) -> Iterator[Any]:
    """Between blocks of X's rows and the landmarks, in the kernel's own unit. X holds floats."""
    xp, name = namespace(X), kernel.function
    points = kernel.points(landmarks, kernel.origin(landmarks))
    ours, by_products = beside(X, points.X, X.dtype), _products_serve(points)
    scales = 1 / kernel.unit if kernel.scales is None else beside(X, kernel.scales, X.dtype)
    if "chi2" in str(name) and bool(xp.any(X < 0)):
        raise ValueError("X contains negative values.")
    width = max(landmarks.shape) if by_products else landmarks.size
    for part in slices(X.shape[0], block_length(8 * width, 2**26)):
        rows = X[part, :] * scales
        block = (
            _from_products(xp, points, rows, ours)
            if by_products
            else _from_differences(xp, kernel, rows, ours)
        )
        if not bool(xp.all(xp.isfinite(block))):
            raise ValueError(
                "The kernel gave NaN or infinity. Rescale the data, or check its parameters."
            )
        yield block


def _products_serve(points: Points) -> bool:
    """They cancel for landmarks many bandwidths from their middle, and under a sharp peak."""
    if points.kernel.is_radial:
        return not len(points.far_rows) and points.kernel.smoothness > 1
    return points.kernel.function not in ("laplacian", "chi2", "additive_chi2")


def _from_products(xp: Any, points: Points, rows: Any, ours: Any) -> Any:
    name, parameters = points.kernel.function, points.kernel.parameters
    if points.kernel.is_radial:
        if points.origin is not None:
            origin = beside(rows, points.origin, rows.dtype)
            rows, ours = rows - origin, ours - origin
        rows, ours = (a * rate_of(parameters) ** 0.5 for a in (rows, ours))
        lengths = xp.sum(rows * rows, axis=1, keepdims=True) + xp.sum(ours * ours, axis=1)
        return _radial(xp, lengths - 2 * (rows @ ours.T), points.kernel.smoothness)
    if name == "cosine":
        lengths = xp.sqrt(xp.sum(rows * rows, axis=1, keepdims=True))
        rows = rows / xp.where(lengths > 0, lengths, xp.ones_like(lengths))
    if name in ("linear", "cosine"):
        return rows @ ours.T
    shifted = parameters["gamma"] * (rows @ ours.T) + parameters["coef0"]
    return xp.tanh(shifted) if name == "sigmoid" else shifted ** parameters["degree"]


def _from_differences(xp: Any, kernel: Kernel, rows: Any, ours: Any) -> Any:
    rows = xp.expand_dims(rows, axis=1)
    terms = xp.abs(rows - ours) if kernel.function == "laplacian" else (rows - ours) ** 2
    if "chi2" in str(kernel.function):
        terms = terms / xp.where((sums := rows + ours) > 0, sums, xp.ones_like(sums))
    distances = xp.sum(terms, axis=2)
    if kernel.is_radial:
        return _radial(xp, rate_of(kernel.parameters) * distances, kernel.smoothness)
    return (
        -distances
        if kernel.function == "additive_chi2"
        else xp.exp(-kernel.parameters["gamma"] * distances)
    )


def _radial(xp: Any, squares: Any, nu: float) -> Any:
    if nu == xp.inf:
        return xp.exp(-squares)
    r = xp.sqrt(xp.abs(squares))
    return xp.exp(-r) * (1 if nu == 0.5 else 1 + r if nu == 1.5 else 1 + r + squares / 3)
