"""How well least squares on some columns of a table does on rows that it has not seen."""

import numpy as np

from .._numeric import precision
from .._numeric.blas import Array, mm
from ..linalg._core.moments import ridge_predictions
from .encoding import Encoding
from .gaps import Moments


class HeldOut:
    def __init__(
        self, encoding: Encoding, moments: Moments, targets: Array, weights: Array | None
    ) -> None:
        """The encoding is of the held-out rows, and the moments are of the training rows."""
        self._moments, self._coders = moments, encoding.coders
        self._owners = np.repeat(np.arange(len(encoding.coders)), encoding.widths)
        self._numbers, self._gaps = encoding.block(slice(None), targets)
        self._weights = np.ones(len(targets)) if weights is None else weights

    def _errors(self, chosen: Array, predicted: slice) -> Array:
        """A gap in a chosen column is estimated from the other chosen ones, as a user could."""
        moments, columns = self._moments, np.flatnonzero(np.isin(self._owners, chosen))
        errors = self._numbers[:, predicted] - moments.mean[predicted]
        rows = moments.filled(self._numbers, self._gaps, columns)
        errors -= ridge_predictions(moments.covariance, columns, predicted, rows, precision.JITTER)
        return np.where(self._gaps[:, predicted], 0, errors) * np.sqrt(self._weights)[:, None]

    def explained_variance(self, chosen: Array) -> float:
        """Of the targets: one less the mean squared error over their training variance."""
        targets = slice(len(self._owners), None)
        variance = np.trace(self._moments.covariance[targets, targets]) or 1.0
        return float(
            1 - (self._errors(chosen, targets) ** 2).sum() / self._weights.sum() / variance
        )

    def relative_error(self, chosen: Array) -> float:
        """Of the table's known values, with every column of the same weight."""
        everything = slice(len(self._owners))
        left, total = (self._by_column(self._errors(c, everything)) for c in (chosen, chosen[:0]))
        return float((left / (total or 1.0)) ** 0.5)

    def _by_column(self, errors: Array) -> float:
        total = 0.0
        for j, coder in enumerate(self._coders):
            if len(own := np.flatnonzero(self._owners == j)):
                variance = (
                    coder.parts * (self._moments.covariance[np.ix_(own, own)] @ coder.parts)
                ).sum()
                total += (mm(errors[:, own], coder.parts) ** 2).sum() / (variance or np.inf)
        return total
