"""From a user's kernel arguments and data to a `Kernel`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.metrics.pairwise import additive_chi2_kernel

from ..._checks import check_choice, check_n_jobs, check_real
from ..._numeric import precision
from ..._numeric.blas import Array
from ..dense import DenseMatrix
from ..sparse import SparseMatrix
from ..weights import total_weight, weighted_median
from .kernel_functions import KERNELS, Kernel

GAMMA_RULES = ("scale", "median")
# More rows would steady the median, at the square of their number.
_MEDIAN_SAMPLE = 500


def make_kernel(
    X: Any,
    function: str | Callable[..., Any],
    named: Mapping[str, Any],
    extra: Mapping[str, Any] | None,
    n_jobs: int | None,
    weights: Array | None = None,
) -> Kernel:
    """`named` holds gamma, coef0 and degree, which override `extra` unless they are None."""
    check_n_jobs(n_jobs)
    if extra is not None and not isinstance(extra, Mapping):
        raise ValueError(f"kernel_params must be a dict or None, got {extra!r}.")
    given = {name: value for name, value in named.items() if value is not None}
    if callable(function) or function == "precomputed":
        if given:
            raise ValueError(
                f"Don't pass {', '.join(given)} with a callable or precomputed kernel. "
                "A callable takes its parameters from kernel_params."
            )
        return Kernel(function, dict(extra or {}), 1.0, n_jobs)

    check_choice("kernel, unless it is a callable or 'precomputed',", function, KERNELS)
    if sparse.issparse(X) and "chi2" in function:
        raise TypeError(f"kernel={function!r} does not support sparse data. Pass a dense array.")
    values = {"gamma": 1.0 if function == "chi2" else 1 / X.shape[1], "degree": 3, "coef0": 1}
    values |= {name: value for name, value in (extra or {}).items() if value is not None} | given
    gamma = values["gamma"]
    if isinstance(gamma, str):
        check_choice("gamma, unless it is a number,", gamma, GAMMA_RULES)
    else:
        check_real("gamma", gamma, 0)
    check_real("degree", values["degree"], 1)
    check_real("coef0", values["coef0"], -np.inf)

    parameters = {name: values[name] for name in KERNELS[function]}
    is_adaptive = "gamma" in parameters and isinstance(gamma, str)
    unit = 1.0
    if is_adaptive or function in ("linear", "cosine"):
        matrix = SparseMatrix(X) if sparse.issparse(X) else DenseMatrix(X)
        matrix, unit = matrix.normalized()  # type: ignore[assignment]
    if is_adaptive:
        rule = _median_distance if gamma == "median" else _typical_distance
        parameters["gamma"] = 1 / (rule(matrix, function, weights) or 1.0)
    return Kernel(
        function, {name: float(value) for name, value in parameters.items()}, unit, n_jobs
    )


def gamma_in_data_units(kernel: Kernel) -> float | None:
    if callable(kernel.function) or "gamma" not in KERNELS.get(kernel.function, ()):
        return None
    gamma = kernel.parameters["gamma"] / kernel.unit
    return float(gamma if _is_first_degree(kernel.function) else gamma / kernel.unit)


def _is_first_degree(function: str) -> bool:
    """Whether gamma multiplies a distance, not a square."""
    return function in ("laplacian", "chi2")


def _typical_distance(matrix: Any, function: str, weights: Array | None) -> float:
    """`n_features * X.var()`, as in scikit-learn's SVC; with the deviation for a distance."""
    m, n = matrix.shape
    mean = matrix.column_means(weights)
    variance = matrix.shifted(mean).weighted(weights).squared_norm / (total_weight(weights, m) * n)
    variance += float(precision.double(mean).var())
    return n * (variance**0.5 if _is_first_degree(function) else variance)


def _median_distance(matrix: Any, function: str, weights: Array | None) -> float:
    """The median nonzero distance within a fixed sample of rows, squared for the RBF kernel."""
    m = matrix.shape[0]
    rng = np.random.default_rng(0)
    if weights is not None and m > _MEDIAN_SAMPLE:
        rows, weights = rng.choice(m, _MEDIAN_SAMPLE, p=weights / weights.sum()), None
    else:
        rows = rng.choice(m, min(m, _MEDIAN_SAMPLE), replace=False)
    sample = matrix.native_rows(rows).astype(np.float64)
    if sparse.issparse(sample):
        sample = sample[:, np.unique(sample.indices)].toarray()
    if sample.size == 0:
        return 0.0
    if function == "chi2":
        distances = -additive_chi2_kernel(sample)[np.triu_indices(len(rows), 1)]
    elif function == "laplacian":
        distances = pdist(sample, "cityblock")
    else:
        distances = pdist(sample, "sqeuclidean")
    if not (apart := distances > 0).any():
        return 0.0
    if weights is None:
        return float(np.median(distances[apart]))
    pairs = np.outer(weights[rows], weights[rows])[np.triu_indices(m, 1)]
    return weighted_median(distances[apart], pairs[apart])
