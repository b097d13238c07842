"""The subsampled randomized trigonometric transform, S = √(n/d) P F D.

D is a diagonal of random signs, F an orthonormal cosine or Fourier transform, and P takes d rows.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from .._numeric.blas import Array
from .._numeric.memory import slices
from .base import Sketch

_TILE_ENTRIES = 2**18


class SRFTSketch(Sketch):
    """A sketch that flips signs at random, applies a cosine transform, and keeps d random rows.

    Complex data gets a Fourier transform instead. See :class:`Sketch` for the parameters.
    """

    @cached_property
    def _draw(self) -> tuple[Array, Array]:
        """The rows that P takes, and the diagonal of √(n/d) D."""
        d, n = self.shape
        return self._sample(n), self._signs(n) * np.sqrt(n / d)

    def _panel(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        rows, weights = self._draw
        n = self.shape[1]
        i, j = rows[:, None], np.arange(columns.start, columns.stop)
        if dtype.kind == "c":
            entries = np.exp(-2j * np.pi * (i * j % n) / n)
        else:
            entries = np.cos(np.pi * (i * (2 * j + 1) % (4 * n)) / (2 * n))
            entries *= np.where(i == 0, 1, np.sqrt(2))
        return entries * (weights[columns] / np.sqrt(n))

    def apply_dense(self, a: Array) -> Array:
        rows, weights = self._draw
        weights = weights.astype(a.real.dtype)[:, None]
        transform = fft.fft if a.dtype.kind == "c" else fft.dct

        def apply(columns: slice) -> Array:
            return transform(a[:, columns] * weights, axis=0, norm="ortho", overwrite_x=True)[rows]

        parts = list(slices(a.shape[1], max(8, _TILE_ENTRIES // len(a))))
        return np.hstack(list(self._map(apply, parts, a.size)))
