"""Kernels that other code computes: scikit-learn's distance kernels, and the user's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import additive_chi2_kernel, kernel_metrics, manhattan_distances

from ..._numeric import precision
from ..._numeric.blas import Array
from ..._numeric.memory import slices
from ..._threads import in_threads

# Below this many entries, threads cost more than they save.
_FEWEST_ENTRIES_FOR_THREADS = 2**15
_N_PARTS = 8
_DIAGONAL_BLOCK = 48


def is_kernel_object(function: Any) -> bool:
    """Whether it is a kernel of `sklearn.gaussian_process`, which takes whole sets of samples."""
    return hasattr(function, "diag") and hasattr(function, "is_stationary")


def called_block(
    function: str | Callable[..., Any],
    parameters: dict[str, Any],
    a: Any,
    b: Any,
    n_jobs: int | None,
) -> Array:
    """The kernel between each sample of `a` and each of `b`. Threads share the samples of `b`."""
    if isinstance(function, str):
        named = kernel_metrics()[function]
        a = _for_compiled_code(a)

        def on_part(part: slice) -> Array:
            return named(a, _for_compiled_code(b[part]), **parameters)

    elif is_kernel_object(function):

        def on_part(part: slice) -> Array:
            return function(a, b[part], **parameters)

    else:
        # Python code holds the interpreter's lock, so it gets threads only when they are asked for.
        left = _each_sample(a)
        n_jobs = n_jobs or 1

        def on_part(part: slice) -> Array:
            right = _each_sample(b[part])
            values = [function(x, y, **parameters) for x in left for y in right]
            return _as_numbers(values).reshape(len(left), len(right))

    n = b.shape[0]
    if a.shape[0] * n < _FEWEST_ENTRIES_FOR_THREADS:
        return on_part(slice(None))
    return np.hstack(list(in_threads(on_part, list(slices(n, -(-n // _N_PARTS))), n_jobs)))


def kernel_distances(function: str, a: Any, b: Any) -> Array:
    """What gamma multiplies in the kernel "laplacian" or "chi2"."""
    a, b = (_for_compiled_code(points.astype(np.float64)) for points in (a, b))
    return manhattan_distances(a, b) if function == "laplacian" else -additive_chi2_kernel(a, b)


def called_diagonal(function: Any, parameters: dict[str, Any], a: Any) -> Array:
    """A callable kernel's value for each sample with itself."""
    if not is_kernel_object(function):
        return _as_numbers([function(x, x, **parameters) for x in _each_sample(a)])

    def on_part(part: slice) -> Array:
        return function(a[part], a[part], **parameters).diagonal()

    # `diag` counts a white-noise term, which the kernel between two sets leaves out.
    first = slice(_DIAGONAL_BLOCK)
    if np.allclose(
        on_part(first), function.diag(a[first]), rtol=precision.FORMULA_ROUNDING, atol=0
    ):
        return function.diag(a)
    return np.concatenate([on_part(part) for part in slices(len(a), _DIAGONAL_BLOCK)])


def _each_sample(X: Any) -> list[Any]:
    return [X[[i]] for i in range(X.shape[0])] if sparse.issparse(X) else list(X)


def _as_numbers(values: list[Any]) -> Array:
    if values and sparse.issparse(values[0]):
        values = [value.toarray() for value in values]
    numbers = np.array(values, dtype=np.float64)
    if numbers.size != len(values):
        raise ValueError("A callable kernel must return one number for two samples.")
    return numbers.ravel()


def _for_compiled_code(X: Any) -> Any:
    """scikit-learn's loops want writable buffers, and 32-bit sparse indices."""
    if not sparse.issparse(X):
        return np.require(X, requirements="W")
    parts = (X.data.copy(), X.indices.astype(np.int32), X.indptr.astype(np.int32))
    return sparse.csr_array(parts, shape=X.shape)
