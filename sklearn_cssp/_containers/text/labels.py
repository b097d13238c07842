"""Labels that are one level, although they are spelt differently."""

import re
import unicodedata
from typing import Any

_LETTERS = re.compile(r"[^\W\d_]{3}")
# One letter throughout, or letters in pairs: ratings such as "Aaa", and genotypes such as "AaBb".
_CODE = re.compile(r"(.)\1*|(?:(.)\2)+")
_SHORT_WORDS = {"no", "ok", "on", "up", "ja", "si", "sí"}


def level_of(label: Any) -> Any:
    """The same for all its spellings: without outer spaces, and in lower case if it is a word."""
    if not isinstance(label, str):
        return label
    # An accent may be one character or two, and a letter may have a full width.
    label = label.strip() if label.isascii() else unicodedata.normalize("NFKC", label).strip()
    lower = label.casefold()
    is_word = lower in _SHORT_WORDS or (_LETTERS.search(lower) and not _CODE.fullmatch(lower))
    return lower if is_word else label
