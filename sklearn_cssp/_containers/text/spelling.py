"""What a column of text holds: decided once from its labels, and then applied to any rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..._numeric.blas import Array
from ..columns import Column, seconds_of
from ..numbers import DATE_TYPES
from . import numbers, times

_SURE_GAPS = {"", "?", "??", "n/a", "n.a.", "nan", "null", "<na>", r"\n"}
_SURE_GAPS |= {"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
# These are gaps among numbers or dates, but may be labels among labels.
_GAPS = _SURE_GAPS | {"-", "--", "---", "–", "—", ".", "..", "...", "*", "na", "nat", "none"}
_GAPS |= {"missing", "unknown", "nd", "n.d.", "n/d", "k.a."}
# The labels that show whether a column is worth a closer look, and those that decide. More would
# find a rarer day above 12, at a few microseconds each.
_SCREENED, _EXAMINED = 24, 20_000
# From the first share of its rows a column is said to hold numbers, and from the second read so.
_MIXED_SHARE, _READ_SHARE = 0.5, 0.8
# So few values lose nothing as labels, where reading them would lose the "3+" among 0, 1 and 2.
_FEW_VALUES, _RARE_STRAYS = 10, 0.02
# Digits of one length are codes, such as postcodes, if each has this many rows on average.
_ROWS_FOR_A_CODE = 5
_FEWEST_CODE_DIGITS = 4
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d")
_VERSION = re.compile(r"(1[0-2]|\d)\.[1-9]?\d\.[1-9]\d")
_FRACTION_OR_CLOCK = re.compile(r"(?<![\d.])\d+[.,:]\d+(?![\d.])")


@dataclass(frozen=True)
class Spelling:
    #: "number", "date" or "duration".
    kind: str
    decimal: str = "."
    #: A currency, a percent sign or a unit.
    unit: str = ""
    order: str = "dmy"
    #: Years of two digits below this are in this century.
    pivot: int = 69
    has_minutes_first: bool = False

    def value_of(self, label: Any) -> float | None:
        if not isinstance(label, str):
            if isinstance(label, DATE_TYPES):
                return None if self.kind == "number" else seconds_of(label)
            return label if isinstance(label, Real) and self.kind == "number" else None  # type: ignore[return-value]
        if self.kind == "number":
            number = numbers.written_number(label.strip())
            return number.value(self.decimal) if number and number.has_unit(self.unit) else None
        if self.kind == "date":
            date = times.written_date(label.strip())
            return date and date.seconds(self.order, self.pivot)
        return times.duration(label.strip(), self.has_minutes_first)

    def read(self, column: Column) -> tuple[Column, Array]:
        """The column as numbers, and a mask of the strays: gaps that hold some other text."""
        assert column.labels is not None
        values = [*map(self.value_of, column.labels), None]
        is_unread = np.array([value is None or abs(value) == np.inf for value in values])
        is_stray = is_unread.copy()
        is_stray[:-1][is_unread[:-1]] = [not is_gap(v) for v in column.labels[is_unread[:-1]]]
        table = np.array([0 if unread else v for v, unread in zip(values, is_unread, strict=True)])
        table = table.astype(float) if table.dtype == object else table
        missing = column.missing | is_unread.take(column.values, mode="clip")
        strays = ~column.missing & is_stray.take(column.values, mode="clip")
        return Column(self.kind, table.take(column.values, mode="clip"), missing), strays

    def __str__(self) -> str:
        if self.kind == "date":
            return "text read as dates"
        if self.kind == "duration":
            return "text read as times"
        details = [f"in {self.unit}"] * bool(self.unit) + ["with a decimal comma"] * (
            self.decimal == ","
        )
        return " ".join(["text read as numbers", *details])


class Verdict(NamedTuple):
    #: None where the text is labels.
    spelling: Spelling | None
    #: Why that may be wrong: "decimal mark", "day or month", "units" or "mixed".
    doubt: str = ""
    example: str = ""


def is_gap(label: Any) -> bool:
    return isinstance(label, str) and label.strip().lower() in _GAPS


def is_sure_gap(label: Any) -> bool:
    return isinstance(label, str) and label.strip().lower() in _SURE_GAPS


def without_gap_labels(column: Column) -> Column:
    """One reader makes a gap of an empty cell or of "n/a", and another a label."""
    assert column.labels is not None
    is_gap_label = [*map(is_sure_gap, column.labels)]
    if column.is_declared or not any(is_gap_label):
        return column
    missing = column.missing | np.take(is_gap_label, column.values, mode="clip")
    return Column("category", column.values, missing, column.labels)


def look_measured(labels: Array) -> bool:
    """Whether text that was not read has fractions or times of day, amid a few same words."""
    texts = [label for label in labels if isinstance(label, str)]
    frames = [re.sub(r"\d+", "", text) for text in texts if _FRACTION_OR_CLOCK.search(text)]
    return len(frames) > _READ_SHARE * len(labels) and len(set(frames)) <= len(frames) / 4


def examine(labels: Array, weights: Array) -> Verdict:
    """From the different labels of a column, and the weight of the rows that have each."""
    labels, weights = labels[weights > 0], weights[weights > 0]
    if not _may_be_values(labels, weights):
        return Verdict(None)
    known = [
        (v.strip() if isinstance(v, str) else v, w)
        for v, w in zip(labels, weights, strict=True)
        if not is_gap(v)
    ]
    known = sorted(known, key=lambda pair: str(pair[0]))[:: -(-len(known) // _EXAMINED) or 1]
    texts = [(label, weight) for label, weight in known if isinstance(label, str)]
    total = sum(weight for _, weight in known)
    best = Verdict(None)
    best_weight = 0.0
    n_values = 0
    proposals: tuple[Callable[..., Verdict], ...] = (_as_numbers, _as_dates, _as_durations)
    for verdict in (propose(texts) for propose in proposals):
        if verdict.spelling is None:
            return verdict
        read = [weight for label, weight in known if verdict.spelling.value_of(label) is not None]
        if sum(read) > best_weight:
            best = verdict
            best_weight = sum(read)
            n_values = len(read)
        if len(read) == len(known):
            break
    share = best_weight / (total or 1.0)
    if share < 1 - _RARE_STRAYS and n_values <= _FEW_VALUES and not _has_many_units(texts, total):
        return Verdict(None)
    if share >= _READ_SHARE and best.doubt != "units":
        return best._replace(spelling=None) if best.doubt == "day or month" else best
    if _has_many_units(texts, total):
        return Verdict(None, "units", _as_numbers(texts).example)
    are_among_few_words = n_values > 2 * _FEW_VALUES and len(known) - n_values <= 3
    return Verdict(None, "mixed") if share >= _MIXED_SHARE or are_among_few_words else Verdict(None)


def _may_be_values(labels: Array, weights: Array) -> bool:
    """A quick look at the commonest labels and at a spread of all."""
    some = np.append(
        np.argsort(-weights)[:_SCREENED], np.arange(0, len(labels), len(labels) // _SCREENED + 1)
    )
    return any(
        isinstance(label, (Real, *DATE_TYPES))
        or (
            isinstance(label, str)
            and any(map(str.isdigit, label))
            and _looks_like_a_value(label.strip())
        )
        for label in labels[np.unique(some)]
    )


def _looks_like_a_value(text: str) -> bool:
    return (
        bool(numbers.written_number(text) or times.written_date(text))
        or times.duration(text, False) is not None
    )


def _written(texts: list[tuple[str, float]]) -> tuple[list[numbers.Written], list[float]]:
    pairs = [(number, weight) for text, weight in texts if (number := numbers.written_number(text))]
    return [number for number, _ in pairs], [weight for _, weight in pairs]


def _as_numbers(texts: list[tuple[str, float]]) -> Verdict:
    written, weights = _written(texts)
    if not written:
        return Verdict(Spelling("number"))
    unit = numbers.commonest_unit(written, weights)
    if _are_codes(written, weights, unit):
        return Verdict(None)
    decimal, example = numbers.decimal_mark([n for n in written if n.has_unit(unit)], unit)
    spelling = Spelling("number", decimal, unit)
    others = [(n.unit, w) for n, w in zip(written, weights, strict=True) if not n.has_unit(unit)]
    if sum(weight for _, weight in others) > _RARE_STRAYS * sum(weights):
        return Verdict(spelling, "units", f"{unit or 'none'} and {others[0][0] or 'none'}")
    return Verdict(spelling, "decimal mark", example) if example else Verdict(spelling)


def _are_codes(written: list[numbers.Written], weights: list[float], unit: str) -> bool:
    """Such as "00501", "10115" again and again, and "2G" to "5G"."""
    if unit:
        return len(unit) == 1 and unit.isupper() and len(written) <= _FEW_VALUES
    bodies = [number.body for number in written]
    have_one_length = len(set(map(len, bodies))) == 1 and "".join(bodies).isdigit()
    padded = sum(w for n, w in zip(written, weights, strict=True) if n.is_code and not n.unit)
    if padded:
        return have_one_length or padded > _RARE_STRAYS * sum(weights)
    return (
        have_one_length
        and len(bodies[0]) >= _FEWEST_CODE_DIGITS
        and sum(weights) >= _ROWS_FOR_A_CODE * len(bodies)
        and not all(map(_YEAR.fullmatch, bodies))
        and not all(body[-1] == "0" for body in bodies)
    )


def _has_many_units(texts: list[tuple[str, float]], total: float) -> bool:
    """Whether it is measurements in a few units, and not codes such as "12B" or addresses."""
    written, weights = _written(texts)
    units = {number.unit for number in written}
    n_values = len({number.body for number in written})
    are_letters = all(len(unit) == 1 and unit.isupper() for unit in units - {""})
    is_most = sum(weights) >= _READ_SHARE * total
    return is_most and 1 < len(units) <= 4 and n_values > 2 * _FEW_VALUES and not are_letters


def _as_dates(texts: list[tuple[str, float]]) -> Verdict:
    pairs = [(date, text) for text, _ in texts if (date := times.written_date(text))]
    if all(_VERSION.fullmatch(text) for _, text in pairs) and len({t[:2] for _, t in pairs}) > 1:
        return Verdict(None)
    dates = [date for date, _ in pairs]
    order, is_doubtful = times.date_order(dates)
    spelling = Spelling("date", order=order, pivot=times.century_pivot(dates, order))
    if not is_doubtful:
        return Verdict(spelling)
    example = next(text for date, text in pairs if date.fields("dmy") != date.fields("mdy"))
    return Verdict(spelling, "day or month", example)


def _as_durations(texts: list[tuple[str, float]]) -> Verdict:
    is_short = times.has_minutes_first([text for text, _ in texts])
    return Verdict(Spelling("duration", has_minutes_first=is_short))
