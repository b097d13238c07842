"""The Gaussian sketch."""

from typing import Any

import numpy as np

from .._numeric.blas import Array
from .base import Sketch


class GaussianSketch(Sketch):
    """A d × n sketch of independent normal entries with variance 1/d. It is safe on any input.

    It costs 2d operations for each entry of the input. See :class:`Sketch` for the parameters.
    """

    def _panel(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        shape = (columns.stop - columns.start, self.shape[0])
        panel = self._rng(columns.start).standard_normal(shape)
        panel /= np.sqrt(self.shape[0])
        return panel.T
