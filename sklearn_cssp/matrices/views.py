"""Matrices derived from another one without forming them."""

import copy
from collections.abc import Iterator
from functools import cached_property, reduce
from operator import iadd
from typing import Any, Self

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array, add_product, adjoint, mm, squared_norm, squared_norms
from .access import Access, is_computed_on_demand, is_operator
from .base import Matrix, SketchOperator

_N_PROBES = 4


class WithViews(Matrix):
    """A matrix whose derived matrices are views, unless it knows a better way."""

    def _with(self, **changes: Any) -> Self:
        """A shallow copy with these attributes, which forgets the norms of the original."""
        derived = copy.copy(self)
        for cached in ("squared_column_norms", "squared_norm", "_probed"):
            vars(derived).pop(cached, None)
        vars(derived).update(changes)
        return derived

    @cached_property
    def _probed(self) -> Array:
        """A few random combinations of the columns, with about the norm of the matrix."""
        probes = np.random.default_rng(0).standard_normal((self.shape[1], _N_PROBES))
        return self.right((probes / _N_PROBES**0.5).astype(self.dtype))

    def squared_size(self) -> float:
        return squared_norm(self._probed) if is_operator(self) else super().squared_size()

    def largest_entry(self) -> float:
        if is_operator(self):  # its order of magnitude is all that is needed
            return precision.largest_entry(self._probed)
        return super().largest_entry()

    def minus(self, L: Array, R: Array) -> Matrix:
        return MinusLowRank(self, L, R) if len(R) else self

    def scaled(self, factor: float | Array) -> Matrix:
        return Scaled(self, factor)

    def _times_rows(self, roots: Array) -> Matrix:
        return Weighted(self, roots)

    def _in_dtype(self, dtype: np.dtype[Any]) -> Matrix:
        return Promoted(self, dtype)

    def subset(self, columns: Array) -> Matrix:
        return ColumnSubset(self, columns)

    @property
    def T(self) -> Matrix:
        return Transposed(self)


class _View(WithViews):
    def __init__(self, base: Matrix, shape: tuple[int, int]) -> None:
        self.base, self.shape, self.dtype = base, shape, base.dtype
        if is_operator(base):
            self.access = Access.PRODUCTS
        else:
            self.access = Access.VIEW_OF_ENTRIES if is_computed_on_demand(base) else Access.STORED


class Transposed(_View):
    """`Aᵀ`."""

    def __init__(self, base: Matrix) -> None:
        super().__init__(base, (base.shape[1], base.shape[0]))

    def right(self, x: Array) -> Array:
        return self.base.left(x.T).T

    def left(self, y: Array) -> Array:
        return self.base.right(y.T).T

    def columns(self, indices: Array) -> Array:
        return self.base.rows(indices).T

    def rows(self, indices: Array) -> Array:
        return self.base.columns(indices).T

    def squared_size(self) -> float:
        return self.base.squared_size()

    @cached_property
    def squared_column_norms(self) -> Array:
        if is_computed_on_demand(self.base):
            return super().squared_column_norms
        return np.concatenate([squared_norms(block.T) for _, block in self.base.row_blocks()])

    @property
    def T(self) -> Matrix:
        return self.base


class Scaled(_View):
    """`A diag(factors)`."""

    def __init__(self, base: Matrix, factor: float | Array) -> None:
        super().__init__(base, base.shape)
        self.factors = np.broadcast_to(
            precision.like(np.asarray(factor), base.dtype), base.shape[1]
        )

    def right(self, x: Array) -> Array:
        return self.base.right(x * self.factors[:, None])

    def left(self, y: Array) -> Array:
        return self.base.left(y) * self.factors

    def columns(self, indices: Array) -> Array:
        return self.base.columns(indices) * self.factors[indices]

    def rows(self, indices: Array) -> Array:
        return self.base.rows(indices) * self.factors

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        factors = self.factors if columns is None else self.factors[columns]
        for part, block in self.base.row_blocks(columns):
            yield part, block * factors


class Weighted(_View):
    """`diag(roots) A`."""

    def __init__(self, base: Matrix, roots: Array) -> None:
        super().__init__(base, base.shape)
        self.roots = roots
        if is_computed_on_demand(base):
            self.access = base.access  # a block still costs only its own entries

    def right(self, x: Array) -> Array:
        return self.base.right(x) * self.roots[:, None]

    def left(self, y: Array) -> Array:
        return self.base.left(y * self.roots)

    def columns(self, indices: Array) -> Array:
        return self.base.columns(indices) * self.roots[:, None]

    def rows(self, indices: Array) -> Array:
        return self.base.rows(indices) * self.roots[indices, None]

    def block(self, rows: Array, columns: Array) -> Array:
        return self.base.block(rows, columns) * self.roots[rows, None]

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        for part, block in self.base.row_blocks(columns):
            yield part, block * self.roots[part, None]


class Promoted(_View):
    """Single-precision entries in double-precision products, a block of rows at a time."""

    def __init__(self, base: Matrix, dtype: np.dtype[Any]) -> None:
        super().__init__(base, base.shape)
        self.dtype = dtype

    def right(self, x: Array) -> Array:
        return np.vstack([mm(block, x) for _, block in self.row_blocks()])

    def left(self, y: Array) -> Array:
        return reduce(iadd, (mm(y[:, part], block) for part, block in self.row_blocks()))

    def columns(self, indices: Array) -> Array:
        return self.base.columns(indices).astype(self.dtype)

    def rows(self, indices: Array) -> Array:
        return self.base.rows(indices).astype(self.dtype)

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        for part, block in self.base.row_blocks(columns):
            yield part, block.astype(self.dtype)


class ColumnSubset(_View):
    """`A[:, indices]`."""

    def __init__(self, base: Matrix, indices: Array) -> None:
        super().__init__(base, (base.shape[0], len(indices)))
        self.indices = indices

    def right(self, x: Array) -> Array:
        padded = np.zeros((self.base.shape[1], x.shape[1]), x.dtype)
        padded[self.indices] = x
        return self.base.right(padded)

    def left(self, y: Array) -> Array:
        return self.base.left(y)[:, self.indices]

    def columns(self, indices: Array) -> Array:
        return self.base.columns(self.indices[indices])

    def rows(self, indices: Array) -> Array:
        return self.base.rows(indices)[:, self.indices]

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        return self.base.row_blocks(self.indices if columns is None else self.indices[columns])

    @cached_property
    def squared_column_norms(self) -> Array:
        return self.base.squared_column_norms[self.indices]


class MinusLowRank(_View):
    """`A - L R`: centred sparse data, or what some columns leave unexplained."""

    def __init__(self, base: Matrix, L: Array, R: Array) -> None:
        super().__init__(base, base.shape)
        self.L, self.R = L, R

    def right(self, x: Array) -> Array:
        return add_product(self.base.right(x), self.L, mm(self.R, x), -1.0)

    def left(self, y: Array) -> Array:
        return add_product(self.base.left(y), mm(y, self.L), self.R, -1.0)

    def columns(self, indices: Array) -> Array:
        return add_product(self.base.columns(indices), self.L, self.R[:, indices], -1.0)

    def rows(self, indices: Array) -> Array:
        return add_product(self.base.rows(indices), self.L[indices], self.R, -1.0)

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        R = self.R if columns is None else self.R[:, columns]
        for part, block in self.base.row_blocks(columns):
            yield part, add_product(block.copy(), self.L[part], R, -1.0)

    def sketched(self, sketch: SketchOperator) -> Array:
        return add_product(self.base.sketched(sketch), sketch.apply_dense(self.L), self.R, -1.0)

    @cached_property
    def squared_column_norms(self) -> Array:
        return self.base.residual_norms(self.L, self.R)

    def scaled(self, factor: float | Array) -> Matrix:
        R = self.R * precision.like(np.asarray(factor), self.dtype)
        return MinusLowRank(self.base.scaled(factor), self.L, R)

    def _times_rows(self, roots: Array) -> Matrix:
        return MinusLowRank(self.base._times_rows(roots), self.L * roots[:, None], self.R)

    def subset(self, columns: Array) -> Matrix:
        return MinusLowRank(self.base.subset(columns), self.L, self.R[:, columns])

    @property
    def T(self) -> Matrix:
        return MinusLowRank(self.base.T, self.R.T, self.L.T)


class SideBySide(_View):
    """`[A, extra]` for a few dense columns `extra`."""

    def __init__(self, base: Matrix, extra: Array) -> None:
        super().__init__(base, (base.shape[0], base.shape[1] + extra.shape[1]))
        self.extra = extra

    def right(self, x: Array) -> Array:
        n = self.base.shape[1]
        return self.base.right(x[:n]) + mm(self.extra, x[n:])

    def left(self, y: Array) -> Array:
        return np.hstack([self.base.left(y), mm(y, self.extra)])

    def row_blocks(self, columns: Array | None = None) -> Iterator[tuple[slice, Array]]:
        for part, block in self.base.row_blocks():
            block = np.hstack([block, self.extra[part]])
            yield part, block if columns is None else block[:, columns]

    def sketched(self, sketch: SketchOperator) -> Array:
        return np.hstack([self.base.sketched(sketch), sketch.apply_dense(self.extra)])

    def gram(self) -> Array:
        if np.finfo(self.dtype).bits < 64:  # the product below would not be in double precision
            return super().gram()
        gram = np.pad(self.base.gram(), (0, self.extra.shape[1]))
        gram[:, self.base.shape[1] :] = adjoint(self.left(adjoint(self.extra)))
        return np.triu(gram)
