"""Kernels between two sets of points, at any scale and any distance from the origin.

A radial kernel needs `-‖a - b‖² = 2 a·b - ‖a‖² - ‖b‖²`, which one matrix product gives for all
pairs. That difference cancels for points far from the origin. So the origin is moved amid the
points, and the entries that would still lose their digits are computed again from `a - b`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._numeric.memory import block_length, slices
from .kernel_calls import called_block, called_diagonal, is_kernel_object
from .radial import BEYOND_REACH, RADIAL_KERNELS, negligible_exponent, rate_of, to_values

#: For each named kernel, the parameters that it takes.
KERNELS = {
    "rbf": ("gamma",),
    "matern": ("gamma", "nu"),
    "laplacian": ("gamma",),
    "chi2": ("gamma",),
    "additive_chi2": (),
    "linear": (),
    "cosine": (),
    "poly": ("gamma", "degree", "coef0"),
    "polynomial": ("gamma", "degree", "coef0"),
    "sigmoid": ("gamma", "coef0"),
}
#: The kernels that are 1 at a distance of zero, and fall with it.
DISTANCE_KERNELS = (*RADIAL_KERNELS, "laplacian", "chi2")
PRODUCT_KERNELS = ("linear", "cosine", "poly", "polynomial", "sigmoid")
# Points whose squared lengths are this few bandwidths lose nothing to cancellation. With many
# features, moving them would then only cost a copy as large as the kernel block.
_NEAR, _MANY_FEATURES = 3, 64
# The origin is the median of about this many points.
_ORIGIN_SAMPLE = 128


def value_dtype(samples: Any) -> np.dtype[Any]:
    return np.dtype(np.float32 if samples.dtype == np.float32 else np.float64)


def squared_lengths(points: Any) -> Array:
    if sparse.issparse(points):
        return np.asarray(points.multiply(points).sum(axis=1)).ravel()
    return blas.squared_norms(points.T).astype(points.dtype)


def _with_unit_rows(points: Any) -> Any:
    """The rows at unit length. scikit-learn's `normalize` would take short rows for zero."""
    lengths = np.sqrt(squared_lengths(points))
    factors = 1 / np.where(lengths > 0, lengths, 1)[:, None]
    return points.multiply(factors).tocsr() if sparse.issparse(points) else points * factors


def _inner_products(a: Any, b: Any) -> Array:
    if not (sparse.issparse(a) or sparse.issparse(b)):
        return mm(a, b.T)
    product = (b @ a.T).T
    return product.toarray() if sparse.issparse(product) else np.asarray(product)


@dataclass(frozen=True)
class Kernel:
    """`k(x, y) = amplitude² f(x / unit, y / unit)`, of which the methods compute f.

    With a gamma for each feature, x and y are multiplied by `scales` instead, and f has gamma 1.
    """

    function: str | Callable[..., Any]
    #: The parameters of f, so `gamma` is in the scaled unit.
    parameters: dict[str, Any]
    unit: float = 1.0
    n_jobs: int | None = None
    scales: Array | None = None
    #: Whether the scales only even out the features' units, and so rank none above another.
    has_common_gamma: bool = False

    @property
    def state(self) -> dict[str, Any]:
        """The fields that an estimator stores, from which the kernel can be made again."""
        return {name: value for name, value in vars(self).items() if name != "n_jobs"}

    @property
    def is_radial(self) -> bool:
        return self.function in RADIAL_KERNELS

    @property
    def smoothness(self) -> float:
        """The Matérn kernel's nu, which is infinite for the RBF kernel."""
        return self.parameters.get("nu", np.inf)

    @property
    def amplitude(self) -> float:
        return self.unit if self.function == "linear" else 1.0

    @property
    def is_known_definite(self) -> bool:
        if self.function in ("poly", "polynomial"):
            return bool(self.parameters["coef0"] >= 0 and self.parameters["degree"] % 1 == 0)
        return self.function in (*DISTANCE_KERNELS, "linear", "cosine")

    def cast(self, X: Any, least: Any = np.float32) -> Any:
        """X as the kernel takes it, floats in at least the given precision. Refuses NaN."""
        is_users_code = callable(self.function) and not is_kernel_object(self.function)
        if X.dtype == object or (is_users_code and X.dtype.kind != "f"):
            return X
        precision.require_finite(X.data if sparse.issparse(X) else X)
        return X.astype(np.result_type(precision.working_dtype(X.dtype), least), copy=False)

    def scaled(self, X: Any) -> Any:
        """X as f takes it."""
        if self.scales is None:
            return X if self.unit == 1 else X * X.dtype.type(1 / self.unit)
        if not sparse.issparse(X):
            return (X * self.scales).astype(X.dtype, copy=False)
        values = (X.data * self.scales[X.indices]).astype(X.dtype, copy=False)
        return sparse.csr_array((values, X.indices, X.indptr), shape=X.shape)

    def points(self, X: Any, origin: Array | None) -> "Points":
        """X made ready for `block`. Two sets that meet there must have the same origin."""
        X = self.scaled(X)
        return Points(self, _with_unit_rows(X) if self.function == "cosine" else X, origin)

    def origin(self, X: Any) -> Array | None:
        """A point amid X, about which squared distances do not cancel."""
        if not self.is_radial or sparse.issparse(X):
            return None
        sample = self.scaled(X[:: max(1, len(X) // _ORIGIN_SAMPLE)])
        with np.errstate(over="ignore"):
            is_near_zero = squared_lengths(sample).max() * self.parameters["gamma"] < _NEAR
        return None if is_near_zero and X.shape[1] >= _MANY_FEATURES else np.median(sample, axis=0)

    def block(self, a: "Points", b: "Points") -> Array:
        """The kernel between each of `a`, which should be the fewer, and each of `b`."""
        if self.is_radial:
            return self.radial(a, b)
        if self.function in PRODUCT_KERNELS:
            return self._of_products(_inner_products(a.X, b.X))
        block = called_block(self.function, self.parameters, a.X, b.X, self.n_jobs)
        return self._finite(np.array(block, dtype=b.dtype))

    def diagonal(self, a: "Points") -> Array:
        if self.function in DISTANCE_KERNELS:
            return np.ones(len(a), a.X.dtype)
        if self.function == "additive_chi2":
            return np.zeros(len(a), a.X.dtype)
        if self.function in PRODUCT_KERNELS:
            return self._of_products(squared_lengths(a.X))
        values = called_diagonal(self.function, self.parameters, a.X)
        return self._finite(np.array(values, dtype=a.dtype))

    def _of_products(self, products: Array) -> Array:
        if self.function in ("linear", "cosine"):
            return products
        with np.errstate(all="ignore"):
            products *= self.parameters["gamma"]
            products += self.parameters["coef0"]
            if self.function == "sigmoid":
                return self._finite(np.tanh(products, out=products))
            degree = self.parameters["degree"]
            if degree == 3:  # the default, and many times faster than a general power
                products *= products * products
            else:
                products **= degree
        return self._finite(products)

    def _finite(self, values: Array) -> Array:
        if not np.isfinite(values).all():
            raise ValueError(
                "The kernel gave NaN or infinity. Rescale the data, or check the kernel's "
                "parameters; gamma='scale' adapts to the data's unit."
            )
        return values

    def radial(self, a: "Points", b: "Points", out: Array | None = None) -> Array:
        """The RBF or Matérn kernel. Dense points can be given a C-ordered buffer for it."""
        nu = self.smoothness
        with np.errstate(over="ignore", invalid="ignore"):
            exponents = self._exponents_by_product(a, b, out)
            self._mend_cancelled(exponents, a, b)
            if nu < np.inf and (len(a.far_rows) or not b.lengths.max(initial=0) < BEYOND_REACH):
                np.fmax(exponents, -BEYOND_REACH, out=exponents)
        return to_values(exponents, nu)

    def _exponents_by_product(self, a: "Points", b: "Points", out: Array | None) -> Array:
        """`-rate ‖a - b‖²` for all pairs, from their inner products."""
        if sparse.issparse(a.X) or sparse.issparse(b.X):
            exponents = _inner_products(a.spread * 2, b.spread)
            exponents -= a.lengths[:, None]
            exponents -= b.lengths
        elif b.is_used_in_place:
            exponents = np.empty((len(a), len(b)), b.X.dtype) if out is None else out
            np.subtract(-a.lengths[:, None], b.lengths, out=exponents)
            blas.add_product(exponents, a.X, b.X.T, 2 * rate_of(self.parameters))
        else:
            exponents = np.empty((len(a), len(b)), a.dual.dtype) if out is None else out
            blas.add_product(exponents, a.dual, b.lifted.T, keep=0.0)
        return exponents

    def _mend_cancelled(self, exponents: Array, a: "Points", b: "Points") -> None:
        """Compute again those exponents whose rounding would show in the kernel."""
        nu = self.smoothness
        rounding = 64 * precision.epsilon(exponents.dtype)
        for i in a.far_rows:
            excess = a.lengths[i] / cancelling_length(a.dtype)
            least = -negligible_exponent(nu, excess) - rounding * a.lengths[i]
            near = np.flatnonzero(~(exponents[i] < least))
            self._subtract_exactly(exponents, a, b, np.full_like(near, i), near)
        if nu == 0.5:  # its peak is so sharp that it shows the root of the rounding
            limits = -precision.cancellation_level(exponents.dtype) * a.lengths[:, None]
            self._subtract_exactly(exponents, a, b, *np.nonzero(exponents > limits))

    def _subtract_exactly(
        self, exponents: Array, a: "Points", b: "Points", rows: Array, columns: Array
    ) -> None:
        """Write the exponents at `(rows, columns)` from the differences of the points."""
        is_sparse = sparse.issparse(a.X) or sparse.issparse(b.X)
        wrap = sparse.csr_array if is_sparse else np.asarray
        width = a.X.size // len(a) + 1
        for part in slices(len(rows), block_length(8 * width)):
            i, j = rows[part], columns[part]
            differences = (wrap(b.X[j]) - wrap(a.X[i])) * rate_of(self.parameters) ** 0.5
            exponents[i, j] = -squared_lengths(differences)


class Points:
    """Rows of a dense or CSR array, with what a radial kernel needs of them computed once."""

    def __init__(self, kernel: Kernel, X: Any, origin: Array | None) -> None:
        self.kernel = kernel
        self.X = X
        self.origin = origin

    @property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of the kernel's values."""
        return value_dtype(self.X)

    def __len__(self) -> int:
        return self.X.shape[0]

    def __getitem__(self, rows: Any) -> "Points":
        return Points(self.kernel, self.X[rows], self.origin)

    @property
    def is_used_in_place(self) -> bool:
        return self.origin is None and not sparse.issparse(self.X)

    @cached_property
    def spread(self) -> Any:
        """The points in bandwidths from the origin: `√rate (x - origin)`."""
        centered = self.X if self.origin is None else self.X - self.origin
        return centered * self.X.dtype.type(rate_of(self.kernel.parameters) ** 0.5)

    @cached_property
    def lengths(self) -> Array:
        """The squared lengths of the rows of `spread`."""
        if self.is_used_in_place:
            return squared_lengths(self.X) * self.dtype.type(rate_of(self.kernel.parameters))
        return squared_lengths(self.spread)

    @cached_property
    def lifted(self) -> Array:
        """`[s, 1, ‖s‖²]` for each row s of `spread`."""
        lifted = np.column_stack([self.spread, np.ones_like(self.lengths), self.lengths])
        self.spread = lifted[:, :-2]
        return lifted

    @cached_property
    def dual(self) -> Array:
        """`[2 s, -‖s‖², -1]`, whose product with the `lifted` form of t is `-‖s - t‖²`."""
        return np.column_stack([2 * self.spread, -self.lengths, np.full_like(self.lengths, -1)])

    @cached_property
    def far_rows(self) -> Array:
        """The rows that are so far from the origin that a product cancels."""
        return np.flatnonzero(~(self.lengths < cancelling_length(self.dtype)))


def cancelling_length(dtype: Any) -> float:
    """The squared length, in bandwidths, from which an exponent by products loses too much."""
    return precision.rank_level(dtype) / precision.epsilon(dtype) / 8
