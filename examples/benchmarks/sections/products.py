"""How many products with vectors a `LinearOperator` costs, beside SciPy and librla."""

from collections.abc import Callable

import librla
import numpy as np
from inputs import Data
from markup import table
from scipy import linalg
from scipy.linalg import interpolative as scipy_id
from scipy.sparse.linalg import LinearOperator
from scipy.spatial.distance import cdist
from section import Report, Results, Section

from sklearn_cssp.linalg import cur, interpolative, select_columns

#: The chosen columns, and the coefficients that rebuild the matrix from them.
Skeleton = tuple[np.ndarray, np.ndarray]


class CountedOperator(LinearOperator):
    """A matrix that counts the vectors it is multiplied with, from either side."""

    def __init__(self, array: np.ndarray) -> None:
        super().__init__(array.dtype, array.shape)
        self.array = array
        self.products = 0

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        self.products += X.shape[1]
        return self.array @ X

    def _rmatmat(self, X: np.ndarray) -> np.ndarray:
        self.products += X.shape[1]
        return self.array.T @ X


def with_singular_values(m: int, n: int, values: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((size, len(values))))[0] for size in (m, n))
    return (U * values) @ V.T


def operators() -> dict[str, tuple[np.ndarray, float]]:
    """Each matrix with its tolerance."""
    steep = 10 ** (-np.arange(100) / 6)
    rng = np.random.default_rng(0)
    targets, sources = rng.random((1500, 3)), rng.random((1200, 3)) + np.array([1.5, 0, 0])
    return {
        "steep, 3000 × 2500": (with_singular_values(3000, 2500, steep), 1e-6),
        "steep, 300 × 200": (with_singular_values(300, 200, steep), 1e-6),
        "Laplace, 1500 × 1200": (1 / cdist(targets, sources), 1e-5),
        "slow, 1500 × 1200": (with_singular_values(1500, 1200, np.arange(1.0, 1201) ** -2), 5e-3),
    }


def from_permutation(rank: int, order: np.ndarray, rest: np.ndarray) -> Skeleton:
    return order[:rank], np.hstack([np.eye(rank), rest])[:, np.argsort(order)]


def calls(A: np.ndarray, tol: float, k: int) -> dict[str, Callable[[LinearOperator], Skeleton]]:
    def ours(function: Callable, **options: float) -> Callable[[LinearOperator], Skeleton]:
        def call(operator: LinearOperator) -> Skeleton:
            result = function(operator, random_state=0, **options)
            if function is select_columns:
                return result, linalg.lstsq(A[:, result], A)[0]
            return result.columns, result.coefficients

        return call

    return {
        "`interpolative(tol)`": ours(interpolative, tol=tol),
        "SciPy's `interp_decomp(tol)`": lambda operator: from_permutation(
            *scipy_id.interp_decomp(operator, tol, rng=0)
        ),
        "librla's `id_sketch(tol)`": lambda operator: from_permutation(
            *librla.id_sketch(operator, tol, rng=np.random.default_rng(0))
        ),
        "`cur(tol)`": ours(cur, tol=tol),
        "`interpolative(k)`": ours(interpolative, rank=k),
        "SciPy's `interp_decomp(k)`": lambda operator: from_permutation(
            k, *scipy_id.interp_decomp(operator, k, rng=0)
        ),
        "librla's `id_sketch(k)`": lambda operator: from_permutation(
            *librla.id_sketch(operator, k, rng=np.random.default_rng(0))
        ),
        "`select_columns(k)`": ours(select_columns, rank=k),
        "`cur(k)`": ours(cur, rank=k),
    }


def measure_products(collection: list[Data]) -> Results:
    results: Results = {}
    for name, (A, tol) in operators().items():
        k = len(interpolative(A, tol=tol, random_state=0).columns)
        cells = results[f"{name}, tol = {tol:g}, k = {k}"] = {}
        for label, call in calls(A, tol, k).items():
            operator = CountedOperator(A)
            columns, coefficients = call(operator)
            error = linalg.norm(A - A[:, columns] @ coefficients) / linalg.norm(A)
            cells[label] = [operator.products, len(columns), error / tol]
    return results


def describe_products(results: Results) -> Report:
    rows = [
        [label, *("{:,} ({}, {:.2g})".format(*cells[label]) for cells in results.values())]
        for label in next(iter(results.values()))
    ]
    return Report(
        [
            "Each cell gives the number of vectors that a `LinearOperator` or its adjoint was "
            "multiplied with. In brackets are the number of columns, and the true relative "
            "Frobenius error divided by `tol`, which is at most 1 where the tolerance is met. k is "
            "the number of columns that `interpolative(tol)` needs on the stored matrix. The "
            "singular values of the steep matrices are 10^(-j/6), and those of the slow one 1/j².",
            table(["call", *results], rows),
            "SciPy and librla run with their defaults. They compare `tol` with the pivots of a "
            "sketch, and promise no Frobenius error.",
        ]
    )


PRODUCTS = Section("Products with an operator", measure_products, describe_products)
