"""Dates, times of day and durations as text, read as seconds (since 1970, for a date).

A date is read in two steps. `written_date` takes one label apart. What one label cannot show is
then decided from the whole column: the order of day and month, and the century of a short year.
"""

import datetime
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"  # June or July
}
_WORD = r"[^\W\d_]{3,10}"
_DATES = [
    re.compile(
        rf"(?:{_WORD}\.?,? (?=.*\d.*\D\d))??(?:{pattern})"
        r"(?:(?:T|,? +| at |(?<=\d{4}):)(?P<time>\d\d?[:.]\d\d.*))?"
    )
    for pattern in (
        r"(?P<y>\d{4})(?P<mark>[-/.]) ?(?P<m>\d\d?)(?P=mark) ?(?P<d>\d\d?)\.?",
        r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<y>\d{4}|\d\d)",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?(?: de |[-/ ])?(?P<m>{_WORD})\.?"
        r"(?: de |[-/, ]*)(?P<y>\d{4}|\d\d)",
        rf"(?P<m>{_WORD})\.?[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{{4}}|\d\d)",
        rf"(?P<y>[12]\d{{3}})[-/ ](?P<m>\d\d|{_WORD})(?:[-/ ](?P<d>\d\d?))?",
        rf"(?P<m>\d\d?(?=[-/])|{_WORD})\.?[-/ ](?P<y>[12]\d{{3}})",
        rf"(?P<m>{_WORD})-(?P<y>\d\d)",
        r"(?P<y>\d{4})[年년] ?(?P<m>\d\d?)[月월] ?(?P<d>\d\d?)[日일]",
        r"(?P<y>[12]\d{3})[- ]?Q(?P<q>[1-4])",
        r"Q(?P<q>[1-4])[-/ ](?P<y>[12]\d{3})",
    )
]
# ISO 8601's weeks and compact times, which the standard library puts in the usual layout.
_OTHER_ISO_DATE = re.compile(r"[12]\d{3}(?:-?W\d\d|\d{4}T\d\d)")
# C's `ctime`, which has the year after the time.
_CTIME = re.compile(rf"^{_WORD} ({_WORD}) +(\d\d?) (\d\d:.*) (\d{{4}})$")
_FIXED_SPACES = re.compile("[\u00a0\u202f]")
# A zone's name, such as EST, is passed over: the names are not unique.
_CLOCK = re.compile(
    r"(?P<sign>-)?(?:(?P<days>\d+) ?d(?:ays?)?,? \+?)?(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d))?"
    r"(?P<part>[.,]\d+)?(?:\s?(?P<half>[ap])\.?m\.?| ?(?:h|uhr))?"
    r"(?: ?(?:z|utc|[a-z]{2,3}t)?(?P<zone>[-+]\d\d(?::?\d\d)?)?)",
    re.IGNORECASE,
)
_SPANS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_SPAN = r"(\d+(?:[.,]\d+)?) ?"
_SPAN += r"(w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)"
_IN_WORDS = re.compile(rf"(?:{_SPAN},? ?)+")
_ISO_DURATION = re.compile(r"P(?=.*\d)(\d+W)?(\d+D)?(T(\d+H)?(\d+M)?([\d.]+S)?)?")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# As in POSIX: the years 00 to 68 are in this century.
_USUAL_PIVOT = 69


class WrittenDate(NamedTuple):
    """A date taken apart, before it is known which of its numbers is the day."""

    #: The year, the month and the day if it `is_ordered`; otherwise its numbers as they stand.
    numbers: tuple[int, int, int]
    is_ordered: bool
    has_dots: bool
    #: The time of day, in seconds.
    time: float

    def fields(self, order: str | None) -> tuple[int, ...]:
        """The year, the month and the day, for an order such as "mdy". None stands for "dmy"."""
        if self.is_ordered:
            return self.numbers
        return tuple(self.numbers[(order or "dmy").index(letter)] for letter in "ymd")

    def seconds(self, order: str | None, pivot: int | None = None) -> float | None:
        """None if there is no such day. Short years below the `pivot` are in this century."""
        year, month, day = self.fields(order)
        if year < 100:
            year += 2000 if year < (_USUAL_PIVOT if pivot is None else pivot) else 1900
        try:
            return 86_400.0 * (datetime.date(year, month, day).toordinal() - _EPOCH) + self.time
        except ValueError:
            return None


def written_date(text: str) -> WrittenDate | None:
    """None if the text has no known layout. A month or a quarter stands for its first day."""
    text = _CTIME.sub(r"\1 \2 \4 \3", _FIXED_SPACES.sub(" ", text))
    if _OTHER_ISO_DATE.match(text):
        with suppress(ValueError):
            text = datetime.datetime.fromisoformat(text).isoformat()
    for pattern in _DATES:
        match = pattern.fullmatch(text)
        if match is None:
            continue
        parts = match.groupdict()
        clock = parts["time"] or "0:00"
        time = duration(clock if ":" in clock else clock.replace(".", ":"), False)
        if time is None:
            return None
        if "a" in parts:
            numbers = int(parts["a"]), int(parts["b"]), int(parts["y"])
            return WrittenDate(numbers, False, parts["mark"] == ".", time)
        month = _month_of(parts)
        if month:
            numbers = int(parts["y"]), month, int(parts.get("d") or 1)
            return WrittenDate(numbers, True, False, time)
    return None


def _month_of(parts: dict[str, str]) -> int | None:
    if "q" in parts:
        return 3 * int(parts["q"]) - 2
    return int(parts["m"]) if parts["m"].isdigit() else MONTH_OF.get(parts["m"].lower())


def date_order(dates: list[WrittenDate]) -> tuple[str | None, bool]:
    """The order under which most are dates, and whether day and month could as well be swapped.

    The order is None if the dates are the same either way.
    """
    unordered = [date for date in dates if not date.is_ordered]
    if not unordered:
        return None, False
    values = {order: [d.seconds(order) for d in unordered] for order in ("dmy", "mdy", "ymd")}
    firsts, _, lasts = zip(*(date.numbers for date in unordered), strict=True)
    # A short year rarely comes first, so only days at the end speak for it.
    is_year_first = _span_a_month(lasts) and not _span_a_month(firsts)
    order = min(values, key=lambda o: (values[o].count(None), (o == "ymd") != is_year_first))
    if order == "ymd":
        return order, False
    if values["mdy"] == values["dmy"]:
        return None, False
    could_swap = values["mdy"].count(None) == values["dmy"].count(None)
    # No country that puts dots between the numbers puts the month first.
    return order, could_swap and not unordered[0].has_dots


def years_may_be_days(dates: list[WrittenDate]) -> bool:
    """Whether the short years beside a month's name behave like days, as in "Mar-17"."""
    named = [date.numbers for date in dates if date.is_ordered]
    if len(named) <= len(dates) / 2:
        return False
    years, months, days = map(set, zip(*named, strict=True))
    if min(years) < 1 or max(years) > 31 or len(months) == 1 or _span_a_month(days):
        return False
    # Years follow one another, whereas days may be a week or two apart.
    have_holes = len(years) <= (max(years) - min(years)) / 2
    return max(years) >= 28 or (have_holes and len(days) == 1)


def _span_a_month(numbers: Collection[int]) -> bool:
    return min(numbers) <= 4 and 25 <= max(numbers) <= 31


def century_pivot(dates: list[WrittenDate], order: str | None) -> int | None:
    """The first short year of the last century: the middle of the longest stretch without any.

    None if no year is short.
    """
    years = sorted({date.fields(order)[0] for date in dates} & set(range(100)))
    if not years:
        return None
    before, after = max(pairwise([*years, years[0] + 100]), key=lambda pair: pair[1] - pair[0])
    return (before + after + 1) // 2 % 100


def duration(text: str, has_minutes_first: bool) -> float | None:
    """A duration or a time of day. With `has_minutes_first`, "12:30" is minutes and seconds."""
    if match := _CLOCK.fullmatch(text):
        return _seconds_on_a_clock(match, has_minutes_first)
    if not (_ISO_DURATION.fullmatch(text) or _IN_WORDS.fullmatch(text)):
        return None
    spans = re.findall(_SPAN, text.lower())
    return sum(float(number.replace(",", ".")) * _SPANS[unit[0]] for number, unit in spans)


def _seconds_on_a_clock(match: re.Match[str], has_minutes_first: bool) -> float:
    hours = int(match["h"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    seconds = 3600.0 * hours + 60 * int(match["m"]) + int(match["s"] or 0)
    if match["s"] is None and (has_minutes_first or match["part"]):
        seconds /= 60
    seconds += float((match["part"] or "0").replace(",", "."))
    if match["zone"]:
        zone = match["zone"].replace(":", "")
        seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0))
    sign = -1 if match["sign"] else 1
    # As Python prints them, the sign belongs to the days alone.
    return sign * 86_400.0 * int(match["days"]) + seconds if match["days"] else sign * seconds


def has_minutes_first(texts: list[str]) -> bool:
    """Whether two parts are minutes and seconds, as in "59:30" beside "1:02:03"."""
    clocks = [*filter(None, map(_CLOCK.fullmatch, texts))]
    short = [int(match["h"]) for match in clocks if match["s"] is None]
    long = [int(match["h"]) for match in clocks if match["s"] is not None]
    return bool(short and long) and max(short) > max(*long, 23 if min(long) > 2 else 0)
