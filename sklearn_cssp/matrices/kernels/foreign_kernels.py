"""The named kernels, computed in the library and on the device of the caller's array."""

from collections.abc import Iterator
from typing import Any

from ..._containers.foreign import beside, namespace
from ..._numeric.blas import Array
from ..._numeric.memory import block_length, slices
from .kernel_functions import Kernel, Points
from .radial import rate_of


def kernel_blocks(kernel: Kernel, X: Any, landmarks: Array) -> Iterator[Any]:
    """The kernel, in its own unit, between each block of rows of the floats X and the landmarks."""
    xp = namespace(X)
    points = kernel.points(landmarks, kernel.origin(landmarks))
    on_device = beside(X, points.X, X.dtype)
    by_products = _products_serve(points)
    scales = 1 / kernel.unit if kernel.scales is None else beside(X, kernel.scales, X.dtype)
    if "chi2" in str(kernel.function) and bool(xp.any(X < 0)):
        raise ValueError("X contains negative values.")
    width = max(landmarks.shape) if by_products else landmarks.size
    for part in slices(X.shape[0], block_length(8 * width, 2**26)):
        rows = X[part, :] * scales
        if by_products:
            block = _from_products(xp, points, rows, on_device)
        else:
            block = _from_differences(xp, kernel, rows, on_device)
        if not bool(xp.all(xp.isfinite(block))):
            raise ValueError(
                "The kernel gave NaN or infinity. Rescale the data, or check its parameters."
            )
        yield block


def _products_serve(points: Points) -> bool:
    """Whether inner products give the kernel. They cancel for far points, or under a sharp peak."""
    if points.kernel.is_radial:
        return not len(points.far_rows) and points.kernel.smoothness > 1
    return points.kernel.function not in ("laplacian", "chi2", "additive_chi2")


def _from_products(xp: Any, points: Points, rows: Any, landmarks: Any) -> Any:
    name, parameters = points.kernel.function, points.kernel.parameters
    if points.kernel.is_radial:
        if points.origin is not None:
            origin = beside(rows, points.origin, rows.dtype)
            rows, landmarks = rows - origin, landmarks - origin
        rows, landmarks = (a * rate_of(parameters) ** 0.5 for a in (rows, landmarks))
        lengths = xp.sum(rows * rows, axis=1, keepdims=True) + xp.sum(landmarks * landmarks, axis=1)
        return _radial(xp, lengths - 2 * (rows @ landmarks.T), points.kernel.smoothness)
    if name == "cosine":
        lengths = xp.sqrt(xp.sum(rows * rows, axis=1, keepdims=True))
        rows = rows / xp.where(lengths > 0, lengths, xp.ones_like(lengths))
    if name in ("linear", "cosine"):
        return rows @ landmarks.T
    shifted = parameters["gamma"] * (rows @ landmarks.T) + parameters["coef0"]
    return xp.tanh(shifted) if name == "sigmoid" else shifted ** parameters["degree"]


def _from_differences(xp: Any, kernel: Kernel, rows: Any, landmarks: Any) -> Any:
    rows = xp.expand_dims(rows, axis=1)
    terms = xp.abs(rows - landmarks) if kernel.function == "laplacian" else (rows - landmarks) ** 2
    if "chi2" in str(kernel.function):
        sums = rows + landmarks
        terms = terms / xp.where(sums > 0, sums, xp.ones_like(sums))
    distances = xp.sum(terms, axis=2)
    if kernel.is_radial:
        return _radial(xp, rate_of(kernel.parameters) * distances, kernel.smoothness)
    if kernel.function == "additive_chi2":
        return -distances
    return xp.exp(-kernel.parameters["gamma"] * distances)


def _radial(xp: Any, squares: Any, nu: float) -> Any:
    if nu == xp.inf:
        return xp.exp(-squares)
    r = xp.sqrt(xp.abs(squares))
    return xp.exp(-r) * (1 if nu == 0.5 else 1 + r if nu == 1.5 else 1 + r + squares / 3)
