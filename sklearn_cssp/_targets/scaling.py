"""The weighted mean and spread of a target, for values of any size."""

from typing import NamedTuple

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array
from ..matrices import DenseMatrix
from ..matrices.weights import total_weight


class Scaling(NamedTuple):
    """The standardised columns are `(columns / unit - first - rest) / spread`."""

    #: A power of two near the largest value, so that no square overflows.
    unit: float = 1.0
    #: The mean is `first + rest`. One row is taken off first, so a constant becomes exactly zero.
    first: Array | float = 0.0
    rest: Array | float = 0.0
    #: The root of the mean squared norm of a row, after the mean is taken off.
    spread: float = 1.0

    @classmethod
    def of(cls, columns: Array, weights: Array | None, *, center: bool) -> "Scaling":
        """Measure the columns of one target, which have no gaps."""
        unit = precision.power_of_two(precision.largest_entry(columns), columns.dtype)
        columns = columns / unit
        first = rest = np.zeros(columns.shape[1])
        if center:
            first = columns[0 if weights is None else weights.argmax()].copy()
            columns -= first
            rest = np.average(columns, 0, weights)
            columns -= rest
        energy = DenseMatrix(columns).weighted(weights).squared_norm
        return cls(unit, first, rest, float(energy / total_weight(weights, len(columns))) ** 0.5)


def mean_and_deviation(values: Array, weights: Array, *, center: bool) -> tuple[float, float]:
    """The weighted mean and standard deviation of one quantity. Without `center` the mean is 0."""
    scaling = Scaling.of(values.astype(np.float64)[:, None], weights, center=center)
    mean = np.add(scaling.first, scaling.rest).item()
    return mean * scaling.unit, scaling.spread * scaling.unit
