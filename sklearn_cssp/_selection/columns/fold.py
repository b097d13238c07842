"""The selector's path on the training rows of a fold, and its scores on the held-out ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._numeric import precision
from ..._numeric.blas import Array
from ..._qr.held_out import HeldOutLeastSquares
from ..._qr.projection import standardized
from ..._targets import Supervision, TargetMatrix, Targets, encoded, gap_patterns
from ...matrices import DenseMatrix, Matrix
from ...matrices.weights import total_weight, weighted_rows
from ..glm import explained_deviances
from .by_count import prepare_for_method
from .for_loss import count_rebuilding
from .path import column_path
from .problem import as_requested
from .request import Request
from .selection import checked_request, supervised


@dataclass(frozen=True)
class ColumnFold:
    A: Matrix
    request: Request
    labels: Supervision | None
    #: For each count, ascending.
    sets: list[Array]

    def scores(self, held_out: Matrix, y: Targets | None, weights: Array | None) -> list[float]:
        """With labels, the share of their loss that is explained; else minus X's error."""
        union = np.unique(np.concatenate(self.sets))
        subsets = [np.searchsorted(union, columns) for columns in self.sets]
        if self.labels is not None and y is not None:
            C, held_out_C = self.A.columns(union), held_out.columns(union)
            both = self.request.weights, weights
            targets = encoded(self.labels.y, True, both[0])
            if self.labels.loss != "squared_error":
                values = targets.decoded(targets.columns), targets.decoded(targets.of(y))
                return explained_deviances((C, held_out_C), values, both, subsets, self.labels.loss)
            # A unit for each column, since one for all would flush the small ones to zero.
            units = np.ldexp(np.ones(1, C.dtype), np.frexp(np.abs(C).max(axis=0))[1] - 1)
            pair = C / units, held_out_C / units
            return explained_variance(pair, targets, y, [(each, None) for each in subsets], both)
        A, mean, scaling, unit = as_requested(self.A, self.request)
        held_out = standardized(held_out, mean, scaling, weights)
        held_out = held_out if unit == 1 else held_out.scaled(1 / unit)
        fits = HeldOutLeastSquares((A.columns(union), held_out.columns(union)), (A, held_out))
        total = held_out.squared_norm or 1.0
        return [-((fits.squared_error(subset) / total) ** 0.5) for subset in subsets]


def explained_variance(
    columns: tuple[Array, Array],
    targets: TargetMatrix,
    y: Targets,
    subsets: list[tuple[Array, Array | None]],
    weights: tuple[Array | None, Array | None],
) -> list[float]:
    """One less the held-out mean squared error over the training variance, with an intercept.

    Each target counts on the rows that it has. Each subset of the columns comes with its
    penalty. Each pair has the training rows first.
    """
    values = targets.columns, targets.of(y)
    errors = np.zeros(len(subsets))
    expected = 0.0
    for own, masks in gap_patterns(*values):
        if not all(mask.any() for mask in masks):
            continue
        C, T, w = (list(map(_at, pair, masks)) for pair in (columns, values, weights))
        mean = DenseMatrix(precision.double(C[0])).column_means(w[0])
        training, held_out = (weighted_rows((C[i] - mean).astype(C[i].dtype), w[i]) for i in (0, 1))
        seen, unseen = (DenseMatrix(T[i][:, own]).weighted(w[i]) for i in (0, 1))
        fits = HeldOutLeastSquares((training, held_out), (seen, unseen))
        variance = (seen.squared_norm or 1.0) / total_weight(w[0], len(training))
        expected += variance * total_weight(w[1], len(held_out))
        errors += [fits.squared_error(*subset) for subset in subsets]
    return (1 - errors / (expected or np.nan)).tolist()


def _at(rows: Any, mask: Array) -> Any:
    return rows if rows is None or mask.all() else rows[mask]


def fit_fold(
    A: Matrix, request: Request, labels: Supervision | None, counts: list[int]
) -> ColumnFold:
    """For ascending counts. The squared error has one penalty: that for the middle one."""
    request = replace(request, count=counts[-1], tol=None)
    request.allowed_count(A.n_columns, counts[0])
    choice = None
    if labels is not None:
        middle = counts[len(counts) // 2]
        A, request, _, choice = supervised(A, request, labels, middle, is_path=True)
    request, method = checked_request(A, request)
    problem = prepare_for_method(A, request, method)
    sets, _ = column_path(problem, method, counts)
    if choice is not None and labels is not None:
        count_rebuilding(choice, problem, len(sets[-1]))
        sets = choice.path(sets, counts, labels.alpha)
    return ColumnFold(A, request, labels, sets)
