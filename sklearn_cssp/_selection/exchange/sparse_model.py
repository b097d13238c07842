"""A term of the error on a sparse matrix itself, which a compression would make dense.

It has what a search needs of a `ColumnModel`. The tableau of a pool comes from the pool's sparse
Gram matrix, and all columns are screened by a few products.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._core.sampling import in_order_without_repeats
from ..._numeric import blas, precision
from ..._numeric.blas import Array, mm
from ..._numeric.memory import block_length, require_memory, slices
from ...matrices import Matrix
from .ranking import BLOCK_ENTRIES, Prospects, pool_of
from .tableau import Tableau, exchange_gains

# The random vectors that estimate a norm for every column, to within a fifth.
_PROBES = 48
# An estimated residual counts as at least this share of its column.
_LEAST_SHARE = 0.03
# Up to this count, every column's best exchange is worked out, at a product with all chosen ones.
# That lowers the error by up to 0.5% at a count of 10, and by little at a large one.
_MOST_FOR_EXCHANGES = 256


class GramSpan(NamedTuple):
    chosen: Array
    #: The Cholesky factor of their Gram matrix, with the penalties.
    R: Array
    error: float


class SparseModel:
    def __init__(
        self, A: Matrix, targets: Array, *, counts_columns: bool, own_energy: Array, floor: float
    ) -> None:
        """A is in double precision. `ColumnModel` describes the other arguments."""
        self.A = A
        self.shape = A.shape
        self.targets = targets
        self.counts_columns = counts_columns
        self.own_energy = own_energy
        self.floor = floor
        self.total = blas.squared_norm(targets) + counts_columns * A.squared_norm
        self._known = np.zeros(0, np.intp)
        self._known_overlaps = np.zeros((0, 0))

    @cached_property
    def _with_targets(self) -> Array:
        return self.A.left(self.targets.T) if self.targets.size else np.zeros((0, self.shape[1]))

    def _gram(self, columns: Array) -> Array:
        gram = blas.mirrored(self.A.subset(columns).gram())
        gram[np.diag_indices(len(columns))] += self.own_energy[columns]
        return gram

    def _overlaps(self, columns: Array) -> Array:
        """`(TᵀC)ᵀ TᵀC` for these columns C, and all that is to be reconstructed."""
        overlaps = blas.gram(self._with_targets[:, columns])
        if not self.counts_columns:
            return overlaps
        new = np.setdiff1d(columns, self._known)
        if len(new):
            self._learn(np.flatnonzero(np.isin(self._known, columns)), new)
        order = np.argsort(self._known)
        places = order[np.searchsorted(self._known, columns, sorter=order)]
        return overlaps + self._known_overlaps[np.ix_(places, places)]

    def _learn(self, kept: Array, new: Array) -> None:
        """Add the overlaps of new columns. Each costs two products with A, so old ones are kept."""
        self._known = known = np.append(self._known[kept], new)
        overlaps = np.empty((len(known), len(known)))
        overlaps[: len(kept), : len(kept)] = self._known_overlaps[np.ix_(kept, kept)]
        pool = self.A.subset(known)
        for part in slices(len(new), max(block_length(8 * max(self.shape)), 16)):
            images = self.A.right(self.A.left(self.A.columns(new[part]).T).T)
            overlaps[len(kept) :][part] = pool.left(images.T)
        overlaps[: len(kept), len(kept) :] = overlaps[len(kept) :, : len(kept)].T
        self._known_overlaps = overlaps

    def span(self, chosen: Array) -> GramSpan:
        if len(chosen) == 0:
            return GramSpan(chosen, np.zeros((0, 0)), self.total)
        R = blas.cholesky(self._gram(chosen))
        if self.counts_columns:
            inverse = blas.mirrored(blas.lapack("potri", R.dtype)(R)[0])
            explained = float(blas.column_dots(inverse, self._overlaps(chosen)).sum())
        else:
            own = np.ascontiguousarray(self._with_targets[:, chosen])
            explained = blas.squared_norm(blas.divide_by_triangle(own, R))
        return GramSpan(chosen, R, max(self.total - explained, 0.0))

    def coarsened(self, span: GramSpan) -> tuple["SparseModel", GramSpan, float]:
        return self, span, 1.0

    def tableau(self, span: GramSpan, others: Array) -> Tableau:
        k = len(span.chosen)
        pool = np.concatenate([span.chosen, others])
        require_memory(64 * len(pool) ** 2, f"method='exchange' among {len(pool):,} columns")
        both = np.empty((2, len(pool), len(pool)))
        S, H = both
        S[:] = self._gram(pool)
        floors = np.maximum(precision.RESOLVED_BY_SQUARES * S.diagonal(), self.floor)
        if k:
            root = blas.invert_upper(span.R)
            B = blas.multiply_by_triangle(S[k:, :k].copy(), root).T
            S[k:, k:] -= blas.gram(B)
            S[:k, :k] = -blas.gram(root.T)
            S[:k, k:] = mm(root, B)
            S[k:, :k] = S[:k, k:].T

        def swept(rows: Array) -> Array:
            """Turn products with the columns into products with their duals and residuals."""
            rows[:, k:] -= mm(rows[:, :k], S[:k, k:])
            rows[:, :k] = -mm(rows[:, :k], S[:k, :k])
            return rows

        if self.counts_columns:
            H[:] = swept(swept(self._overlaps(pool)).T)
        else:
            H[:] = blas.gram(swept(self._with_targets[:, pool]))
        return Tableau(both, floors, span.error)

    def rough_prospects(self, span: GramSpan, rng: np.random.Generator) -> tuple[Array, Array]:
        """Estimates, from random probes, of each column's squared residual and gain of adding."""
        A, k = self.A, len(span.chosen)
        norms = A.squared_column_norms + self.own_energy
        targets = self.targets.copy()
        if self.counts_columns:
            probes = rng.choice([-1, 1], (A.shape[1], _PROBES)) / _PROBES**0.5
            targets = np.hstack([targets, A.right(probes)])
        residuals = norms
        if k:
            C, root = A.subset(span.chosen), blas.invert_upper(span.R)
            targets -= C.right(mm(root, mm(C.left(targets.T), root).T))
            if k > _PROBES:
                root = mm(root, rng.choice([-1, 1], (k, _PROBES)) / _PROBES**0.5)
            explained = blas.squared_norms(A.left(C.right(root).T))
            residuals = np.maximum(norms - explained, _LEAST_SHARE * norms)
        overlaps = blas.squared_norms(A.left(targets.T))
        return residuals, overlaps / np.maximum(residuals, max(self.floor, precision.TINY))

    def prospects(self, span: GramSpan, leaving: slice) -> Prospects:
        """The exact prospects of all columns, for a model in which only the targets count."""
        A, n = self.A, self.shape[1]
        norms = A.squared_column_norms + self.own_energy
        root = blas.invert_upper(span.R)
        with_chosen = A.left(A.columns(span.chosen).T)
        captured = mm(self._with_targets[:, span.chosen], root)
        duals = mm(captured, root[leaving].T)
        diagonals = -blas.squared_norms(root[leaving].T), blas.squared_norms(duals)
        found = Prospects(np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n, np.intp))
        for part in slices(n, max(256, BLOCK_ENTRIES // max(captured.shape))):
            B = mm(root.T, with_chosen[:, part])
            missed = self._with_targets[:, part] - mm(captured, B)
            least = np.maximum(precision.HALF_DIGITS * norms[part], self.floor)
            residuals = np.maximum(norms[part] - blas.squared_norms(B), least)
            is_resolved = residuals > least
            overlaps = blas.squared_norms(missed) * is_resolved
            W = mm(root[leaving], B)
            M = mm(duals.T, missed) * is_resolved
            swaps = exchange_gains(W, M, diagonals, (residuals, overlaps))
            found.residuals[part] = residuals
            found.adding[part] = overlaps / residuals
            found.exchanging[part] = swaps.max(axis=0)
            found.partners[part] = swaps.argmax(axis=0)
        return found


def promising_sparse_columns(
    models: list[Any],
    spans: list[Any],
    is_open: Array,
    count: int,
    leaving: slice | None,
    rng: np.random.Generator,
) -> Array:
    """A pool for sparse models. Where exchanges are dear to rank, additions stand for them."""
    if leaving and not models[0].counts_columns and len(spans[0].chosen) <= _MOST_FOR_EXCHANGES:
        exact = models[-1].prospects(spans[-1], leaving)
        return pool_of(exact, is_open, count, rng, for_growth=False)
    found = [m.rough_prospects(span, rng) for m, span in zip(models, spans, strict=True) if m.total]
    candidates = np.flatnonzero(is_open)
    scores = [sum((gains for _, gains in found), np.zeros(len(is_open)))]
    if models[0].counts_columns:  # a column's own residual is most of its gain, and better known
        scores.append(found[0][0])
    orders = [candidates[np.argsort(-each[candidates], kind="stable")[:count]] for each in scores]
    return in_order_without_repeats(np.column_stack(orders).ravel())[:count]
