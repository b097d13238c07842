"""Every estimator with every one of its methods, read from the package's own tables."""

import pytest

from sklearn_cssp import (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
)
from sklearn_cssp.linalg import METHODS, NYSTROM_METHODS, SENSOR_METHODS

METHODS_OF = {
    ColumnSubsetSelector: METHODS,
    InterpolativeDecomposition: METHODS,
    CURDecomposition: METHODS,
    DEIM: SENSOR_METHODS,
    NystromARP: NYSTROM_METHODS,
}
ESTIMATORS = list(METHODS_OF)
COLUMN_ESTIMATORS = ESTIMATORS[:4]


def maker(cls, method):
    def make(*args, **options):
        return cls(*args, **({"method": method, "random_state": 0} | options))

    return make


def with_every_method(classes):
    """Parametrize `make`, which builds a seeded estimator from the remaining parameters."""
    pairs = [(cls, method) for cls in classes for method in METHODS_OF[cls]]
    ids = [f"{cls.__name__}-{method}" for cls, method in pairs]
    return pytest.mark.parametrize("make", [maker(*pair) for pair in pairs], ids=ids)
