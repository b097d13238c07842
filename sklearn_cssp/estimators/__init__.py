"""The estimators: they validate, call `linalg`, and store arrays and plain values.

Pickles name the estimators' modules, which therefore have public names and never move.
"""

from ..linalg._columns import DroppedColumn
from .cur import CURDecomposition
from .deim import DEIM
from .interpolative import InterpolativeDecomposition
from .nystrom import NystromARP
from .selector import ColumnSubsetSelector
from .subset_search import SubsetSearchCV

__all__ = [
    "DEIM",
    "CURDecomposition",
    "ColumnSubsetSelector",
    "DroppedColumn",
    "InterpolativeDecomposition",
    "NystromARP",
    "SubsetSearchCV",
]

DroppedColumn.__module__ = __name__  # the name under which it is pickled
