"""What a conversion to an array would lose without a word: masks, dates and column labels."""

import datetime
import sys
from typing import Any

import numpy as np
from scipy import sparse

from .._numeric.blas import Array
from .._numeric.precision import FOR_TABLES
from .foreign import is_foreign, on_host, placed_on_device, take_on_device

DATE_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def is_polars(data: Any) -> bool:
    return "polars" in sys.modules and isinstance(data, sys.modules["polars"].DataFrame)


def column_labels(data: Any) -> Array | None:
    """The labels of a pandas, polars or Dask frame, of whatever type. None for anything else."""
    if not (hasattr(data, "dtypes") and hasattr(data, "columns")):
        return None
    return np.fromiter(data.columns, object, len(data.columns))


def take_columns(frame: Any, positions: Array) -> Any:
    return frame[:, positions.tolist()] if is_polars(frame) else frame.iloc[:, positions.tolist()]


def take_rows(data: Any, rows: Array) -> Any:
    """Of whatever holds rows, in a container of the same kind."""
    if data is None:
        return None
    if isinstance(data, list | tuple | range):
        return [data[i] for i in rows]
    if is_foreign(data):
        return take_on_device(data, rows, axis=0)
    if sparse.issparse(data):
        return data.tocsr()[rows]
    return data.iloc[rows] if hasattr(data, "iloc") else data[rows]


def in_their_places(chosen: Any, positions: Array, labels: Any) -> Any:
    """A table with all the labelled columns, of which only the chosen ones have values."""
    if is_foreign(chosen):
        return placed_on_device(chosen, positions, len(labels))
    if column_labels(chosen) is None:
        placed = np.zeros((len(chosen), len(labels)), chosen.dtype)
        placed[:, positions] = chosen
        return placed
    if not is_polars(chosen):
        placed = chosen.set_axis(positions, axis=1).reindex(columns=range(len(labels)))
        return placed.set_axis(list(labels), axis=1)
    pl, known = sys.modules["polars"], dict(zip(positions.tolist(), chosen, strict=True))
    return chosen.select(pl.lit(known.get(j)).alias(str(label)) for j, label in enumerate(labels))


def unmasked_dtype(data: Any) -> Any:
    """NumPy's type for a pandas frame of one nullable type with no gaps, and otherwise None."""
    if not hasattr(data, "isna") or column_labels(data) is None or data.isna().any(axis=None):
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
    """As numbers they would be in an arbitrary unit, and NaT would be a huge one."""
    if (labels := column_labels(data)) is not None:
        dates = [label for label, dtype in zip(labels, data.dtypes, strict=True) if _is_time(dtype)]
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


def seconds_of(time: Any) -> float:
    """A date, a duration or a time of day as a number; NaN for anything else."""
    if isinstance(time, datetime.time):
        return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
    if not isinstance(time, DATE_TYPES) or time != time:
        return np.nan
    if getattr(time, "tzinfo", None):
        return time.timestamp()  # type: ignore[union-attr]
    is_span = isinstance(time, np.timedelta64) or hasattr(time, "total_seconds")
    return int(np.array(time, "m8[us]" if is_span else "M8[us]").astype(np.int64)) / 1e6


def _is_time(dtype: Any) -> bool:
    if hasattr(dtype, "is_temporal"):
        return bool(dtype.is_temporal())
    return getattr(dtype, "kind", None) in ("m", "M") or str(dtype).startswith("period")


def numeric_array(data: Any) -> Array:
    """`np.asarray`, for data that is nothing but numbers."""
    refuse_masked(data := on_host(data))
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
