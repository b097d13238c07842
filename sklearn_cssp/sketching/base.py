"""What all sketching operators share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import iadd
from typing import Any, TypeVar

import numpy as np

from .._checks import Seed, check_integer, check_n_jobs, draw_seed
from .._containers.numbers import numeric_array
from .._numeric.blas import Array, add_product
from .._numeric.memory import require_memory, slices
from .._threads import in_threads
from ..matrices import Matrix, as_matrix

Item = TypeVar("Item")

# Below this many entries, starting threads costs more than it saves.
_FEWEST_ENTRIES_FOR_THREADS = 2**20
# Dense operators are made this many columns at a time. It is part of what a seed means.
PANEL = 4096


class _Operator:
    # These make NumPy, SciPy and pandas hand `A @ operator` over to the operator.
    __array_ufunc__ = None
    __array_priority__ = 1000.0
    __pandas_priority__ = 5000


class Sketch(_Operator, ABC):
    """A seeded random d × n matrix S that keeps squared lengths on average: ``E[SᴴS] = I``.

    ``S @ A`` compresses n rows to d, and ``A @ S.T`` compresses n columns. A may be dense,
    sparse or a vector. For a ``LinearOperator``, write ``A @ S.T`` as ``(S @ A.T).T``. The result
    is dense, in A's precision.

    Parameters
    ----------
    sketch_size : int
        d, the length after compression.
    length : int
        n, the length before it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds S, which is then the same in every product.
    n_jobs : int, default=None
        Threads for the work other than dense matrix products. The result does not depend on it.
    """

    def __init__(
        self, sketch_size: int, length: int, *, random_state: Seed = None, n_jobs: int | None = None
    ) -> None:
        check_integer("sketch_size", sketch_size)
        check_integer("length", length)
        check_n_jobs(n_jobs)
        self.shape = (int(sketch_size), int(length))
        self.seed = draw_seed(random_state)
        self.n_jobs = n_jobs

    @abstractmethod
    def _panel(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        """One of the operator's panels of `PANEL` columns, dense."""

    def toarray(self, dtype: Any = np.float64) -> Array:
        """The operator as it acts on data of the given dtype."""
        require_memory(16 * self.shape[0] * self.shape[1], f"A dense sketch of shape {self.shape}")
        panels = self._panels(np.dtype(dtype))
        if self.shape[1] <= PANEL:
            return next(panels)[1]
        out = np.empty(self.shape, dtype, order="F")
        for part, panel in panels:
            out[:, part] = panel
        return out

    def _panels(self, dtype: np.dtype[Any]) -> Iterator[tuple[slice, Array]]:
        for part in slices(self.shape[1], PANEL):
            yield part, self._panel(part, dtype).astype(dtype, copy=False)

    def apply_dense(self, a: Array) -> Array:
        """`S @ a` for a NumPy array."""
        out = np.zeros((self.shape[0], a.shape[1]), a.dtype)
        if not a.flags.c_contiguous and self.shape[0] <= a.shape[1]:
            # Row panels of `a` would be copied, and the whole operator is smaller than `a`.
            return add_product(out, self.toarray(a.dtype), a)
        for part, panel in self._panels(a.dtype):
            add_product(out, panel, a[part])
        return out

    def apply_sparse(self, a: Any) -> Array:
        """`S @ a`, dense, for a SciPy sparse matrix."""
        if self.shape[1] <= 16 * a.shape[1]:
            return np.asarray(a.T @ self.toarray(a.dtype).T).T
        parts = (a[part].T @ panel.T for part, panel in self._panels(a.dtype))
        return np.asarray(reduce(iadd, parts)).T

    def __matmul__(self, A: Any) -> Array:
        if np.ndim(A) == 1:
            return (self @ numeric_array(A)[:, None])[:, 0]
        matrix = as_matrix(A)
        self._check_fits(matrix)
        return matrix.sketched(self)

    def _check_fits(self, matrix: Matrix) -> None:
        if matrix.shape[0] != self.shape[1]:
            raise ValueError(
                f"This sketch compresses a length of {self.shape[1]}, got {matrix.shape[0]}."
            )
        size = self.shape[0] * matrix.shape[1] * matrix.dtype.itemsize
        require_memory(2 * size, f"A sketch of {self.shape[0]} x {matrix.shape[1]}")

    def __rmatmul__(self, A: Any) -> Array:
        """``A @ S`` expands d columns to n. It forms the operator."""
        if np.ndim(A) == 1:
            return (numeric_array(A)[None] @ self)[0]
        matrix = as_matrix(A)
        if matrix.shape[1] != self.shape[0]:
            raise ValueError(f"A @ S needs {self.shape[0]} columns. To compress them, use A @ S.T.")
        return matrix.right(self.toarray(matrix.dtype))

    @property
    def T(self) -> "_TransposedSketch":
        """The transpose, for ``A @ S.T``."""
        return _TransposedSketch(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape[0]}, {self.shape[1]}, random_state={self.seed})"

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    def _map(
        self, function: Callable[[Item], Array], items: Sequence[Item], n_entries: int
    ) -> Iterator[Array]:
        """`map(function, items)` in threads. The items do not depend on `n_jobs`, nor do sums."""
        is_small = n_entries < _FEWEST_ENTRIES_FOR_THREADS
        return in_threads(function, items, 1 if is_small else self.n_jobs)

    def _sample(self, population: int) -> Array:
        """A sample of d indices below `population`, which repeats none before all are used."""
        rounds, rest = divmod(self.shape[0], population)
        chosen = self._rng(1).choice(population, rest, replace=False)
        return np.concatenate([np.tile(np.arange(population), rounds), chosen])

    def _signs(self, shape: int | tuple[int, int]) -> Array:
        return 2 * self._rng(2).integers(2, size=shape, dtype=np.int8) - 1


class _TransposedSketch(_Operator):
    def __init__(self, sketch: Sketch) -> None:
        self.T = sketch

    def __rmatmul__(self, A: Any) -> Array:
        return self.T @ A if np.ndim(A) == 1 else (self.T @ as_matrix(A).T).T

    def __matmul__(self, A: Any) -> Array:
        return self.T.__rmatmul__(A if np.ndim(A) == 1 else as_matrix(A).T).T
