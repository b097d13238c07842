"""A tolerance is met, or a warning gives the error reached, and a tighter one is never worse.

Each method of each function meets every dtype and kind of matrix in turn, as in a Latin square.
"""

import re
import warnings
from functools import partial
from itertools import count

import numpy as np
import pytest
from helpers import DTYPES, KINDS
from scipy import linalg
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning

from sklearn_cssp import (
    DEIM,
    ColumnSubsetSelector,
    CURDecomposition,
    InterpolativeDecomposition,
    NystromARP,
)
from sklearn_cssp._core import counting
from sklearn_cssp.linalg import (
    METHODS,
    NYSTROM_METHODS,
    SENSOR_METHODS,
    cur,
    nystrom,
    select_columns,
)

KIND_NAMES = ["dense", "csr", "operator", "entry", "memmap"]
SHAPES = [(24, 90), (90, 24), (50, 45)]


def block(number, dtype):
    """A Laplace, Helmholtz or narrow Gaussian block between two sets of points."""
    (m, n), rng = SHAPES[number // 3 % 3], np.random.default_rng(number)
    distances = cdist(rng.random((m, 2)), rng.random((n, 2)) + np.array([3, 0]))
    line = np.linspace(0, 1, m + n)
    A = [
        1 / distances,
        np.cos(3 * distances) / distances,
        np.exp(-(((line[:m, None] - line[m:]) / 0.05) ** 2)),
    ][number % 3]
    return with_phases(A, dtype)


def kernel(number, dtype):
    points = np.random.default_rng(number).random((50, 1))
    return with_phases(np.exp(-5 * cdist(points, points, "sqeuclidean")), dtype)


def with_phases(A, dtype):
    phases = np.exp(1j * np.arange(max(A.shape))) if np.dtype(dtype).kind == "c" else np.ones(99)
    return (A * phases[: len(A), None] * phases[: A.shape[1]].conj()).astype(dtype)


def relative_error(A, approximation):
    return linalg.norm(A - approximation) / linalg.norm(A)


# Each of these takes the matrix in double precision and as the input, and returns the true error.
def cur_error(core, A, X, **options):
    result = cur(X, core=core, **options)
    return relative_error(A, A[:, result.columns] @ result.coefficients)


def span_error(A, X, **options):
    Q = linalg.qr(A[:, select_columns(X, **options)], mode="economic")[0]
    return relative_error(A, Q @ (Q.conj().T @ A))


def estimator_error(cls, A, X, **options):
    model = cls(**options).fit(X)
    return relative_error(A, A[:, model.selected_columns_] @ model.components_)


def trace_error(K, factor):
    return abs(1 - linalg.norm(factor.astype(K.dtype)) ** 2 / np.trace(K).real)


def nystrom_error(K, X, **options):
    return trace_error(K, nystrom(X, **options).factor)


def landmark_error(K, X, **options):
    return trace_error(K, NystromARP(None, kernel="precomputed", **options).fit_transform(X))


def cases(name, error_of, make, methods, dtypes=DTYPES, kinds=KIND_NAMES):
    """The default with every kind and dtype, and each other method with one of each."""
    defaults = ["auto"] * max(len(kinds), len(dtypes))
    for method in [*defaults, *methods]:
        number = next(NUMBERS)
        dtype, kind = dtypes[number % len(dtypes)], kinds[number % len(kinds)]
        label = f"{name}-{method}-{kind}-{np.dtype(dtype)}"
        yield pytest.param(error_of, method, make(number, dtype), kind, id=label)


NUMBERS, REAL = count(), DTYPES[:2]
CASES = [
    *cases("select_columns", span_error, block, METHODS),
    *cases("optimal", partial(cur_error, "optimal"), block, METHODS),
    *cases("cross", partial(cur_error, "cross"), block, METHODS),
    *cases("sampled", partial(cur_error, "sampled"), block, ["arp", "qrcp", "sublinear", "aca"]),
    *cases("unread", partial(cur_error, "cross"), block, ["aca"] * 4, kinds=["entry", "operator"]),
    *cases("DEIM", partial(estimator_error, DEIM), block, SENSOR_METHODS, REAL),
    *cases("selector", partial(estimator_error, ColumnSubsetSelector), block, [], REAL),
    *cases("ID", partial(estimator_error, InterpolativeDecomposition), block, [], REAL),
    *cases("CUR", partial(estimator_error, CURDecomposition), block, [], REAL),
    *cases("nystrom", nystrom_error, kernel, NYSTROM_METHODS),
    *cases("NystromARP", landmark_error, kernel, [], REAL, ["dense"]),
]


@pytest.mark.parametrize(("error_of", "method", "A", "kind"), CASES)
def test_the_contract(error_of, method, A, kind, tmp_path):
    eps = float(np.finfo(A.dtype).eps)
    # What the oracle's own arithmetic, and the input's, may add to an error.
    rounding = 16 * eps
    if kind == "memmap":
        np.save(tmp_path / "A.npy", A)
        X = np.load(tmp_path / "A.npy", mmap_mode="r")
    else:
        X = KINDS[kind](A)
    # An error that is estimated from samples or probes may be off by this factor.
    doubt = 1.5 if kind in ("entry", "operator") else 1.01
    looser = np.inf
    for tol in (eps**0.5, 12 * eps, eps / 100):
        with (
            warnings.catch_warnings(record=True) as caught,
            config_context(working_memory=0.005 if kind == "memmap" else None),
        ):
            warnings.simplefilter("always", ConvergenceWarning)
            wide = A.astype(np.result_type(A, np.float64))
            error = error_of(wide, X, tol=tol, method=method, random_state=0)
        if caught:
            (warning,) = caught
            reported = float(re.search(r"error found is (\S+)\. ", str(warning.message))[1])
            assert tol < eps**0.5, "this much is always within reach"
            # The report also counts the rounding of large coefficients, which a span does not have.
            assert reported / 3 - 30 * rounding <= error <= 3 * reported + rounding
        else:
            assert error <= doubt * tol + rounding
        assert error <= doubt * max(tol, looser) + 2 * rounding
        looser = min(looser, error)


@pytest.mark.parametrize("core", ["optimal", "cross"])
def test_a_tolerance_near_rounding_takes_few_attempts(core, monkeypatch):
    attempts, rng = [], np.random.default_rng(0)
    A = np.log(cdist(rng.random((300, 2)), rng.random((250, 2)) + np.array([1.5, 0])))
    monkeypatch.setattr(counting, "report", attempts.append)
    assert cur_error(core, A, A, tol=2e-14, random_state=0) <= 3e-14
    with pytest.warns(ConvergenceWarning, match="level of rounding"):
        assert cur_error(core, A, A, tol=1e-17, random_state=0) <= 3e-14
    assert len(attempts) <= 20
