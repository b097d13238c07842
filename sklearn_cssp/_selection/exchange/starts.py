"""Osinsky's choice as the start of a search.

Greedy selection commits to the columns that serve the leading directions. Osinsky's looks at all
k directions at once, and exchanges from it tend to end in a better local optimum.

With V a basis of the k leading right singular vectors of A, and E = A − A V Vᴴ, it takes the column
j with the least `‖E[:, j]‖ / ‖V[j]‖`, and eliminates it from both. The squared error is then at
most k + 1 times that of E. See Osinsky, "Close to optimal column approximation using a single SVD".
"""

from typing import NamedTuple

import numpy as np

from ..._core.basis import row_space_basis
from ..._core.goal import Goal
from ..._core.options import Options
from ..._core.sampling import draw_without_replacement, first_best, in_order_without_repeats
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ...matrices import DenseMatrix
from ...sketching.orthogonal import thin_qr
from ..methods.osinsky import osinsky_on
from .column_model import ColumnModel
from .search import FEW_COLUMNS
from .tableau import Tableau

# A matrix with no more columns for each one to choose is searched whole.
_CANDIDATES = 5
_FEWEST_CANDIDATES = 512


class Leading(NamedTuple):
    """A basis V of the columns' leading directions, and what each column has outside of it."""

    V: Array
    #: The residual E, and the squared norms of its columns. Those are in multiples of `unit`.
    left: Array
    left_norms: Array
    unit: float = 1.0

    @property
    def left_energy(self) -> float:
        return self.unit * float(self.left_norms.sum())


def leading_directions(model: ColumnModel, rank: int, seed: int) -> Leading:
    A, values = model.columns, model.singular_values
    is_rotated_to_columns = model.counts_columns and not model.targets.size
    if (
        values is not None
        and is_rotated_to_columns
        and values[:rank][-1] ** 2 > precision.RESOLVED_BY_SQUARES**2 * model.total
    ):
        return Leading(
            adjoint(A[:rank]) / values[:rank],
            A[rank:],
            blas.squared_norms(A[rank:]) + model.own_energy,
        )
    if A.shape[1] > FEW_COLUMNS:
        rough = _computed(model.in_single_precision, rank, seed)
        if rough.left_energy > 10 * precision.RESOLVED_IN_SINGLE:
            return rough._replace(unit=model.total)
    return _computed(model, rank, seed)


def _computed(model: ColumnModel, rank: int, seed: int) -> Leading:
    A = model.columns
    if model.targets.shape[1] == rank <= len(A) and not model.counts_columns:
        # As for the rows of CUR: the targets are themselves nearly the leading directions.
        V = thin_qr(mm(adjoint(A), thin_qr(model.targets.copy())[0]))[0]
    else:
        V = row_space_basis(DenseMatrix(A), rank, Options(seed))
    left = blas.add_product(A.copy(order="F"), mm(A, V), adjoint(V), -1.0)
    return Leading(V, left, blas.squared_norms(left) + model.own_energy)


def careful_start(model: ColumnModel, leading: Leading, goal: Goal) -> Array:
    """Osinsky's choice among all columns, with its bound. Each costs a pass over the model."""
    V = leading.V
    if V.dtype != model.columns.dtype:
        V = thin_qr(precision.double(V))[0]
    return osinsky_on(DenseMatrix(model.columns), V, goal, model.own_energy)


def blocked_start(
    model: ColumnModel, leading: Leading, goal: Goal, rng: np.random.Generator
) -> Array:
    """Osinsky's choice among likely columns, by a tableau in single precision. It may stop short.

    With the projector on V as S, and the Gram matrix of what V leaves as H, Osinsky's next column
    is the one with the least `H[j, j] / S[j, j]`, and his update is the tableau's own.
    """
    V, left, left_norms, _ = leading
    n, rank = V.shape
    leverage = blas.squared_norms(V.T)
    free = goal.free(n)
    size = max(_CANDIDATES * rank, _FEWEST_CANDIDATES)
    unit = float(left_norms.sum()) or 1.0
    pool = np.flatnonzero(free)
    if len(pool) > 1.5 * size:
        merit = free * leverage / (left_norms + precision.RESOLVED_BY_SQUARES * unit)
        best = np.sort(np.argpartition(-merit, size // 2)[: size // 2])
        drawn = draw_without_replacement(free * leverage, size, rng)
        pool = in_order_without_repeats(best, drawn)[:size]
    pool = np.concatenate([goal.included, pool[free[pool]]])
    parts = adjoint(V[pool]), left[:, pool] / unit**0.5
    both = np.array([adjoint(blas.gram(precision.like(part, np.float32))) for part in parts])
    both[1, range(len(pool)), range(len(pool))] += model.own_energy[pool] / leading.unit / unit
    tableau = Tableau(both, np.full(len(pool), precision.DOWNDATE_LIMIT / n), 0.0)
    chosen = list(range(len(goal.included)))
    for j in chosen:
        if tableau.norms[j] > tableau.floors[j]:
            tableau.move(j)
    while len(chosen) < rank:
        scores = np.divide(
            tableau.norms,
            np.maximum(tableau.overlaps, 0) + precision.HALF_DIGITS / n,
            out=np.zeros_like(tableau.norms),
            where=tableau.norms > tableau.floors,
        )
        if not scores.max() > 0:
            break
        chosen.append(first_best(scores))
        tableau.move(chosen[-1])
    return pool[chosen]
