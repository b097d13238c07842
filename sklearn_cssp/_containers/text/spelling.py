"""What a column of text holds: decided once from its labels, and then applied to any rows.

A *spelling* is a rule that turns labels into numbers, dates or durations. `examine` proposes one of
each kind, and takes that which reads the most rows. The labels that it cannot read are *strays*.
"""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..._numeric.blas import Array
from ..columns import Column, seconds_of
from ..numbers import DATE_TYPES
from . import numbers, times
from .labels import TRUTH_VALUES, plain_value

_SURE_GAPS = {"", "?", "??", "n/a", "n.a.", "nan", "null", "<na>", r"\n"}
_SURE_GAPS |= {"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
# These are gaps among numbers or dates, but may be labels among labels.
_GAPS = _SURE_GAPS | {"-", "--", "---", "–", "—", ".", "..", "...", "*", "na", "nat", "none"}
_GAPS |= {"missing", "unknown", "nd", "n.d.", "n/d", "k.a."}
# The labels that show whether a column is worth a closer look, and those that decide. More would
# find a rarer day above 12, at a few microseconds each.
_SCREENED, _EXAMINED = 24, 20_000
# A column is read as numbers if this share of its rows are numbers.
_READ_SHARE = 0.8
# From this share on, it stays labels but gets a warning.
_MIXED_SHARE = 0.5
# So few values lose nothing as labels, where reading them would lose the "3+" among 0, 1 and 2.
_FEW_VALUES, _RARE_STRAYS = 10, 0.02
# Digits of one length are codes, such as postcodes, if each has this many rows on average.
_ROWS_FOR_A_CODE = 5
_FEWEST_CODE_DIGITS = 4
# With more units or words than these, text is something other than measurements.
_MOST_UNITS, _MOST_WORDS_AMONG_VALUES = 4, 3
_YEAR = re.compile(r"(1[5-9]|2[01])\d\d")
_VERSION = re.compile(r"(1[0-2]|\d)\.[1-9]?\d\.[1-9]\d")
_FRACTION_OR_CLOCK = re.compile(r"(?<![\d.])\d+[.,:]\d+(?![\d.])")

#: The doubt about a proposal whose labels seem to be codes or versions. It rules that proposal out.
CODES = "codes"
#: A column's different labels, each with the weight of its rows.
_Weighted = list[tuple[Any, float]]


@dataclass(frozen=True)
class Spelling:
    #: "number", "boolean", "date" or "duration".
    kind: str
    decimal: str = "."
    #: A currency, a percent sign or a unit.
    unit: str = ""
    #: Such as "mdy". This and the pivot are None if no label has shown them.
    order: str | None = None
    #: Years of two digits below this are in this century.
    pivot: int | None = None
    has_minutes_first: bool = False

    def value_of(self, label: Any) -> Any:
        """The label as a number, which for a time is in seconds; None if it cannot be read."""
        is_time = self.kind in ("date", "duration")
        if isinstance(label, DATE_TYPES):
            return seconds_of(label) if is_time else None
        if not isinstance(label, str):
            return label if isinstance(label, Real | np.bool_) and not is_time else None
        text = label.strip()
        if self.kind == "date":
            date = times.written_date(text)
            return date and date.seconds(self.order, self.pivot)
        if self.kind == "duration":
            return times.duration(text, self.has_minutes_first)
        number = numbers.written_number(text)
        if number is None:
            return TRUTH_VALUES.get(text.lower()) if self.kind == "boolean" else None
        return number.value(self.decimal) if number.has_unit(self.unit) else None

    def read(self, column: Column) -> tuple[Column, Array]:
        """The column as numbers, and a mask of the strays, which count as gaps."""
        assert column.labels is not None
        # The last entry serves a column that has no labels at all.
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
        unit = f" in {self.unit}" if self.unit else ""
        comma = " with a decimal comma" if self.decimal == "," else ""
        return f"text read as numbers{unit}{comma}"


class Verdict(NamedTuple):
    #: None where the text is labels.
    spelling: Spelling | None
    #: Why that may be wrong: "decimal mark", "day or month", "day or year", "units" or "mixed".
    doubt: str = ""
    example: str = ""


def is_gap(label: Any) -> bool:
    """Whether the label marks a gap when it stands among numbers or dates."""
    return isinstance(label, str) and label.strip().lower() in _GAPS


def is_sure_gap(label: Any) -> bool:
    """Whether the label marks a gap even among other labels."""
    return isinstance(label, str) and label.strip().lower() in _SURE_GAPS


def without_gap_labels(column: Column) -> Column:
    """The column with gaps for labels such as "" and "n/a", as some readers of CSV give it."""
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
    """Decide what a column holds, from its different labels and the weight of each one's rows."""
    if not _may_be_values(labels[weights > 0], weights[weights > 0]):
        return Verdict(None)
    known = examined_labels(labels, weights)
    texts = _texts(known)
    if _are_truth_values(known):
        return Verdict(None)
    best = Verdict(None)
    read: list[float] = []
    for kind in ("number", "date", "duration"):
        verdict = proposal(kind, known)
        if verdict.spelling is None or verdict.doubt == CODES:
            return Verdict(None)
        own = [weight for label, weight in known if verdict.spelling.value_of(label) is not None]
        if sum(own) > sum(read):
            best = verdict
            read = own
        if len(own) == len(known):
            break
    total = sum(weight for _, weight in known)
    share = sum(read) / (total or 1.0)
    are_most_read = share >= _READ_SHARE and best.doubt != "units"
    if not are_most_read and _has_many_units(texts, total):
        return Verdict(None, "units", _as_numbers(texts).example)
    if share < 1 - _RARE_STRAYS and len(read) <= _FEW_VALUES:
        return Verdict(None)
    if are_most_read:
        return best._replace(spelling=None) if best.doubt.startswith("day or") else best
    n_words = len(known) - len(read)
    are_among_few_words = len(read) > 2 * _FEW_VALUES and n_words <= _MOST_WORDS_AMONG_VALUES
    return Verdict(None, "mixed") if share >= _MIXED_SHARE or are_among_few_words else Verdict(None)


def proposal(kind: str, known: _Weighted) -> Verdict:
    """The likeliest spelling of this kind for the labels, however few of them it reads."""
    propose = {"date": _as_dates, "duration": _as_durations}.get(kind, _as_numbers)
    return propose(_texts(known))


def examined_labels(labels: Array, weights: Array, most: int = _EXAMINED) -> _Weighted:
    """The labels that have rows and are no gaps, sorted; or an even spread of `most` of them."""
    known = [
        (label.strip() if isinstance(label, str) else label, weight)
        for label, weight in zip(labels, weights, strict=True)
        if weight > 0 and not is_gap(label)
    ]
    return sorted(known, key=lambda pair: str(pair[0]))[:: -(-len(known) // most) or 1]


def _texts(known: _Weighted) -> _Weighted:
    return [(label, weight) for label, weight in known if isinstance(label, str)]


def _may_be_values(labels: Array, weights: Array) -> bool:
    """Whether any is a number or a time, among the commonest labels and a spread of all."""
    commonest = np.argsort(-weights)[:_SCREENED]
    spread = np.arange(0, len(labels), len(labels) // _SCREENED + 1)
    return any(map(_looks_like_a_value, labels[np.union1d(commonest, spread)]))


def _looks_like_a_value(label: Any) -> bool:
    if not isinstance(label, str):
        return isinstance(label, (Real, *DATE_TYPES))
    if not any(map(str.isdigit, label)):
        return False
    text = label.strip()
    is_number_or_date = bool(numbers.written_number(text) or times.written_date(text))
    return is_number_or_date or times.duration(text, False) is not None


def _are_truth_values(known: _Weighted) -> bool:
    """Whether they are words such as "True" beside booleans, which are two levels in all."""
    has_words = any(text.lower() in TRUTH_VALUES for text, _ in _texts(known))
    return has_words and all(plain_value(label) in (0, 1) for label, _ in known)


def _written(texts: _Weighted) -> tuple[list[numbers.Written], list[float]]:
    """The texts that are numbers, taken apart, and their weights."""
    pairs = [(numbers.written_number(text), weight) for text, weight in texts]
    return [n for n, _ in pairs if n], [weight for n, weight in pairs if n]


def _as_numbers(texts: _Weighted) -> Verdict:
    written, weights = _written(texts)
    if not written:
        return Verdict(Spelling("number"))
    unit = numbers.commonest_unit(written, weights)
    decimal, example = numbers.decimal_mark([n for n in written if n.has_unit(unit)], unit)
    spelling = Spelling("number", decimal, unit)
    if _are_codes(written, weights, unit):
        return Verdict(spelling, CODES)
    others = [(n.unit, w) for n, w in zip(written, weights, strict=True) if not n.has_unit(unit)]
    if sum(weight for _, weight in others) > _RARE_STRAYS * sum(weights):
        return Verdict(spelling, "units", f"{unit or 'none'} and {others[0][0] or 'none'}")
    return Verdict(spelling, "decimal mark", example) if example else Verdict(spelling)


def _are_codes(written: list[numbers.Written], weights: list[float], unit: str) -> bool:
    """Whether numbers name things: padded as "00501", repeated as postcodes, or "2G" to "5G"."""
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


def _has_many_units(texts: _Weighted, total: float) -> bool:
    """Whether it is measurements in a few units, and not codes such as "12B" or addresses."""
    written, weights = _written(texts)
    units = {number.unit for number in written}
    n_values = len({number.body for number in written})
    are_letters = all(len(unit) == 1 and unit.isupper() for unit in units - {""})
    is_most = sum(weights) >= _READ_SHARE * total
    are_few_units = 1 < len(units) <= _MOST_UNITS and not are_letters
    return is_most and are_few_units and n_values > 2 * _FEW_VALUES


def _as_dates(texts: _Weighted) -> Verdict:
    written = {text: times.written_date(text) for text, _ in texts}
    by_text = {text: date for text, date in written.items() if date}
    dates = [*by_text.values()]
    order, could_swap = times.date_order(dates)
    spelling = Spelling("date", order=order, pivot=times.century_pivot(dates, order))
    if all(map(_VERSION.fullmatch, by_text)) and len({text[:2] for text in by_text}) > 1:
        return Verdict(spelling, CODES)
    if could_swap:
        example = next(t for t, date in by_text.items() if date.fields("dmy") != date.fields("mdy"))
        return Verdict(spelling, "day or month", example)
    if times.years_may_be_days(dates):
        return Verdict(spelling, "day or year", next(iter(by_text)))
    return Verdict(spelling)


def _as_durations(texts: _Weighted) -> Verdict:
    has_minutes_first = times.has_minutes_first([text for text, _ in texts])
    return Verdict(Spelling("duration", has_minutes_first=has_minutes_first))
