"""Numbers as people and spreadsheets write them, such as "(1.200,50 €)" or "12%".

A number is read in two steps. `written_number` takes one label apart. The column's unit and its
decimal mark are then decided from all labels, since "1,234" alone could be either of two numbers.
"""

import re
from collections import Counter
from typing import NamedTuple

_CURRENCY = (
    r"[A-Z]{0,2}[$€£¥₹₩₽₺₪฿₫₴₦₱¢]|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL"
    r"|MXN|ZAR|HKD|SGD|KRW|TWD|RUB|TRY|HUF|RON|ILS|AED|SAR|THB|IDR|MYR|PHP|VND|ARS|CLP|COP|NGN"
    r"|Rp\.?|Fr\.|Rs\.?|kr\.?|zł|Kč"
)
_UNIT = r"[%‰\"″℃℉]|(?:[^\W\d_]|°|/(?=[^\W\d_]))[\w°/.^ ]{0,19}?"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:(?P<before>{_CURRENCY}|%) ?(?P<inner>[-+(])?)?"
    r"(?P<body>\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?: ?(?P<after>{_CURRENCY}|{_UNIT}))?(?P<close>[-)])?"
)
_IS_CURRENCY = re.compile(_CURRENCY).fullmatch
_PLAIN = str.maketrans("\u00a0\u202f\u2009\u2212\u2013\u2019\uff0d\uff0e\uff0c", "   --'-.,")
# A dash for no cents, as in "12,- €", or for no amount, as in "$ -".
_DASH_FOR_ZERO = re.compile(rf"(?<=\d[.,])-+|^(?:{_CURRENCY}) *-$")
_PLURALS = ("lbs", "hrs", "yrs", "kgs", "kms")
# Were trailing zeros left out, so many numbers would hardly all have three decimals.
_TOO_MANY_FOR_CHANCE = 40
# In threes, or in twos before the last three, as in India.
_GROUPED = (
    r"[1-9]\d{{0,2}}(?P<mark>[{0}' ])\d{{3}}(?:(?P=mark)\d{{3}})*|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}}"
)
_BODY = {
    decimal: re.compile(
        rf"(?P<whole>\d*|{_GROUPED.format(re.escape(other))})(?:[{decimal}](?P<part>\d*))?"
    )
    for decimal, other in (".,", ",.")
}


class Written(NamedTuple):
    """A number taken apart, before it is known which mark is the decimal one."""

    sign: str
    #: The digits, with the marks between them.
    body: str
    exponent: str
    #: A currency, a percent sign or a unit; empty if it has none.
    unit: str

    def value(self, decimal: str) -> int | float | None:
        """The number under this decimal mark, or None if its marks then make no sense."""
        match = _BODY[decimal].fullmatch(self.body)
        if match is None:
            return None
        whole = match["whole"]
        digits = self.sign + (whole if whole.isdigit() else re.sub(r"\D", "", whole) or "0")
        if match["part"] is None and not self.exponent and len(digits) < 19:
            return int(digits)  # a float would lose the low digits
        return float(f"{digits}.{match['part'] or 0}{self.exponent}")

    @property
    def is_code(self) -> bool:
        """Whether it is padded with zeros, or longer than any quantity."""
        return self.body.isdigit() and (len(self.body) > 19 or (self.body[0] == "0" != self.body))

    def has_unit(self, unit: str) -> bool:
        """Whether it is in this unit. A bare zero is in every unit."""
        return self.unit == unit or not (self.unit or self.body.strip("0.,"))


def written_number(text: str) -> Written | None:
    text = text if text.isascii() else text.translate(_PLAIN)
    if "-" in text[1:]:
        text = _DASH_FOR_ZERO.sub(lambda dash: dash[0].rstrip("- ") + "00", text)
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    is_bracketed = bool(match["open"]) or match["inner"] == "("
    if is_bracketed != (match["close"] == ")"):
        return None
    if match["after"] and (match["body"].endswith(".") or match["after"].count(" ") > 1):
        return None  # an item of a list, or an address
    is_negative = is_bracketed or "-" in (match["sign"], match["inner"], match["close"])
    unit = " ".join(filter(None, [match["before"], match["after"]]))
    unit = unit.removesuffix("s") if len(unit) > 3 or unit in _PLURALS else unit
    return Written("-" * is_negative, match["body"], match["exponent"] or "", unit)


def commonest_unit(numbers: list[Written], weights: list[float]) -> str:
    totals: Counter[str] = Counter()
    for number, weight in zip(numbers, weights, strict=True):
        totals[number.unit] += weight * bool(number.body.strip("0.,"))  # type: ignore[assignment]
    return max(sorted(totals), key=totals.__getitem__)


def decimal_mark(numbers: list[Written], unit: str) -> tuple[str, str | None]:
    """The mark under which most are numbers, and an example if the other would do as well."""
    point, comma = ([number.value(mark) for number in numbers] for mark in ".,")
    if point.count(None) != comma.count(None):
        return "." if point.count(None) < comma.count(None) else ",", None
    doubtful = [n.body for n, a, b in zip(numbers, point, comma, strict=True) if a != b]
    have_points = bool(doubtful) and all("." in body for body in doubtful)
    are_all = len(doubtful) == len(numbers)
    # Decimals would be on every number, or else lack their trailing zeros.
    have_fixed_width = len(doubtful) >= _TOO_MANY_FOR_CHANCE or any(b[-1] == "0" for b in doubtful)
    is_money = bool(_IS_CURRENCY(unit)) and not (are_all and unit in "$£")
    if is_money or (have_fixed_width and not are_all):
        return "," if have_points else ".", None
    # Three decimals throughout are what any reader takes them for, and a factor changes nothing.
    is_clear = not doubtful or (are_all and (have_points or bool(_IS_CURRENCY(unit))))
    return ".", None if is_clear else doubtful[0]
