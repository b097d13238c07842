"""From a user's kernel arguments and data to a `Kernel`."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.metrics.pairwise import additive_chi2_kernel

from ..._checks import check_choice, check_n_jobs, check_real, quoted
from ..._numeric import precision
from ..._numeric.blas import Array
from ..dense import DenseMatrix
from ..sparse import SparseMatrix
from ..weights import total_weight, weighted_median
from .kernel_functions import KERNELS, Kernel
from .radial import SMOOTHNESSES

GAMMA_RULES = ("scale", "median", "learn")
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
    """Check the arguments, and work out a gamma that is given as a rule from X and its weights.

    `named` holds gamma, coef0 and degree, which override `extra` unless they are None.
    """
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
    values = _checked_values(function, X.shape[1], given, extra or {})
    gamma = values["gamma"]
    scales = None
    if not isinstance(gamma, str) and np.ndim(gamma):
        scales = _checked_gammas(gamma, X.shape[1]) ** (1 / degree_of(function))
        values["gamma"] = 1.0

    parameters = {name: values[name] for name in KERNELS[function]}
    is_adaptive = "gamma" in parameters and isinstance(gamma, str)
    unit = 1.0
    if is_adaptive or function in ("linear", "cosine"):
        matrix = SparseMatrix(X) if sparse.issparse(X) else DenseMatrix(X)
        matrix, unit = matrix.normalized()  # type: ignore[assignment]
    if is_adaptive:
        rule = _median_distance if gamma == "median" else _typical_distance
        parameters["gamma"] = 1 / (rule(matrix, function, weights) or 1.0)
    parameters = {name: float(value) for name, value in parameters.items()}
    return Kernel(function, parameters, unit, n_jobs, scales if "gamma" in parameters else None)


def _checked_values(
    function: str, n_features: int, given: dict[str, Any], extra: Mapping[str, Any]
) -> dict[str, Any]:
    """A named kernel's gamma, degree, coef0 and nu, with defaults for those that are not given."""
    default_gamma = 1.0 if function == "chi2" else 1 / n_features
    values: dict[str, Any] = {"gamma": default_gamma, "degree": 3, "coef0": 1, "nu": 1.5}
    unknown = set(extra) - set(values)
    if function == "matern" and unknown:
        raise ValueError(f"kernel='matern' takes 'nu' in kernel_params, got {quoted(unknown)}.")
    values |= {name: value for name, value in extra.items() if value is not None} | given
    gamma = values["gamma"]
    if isinstance(gamma, str):
        if gamma == "learn" and "gamma" in KERNELS[function]:
            raise ValueError(
                "gamma='learn' needs y. Fit NystromARP or NystromRidge with it, and pass their "
                "gamma_."
            )
        check_choice("gamma, unless it is a number,", gamma, GAMMA_RULES)
    elif not np.ndim(gamma):
        check_real("gamma", gamma, 0)
    if function == "matern" and (np.ndim(values["nu"]) or values["nu"] not in SMOOTHNESSES):
        raise ValueError(
            f"nu must be 0.5, 1.5 or 2.5, got {values['nu']!r}. For another, pass "
            "sklearn.gaussian_process.kernels.Matern as the kernel."
        )
    check_real("degree", values["degree"], 1)
    check_real("coef0", values["coef0"], -np.inf)
    return values


def _checked_gammas(given: Any, n_features: int) -> Array:
    gammas = np.asarray(given)
    if gammas.shape != (n_features,):
        raise ValueError(
            f"gamma has shape {gammas.shape}. It must be one number, or one for each of the "
            f"{n_features} features."
        )
    if gammas.dtype.kind in "fiu" or all(isinstance(value, Real) for value in gammas):
        gammas = gammas.astype(np.float64)
        if np.isfinite(gammas).all() and gammas.min() >= 0:
            return gammas
    raise ValueError(f"Each gamma must be a finite number of at least 0, got {given!r}.")


def gamma_in_data_units(kernel: Kernel) -> float | Array | None:
    if callable(kernel.function) or "gamma" not in KERNELS.get(kernel.function, ()):
        return None
    if kernel.scales is not None:
        with np.errstate(over="ignore"):
            return kernel.scales ** degree_of(kernel.function)
    gamma = kernel.parameters["gamma"] / kernel.unit
    return float(gamma if degree_of(kernel.function) == 1 else gamma / kernel.unit)


def degree_of(function: Any) -> int:
    """1 where gamma multiplies a distance, and 2 where a square or a product."""
    return 1 if function in ("laplacian", "chi2") else 2


def _typical_distance(matrix: Any, function: str, weights: Array | None) -> float:
    """`n_features * X.var()`, as in scikit-learn's SVC; with the deviation for a distance."""
    m, n = matrix.shape
    mean = matrix.column_means(weights)
    variance = matrix.shifted(mean).weighted(weights).squared_norm / (total_weight(weights, m) * n)
    variance += float(precision.double(mean).var())
    return n * variance ** (degree_of(function) / 2)


def _median_distance(matrix: Any, function: str, weights: Array | None) -> float:
    """The median nonzero distance within a fixed sample of rows, squared for a radial kernel."""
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
    apart = distances > 0
    if not apart.any():
        return 0.0
    if weights is None:
        return float(np.median(distances[apart]))
    pairs = np.outer(weights[rows], weights[rows])[np.triu_indices(m, 1)]
    return weighted_median(distances[apart], pairs[apart])
