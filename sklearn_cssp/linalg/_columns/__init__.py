"""From a request and a method's pivots to a measured fit."""

from .._qr.projection import interpolation_error
from .explanation import DroppedColumn, column_sizes, explain_columns
from .fit import ColumnFit
from .request import Request
from .selection import fit_selector
from .stream import Stream
from .targets import Labels

__all__ = [
    "ColumnFit",
    "DroppedColumn",
    "Labels",
    "Request",
    "Stream",
    "column_sizes",
    "explain_columns",
    "fit_selector",
    "interpolation_error",
]
