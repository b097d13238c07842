"""Independent Gaussian probes, which notice when a sparse or structured sketch has lost something.

What is fitted on a good sketch does about as well on the probes as on the sketch. Where the
sketch missed a direction, the probes show a residual far above the sketch's own, noise or no noise.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr

from .._numeric import blas, precision
from .._numeric.blas import Array, adjoint, mm
from ..matrices import Matrix
from ..matrices.access import is_computed_on_demand, is_out_of_core
from .base import Sketch
from .gaussian import GaussianSketch
from .orthogonal import thin_qr
from .sparse_sign import SparseSignSketch

N_PROBES = 4
# A squared error on the probes of more than this times the expected one rejects a sketch. A false
# alarm only costs a Gaussian sketch.
MOST_EXCESS = 25


def probes_beside(S: Sketch, count: int = N_PROBES) -> GaussianSketch:
    """Gaussian probes for the matrices that S applies to, which are independent of S."""
    return GaussianSketch(count, S.shape[1], random_state=S.seed + 1)


class _Stacked:
    """Two sketches as one, so that a matrix that is computed on demand is read once."""

    def __init__(self, *parts: Sketch) -> None:
        self.parts = parts

    def apply_dense(self, a: Array) -> Array:
        return np.vstack([part.apply_dense(a) for part in self.parts])

    def apply_sparse(self, a: Any) -> Array:
        return np.vstack([part.apply_sparse(a) for part in self.parts])

    def toarray(self, dtype: Any) -> Array:
        return np.vstack([part.toarray(dtype) for part in self.parts])


class ProbedRows(NamedTuple):
    """A few rows that stand for a matrix."""

    rows: Array
    #: Gaussian combinations of the matrix's rows. None where `rows` cannot have lost anything.
    probes: Array | None = None
    #: Over how many rows the matrix's residual is spread: the sketch's own, unless it was refined.
    spread: int = 0

    def misled_on_columns(self, columns: Array) -> bool:
        """Whether the probes reject the rows' least-squares fit on these columns."""
        if self.probes is None:
            return False
        if len(columns) >= len(self.rows):  # one row must be left over to judge by
            order = qr(self.rows[:, columns], mode="r", pivoting=True, check_finite=False)[1]
            columns = columns[order[: len(self.rows) - 1]]
        Q, R = thin_qr(self.rows[:, columns])

        def fitted(x: Array) -> Array:
            return mm(mm(blas.divide_by_triangle(x[:, columns], R), adjoint(Q)), self.rows)

        return self._rejects(fitted, len(columns))

    def misled_on_span(self, V: Array) -> bool:
        """Whether the probes reject the orthonormal V as a basis of the row space."""
        V = V[:, : len(self.rows) - 1]
        return self.probes is not None and self._rejects(
            lambda x: mm(mm(x, V), adjoint(V)), V.shape[1]
        )

    def _rejects(self, fitted: Callable[[Array], Array], rank: int) -> bool:
        """Whether a fit of this rank, `x ≈ fitted(x)`, is far worse on the probes than on the rows.

        Gaussian combinations of the rows tell what error the probes should have.
        """
        assert self.probes is not None
        size, count, dtype = len(self.rows), len(self.probes), self.rows.dtype
        mixed = GaussianSketch(N_PROBES + count, size, random_state=0).apply_dense(self.rows)
        unit = precision.power_of_two(precision.largest_entry(self.probes), dtype)
        both = np.vstack([self.probes, mixed]) / unit
        with np.errstate(all="ignore"):
            errors = blas.squared_norms((both - fitted(both) if rank else both).T)
        # A fit flatters the rows that it was made on, and amplifies the residual of all others.
        spare = size - rank
        expected = errors[count:].sum() * self.spread / spare * (1 + rank / (spare + 1))
        rounding = precision.rank_level(dtype) ** 2 * blas.squared_norm(both[:count])
        return not errors[:count].sum() <= MOST_EXCESS * expected + rounding < np.inf


def probed_rows(S: Sketch, A: Matrix, rank: int) -> ProbedRows:
    """`S @ A` for a fit of that rank, with probes unless S is Gaussian itself."""
    if isinstance(S, GaussianSketch):
        return ProbedRows(S @ A)
    size = S.shape[0]
    # Such a sketch fails once in 10,000 times on the worst input, so a cheap look is enough.
    is_ample = isinstance(S, SparseSignSketch) and size >= max(rank + 32, 1.1 * rank)
    probes = probes_beside(S, 1 if is_ample else N_PROBES)
    if not is_computed_on_demand(A) and not is_out_of_core(A):
        return ProbedRows(S @ A, A.left(probes.toarray(A.dtype)), size)
    S._check_fits(A)
    both = A.sketched(_Stacked(S, probes))
    return ProbedRows(both[:size], both[size:], size)
