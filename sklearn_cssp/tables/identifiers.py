"""Columns that name rows and measure nothing. Their names and their values both count."""

import re
from dataclasses import replace

import numpy as np

from .._containers.columns import Column, less_origin
from .._containers.text.spelling import look_measured
from .._numeric.blas import Array
from .profiles import Profile
from .reading import Reading

#: The doubts about whole numbers. With the first two they count as identifiers, and with the last,
#: which is for measurements under an identifier's name, as numbers.
NAMED, NUMBERING, MEASURED = "named like an identifier", "looks like row numbers", "measured"
_SURE_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|key|uid)|unnamed: 0(\.\d)?|row[\W_]?(names?|num(ber)?|nr)|)|.*[a-z](Id|ID)"
)
_NUMBERED = "user|customer|client|account|order|invoice|transaction|ticket|item|product|movie"
_NUMBERED += "|patient|subject|participant|employee|student|member|serial"
_LIKELY_NAME = re.compile(rf"(?i:index|idx|id[\W_].*|({_NUMBERED})[\W_]?(id|no|nr|num(ber)?)\.?)")
_COUNTER_NAME = re.compile(r"(?i:row|obs(ervation)?|case|subject|record|no\.?|nr\.?|#)")
# Here ID is an inner diameter.
_WITH_A_UNIT = re.compile(r"(?i:id[\W_]+(mm|cm|m|in|inch(es)?|um|µm|nm|ft)\W?)")
# With fewer different values, numbers or labels are more likely levels or measurements.
_FEWEST_NUMBERS, _FEWEST_LABELS = 20, 8
# The middle half of the rows takes half of the range if they are spread evenly, as numbers that are
# handed out are, and a quarter under a bell curve.
_EVEN_SPREAD = 0.38
_YEARS = 1500, 2200
_WORDS_OF_TEXT, _EXAMINED_LABELS = 3, 1000
# Row numbers may repeat, or be missing, in the rest of the rows.
_NEARLY_ALL = 0.99
# Among labels that never repeat, one with this share of the rows, and so many, still is a level.
_FREQUENT_SHARE, _FREQUENT_ROWS = 0.1, 5


def with_identity(
    reading: Reading, header: str | None, profile: Profile, sample: Column, weights: Array
) -> Reading:
    """The reading, as an identifier or free text if the column is one."""
    if reading.kind == "category" and _hardly_repeats(profile):
        assert profile.labels is not None
        labels = profile.labels[:: len(profile.labels) // _EXAMINED_LABELS + 1]
        is_text = np.mean([len(str(label).split()) for label in labels]) > _WORDS_OF_TEXT
        if not (reading.doubt or profile.is_declared) and look_measured(labels):
            reading = replace(reading, doubt="unread", example=str(labels[0]))
        return replace(reading, kind="text" if is_text else "identifier")
    if reading.kind != "number" or header is None or profile.known.n_rows < _FEWEST_NUMBERS:
        return reading
    if profile.low % 1 or profile.high % 1:
        return reading
    values = sample.values[~sample.missing]
    if (values % 1).any():
        return reading
    guess = _guess(header.strip(), profile, values, weights[~sample.missing])
    if guess is None:
        return reading
    if guess == MEASURED:
        return replace(reading, doubt=reading.doubt or MEASURED)
    return replace(reading, kind="identifier", doubt=guess)


def _hardly_repeats(profile: Profile) -> bool:
    """Whether the labels have under two rows each on average, and none is frequent."""
    assert profile.weights is not None
    share = profile.weights.max(initial=0) / (profile.known.weight or 1.0)
    if share >= _FREQUENT_SHARE and share * profile.known.observations >= _FREQUENT_ROWS:
        return False
    if profile.has_more_labels:
        return np.sort(profile.weights)[-100:].sum() < profile.known.weight / 2
    n_labels = len(profile.weights)
    return n_labels >= _FEWEST_LABELS and n_labels > profile.known.observations / 2


def _guess(header: str, profile: Profile, values: Array, weights: Array) -> str | None:
    """The doubt about these whole numbers: "" for a sure identifier, and None for sure numbers."""
    distinct = np.unique(values)
    if len(distinct) < _FEWEST_NUMBERS:
        return None
    n = profile.known.n_rows
    span = float(less_origin(np.array([profile.high]), profile.low)[0]) + 1
    never_repeat = len(distinct) >= _NEARLY_ALL * len(values)
    # Among this few values, n random draws would repeat. A sample of the rows cannot show that.
    widest = min(4 * n, n * n / 20) if len(values) == n else 1.2 * n
    are_years = _YEARS[0] <= profile.low and profile.high <= _YEARS[1]
    is_numbering = never_repeat and _NEARLY_ALL * n <= span <= widest and not are_years
    is_sure_name = bool(_SURE_NAME.fullmatch(header))
    counts_the_rows = is_numbering and span == n and profile.low in (0, 1)
    if counts_the_rows and _COUNTER_NAME.fullmatch(header):
        return ""
    if not (is_sure_name or _LIKELY_NAME.fullmatch(header)) or _WITH_A_UNIT.fullmatch(header):
        return NUMBERING if is_numbering else None
    if is_numbering:
        return "" if counts_the_rows else NAMED
    offsets = less_origin(values, profile.low)
    middle = np.ptp(np.quantile(offsets, [0.25, 0.75], weights=weights, method="inverted_cdf"))
    if middle > _EVEN_SPREAD * span:
        return NAMED
    if not is_sure_name:
        return None
    return MEASURED if _is_bell_shaped(offsets, weights, len(distinct), middle) else NAMED


def _is_bell_shaped(offsets: Array, weights: Array, n_distinct: int, middle: float) -> bool:
    """Whether the values have tails on both sides, and repeat as often as random draws would.

    `middle` is their interquartile range. n draws from m values give m (1 - exp(-n / m)) distinct.
    """
    ends = np.quantile(offsets, [0.02, 0.5, 0.98], weights=weights, method="inverted_cdf")
    has_tails = np.diff(ends).min() > middle
    n_places = 3 * middle + 1
    expected = n_places * -np.expm1(-len(offsets) / n_places)
    return bool(has_tails and n_distinct > 0.7 * expected and n_distinct < 0.98 * len(offsets))
