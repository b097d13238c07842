"""Dates, times of day and durations as text, in seconds."""

import datetime
import re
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
_MONTH_OF = {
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
# Layouts that are put in one of those first: compact ISO 8601, and that of C's `ctime`.
_REWRITTEN = (
    (re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)"), r"\1-\2-\3T\4:\5:\6"),
    (re.compile(rf"^{_WORD} ({_WORD}) +(\d\d?) (\d\d:.*) (\d{{4}})$"), r"\1 \2 \4 \3"),
    (re.compile("[\u00a0\u202f]"), " "),
)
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


class WrittenDate(NamedTuple):
    """A date taken apart, before it is known which of its numbers is the day."""

    #: The year, the month and the day; or, unless it `is_ordered`, its numbers as they stand.
    numbers: tuple[int, int, int]
    is_ordered: bool
    has_dots: bool
    time: float

    def fields(self, order: str) -> tuple[int, ...]:
        """The year, the month and the day, for an order such as "dmy"."""
        return (
            self.numbers if self.is_ordered else tuple(self.numbers[order.index(c)] for c in "ymd")
        )

    def seconds(self, order: str, pivot: int) -> float | None:
        """Years of two digits below the `pivot` are in this century."""
        year, month, day = self.fields(order)
        year += 0 if year > 99 else 2000 if year < pivot else 1900
        try:
            return 86_400.0 * (datetime.date(year, month, day).toordinal() - _EPOCH) + self.time
        except ValueError:
            return None


def written_date(text: str) -> WrittenDate | None:
    for layout, plain in _REWRITTEN:
        text = layout.sub(plain, text)
    for pattern in _DATES:
        if not (match := pattern.fullmatch(text)):
            continue
        parts = match.groupdict()
        clock = parts["time"] or "0:00"
        if (time := duration(clock if ":" in clock else clock.replace(".", ":"), False)) is None:
            return None
        if "a" in parts:
            numbers = int(parts["a"]), int(parts["b"]), int(parts["y"])
            return WrittenDate(numbers, False, parts["mark"] == ".", time)
        name = str(3 * int(parts["q"]) - 2) if "q" in parts else parts["m"].lower()
        if month := int(name) if name.isdigit() else _MONTH_OF.get(name):
            return WrittenDate(
                (int(parts["y"]), month, int(parts.get("d") or 1)), True, False, time
            )
    return None


def date_order(dates: list[WrittenDate]) -> tuple[str, bool]:
    """The order under which most are dates, and whether day and month could as well be swapped."""
    if not (open_ := [date for date in dates if not date.is_ordered]):
        return "dmy", False
    values = {order: [d.seconds(order, 100) for d in open_] for order in ("dmy", "mdy", "ymd")}
    firsts, _, lasts = zip(*(date.numbers for date in open_), strict=True)
    # A short year rarely comes first, so only days at the end speak for it.
    is_year_first = _span_a_month(lasts) and not _span_a_month(firsts)
    order = min(values, key=lambda o: (values[o].count(None), (o == "ymd") != is_year_first))
    could_swap = values["mdy"].count(None) == values["dmy"].count(None)
    # No country that puts dots between the numbers puts the month first.
    is_doubtful = could_swap and values["mdy"] != values["dmy"] and not open_[0].has_dots
    return order, is_doubtful and order != "ymd"


def _span_a_month(numbers: tuple[int, ...]) -> bool:
    return min(numbers) <= 4 and 25 <= max(numbers) <= 31


def century_pivot(dates: list[WrittenDate], order: str) -> int:
    """Where years of two digits turn to the last century: in the longest stretch without any."""
    years = sorted({year for date in dates if (year := date.fields(order)[0]) < 100}) or [0]
    before, after = max(pairwise([*years, years[0] + 100]), key=lambda pair: pair[1] - pair[0])
    return (before + after + 1) // 2 % 100


def duration(text: str, has_minutes_first: bool) -> float | None:
    """Or a time of day. `has_minutes_first` says what the two parts of "12:30" are."""
    if match := _CLOCK.fullmatch(text):
        hours, minutes = int(match["h"]), int(match["m"])
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].lower() == "p")
        seconds = 3600.0 * hours + 60 * minutes + int(match["s"] or 0)
        if match["s"] is None and (has_minutes_first or match["part"]):
            seconds /= 60
        seconds += float((match["part"] or "0").replace(",", "."))
        if zone := (match["zone"] or "").replace(":", ""):
            seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0))
        sign = -1 if match["sign"] else 1
        # As Python prints them, the sign belongs to the days alone.
        return sign * 86_400.0 * int(match["days"]) + seconds if match["days"] else sign * seconds
    if not (_ISO_DURATION.fullmatch(text) or _IN_WORDS.fullmatch(text)):
        return None
    spans = re.findall(_SPAN, text.lower())
    return sum(float(number.replace(",", ".")) * _SPANS[unit[0]] for number, unit in spans)


def has_minutes_first(texts: list[str]) -> bool:
    """Whether two parts are minutes and seconds, as in "59:30" beside "1:02:03"."""
    clocks = [match for text in texts if (match := _CLOCK.fullmatch(text))]
    short = [int(match["h"]) for match in clocks if match["s"] is None]
    long = [int(match["h"]) for match in clocks if match["s"] is not None]
    return bool(short and long) and max(short) > max(*long, 23 if min(long) > 2 else 0)
