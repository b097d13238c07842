"""The columns of a pandas frame, a polars frame or an array, as numbers or as codes of labels."""

import datetime
import sys
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from .._containers.foreign import is_foreign, on_host
from .._containers.frames import column_labels, is_polars, seconds_of
from .._numeric.blas import Array
from ..matrices.dask_blocks import is_dask

NUMERIC_KINDS = ("number", "boolean", "date", "duration")
_KIND_OF_DTYPE = {
    "f": "number",
    "i": "number",
    "u": "number",
    "b": "boolean",
    "M": "date",
    "m": "duration",
}
_KIND_OF_TYPES: list[tuple[Any, str]] = [
    (bool | np.bool_, "boolean"),
    (datetime.date | np.datetime64, "date"),
    (datetime.timedelta | np.timedelta64 | datetime.time, "duration"),
    (Number | np.bool_, "number"),
]


@dataclass(frozen=True)
class Column:
    """One of `NUMERIC_KINDS`, or a "category". The values are the table's own, if possible."""

    kind: str
    #: For a category, the place of each row's label. Meaningless where `missing`.
    values: Array
    missing: Array
    labels: Array | None = None
    #: Whether the user made it a category, so that its labels are not numbers gone astray.
    is_declared: bool = False
    #: Its label in a frame, or None in an array.
    header: str | None = None
    name: str = ""


def as_table(X: Any) -> Any:
    """A frame as it is, and anything else as a two-dimensional array."""
    if sparse.issparse(X):
        raise TypeError(
            "TableSelector takes dense data. For sparse data, use "
            "ColumnSubsetSelector(center=True, scale=True)."
        )
    if is_dask(X) or type(X).__name__ == "LazyFrame":
        raise TypeError("TableSelector takes a table in memory. Compute or collect it first.")
    if hasattr(X, "column_names") and hasattr(X, "to_pandas"):
        raise TypeError(
            "TableSelector takes pandas and polars frames. Call to_pandas() on an Arrow table."
        )
    if column_labels(X) is None and not (isinstance(X, np.ndarray) or is_foreign(X)):
        array = np.asarray(X)
        X = np.array(X, object) if array.dtype.kind in "US" else array  # numbers stay numbers
    if len(X.shape) != 2:
        raise ValueError(
            f"Expected a 2D table, got a {len(X.shape)}D array instead. Reshape your data: "
            "X.reshape(-1, 1) makes one column of it."
        )
    for size, what in zip(X.shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise ValueError(
                f"Found 0 {what}(s) (shape={X.shape}) while a minimum of 1 is required."
            )
    return np.asarray(X) if isinstance(X, np.matrix) else X


def read_columns(table: Any) -> list[Column]:
    headers, columns, table = column_labels(table), [], on_host(table)
    for j in range(table.shape[1]):
        header = None if headers is None else str(headers[j])
        name = f"x{j}" if header is None else header
        if is_polars(table):
            column = _from_polars(table.to_series(j))
        else:
            column = _from_array(table[:, j]) if header is None else _from_pandas(table.iloc[:, j])
        if column.values.dtype.kind == "f" and np.isinf(column.values).any():
            raise ValueError(
                f"The column {name!r} contains infinity. Replace it by a number, or by NaN."
            )
        columns.append(replace(column, header=header, name=name))
    return columns


def rows_without_gaps(y: Any) -> Array:
    """A mask, for one target or several."""
    y = on_host(y)
    values = (
        y
        if column_labels(y) is not None
        else np.asanyarray(y, object if isinstance(y, list) else None)
    )
    if len(values.shape) not in (1, 2) or 0 in values.shape:
        raise ValueError(f"y has shape {values.shape}, but needs one row for each sample.")
    if len(values.shape) == 1:
        values = values[:, None]
    gaps = [_from_array(np.asanyarray(values)[:, j]).missing for j in range(values.shape[1])]
    return ~np.any(gaps, axis=0)


def _from_array(values: Array) -> Column:
    if isinstance(values, np.ma.MaskedArray):
        column = _from_array(values.filled(0) if values.dtype.kind == "f" else values.data)
        return replace(column, missing=column.missing | np.ma.getmaskarray(values))
    values, kind = np.ascontiguousarray(values), values.dtype.kind
    if kind == "c":
        raise ValueError("Complex data not supported. Pass its two parts as two columns.")
    if kind in "mM":
        return Column(_KIND_OF_DTYPE[kind], values.view(np.int64), np.isnat(values))
    if kind in _KIND_OF_DTYPE:
        missing = np.isnan(values) if kind == "f" else np.zeros(len(values), bool)
        return Column(_KIND_OF_DTYPE[kind], values, missing)
    return _from_objects(values.tolist())


def _from_objects(values: list[Any]) -> Column:
    places: dict[Any, int] = {}
    try:
        codes = [places.setdefault(value, len(places)) for value in values]
    except TypeError:  # lists or mappings, which count as their text
        return _from_objects([None if _is_gap(value) else str(value) for value in values])
    return _from_codes(np.array(codes), np.fromiter(places, object, len(places)))


def _is_gap(value: Any) -> bool:
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return (value != value) is True or (isinstance(value, np.generic) and bool(value != value))


def _from_codes(codes: Array, labels: Array, *, is_text: bool = False) -> Column:
    """A code of -1 is a gap. Labels that are all numbers, or all dates, are read as such."""
    is_gap = np.zeros(len(labels), bool) if is_text else np.array([*map(_is_gap, labels)], bool)
    missing = np.append(is_gap, True)[codes] if is_gap.any() else codes < 0
    present = labels[~is_gap]
    for types, kind in [] if is_text else _KIND_OF_TYPES:
        if len(present) and all(isinstance(label, types) for label in present):
            if any(isinstance(label, complex) for label in present):
                return _from_array(present.astype(complex))
            numbers = np.zeros(len(labels) + 1)
            is_time = kind in ("date", "duration")
            numbers[:-1][~is_gap] = [*map(seconds_of, present)] if is_time else present
            return Column(kind, numbers[codes], missing)
    return Column("category", codes.astype(np.min_scalar_type(-len(labels) - 1)), missing, labels)


def _from_pandas(series: Any) -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return _from_array(series.to_numpy())
    if hasattr(dtype, "categories"):
        codes, labels = series.array.codes, np.asarray(dtype.categories, object)
        return Column("category", codes, codes < 0, labels, is_declared=True)
    if hasattr(dtype, "fill_value"):
        return _from_array(np.asarray(series))
    if hasattr(series.array, "asi8"):  # with a time zone, or periods
        return Column("date", series.array.asi8, series.isna().to_numpy())
    if dtype.kind in "mM":
        return _from_array(series.array.__arrow_array__().to_numpy(zero_copy_only=False))
    if dtype.kind in "fiub":
        column = _from_array(series.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0)))
        return replace(column, missing=column.missing | series.isna().to_numpy())
    try:
        codes, labels = series.factorize()
    except (TypeError, NotImplementedError):
        return _from_objects(series.tolist())
    if is_declared := str(dtype).startswith("dictionary"):
        return Column("category", codes, codes < 0, np.asarray(labels, object), is_declared)
    return _from_codes(codes, np.asarray(labels, object), is_text=dtype.type is str)


def _from_polars(series: Any) -> Column:
    pl, dtype, missing = sys.modules["polars"], series.dtype, series.is_null().to_numpy()
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        text = series.cast(pl.String)
        labels = text.drop_nulls().unique(maintain_order=True)
        codes = text.cast(pl.Enum(labels)).to_physical().fill_null(0).to_numpy()
        return Column("category", codes, missing, labels.to_numpy(), dtype != pl.String)
    if dtype.is_temporal():
        kind = "date" if dtype in (pl.Date, pl.Datetime) else "duration"
        return Column(kind, series.to_physical().fill_null(0).to_numpy(), missing)
    if dtype == pl.Boolean:
        return Column("boolean", series.fill_null(False).to_numpy(), missing)
    if not dtype.is_numeric():
        return _from_objects(series.to_list())
    if dtype.is_decimal() or str(dtype).endswith("128"):
        series = series.cast(pl.Float64)
    column = _from_array(series.fill_null(0).to_numpy())
    return replace(column, missing=column.missing | missing)
