"""The Gaussian sketch."""

from typing import Any

import numpy as np

from .._numeric.blas import Array
from .base import Sketch


class GaussianSketch(Sketch):
    """Independent normal entries of variance 1/d: safe on any input, at 2d flops an entry.

    See :class:`Sketch` for the parameters.
    """

    def _panel(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        shape = (columns.stop - columns.start, self.shape[0])
        panel = self._rng(columns.start).standard_normal(shape)
        panel /= np.sqrt(self.shape[0])
        return panel.T
