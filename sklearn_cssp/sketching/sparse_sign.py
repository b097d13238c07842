"""The sparse sign sketch, or short-axis sparse operator (SASO)."""

from functools import cached_property, reduce
from operator import iadd
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import Seed, check_integer
from .._numeric.blas import Array
from .._numeric.memory import slices
from .base import Sketch

_PANEL_BYTES = 2**19


class SparseSignSketch(Sketch):
    """A d × n sketch with a few entries of ±1/√n_nonzeros in each column, at distinct random rows.

    Its cost does not depend on d. If `n_nonzeros` is small and d is close to the input's rank, it
    can lose a pattern that lies in only a few rows. The algorithms detect and repair that.

    Parameters
    ----------
    sketch_size, length, random_state, n_jobs
        See :class:`Sketch`.
    n_nonzeros : int, default=4
        The entries in each column, at most d.
    """

    def __init__(
        self,
        sketch_size: int,
        length: int,
        *,
        n_nonzeros: int = 4,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(sketch_size, length, random_state=random_state, n_jobs=n_jobs)
        check_integer("n_nonzeros", n_nonzeros)
        self.n_nonzeros = min(n_nonzeros, sketch_size)

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """The row indices and the values of each column's entries."""
        d, n = self.shape
        count = self.n_nonzeros
        rng = self._rng(0)
        rows = np.empty((count, n), np.int32)
        # Floyd's sampling without replacement, for all columns at once.
        for step, top in enumerate(range(d - count, d)):
            draw = rng.integers(top + 1, size=n, dtype=np.int32)
            rows[step] = np.where((rows[:step] == draw).any(axis=0), top, draw)
        return np.ascontiguousarray(rows.T), self._signs((n, count)) / np.sqrt(count)

    def _csc(self, columns: slice, dtype: np.dtype[Any]) -> Any:
        rows, values = (part[columns] for part in self._entries)
        index_type = np.int32 if rows.size < 2**31 else np.int64
        starts = np.arange(0, rows.size + 1, self.n_nonzeros, dtype=index_type)
        entries = (values.astype(dtype).ravel(), rows.ravel(), starts)
        return sparse.csc_array(entries, shape=(self.shape[0], len(rows)))

    def _panel(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        return self._csc(columns, dtype).toarray()

    def apply_dense(self, a: Array) -> Array:
        d, n = self.shape
        if a.flags.c_contiguous:
            # Each part has a sum of its own, so there are few unless the input is very tall.
            n_parts = int(np.clip(n // (32 * d), 2, 8)) if a.size >= 2**20 else 1
            parts = [(self._csc(part, a.dtype), a[part]) for part in slices(n, -(-n // n_parts))]
            return reduce(iadd, self._map(lambda pair: pair[0] @ pair[1], parts, a.size))
        # SciPy would transpose all of `a`; tiles that fit in the cache are far cheaper.
        height = min(n, max(4096, 8 * d))
        width = max(16, _PANEL_BYTES // (a.itemsize * height))
        bands = [(self._csc(part, a.dtype), part) for part in slices(n, height)]

        def apply(columns: slice) -> Array:
            return reduce(iadd, (csc @ np.ascontiguousarray(a[at, columns]) for csc, at in bands))

        return np.hstack(list(self._map(apply, list(slices(a.shape[1], width)), a.size)))

    def apply_sparse(self, a: Any) -> Array:
        # The product keeps the format of `a`, and the dense result that format's order.
        return (self._csc(slice(None), a.dtype).asformat(a.format) @ a).toarray()
