"""Labels that are one level of a category, although they are spelt differently.

A *label* is what a cell holds, and a *level* is what it stands for. Two rules join labels:

- Text is compared without its outer spaces and, if it is a word, without its case.
- A number or a boolean is the same level as any text that spells it, such as 1 and "1", or True
  and "True". A reader of CSV gives the one or the other, depending on the rest of the file.
  Two texts are never joined by their values alone: "1.1" and "1.10" may be two versions.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ..._numeric.blas import Array

TRUTH_VALUES = {"true": 1, "false": 0}
_LETTERS = re.compile(r"[^\W\d_]{3}")
# One letter throughout, or letters in pairs: ratings such as "Aaa", and genotypes such as "AaBb".
_CODE = re.compile(r"(.)\1*|(?:(.)\2)+")
_SHORT_WORDS = {"no", "ok", "on", "up", "ja", "si", "sí"}
# A whole number that became a float, because its column has gaps, and then text.
_WHOLE_FLOAT = re.compile(r"-?\d+\.0")
_PLAIN_NUMBER = re.compile(r"[-+]?(?:(?P<whole>\d{1,40})|\d*\.\d+(?:[eE][-+]?\d+)?)")


def levels_of(labels: Array, is_declared: bool) -> list[Any]:
    """The level of each label of one column. The text of a declared category stays as it is."""
    levels = _normalised(labels, is_declared)
    values = {level for level in levels if not isinstance(level, str)}
    if not values:
        return levels
    spelt = map(plain_value, levels)
    return [value if value in values else level for value, level in zip(spelt, levels, strict=True)]


def places_among(levels: Sequence[Any], labels: Array, is_declared: bool) -> list[int]:
    """Each label's place among a fit's levels, or `len(levels)` if it is none of them."""
    known = _normalised(levels, is_declared)
    places = {level: place for place, level in reversed([*enumerate(known)])}
    by_value = {plain_value(level): place for level, place in places.items()}
    values = {level: place for level, place in places.items() if not isinstance(level, str)}

    def place_of(label: Any) -> int:
        if label in places:
            return places[label]
        if not isinstance(label, str):
            return by_value.get(label, len(levels))
        return values.get(plain_value(label), len(levels)) if values else len(levels)

    return [*map(place_of, _normalised(labels, is_declared))]


def plain_value(label: Any) -> Any:
    """The number that a reader of CSV would make of the label, or else the label itself."""
    if not isinstance(label, str):
        return label
    text = label.strip().lower()
    number = _PLAIN_NUMBER.fullmatch(text)
    if number is None:
        return TRUTH_VALUES.get(text, label)
    return int(text) if number["whole"] else float(text)


def _normalised(labels: Sequence[Any] | Array, is_declared: bool) -> list[Any]:
    if is_declared:
        return list(labels)
    return [_normal_text(label) if isinstance(label, str) else label for label in labels]


def _normal_text(text: str) -> str:
    # An accent may be one character or two, and a letter may have a full width.
    text = text.strip() if text.isascii() else unicodedata.normalize("NFKC", text).strip()
    if _WHOLE_FLOAT.fullmatch(text):
        return text.removesuffix(".0")
    lower = text.casefold()
    is_word = lower in _SHORT_WORDS or (_LETTERS.search(lower) and not _CODE.fullmatch(lower))
    return lower if is_word else text
