"""What the estimators share: input, fitted state that is all or nothing, and pickles."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import unwrap
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator
from sklearn.base import TransformerMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks import check_count, check_integer
from .._containers.foreign import on_host, require_finite_on_device
from .._containers.frames import is_polars, refuse_dates, refuse_masked
from .._numeric.memory import with_remedy
from .._numeric.precision import FOR_TABLES
from .._progress import reporting
from ..linalg._columns import Request
from ..linalg._core import Options
from ..matrices import Matrix, as_matrix
from ..matrices.dask_blocks import is_dask
from ..matrices.row_blocks import is_large_memmap
from ._arguments.names import check_features, check_other_labels
from ._pickling import VersionedEstimator

_COMPLEX = (
    "Complex data not supported by the estimators. The functions in sklearn_cssp.linalg take it."
)


def is_read_in_place(X: Any) -> bool:
    """Whether X must not go through scikit-learn's validation, which would load all of it."""
    return isinstance(X, Matrix | LinearOperator) or is_dask(X) or is_large_memmap(X)


def lazy_for_dask(method: Callable[..., Any]) -> Callable[..., Any]:
    """scikit-learn's `set_output` wrapper would gather a lazy result, so Dask input skips it."""

    @wraps(method)
    def dispatch(self: Any, X: Any, *args: Any, **options: Any) -> Any:
        return (unwrap(method) if is_dask(X) else method)(self, X, *args, **options)

    return dispatch


class AllOrNothing(VersionedEstimator):
    n_components: int | None
    verbose: int

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Whatever goes wrong inside, the estimator is left as it was before."""
        if not isinstance(self.verbose, bool | np.bool_):
            check_integer("verbose", self.verbose, 0)
        if isinstance(self.n_components, str):
            raise ValueError(
                f"n_components, the first parameter, must be an integer or None, got "
                f"{self.n_components!r}. Pass the other parameters by name."
            )
        if hasattr(self, "tol"):
            check_count("n_components", self.n_components, self.tol)
        before = dict(vars(self))
        try:
            with reporting(self.verbose), with_remedy(self._memory_remedy()):
                yield
        except BaseException:
            self.__dict__ = before
            raise

    def _memory_remedy(self) -> str:
        return "Ask for a smaller n_components."

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_components_")


class ReadsMatrices(AllOrNothing):
    def _matrix(self, X: Any, *, reset: bool, check_finite: bool = False) -> Matrix:
        """Record or check X's features, and wrap it.

        NaN and infinity are by default left to the first pass that reads the entries anyway.
        """
        if not is_read_in_place(X := on_host(X)):
            floats = [np.float64, np.float32]
            options = {"accept_sparse": ["csr", "csc"], "ensure_all_finite": check_finite}
            return as_matrix(self._array(X, reset=reset, dtype=floats, **options))
        if not reset:
            check_is_fitted(self)
        matrix = as_matrix(X)
        if matrix.dtype.kind == "c":
            raise ValueError(_COMPLEX)
        check_features(self, X, matrix.n_columns, reset=reset)
        check_other_labels(self, X, reset=reset)
        return matrix

    def _check_on_device(self, X: Any) -> None:
        """What `_matrix` checks, for an array of another library that stays where it is."""
        check_is_fitted(self)
        require_finite_on_device(X)
        check_features(self, X, X.shape[1], reset=False)

    def _array(self, X: Any, *, reset: bool, **options: Any) -> Any:
        """scikit-learn's validation, with what it misses, and messages that name a remedy."""
        if not reset:
            check_is_fitted(self)
        refuse_masked(X, "X")
        refuse_dates(X)
        check_other_labels(self, X, reset=reset)
        try:
            if not is_polars(X):
                return validate_data(self, X, reset=reset, **options)
            check_features(self, X, X.shape[1], reset=reset)
            return check_array(X, input_name="X", estimator=self, **options)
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


class Estimator(TransformerMixin, ReadsMatrices):
    tol: float | None
    method: str
    basis: Any
    sketch: str
    sketch_size: int | None
    n_power_iter: int | None
    n_jobs: int | None
    random_state: Any

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in {"transform", "fit_transform"} & vars(cls).keys():
            setattr(cls, name, lazy_for_dask(vars(cls)[name]))

    def _memory_remedy(self) -> str:
        return "Ask for a smaller n_components; method='sketch_qr' needs the least memory."

    def _request(self) -> Request:
        options = Options.from_arguments(
            self.random_state,
            self.sketch,
            self.sketch_size,
            self.n_power_iter,
            self.n_jobs,
            self.basis,
        )
        return Request(self.n_components, self.tol, self.method, options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
