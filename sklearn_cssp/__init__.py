"""Column subset selection, CUR, interpolative and Nyström decompositions for scikit-learn."""

from . import datasets, linalg, sketching
from .estimators import (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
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
    "WorkspaceError",
    "__version__",
    "datasets",
    "linalg",
    "sketching",
]

# Pickles name a class by its module. The public one lets the private files move.
for _estimator in (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
):
    _estimator.__module__ = __name__
