"""From a request and a method's pivots to a measured fit."""

from .._qr.projection import interpolation_error
from .explanation import DroppedColumn, column_sizes, explain_columns
from .fit import ColumnFit
from .fold import fit_fold
from .path import checked_counts
from .request import Request
from .selection import fit_selector
from .stream import Stream
from .targets import Labels, class_numbers, has_one_set_of_classes, labels_at, read_targets

__all__ = [
    "ColumnFit",
    "DroppedColumn",
    "Labels",
    "Request",
    "Stream",
    "checked_counts",
    "class_numbers",
    "column_sizes",
    "explain_columns",
    "fit_fold",
    "fit_selector",
    "has_one_set_of_classes",
    "interpolation_error",
    "labels_at",
    "read_targets",
]
