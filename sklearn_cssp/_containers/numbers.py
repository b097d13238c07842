"""Containers as arrays of numbers. Masks and dates, which that would silently lose, are refused."""

import datetime
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._numeric.blas import Array
from .._numeric.precision import FOR_TABLES
from .foreign import on_host
from .frames import column_labels, is_frame, is_lazy_frame, is_pandas, native, wrapped

DATE_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def is_numeric_array(data: Any) -> bool:
    """Whether this is a plain NumPy array of numbers, which can hide neither masks nor dates."""
    return type(data) is np.ndarray and data.dtype.kind in "fciub"


def unmasked_dtype(data: Any) -> Any:
    """NumPy's type for a pandas frame of one nullable type with no gaps, and otherwise None."""
    if not (is_pandas(data) and is_frame(data)) or data.isna().any(axis=None):
        return None
    dtypes = {getattr(dtype, "numpy_dtype", None) for dtype in data.dtypes}
    return dtypes.pop() if len(dtypes) == 1 else None


def refuse_masked(data: Any, name: str = "The input") -> None:
    parts = data if isinstance(data, list | tuple) else [data]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(
            f"{name} has masked entries, which would count with the values under the mask. Drop "
            "them or fill them in first, for example with sklearn.impute.SimpleImputer."
        )


def refuse_dates(data: Any) -> None:
    """Raise on dates or durations: as numbers their unit is arbitrary, and NaT is huge."""
    labels = column_labels(data)
    if labels is not None:
        dtypes = data.dtypes if hasattr(data, "iloc") else wrapped(data).schema.dtypes()
        dates = [label for label, dtype in zip(labels, dtypes, strict=True) if _is_time(dtype)]
        where = f" in the columns {dates}" if dates else None
    elif isinstance(data, list | tuple):
        return refuse_dates(np.array(data[0])) if data else None
    elif isinstance(data, np.ndarray) and data.dtype == object:
        types = set(map(type, data.flat))
        where = "" if any(issubclass(kind, DATE_TYPES) for kind in types) else None
    else:
        where = "" if _is_time(getattr(data, "dtype", None)) else None
    if where is not None:
        raise TypeError(
            f"The input has dates or durations{where}, which are not numbers. Encode or drop "
            f"them first: as days since a fixed date, for example, with no NaT. {FOR_TABLES}"
        )


def _is_time(dtype: Any) -> bool:
    if hasattr(dtype, "is_temporal"):
        return bool(dtype.is_temporal())
    return getattr(dtype, "kind", None) in ("m", "M") or str(dtype).startswith("period")


def frame_values(data: Any) -> Any:
    """The values of a frame other than pandas', with NaN for null. Anything else stays as it is."""
    if is_lazy_frame(data) and not hasattr(data, "iloc"):
        raise TypeError(
            "A polars LazyFrame has no rows yet. Call collect() on it first, or use TableSelector, "
            "which reads one in passes."
        )
    if not is_frame(data) or is_pandas(data) or 0 in data.shape:
        return data
    refuse_dates(data)
    frame = wrapped(data)
    gaps = frame.null_count().row(0)
    inexact = [
        name
        for (name, dtype), n_gaps in zip(frame.schema.items(), gaps, strict=True)
        if dtype in (nw.Decimal, nw.Int128, nw.UInt128, nw.Unknown)
        or (dtype == nw.Boolean and n_gaps)
    ]
    return (frame.with_columns(nw.col(inexact).cast(nw.Float64)) if inexact else frame).to_numpy()


def numeric_array(data: Any) -> Array:
    """`np.asarray`, for data that is nothing but numbers."""
    if is_numeric_array(data):
        return data
    data = frame_values(native(on_host(data)))
    refuse_masked(data)
    refuse_dates(data)
    array = np.asarray(data)
    if array is not data:
        refuse_dates(array)
    if array.dtype != object:
        return array
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"Expected numbers ({error}). Encode or drop such columns.") from error
