"""Column subset selection, CUR, interpolative and Nyström decompositions for scikit-learn."""

from . import datasets, linalg, sketching
from ._old_pickles import keep_old_names_importable
from .estimators import (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
    SubsetSearchCV,
    TableSelector,
)
from .exceptions import RankWarning, WorkspaceError
from .matrices import EntryMatrix, KernelMatrix

__version__ = "0.1.0"

__all__ = [
    "DEIM",
    "CURDecomposition",
    "ColumnSubsetSelector",
    "EntryMatrix",
    "InterpolativeDecomposition",
    "KernelMatrix",
    "NystromARP",
    "RankWarning",
    "SubsetSearchCV",
    "TableSelector",
    "WorkspaceError",
    "__version__",
    "datasets",
    "linalg",
    "sketching",
]

keep_old_names_importable()
