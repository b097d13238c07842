"""Warnings that point at the user's line, however deep they are raised."""

import contextlib
import inspect
import os
import warnings

import joblib
import sklearn

# A pipeline or a search calls us on the user's behalf, so their frames are passed over too.
_LIBRARY_PATHS = (
    *(os.path.dirname(path) + os.sep for path in (__file__, sklearn.__file__, joblib.__file__)),
    contextlib.__file__,
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(_LIBRARY_PATHS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
