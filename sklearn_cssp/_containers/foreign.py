"""Arrays of other libraries, which count as such under scikit-learn's `array_api_dispatch`."""

from typing import Any

import numpy as np
from sklearn import get_config

from .._numeric import precision
from .._numeric.blas import Array


def _compat() -> Any:
    try:
        import array_api_compat
    except ImportError as error:
        raise ImportError(
            "Arrays of other libraries need array-api-compat: install the 'array-api' extra."
        ) from error
    return array_api_compat


def is_foreign(data: Any) -> bool:
    if isinstance(data, np.ndarray) or not hasattr(type(data), "__dlpack__"):
        return False
    return bool(get_config()["array_api_dispatch"] and _compat().is_array_api_obj(data))


def on_host(data: Any) -> Any:
    """A NumPy array for an array of another library. Anything else stays as it is."""
    if not is_foreign(data):
        return data
    xp = namespace(data)
    if hasattr(data, "detach"):
        data = data.detach()
    if xp.isdtype(data.dtype, "real floating") and xp.finfo(data.dtype).bits < 32:
        data = xp.astype(data, xp.float32)  # NumPy has no bfloat16
    try:
        return np.from_dlpack(data, device="cpu")
    except (BufferError, TypeError, RuntimeError, ValueError, NotImplementedError):
        pass  # older libraries do not copy on request
    try:
        return np.asarray(_compat().to_device(data, "cpu"))
    except (TypeError, ValueError):
        return np.asarray(xp.asarray(data, device=xp.__array_namespace_info__().default_device()))


def namespace(array: Any) -> Any:
    return _compat().array_namespace(array)


def beside(array: Any, values: Array, dtype: Any = None) -> Any:
    """The values in that array's library, and on its device."""
    return namespace(array).asarray(np.array(values), dtype=dtype, device=_compat().device(array))


def take_on_device(array: Any, positions: Array, axis: int) -> Any:
    xp = namespace(array)
    dtypes = xp.__array_namespace_info__().default_dtypes(device=_compat().device(array))
    return xp.take(array, beside(array, positions, dtypes["indexing"]), axis=axis)


def _has_double(array: Any) -> bool:
    info = namespace(array).__array_namespace_info__()
    return "float64" in info.dtypes(device=_compat().device(array), kind="real floating")


def result_dtype(array: Any) -> Any:
    """Single precision stays, and other numbers give double precision where the device has it."""
    xp = namespace(array)
    return xp.float32 if array.dtype == xp.float32 or not _has_double(array) else xp.float64


def in_precision_for(array: Any, fitted: Array) -> Any:
    """The array in the precision that the fit needs. None if its device has no such."""
    if fitted.dtype == np.float32:
        return namespace(array).astype(array, result_dtype(array), copy=False)
    xp = namespace(array)
    return xp.astype(array, xp.float64, copy=False) if _has_double(array) else None


def require_finite_on_device(array: Any) -> None:
    xp = namespace(array)
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(
            f"Expected a 2D array with rows, got shape {tuple(array.shape)}. Reshape it."
        )
    if xp.isdtype(array.dtype, "complex floating"):
        raise ValueError("Complex data not supported by the estimators.")
    if xp.isdtype(array.dtype, "real floating") and not bool(xp.all(xp.isfinite(array))):
        precision.require_finite(np.nan)


def placed_on_device(chosen: Any, positions: Array, n_columns: int) -> Any:
    """The chosen columns in their places, with zeros in all others."""
    xp = namespace(chosen)
    sources = np.full(n_columns, len(positions))
    sources[positions] = np.arange(len(positions))
    return take_on_device(xp.concat([chosen, xp.zeros_like(chosen[:, :1])], axis=1), sources, 1)
