"""Data frames to numbers: the kinds of the columns, their encoding, and their gaps."""

from .encoding import Encoding, LevelRule
from .gaps import Moments, estimate_moments
from .held_out import HeldOut
from .reading import Column, as_table, read_columns, rows_without_gaps

__all__ = [
    "Column",
    "Encoding",
    "HeldOut",
    "LevelRule",
    "Moments",
    "as_table",
    "estimate_moments",
    "read_columns",
    "rows_without_gaps",
]
