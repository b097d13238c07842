"""One column of any container, as numbers or as codes of labels, with its gaps."""

import datetime
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral, Number
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._numeric.blas import Array
from .arrow import without_views
from .foreign import on_host
from .frames import is_frame, is_pandas, is_series, native, wrapped
from .numbers import DATE_TYPES

_KIND_OF_DTYPE = {"f": "number", "i": "number", "u": "number", "b": "boolean"}
_KIND_OF_TYPES: list[tuple[Any, str]] = [
    (bool | np.bool_, "boolean"),
    (datetime.date | np.datetime64, "date"),
    (datetime.timedelta | np.timedelta64 | datetime.time, "duration"),
    (Number | np.bool_, "number"),
]
_SECONDS = {"W": 604_800.0, "D": 86_400.0, "h": 3600.0, "m": 60.0, "s": 1.0}
_SECONDS |= {unit: 1000.0**-i for i, unit in enumerate(["ms", "us", "ns", "ps", "fs", "as"], 1)}


@dataclass(frozen=True)
class Column:
    #: "number", "boolean", "date", "duration" or "category".
    kind: str
    #: The numbers, in the container's own memory where possible; for a category, the index of each
    #: row's label. They are meaningless where `missing`.
    values: Array
    missing: Array
    #: The different labels of a category.
    labels: Array | None = None
    #: Whether its type says how it is meant: as labels and nothing else, or as whole periods.
    is_declared: bool = False
    #: For dates and durations, the seconds in one unit of the values.
    tick: float = 1.0

    def __len__(self) -> int:
        return len(self.values)

    def at(self, rows: slice | Array) -> "Column":
        return replace(self, values=self.values[rows], missing=self.missing[rows])

    def compacted(self) -> "Column":
        """The column without the labels that none of its rows has."""
        if self.labels is None:
            return self
        codes = Column("number", self.values, self.missing).as_labels()
        assert codes.labels is not None
        return replace(self, values=codes.values, labels=self.labels[codes.labels.astype(np.intp)])

    def as_labels(self) -> "Column":
        """The column as a category, with a label for each different value."""
        if self.labels is not None:
            return self
        labels, codes = np.unique(self.values[~self.missing], return_inverse=True)
        values = np.zeros(len(self), np.intp)
        values[~self.missing] = codes
        return Column("category", values, self.missing, labels.astype(object))

    def label_weights(self, weights: Array | None) -> Array:
        """The weight of the rows that have each label."""
        assert self.labels is not None
        known = ~self.missing if self.missing.any() else slice(None)
        shares = None if weights is None else weights[known]
        return np.bincount(self.values[known], shares, len(self.labels)).astype(np.float64)


def read_columns(data: Any) -> list[Column]:
    """The columns of a frame or a two-dimensional array. A series or a vector gives one."""
    data = without_views(native(on_host(data)))
    if hasattr(data, "categories"):  # pandas' Categorical, outside of a series
        data = sys.modules["pandas"].Series(data)
    if is_pandas(data):
        if data.ndim == 1:
            return [_from_pandas(data)]
        dtypes = set(data.dtypes)
        if len(dtypes) == 1 and all(isinstance(t, np.dtype) and t.kind == "f" for t in dtypes):
            return read_columns(data.to_numpy())  # many times faster on a wide frame
        return [_from_pandas(series) for _, series in data.items()]
    if is_frame(data):
        return [_from_narwhals(series) for series in wrapped(data).iter_columns()]
    if is_series(data):
        return [_from_narwhals(nw.from_native(data, series_only=True))]
    return [_from_array(values) for values in (data.T if data.ndim == 2 else [data])]


def joined(parts: list[Column]) -> Column:
    """One column with the rows of all the parts. It is a category if any part has labels."""
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    missing = np.concatenate([part.missing for part in parts])
    with_values = [part for part in parts if not part.missing.all()] or parts[:1]
    first = with_values[0]
    if all(part.labels is None for part in with_values):
        values = np.concatenate([_in_the_unit_of(first, part) for part in parts])
        return replace(first, values=values, missing=missing)
    places: dict[Any, int] = {}
    codes = []
    for part in map(Column.as_labels, parts):
        assert part.labels is not None
        own = [places.setdefault(label, len(places)) for label in part.labels]
        codes.append(np.array([*own, 0]).take(part.values, mode="clip"))
    return Column("category", np.concatenate(codes), missing, _objects(places), first.is_declared)


def _in_the_unit_of(first: Column, part: Column) -> Array:
    if part.missing.all():
        return np.zeros(len(part), first.values.dtype)
    return part.values if part.tick == first.tick else part.values * (part.tick / first.tick)


def less_origin(values: Array, origin: Any, out: Array | None = None) -> Array:
    """`values - origin` as floats. 64-bit integers neither wrap nor lose their low digits first."""
    is_wide = values.dtype.kind in "iu" and values.itemsize == 8 and isinstance(origin, Integral)
    if not is_wide or abs(int(origin)) < 2**52:
        return np.subtract(values, origin, out=out, dtype=np.float64)
    high = (values >> 32).astype(np.int64) - (int(origin) >> 32)
    low = (values.astype(np.int64) & 0xFFFFFFFF) - (int(origin) & 0xFFFFFFFF)
    return np.add(high * 2.0**32, low, out=out)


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


def _objects(items: Any) -> Array:
    """The items as a vector of objects, even if they are tuples."""
    return np.fromiter(items, object, len(items))


def _from_array(values: Array) -> Column:
    if isinstance(values, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(values)
        known = _from_array(values.data[~mask])
        data = np.zeros(len(mask), known.values.dtype)
        missing = mask.copy()
        data[~mask], missing[~mask] = known.values, known.missing
        return replace(known, values=data, missing=missing)
    values = np.ascontiguousarray(values)
    kind = values.dtype.kind
    if kind == "c":
        raise ValueError("Complex data not supported. Pass its two parts as two columns.")
    if kind in "mM":
        unit, steps = np.datetime_data(values.dtype)
        if unit not in _SECONDS:  # months and years
            return _from_array(values.astype(f"{kind}8[s]"))
        name = "date" if kind == "M" else "duration"
        return Column(name, values.view(np.int64), np.isnat(values), tick=steps * _SECONDS[unit])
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
    return _from_codes(np.array(codes, np.intp), _objects(places))


def _is_gap(value: Any) -> bool:
    if value is None or value is np.ma.masked:
        return True
    if value is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return (value != value) is True or (isinstance(value, np.generic) and bool(value != value))


def _from_codes(codes: Array, labels: Array) -> Column:
    """The column `labels[codes]`, with gaps for -1. It is numeric if all of the labels are."""
    is_gap = np.array([*map(_is_gap, labels), True], bool)
    missing = is_gap[codes]
    present = labels[~is_gap[:-1]]
    if len(present) and all(hasattr(label, "ordinal") for label in present):  # pandas' periods
        numbers = np.array([getattr(label, "ordinal", 0) for label in (*labels, None)])
        return Column("date", numbers[codes], missing, is_declared=True)
    for types, kind in _KIND_OF_TYPES:
        if len(present) and all(isinstance(label, types) for label in present):
            known = _numbers_of(present, kind)
            numbers = np.zeros(len(is_gap), known.dtype)
            numbers[~is_gap] = known
            return replace(_from_array(numbers[codes]), kind=kind, missing=missing)
    places = np.cumsum(~is_gap) - 1
    return _labelled(places[codes], missing, present)


def _numbers_of(labels: Array, kind: str) -> Array:
    if kind in ("date", "duration"):
        return np.array([*map(seconds_of, labels)])
    if all(isinstance(label, Integral) for label in labels):
        for dtype in (np.int64, np.uint64):  # floats would lose the low digits
            with suppress(OverflowError):
                return np.array([*map(int, labels)], dtype)
    return labels.astype(complex if any(isinstance(v, complex) for v in labels) else float)


def small_codes(codes: Array, n_labels: int) -> Array:
    """The codes in as few bytes as they need, since those of all categories are held at once."""
    return codes.astype(np.min_scalar_type(-n_labels - 1), copy=False)


def _labelled(codes: Array, missing: Array, labels: Array, is_declared: bool = False) -> Column:
    return Column("category", small_codes(codes, len(labels)), missing, labels, is_declared)


def _from_pandas(series: Any) -> Column:
    """Read directly what narwhals lacks or would copy: objects, codes, periods and sparse data."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return _from_array(series.to_numpy())
    if hasattr(dtype, "categories"):
        codes = series.array.codes
        return _labelled(codes, codes < 0, _objects(dtype.categories.tolist()), True)
    if hasattr(dtype, "fill_value"):
        return _from_array(np.asarray(series))
    if hasattr(dtype, "freq"):
        return Column("date", series.array.asi8, series.isna().to_numpy(), is_declared=True)
    if hasattr(dtype, "pyarrow_dtype"):
        return read_columns(series.array.__arrow_array__())[0]
    if dtype.kind in "fiubM":
        return _from_narwhals(nw.from_native(series.rename(""), series_only=True))
    try:
        codes, labels = series.factorize()
    except (TypeError, NotImplementedError):
        return _from_objects(series.tolist())
    if dtype.type is str:
        return _labelled(codes, codes < 0, np.asarray(labels, object))
    return _from_codes(codes, _objects(labels.tolist()))


def _from_narwhals(series: Any) -> Column:
    dtype = series.dtype
    missing = series.is_null().to_numpy()
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        text = series.cast(nw.String)
        labels = text.drop_nulls().unique(maintain_order=True).to_list()
        if not labels:
            return _labelled(np.zeros(len(text), int), missing, _objects([]))
        codes = text.fill_null(labels[0]).replace_strict(
            labels, list(range(len(labels))), return_dtype=nw.Int32
        )
        return _labelled(codes.to_numpy(), missing, _objects(labels), dtype != nw.String)
    if dtype == nw.Datetime and dtype.time_zone:
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    elif dtype in (nw.Float32, nw.Float64) or (dtype.is_integer() and "128" not in str(dtype)):
        series = series.fill_null(0) if missing.any() else series
    elif dtype == nw.Boolean:
        series = series.fill_null(False)
    elif dtype == nw.Decimal:
        series = series.cast(nw.Float64)
    elif dtype not in (nw.Date, nw.Datetime, nw.Duration):
        return _from_objects(series.to_list())
    column = _from_array(series.to_numpy())
    return replace(column, missing=column.missing | missing)
