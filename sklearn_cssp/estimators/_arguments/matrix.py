"""X as numbers, with its features recorded in a fit and held to them afterwards."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ..._containers.foreign import on_host, require_finite_on_device
from ..._containers.frames import is_frame, is_pandas, native
from ..._containers.numbers import frame_values, is_numeric_array, refuse_dates, refuse_masked
from ..._numeric.precision import FOR_TABLES
from ...matrices import Matrix, as_matrix
from ...matrices.partitions import is_dask
from ...matrices.row_blocks import is_large_memmap
from .names import check_features, check_other_labels

_FLOATS = [np.float64, np.float32]
_COMPLEX = (
    "Complex data not supported by the estimators. The functions in sklearn_cssp.linalg take it."
)


def is_read_in_place(X: Any) -> bool:
    """Whether X must not go through scikit-learn's validation, which would load all of it."""
    return isinstance(X, Matrix | LinearOperator) or is_dask(X) or is_large_memmap(X)


def read_matrix(estimator: Any, X: Any, *, reset: bool, check_finite: bool = False) -> Matrix:
    """Record or check X's features, and wrap it.

    NaN and infinity are by default left to the first pass that reads the entries anyway.
    """
    X = on_host(X)
    if not is_read_in_place(X) and (check_finite or not _is_float_matrix(X)):
        options = {"accept_sparse": ["csr", "csc"], "ensure_all_finite": check_finite}
        return as_matrix(read_array(estimator, X, reset=reset, dtype=_FLOATS, **options))
    matrix = as_matrix(X)
    if matrix.dtype.kind == "c":
        raise ValueError(_COMPLEX)
    check_features(estimator, X, matrix.n_columns, reset=reset)
    check_other_labels(estimator, X, reset=reset)
    return matrix


def _is_float_matrix(X: Any) -> bool:
    """Whether scikit-learn's `check_array` would return X as it is, after some 50 calls."""
    return is_numeric_array(X) and X.dtype in _FLOATS and X.ndim == 2 and X.size > 0


def check_on_device(estimator: Any, X: Any) -> None:
    """Check the entries and features of another library's array, without copying it."""
    require_finite_on_device(X)
    check_features(estimator, X, X.shape[1], reset=False)


def read_array(estimator: Any, X: Any, *, reset: bool, **options: Any) -> Any:
    """scikit-learn's validation, with what it misses, and messages that name a remedy."""
    X = native(X)
    refuse_masked(X, "X")
    values = frame_values(X)
    refuse_dates(values)
    check_other_labels(estimator, X, reset=reset)
    try:
        if is_pandas(X) or not is_frame(X):
            return validate_data(estimator, X, reset=reset, **options)
        check_features(estimator, X, X.shape[1], reset=reset)
        return check_array(values, input_name="X", estimator=estimator, **options)
    except (ValueError, TypeError) as error:
        if "could not convert string" in str(error):
            raise ValueError(
                f"X holds text ({error}). Encode or drop it first. {FOR_TABLES}"
            ) from error
        if "could not be promoted" in str(error):
            raise TypeError(
                f"X has columns that are not numbers. Encode or drop them first. {FOR_TABLES}"
            ) from error
        if "contains NaN" in str(error):
            raise ValueError(f"{error}\n{FOR_TABLES}") from error
        if "Complex data" in str(error) or "'complex'" in str(error):
            raise ValueError(_COMPLEX) from error
        raise
