"""How the columns of new rows are read for a score, and what is doubtful about that.

A column keeps the kind that the fit gave it, but its text may be spelt in another way. Whatever
cannot be read counts as a gap. Gaps add no error, so a warning must name their column.
"""

from dataclasses import replace

import numpy as np

from .._containers.text.labels import places_among
from .._containers.text.new_rows import FittedColumn, examine_new_rows
from .._warn import listed, warn
from .coders import Coder, LevelCoder, NumberCoder
from .profiles import Profile
from .reading import NUMERIC_KINDS, Reading, Strays

# A column that comes in another form is in doubt if its largest value is outside these multiples
# of the fit's root mean square, or if all values are so many standard deviations from its mean.
_USUAL_SIZES, _FAR = (0.1, 50), 10
_DOUBTS = {
    "day or month": "hold dates such as {!r}, in which it is ambiguous whether the day or the "
    "month comes first",
    "day or year": "hold dates such as {!r}, in which it is ambiguous which number is the year",
    "units": "are in another unit than in the fit ({})",
    "kind": "hold another kind of value than in the fit ({})",
    "strays": "hold text that cannot be read as the fit's numbers or dates, such as {!r}, which "
    "counts as a gap",
    "scale": "come in another form than in the fit, and with values far from those that it saw",
    "levels": "mostly hold labels that the fit has not seen, such as {!r}",
}


def reading_for_new_rows(fitted: Reading, coder: Coder, given: Profile) -> Reading:
    """How to read a column's new rows, given their profile and the fit's reading and coder."""
    if not (coder.width and given.known.n_rows and fitted.kind in NUMERIC_KINDS):
        return fitted
    if given.labels is None or given.weights is None:
        return fitted
    spelling, doubt, example = examine_new_rows(
        _fitted_column(fitted, coder), given.labels, given.weights
    )
    return replace(fitted, spelling=spelling, doubt=doubt, example=example)


def _fitted_column(fitted: Reading, coder: Coder) -> FittedColumn:
    if not isinstance(coder, NumberCoder):  # only its gaps count
        return FittedColumn(fitted.kind, fitted.spelling, 0.0, 1.0)
    mean = (coder.origin + coder.mean) * coder.tick
    return FittedColumn(fitted.kind, fitted.spelling, mean, coder.spread * coder.tick)


def doubt_about_new_rows(
    fitted: Reading, coder: Coder, reading: Reading, given: Profile, read: Profile, strays: Strays
) -> tuple[str, object] | None:
    """The gravest doubt about a column, and an example, from its profiles before and after."""
    if isinstance(coder, LevelCoder) and read.known.n_rows:
        return _doubt_about_levels(coder, read)
    if not isinstance(coder, NumberCoder):
        return None
    if strays.labels:
        return "strays", strays.labels[0]
    if not read.known.n_rows:
        return None
    if reading.doubt:
        return reading.doubt, reading.example
    if read.kind != fitted.kind and {read.kind, fitted.kind} != {"number", "boolean"}:
        return "kind", f"a {read.kind} for a {fitted.kind}"
    spelling = None if given.labels is None else reading.spelling
    if spelling != fitted.spelling and _is_far(_fitted_column(fitted, coder), read):
        return "scale", ""
    return None


def _doubt_about_levels(coder: LevelCoder, read: Profile) -> tuple[str, object] | None:
    """Whether over half of the rows that the fit's own levels should cover have other labels."""
    assert read.labels is not None and read.weights is not None
    n_levels = len(coder.levels)
    is_known = np.array(places_among(coder.levels, read.labels, coder.is_declared)) < n_levels
    expected = coder.shares[:n_levels].sum() * read.known.weight
    if expected < read.known.weight / 2 or read.weights[is_known].sum() >= expected / 2:
        return None
    return "levels", read.labels[np.argmax(read.weights * ~is_known)]


def _is_far(fitted: FittedColumn, read: Profile) -> bool:
    low, high = float(read.low) * read.tick, float(read.high) * read.tick
    if max(low - fitted.mean, fitted.mean - high) > _FAR * fitted.spread:
        return True
    largest = max(-low, high)
    return largest > 0 and not _USUAL_SIZES[0] <= largest / fitted.size <= _USUAL_SIZES[1]


def warn_of_new_rows(names: list[str], doubts: list[tuple[str, object] | None]) -> None:
    """Give one warning for each cause, with all of its columns."""
    for cause, message in _DOUBTS.items():
        found = [(name, d[1]) for name, d in zip(names, doubts, strict=True) if d and d[0] == cause]
        if found:
            warn(
                f"The columns {listed(name for name, _ in found)} {message.format(found[0][1])}. "
                "The score may mislead. Convert them to the type and the form that the fit saw."
            )
