"""Warnings that point at the user's line, however deep they are raised."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

import joblib
import sklearn

# A pipeline or a search calls us on the user's behalf, so their frames are passed over too.
_LIBRARY_PATHS = (
    *(os.path.dirname(path) + os.sep for path in (__file__, sklearn.__file__, joblib.__file__)),
    contextlib.__file__,
)
_MOST_LISTED = 8
_said: ContextVar[set[Any] | None] = ContextVar("said", default=None)


@contextlib.contextmanager
def once_each() -> Iterator[None]:
    """A context in which no message is given twice."""
    said = _said.get()
    token = _said.set(set() if said is None else said)
    try:
        yield
    finally:
        _said.reset(token)


def listed(items: Iterable[Any]) -> str:
    """The first few items in brackets, for a message."""
    shown = list(map(repr, items))
    rest = f" and {len(shown) - _MOST_LISTED:,} more" if len(shown) > _MOST_LISTED else ""
    return f"[{', '.join(shown[:_MOST_LISTED])}]{rest}"


def warn(
    message: str, category: type[Warning] = UserWarning, *, explains: type[Warning] | None = None
) -> None:
    """Warn at the user's line, and silence later warnings of the category that this `explains`."""
    said = _said.get()
    if said is not None:
        if message in said or category in said:
            return
        said |= {message, explains}
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(_LIBRARY_PATHS):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
