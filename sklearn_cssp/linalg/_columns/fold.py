"""The selector's path on the training rows of a fold, and its scores on the held-out ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._numeric import precision
from ..._numeric.blas import Array
from ...matrices import DenseMatrix, Matrix
from ...matrices.weights import total_weight, weighted_rows
from .._qr.held_out import HeldOutLeastSquares
from .._qr.projection import standardized
from .._targets import Labels, Targets, read_targets
from .by_count import prepare_for_method
from .path import column_path
from .problem import as_requested
from .request import Request
from .selection import checked_request, supervised


@dataclass(frozen=True)
class ColumnFold:
    A: Matrix
    request: Request
    labels: Labels | None
    #: For each count, ascending.
    sets: list[Array]

    def scores(self, held_out: Matrix, y: Any, weights: Array | None) -> list[float]:
        """With labels `explained_variance`; otherwise minus the relative error of X."""
        union = np.unique(np.concatenate(self.sets))
        subsets = [np.searchsorted(union, columns) for columns in self.sets]
        if self.labels is not None:
            A, unit = self.A.normalized()
            C = A.columns(union), held_out.columns(union) / unit
            both = self.request.weights, weights
            targets = read_targets(self.labels, A.shape[0], True, both[0])[0]
            return explained_variance(C, targets, y, [(subset, None) for subset in subsets], both)
        A, mean, scaling, unit = as_requested(self.A, self.request)
        held_out = standardized(held_out, mean, scaling, weights)
        held_out = held_out if unit == 1 else held_out.scaled(1 / unit)
        fits = HeldOutLeastSquares((A.columns(union), held_out.columns(union)), (A, held_out))
        total = held_out.squared_norm or 1.0
        return [-((fits.squared_error(subset) / total) ** 0.5) for subset in subsets]


def explained_variance(
    columns: tuple[Array, Array],
    targets: Targets,
    y: Any,
    subsets: list[tuple[Array, Array | None]],
    weights: tuple[Array | None, Array | None],
) -> list[float]:
    """One less the held-out mean squared error over the training variance, with an intercept.

    Each subset of the columns comes with its penalty. Each pair has the training rows first.
    """
    mean = DenseMatrix(precision.double(columns[0])).column_means(weights[0])
    precision.require_finite(Y := targets.encode(y))
    training, held_out = (
        weighted_rows((C - mean).astype(C.dtype), w) for C, w in zip(columns, weights, strict=True)
    )
    seen, unseen = (
        DenseMatrix(targets.columns).weighted(weights[0]),
        DenseMatrix(Y).weighted(weights[1]),
    )
    fits = HeldOutLeastSquares((training, held_out), (seen, unseen))
    variance = (seen.squared_norm or 1.0) / total_weight(weights[0], len(training))
    expected = variance * total_weight(weights[1], len(Y))
    return [1 - fits.squared_error(*subset) / expected for subset in subsets]


def fit_fold(A: Matrix, request: Request, labels: Labels | None, counts: list[int]) -> ColumnFold:
    """For ascending counts. One penalty serves all of them: that for the middle one."""
    request = replace(request, count=counts[-1], tol=None)
    request.allowed_count(A.n_columns, counts[0])
    if labels is not None:
        A, request, _ = supervised(A, request, labels, counts[len(counts) // 2])
    request, method = checked_request(A, request)
    sets, _ = column_path(prepare_for_method(A, request, method), method, counts)
    return ColumnFold(A, request, labels, sets)
