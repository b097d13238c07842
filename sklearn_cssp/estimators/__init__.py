"""The estimators: they validate, call `linalg`, and store arrays and plain values."""

from ..linalg._explanation import DroppedColumn
from ._cur import CURDecomposition
from ._deim import DEIM
from ._interpolative import InterpolativeDecomposition
from ._nystrom import NystromARP
from ._selector import ColumnSubsetSelector

__all__ = [
    "DEIM",
    "CURDecomposition",
    "ColumnSubsetSelector",
    "DroppedColumn",
    "InterpolativeDecomposition",
    "NystromARP",
]
