"""Whether text holds dates or times, judged by how its fields behave and not by a list of layouts.

A label is cut into *fields*, which are its runs of digits and its names of months. If most labels
have the same separators, each field has a range over the column, and may fit a *unit* of the
calendar: 1 to 12 fits a month, and 1 to 53 a week. The column looks like dates if the fields fit
units that make a date together, in any order, and one of them *fills* its unit, by running to the
end of the cycle and no further. Counters, versions, postcodes and prices stop short or overrun.

This only finds such columns. It does not read them, since the order of the units may be unclear.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from ..._numeric.blas import Array
from .times import MONTH_OF


class _Unit(NamedTuple):
    digits: int
    first: int
    last: int
    #: A field fills the unit if it reaches this value. None for a unit that has no cycle.
    nearly_last: int | None = None


_UNITS = {
    "year": _Unit(4, 1800, 2100),
    "short year": _Unit(2, 0, 99),
    "quarter": _Unit(1, 1, 4, 4),
    "month": _Unit(2, 1, 12, 12),
    "week": _Unit(2, 0, 53, 51),
    "weekday": _Unit(1, 0, 7),
    "day of year": _Unit(3, 1, 366, 355),
    "day": _Unit(2, 1, 31, 28),
    "hour": _Unit(2, 0, 24),
    "minute": _Unit(2, 0, 59, 55),
    "second": _Unit(2, 0, 59),
}
# What places a date within its year. A day stands alone where the month's name is not known.
_WITHIN_A_YEAR = [
    ("month", "day"),
    ("week", "weekday"),
    ("day of year",),
    ("month",),
    ("week",),
    ("quarter",),
    ("day",),
]
_DATES = [
    *((year, *rest) for year, rest in product(("year", "short year"), _WITHIN_A_YEAR)),
    ("month", "day"),
    (),
]
_CLOCKS = [(), ("hour",), ("hour", "minute"), ("hour", "minute", "second")]
_LAYOUTS = {
    layout
    for date, clock in product(_DATES, _CLOCKS)
    if not clock or not date or date[-1].startswith(("day", "weekday"))
    for order in permutations(date)
    for layout in (order + clock, clock + order)
    if len(layout) > 1
}
_STARTS_OF_LAYOUTS = {layout[: n + 1] for layout in _LAYOUTS for n in range(len(layout))}
_TOKEN = re.compile(r"([0-9]+|[^\W\d_]+)")
# The letters that mark a week or a quarter, as in "KW 40" and "Q3".
_MARK_OF_A_UNIT = re.compile(r"[kc]?w|wk|week|q|qtr|quarter")
# So few labels lose nothing as the levels of a category, and show too little of a cycle.
_FEW_LABELS = 12
_MOST_LABELS, _LONGEST_LABEL = 1000, 60
_SHARE_OF_ONE_PATTERN = 0.8
# A field that fills its unit also has this share of the unit's values.
_FILLED_SHARE = 0.2
_LATE_MORNING = 10
_MOST_SHORT_YEARS = 60
# The factor that makes the numbers whole, the unit of their last digits, and a bound on them.
_DATES_AS_NUMBERS = (1, "year", 32e6), (10_000, "year", 54), (100, "month", 32)
# Single precision moves the scaled numbers by less than this.
_OFF_A_WHOLE_NUMBER = 0.05


class _Field(NamedTuple):
    """The different values at one place in the labels."""

    texts: frozenset[str]
    low: int
    high: int
    #: None if the number of its digits varies.
    width: int | None
    is_month_name: bool = False

    @classmethod
    def of(cls, texts: frozenset[str]) -> "_Field":
        if not all(map(str.isdigit, texts)):
            return cls(texts, 1, 12, 2, is_month_name=True)
        widths = set(map(len, texts))
        values = [*map(int, texts)]
        return cls(texts, min(values), max(values), widths.pop() if len(widths) == 1 else None)

    def cut(self, digits: int) -> tuple["_Field", ...]:
        """Split off the first digits, as the year from "20210317", if the field is wide enough."""
        if self.is_month_name or self.width is None or self.width <= digits:
            return (self,)
        head = frozenset(text[:digits] for text in self.texts)
        return _Field.of(head), _Field.of(frozenset(text[digits:] for text in self.texts))

    def fits(self, name: str) -> bool:
        unit = _UNITS[name]
        if self.is_month_name:
            return name == "month"
        if self.width != unit.digits and name in ("short year", "minute", "second"):
            return False
        if name == "short year" and not _follow_one_another(self.texts):
            return False
        is_short = max(map(len, self.texts)) <= unit.digits
        return is_short and unit.first <= self.low and self.high <= unit.last

    def fills(self, name: str) -> bool:
        unit = _UNITS[name]
        if unit.nearly_last is None:
            return False
        return self.high >= unit.nearly_last and len(self.texts) >= max(
            _FILLED_SHARE * unit.last, 4
        )


def _follow_one_another(short_years: frozenset[str]) -> bool:
    """Whether they make nearly one run, perhaps across the turn of a century. Cents do not."""
    years = sorted(map(int, short_years))
    span = 101 - np.diff([*years, years[0] + 100]).max()
    return bool(span <= min(_MOST_SHORT_YEARS, len(years) / _SHARE_OF_ONE_PATTERN))


class _Words(NamedTuple):
    """What the letters of the labels say, apart from the names of months."""

    #: Whether all labels start with the same letters, as identifiers do.
    have_prefix: bool
    mark_a_quarter: bool
    mark_a_week: bool
    vary: bool

    @classmethod
    def of(cls, rows: list[list[str]]) -> "_Words":
        phrases = {tuple(token for token in row if not _is_field(token)) for row in rows}
        marks = [word for word in min(phrases) if _MARK_OF_A_UNIT.fullmatch(word)]
        first, *others = {row[0] for row in rows}
        return cls(
            have_prefix=not (others or _is_field(first) or first in marks),
            mark_a_quarter=any(word[0] == "q" for word in marks),
            mark_a_week=any(word[0] != "q" for word in marks),
            vary=len(phrases) > 1,
        )


def look_like_dates(labels: Sequence[str], *, repeat: bool, are_numbers: bool) -> bool:
    """Whether a column's different labels do.

    `repeat` says whether they stand in several rows, and `are_numbers` whether they are read so.
    """
    are_few = len(labels) <= _FEW_LABELS
    if are_few and not are_numbers:
        return False
    rows = _tokens_in_one_pattern(labels[:: len(labels) // _MOST_LABELS + 1])
    columns = [frozenset(tokens) for tokens in zip(*rows, strict=True) if _is_field(tokens[0])]
    return any(
        _is_convincing(units, _Words.of(rows), repeat)
        for units in _assignments(tuple(map(_Field.of, columns)), (), ())
        if not are_few or {"year", "month"} <= units.keys()
    )


def digits_of_dates(values: Array) -> list[str]:
    """Numbers as the text that they may have come from, if its last field is a year or a month.

    A reader of CSV makes 3.2021 of "03.2021", 17.03 of "17.03" and 1032021 of "01032021", and such
    numbers are not in the order of their dates. For any other numbers, the list is empty.
    """
    first = float(values[0])
    for scale, name, largest in _DATES_AS_NUMBERS:
        unit = _UNITS[name]
        if not 1 <= first < largest or abs(math.remainder(first * scale, 1)) > _OFF_A_WHOLE_NUMBER:
            continue  # most columns are ruled out by one value
        if values.min() < 1 or values.max() >= largest:
            continue
        scaled = values.astype(np.float64) * scale
        heads, tails = np.divmod(scaled.round().astype(np.int64), 10**unit.digits)
        is_exact = np.abs(scaled - scaled.round()) < _OFF_A_WHOLE_NUMBER
        fit = is_exact & (heads > 0) & (tails >= unit.first) & (tails <= unit.last)
        if fit.all() and (tails % 100).any():  # amounts such as 12,000 end in no year
            width = 2 if heads.max() < 100 else 4
            mark = "" if scale == 1 else "."
            pairs = np.unique([heads, tails], axis=1).T
            return [f"{head:0{width}}{mark}{tail:02}" for head, tail in pairs]
    return []


def _is_field(token: str) -> bool:
    return (token.isascii() and token.isdigit()) or token in MONTH_OF


def _tokens_in_one_pattern(labels: Sequence[str]) -> list[list[str]]:
    """The fields and words of the labels that share their separators; none unless most do."""
    by_pattern = defaultdict(list)
    for label in labels:
        if len(label) <= _LONGEST_LABEL:
            parts = _TOKEN.split(" ".join(label.lower().split()))
            separators, tokens = parts[::2], parts[1::2]
            by_pattern[*separators, *map(_is_field, tokens)].append(tokens)
    rows: list[list[str]] = max(by_pattern.values(), key=len, default=[])
    return rows if len(rows) >= _SHARE_OF_ONE_PATTERN * len(labels) else []


def _assignments(
    fields: tuple[_Field, ...], names: tuple[str, ...], assigned: tuple[_Field, ...]
) -> Iterator[dict[str, _Field]]:
    """Each way to go on from the units `names` to a whole layout, as the field of each unit."""
    # A date and a time may be followed by anything, such as fractions of a second and a zone.
    is_complete = "day" in names and "minute" in names and "year" in " ".join(names)
    if names in _LAYOUTS and (is_complete or not fields):
        yield dict(zip(names, assigned, strict=True))
    if not fields:
        return
    for name, unit in _UNITS.items():
        if (*names, name) in _STARTS_OF_LAYOUTS:
            head, *tail = fields[0].cut(unit.digits)
            if head.fits(name):
                yield from _assignments((*tail, *fields[1:]), (*names, name), (*assigned, head))


def _is_convincing(units: dict[str, _Field], words: _Words, repeat: bool) -> bool:
    """Whether fields that fit these units are unlikely to do so by accident."""
    if any(field.is_month_name and len(field.texts) > 1 for field in units.values()):
        return True
    varying = [name for name, field in units.items() if len(field.texts) > 1]
    has_year = "year" in units
    if words.have_prefix and not (has_year and repeat):
        return False
    if "quarter" in units and not (has_year or words.mark_a_quarter):
        return False
    if "day" in units and "month" not in units and not words.vary:
        return False
    if {"hour", "minute", "second"} & set(varying) and units["hour"].high < _LATE_MORNING:
        return False  # a counter after a date
    cycles = [name for name in units if _UNITS[name].nearly_last is not None]
    filled = [name for name in cycles if units[name].fills(name)]
    # A counter starts at 1 and stops anywhere.
    may_count = any(units[name].low <= 1 for name in cycles if name not in filled)
    is_padded = all(field.width == _UNITS[name].digits for name, field in units.items())
    if "short year" in units and not is_padded and len(units["short year"].texts) <= 2:
        return False  # prices that end in 99 or 00
    if not has_year:
        is_enough = len(varying) > 1 or "day of year" in filled
        return is_enough and bool(filled) and (is_padded or not may_count)
    if filled or ("week" in units and words.mark_a_week):
        return True
    is_part_of_a_year = "year" not in varying and repeat and not may_count
    return is_padded and ("day" in units or is_part_of_a_year)
