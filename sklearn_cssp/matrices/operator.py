"""A SciPy `LinearOperator`: products only."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._numeric import blas, precision
from .._numeric.blas import Array, adjoint
from .._numeric.memory import block_length, slices
from .access import Access
from .base import Matrix
from .views import WithViews

_N_PROBES = 4


class OperatorMatrix(WithViews):
    access = Access.PRODUCTS

    def __init__(self, operator: LinearOperator) -> None:
        self.operator = operator
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))
        self.dtype = precision.working_dtype(operator.dtype)

    def _product(self, operator: LinearOperator, x: Array) -> Array:
        x = self._operand(x)
        if x.shape[1] == 0:
            return np.zeros((operator.shape[0], 0), x.dtype)
        product = np.array(operator.matmat(x), dtype=x.dtype)
        precision.require_finite(product)
        return product

    def right(self, x: Array) -> Array:
        return self._product(self.operator, x)

    def left(self, y: Array) -> Array:
        try:
            return adjoint(self._product(self.operator.H, adjoint(y)))
        except (NotImplementedError, TypeError) as error:
            raise TypeError(
                "The product with the LinearOperator's adjoint failed. Give it an rmatvec."
            ) from error

    @cached_property
    def _probed(self) -> Array:
        probes = np.random.default_rng(0).standard_normal((self.shape[1], _N_PROBES))
        return self.right(probes / np.sqrt(_N_PROBES))

    def squared_size(self) -> float:
        return blas.squared_norm(self._probed)

    def largest_entry(self) -> float:
        return precision.largest_entry(self._probed)

    def exact_residual_norms(self, L: Array, R: Array, columns: Array | None) -> Array:
        wanted = np.arange(self.shape[1]) if columns is None else columns
        if len(wanted) > self.shape[0]:
            return super().exact_residual_norms(L, R, columns)
        parts = (wanted[part] for part in slices(len(wanted), block_length(8 * max(self.shape))))
        residuals = (self.columns(part) - blas.mm(L, R[:, part]) for part in parts)
        return np.concatenate([blas.squared_norms(residual) for residual in residuals])

    def scaled(self, factor: float | Array) -> Matrix:
        if np.ndim(factor):
            return super().scaled(factor)
        return OperatorMatrix(self.operator * self.dtype.type(factor))
