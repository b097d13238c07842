"""Uniform sampling of rows."""

from functools import cached_property
from typing import Any

import numpy as np

from .._numeric.blas import Array
from .base import Sketch


class UniformSketch(Sketch):
    """A sketch that draws d of the n rows without replacement, and scales them by √(n/d).

    It is the cheapest sketch, but it misses patterns that lie in only a few rows.

    See :class:`Sketch` for the parameters.
    """

    @cached_property
    def _rows(self) -> Array:
        return self._sample(self.shape[1])

    @property
    def _weight(self) -> float:
        return float(np.sqrt(self.shape[1] / self.shape[0]))

    def _panel(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        return (self._rows[:, None] == np.arange(columns.start, columns.stop)) * self._weight

    def apply_dense(self, a: Array) -> Array:
        return a[self._rows] * self._weight

    def apply_sparse(self, a: Any) -> Array:
        return a[self._rows].toarray() * self._weight
