"""The reduction of a tall matrix, block by block, to a few rows with the same column geometry."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..matrices import DenseMatrix, Matrix, blas, precision
from ..matrices.blas import Array
from .factory import make_sketch
from .orthogonal import triangular_factor


class SummaryPlan(NamedTuple):
    """How rows are summarised. Summaries merge only if they were made by one plan."""

    #: The rows of the sketch, or None for the exact triangular factor.
    size: int | None
    sketch: str
    seed: int
    #: Whether a column of ones is carried along, by which the result can be centred.
    center: bool


class RowSummary(NamedTuple):
    """Rows that stand for `[A, targets, ones]`. Their number does not grow with A's."""

    factor: Array
    n_rows: int
    column_sums: Array


def plan_summary(n_columns: int, size: int, sketch: str, seed: int, center: bool) -> SummaryPlan:
    """An exact factor where it is no larger than the sketch would be."""
    # Only these two have independent columns, which lets each block draw its own part.
    kind = "gaussian" if sketch == "gaussian" else "sparse_sign"
    return SummaryPlan(None if n_columns <= size else size, kind, seed, center)


def summarize(
    A: Matrix, plan: SummaryPlan, targets: Array | None = None, first_row: int = 0
) -> RowSummary:
    """One pass over A, which also refuses NaN and infinity."""
    leaf = partial(_summarize_block, plan, targets, first_row)
    summary = A.fold(leaf, partial(merge_summaries, plan))
    precision.require_finite(summary.factor)
    return summary


def _summarize_block(
    plan: SummaryPlan, targets: Array | None, first_row: int, block: Matrix, start: int
) -> RowSummary:
    m, n = block.shape
    extra = [] if targets is None else [targets[start : start + m]]
    with np.errstate(invalid="ignore"):
        sums = precision.double(block.column_means()) * m if plan.center else np.zeros(n)
        if plan.center:
            extra.append(np.ones((m, 1)))
        if extra:
            block = block.beside(np.hstack(extra).astype(block.dtype))
        if plan.size is None:
            return RowSummary(triangular_factor(block), m, sums)
        rng = np.random.default_rng([plan.seed, first_row + start])
        factor = make_sketch(plan.sketch, plan.size, m, random_state=rng) @ block
    return RowSummary(precision.double(factor), m, sums)


def merge_summaries(plan: SummaryPlan, first: RowSummary, second: RowSummary) -> RowSummary:
    with np.errstate(invalid="ignore"):
        if plan.size is None:
            factor = triangular_factor(DenseMatrix(np.vstack([first.factor, second.factor])))
        else:
            factor = first.factor + second.factor
        sums = first.column_sums + second.column_sums
    return RowSummary(factor, first.n_rows + second.n_rows, sums)


def centered_factor(summary: RowSummary) -> Array:
    """Project the column of ones, which comes last, out of the others."""
    ones = summary.factor[:, -1:] / blas.squared_norm(summary.factor[:, -1]) ** 0.5
    rest = summary.factor[:, :-1].copy()
    return blas.add_product(rest, ones, blas.mm(blas.adjoint(ones), rest), -1.0)
