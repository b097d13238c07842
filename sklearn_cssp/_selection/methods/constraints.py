"""Included and excluded columns, for methods that know nothing of them.

With Q an orthonormal basis of the included columns, the method runs on `(I - Q Qᴴ) A[:, free]`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from ..._core.goal import Goal
from ..._core.options import Basis, Options
from ..._numeric import precision
from ..._numeric.blas import Array, adjoint, mm
from ...matrices import Matrix
from ...sketching.orthogonal import singular_triplets

Select = Callable[[Matrix, int, Options], Array]


def select_constrained(select: Select, A: Matrix, rank: int, options: Options, goal: Goal) -> Array:
    """Run the method on what the included columns leave unexplained in the free ones."""
    if not goal.is_constrained:
        return select(A, rank, options)
    free, count = np.flatnonzero(goal.free(A.shape[1])), rank - len(goal.included)
    basis = options.basis
    if basis.is_given:
        basis = Basis(vectors=restricted_basis(basis.leading(rank), goal))
        count = basis.limit(count)
    if count <= 0:
        return goal.included
    rest = A.subset(free)
    if len(goal.included):
        Q = _span(A.columns(goal.included))
        rest = rest.minus(Q, rest.left(adjoint(Q)))
    picked = select(rest, count, replace(options, basis=basis))
    return np.concatenate([goal.included, free[picked]])


def restricted_basis(V: Array, goal: Goal) -> Array:
    """The part of V that the included rows do not see, orthonormal on the free rows."""
    level = precision.rank_level(V.dtype)
    unseen = mm(V, null_space(V[goal.included], level)) if len(goal.included) else V
    free = unseen[goal.free(len(V))]
    return _span(free, 1.0) if free.size else free[:, :0]


def _span(a: Array, scale: float | None = None) -> Array:
    """An orthonormal basis of the directions of `a` above rounding, for a norm of `scale`."""
    U, values, _ = singular_triplets(a)
    return U[:, values > precision.rank_level(a.dtype) * (scale or values[0])]
