"""The selector's path on the training rows of a fold, and its scores on the held-out ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...matrices import DenseMatrix, Matrix, blas, precision
from ...matrices.blas import Array
from .._qr.held_out import HeldOutLeastSquares
from .by_count import prepare_for_method
from .path import column_path
from .request import Request
from .selection import checked_request, supervised
from .targets import Labels, Targets, read_targets


@dataclass(frozen=True)
class ColumnFold:
    A: Matrix
    center: bool
    labels: Labels | None
    #: For each count, ascending.
    sets: list[Array]

    def scores(self, held_out: Matrix, y: Any) -> list[float]:
        """With labels `explained_variance`; otherwise minus the relative error of X."""
        union = np.unique(np.concatenate(self.sets))
        subsets = [np.searchsorted(union, columns) for columns in self.sets]
        A, unit = self.A.normalized()
        held_out = held_out if unit == 1 else held_out.scaled(1 / unit)
        if self.labels is not None:
            C = A.columns(union), held_out.columns(union)
            targets = read_targets(self.labels, A.shape[0], True)[0]
            return explained_variance(C, targets, y, [(subset, None) for subset in subsets])
        if self.center:
            mean = A.column_means()
            A, held_out = A.shifted(mean), held_out.shifted(mean)
        fits = HeldOutLeastSquares((A.columns(union), held_out.columns(union)), (A, held_out))
        total = held_out.squared_norm or 1.0
        return [-((fits.squared_error(subset) / total) ** 0.5) for subset in subsets]


def explained_variance(
    columns: tuple[Array, Array],
    targets: Targets,
    y: Any,
    subsets: list[tuple[Array, Array | None]],
) -> list[float]:
    """One less the held-out mean squared error over the training variance, with an intercept.

    Each subset of the columns comes with its penalty.
    """
    mean, Y = DenseMatrix(precision.double(columns[0])).column_means(), targets.encode(y)
    precision.require_finite(Y)
    training, held_out = ((C - mean).astype(C.dtype) for C in columns)
    fits = HeldOutLeastSquares((training, held_out), (DenseMatrix(targets.columns), DenseMatrix(Y)))
    variance = (blas.squared_norm(targets.columns) or 1.0) / len(training)
    return [1 - fits.squared_error(*subset) / len(Y) / variance for subset in subsets]


def fit_fold(A: Matrix, request: Request, labels: Labels | None, counts: list[int]) -> ColumnFold:
    """For ascending counts. One penalty serves all of them: that for the middle one."""
    request = replace(request, rank=counts[-1], tol=None)
    request.allowed_count(A.n_columns, counts[0])
    if labels is not None:
        A, request, _ = supervised(A, request, labels, counts[len(counts) // 2])
    request, method = checked_request(A, request)
    sets, _ = column_path(prepare_for_method(A, request, method), method, counts)
    return ColumnFold(A, request.center, labels, sets)
