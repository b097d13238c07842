"""One term of the error that a search lowers, on a matrix of few rows.

For chosen columns C the term is `min over W of ‖T − C W‖²`, in the Frobenius norm. T holds the
targets, the columns themselves, or both. Each column may have some *own energy*: it stands for a
diagonal matrix stacked below the columns, as in ridge regression, which is never formed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, mm
from ..._numeric.memory import slices
from ...sketching.orthogonal import shorten, singular_triplets, thin_qr
from .tableau import Tableau, norm_trust

# So many columns change their order in memory at a time, which keeps them in the cache.
_TRANSPOSED_COLUMNS = 256


class Span(NamedTuple):
    """The QR factorization of chosen columns, each with its own direction below it."""

    chosen: Array
    Q: Array
    #: The rows of Q in those directions; none if the model has none.
    own_rows: Array
    R: Array
    error: float


@dataclass(frozen=True)
class ColumnModel:
    """The squared distance of the targets, and perhaps of the columns, from the chosen span."""

    columns: Array
    #: Further columns to reconstruct.
    targets: Array
    #: Whether the columns themselves are to be reconstructed.
    counts_columns: bool
    #: The energy that each column has in a direction of its own: what a compression cut off, or
    #: a ridge penalty on its coefficients. It is part of the error where the columns are.
    own_energy: Array
    #: A squared norm up to this is rounding.
    floor: float
    #: `columnsᴴ columns`, where that is known already.
    gram: Array | None = None
    #: Set where the rows are the left singular vectors of all that is to be reconstructed.
    singular_values: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.columns.shape

    @cached_property
    def _counted(self) -> Array:
        if self.singular_values is not None:
            return np.diag(self.singular_values).astype(self.columns.dtype)
        if not self.counts_columns:
            return self.targets
        return np.hstack([self.columns, self.targets]) if self.targets.size else self.columns

    @cached_property
    def has_own_energy(self) -> bool:
        return bool(self.own_energy.any())

    @cached_property
    def _squared_norms(self) -> Array:
        return blas.squared_norms(self.columns)

    @cached_property
    def total(self) -> float:
        return blas.squared_norm(self._counted) + self.counts_columns * float(self.own_energy.sum())

    def scaled(self, factor: float) -> "ColumnModel":
        """The model whose errors are `factor` times as large."""
        root = factor**0.5
        values = self.singular_values
        return ColumnModel(
            self.columns * root,
            self.targets * root,
            self.counts_columns,
            self.own_energy * factor,
            self.floor * factor,
            singular_values=None if values is None else values * root,
        )

    def times_counted(self, V: Array) -> Array:
        """`TᴴV`, up to a rotation."""
        if self.singular_values is None:
            return mm(adjoint(self._counted.astype(V.dtype, copy=False)), V)
        return V * self.singular_values.astype(V.real.dtype)[:, None]

    def counted_times(self, Y: Array) -> Array:
        """`T Y`, for a Y from `times_counted`."""
        return mm(self._counted, Y) if self.singular_values is None else self.times_counted(Y)

    def rotated(self, rank: int) -> "ColumnModel":
        """The model in the basis of T's left singular vectors, accurate for `rank` columns.

        A product with T is then a scaling of rows.
        """
        T = self._counted
        if T.shape[1] < len(T) and not self.counts_columns:
            return self
        values, U = eigh(blas.gram_upper(adjoint(T)), lower=False, driver="evd", check_finite=False)
        if values[: max(len(T) - rank, 1)].sum() > precision.RESOLVED_BY_SQUARES * values.sum():
            values, U = np.sqrt(np.maximum(values[::-1], 0)), U[:, ::-1].copy()
        else:
            U, values, _ = singular_triplets(adjoint(shorten(adjoint(T))))
        columns = blas.add_product(
            np.empty((U.shape[1], self.columns.shape[1]), U.dtype, "F"),
            adjoint(U),
            self.columns,
            keep=0.0,
        )
        return replace(
            self, columns=columns, targets=mm(adjoint(U), self.targets), singular_values=values
        )

    def span(self, chosen: Array) -> Span:
        d, block = len(self.columns), self.columns[:, chosen]
        if len(chosen) == 0:
            return Span(chosen, block, block[:0], block[:0], self.total)
        own = np.diag(np.sqrt(self.own_energy[chosen])) if self.has_own_energy else block[:0]
        is_triangle = len(chosen) == d and not len(own) and not np.tril(block, -1).any()
        if is_triangle:
            both, R = np.eye(d, dtype=block.dtype), block
        else:
            both, R = thin_qr(np.vstack([block, own]))
        Q, own_rows = np.asfortranarray(both[:d]), both[d:]

        def left_of(T: Array, B: Array) -> float:
            rough = blas.squared_norm(T) - blas.squared_norm(B)
            if rough > 100 * precision.RESOLVED_BY_SQUARES * self.total:
                return rough
            residual = blas.add_product(T.copy(order="K"), Q, B, -1.0)
            return blas.squared_norm(residual) + blas.squared_norm(mm(own_rows, B))

        error = left_of(self._counted, adjoint(self.times_counted(Q)))
        if self.counts_columns and self.has_own_energy:
            # With their own directions, the chosen columns leave nothing of themselves.
            error -= left_of(block, mm(adjoint(Q), block))
            error += np.delete(self.own_energy, chosen).sum()
        return Span(chosen, Q, own_rows, R, max(float(error), 0.0))

    def residuals(self, span: Span, block: Array) -> tuple[Array, Array]:
        """The block's coordinates in the span, and its residual, which overwrites it."""
        Q = span.Q
        B = mm(adjoint(Q), block)
        E = blas.add_product(block, Q, B, -1.0)
        if span.error < 2 * norm_trust(block.dtype) * self.total:
            # What rounding left in the span would dominate, so it is projected out again.
            again = mm(adjoint(Q), E) - mm(adjoint(span.own_rows), mm(span.own_rows, B))
            E, B = blas.add_product(E, Q, again, -1.0), B + again
        return B, E

    def tableau(self, span: Span, others: Array) -> Tableau:
        """The tableau of the chosen columns, followed by the `others`."""
        k, pool = len(span.chosen), np.concatenate([span.chosen, others])
        both, own = np.empty((2, len(pool), len(pool)), self.columns.dtype), self.own_energy[pool]
        S, H = both
        is_whole = k == 0 and len(pool) == self.columns.shape[1]
        V = self.columns if is_whole else np.asfortranarray(self.columns[:, pool])
        if k:
            B, E = self.residuals(span, V[:, k:])
            inverse, W = blas.invert_upper(span.R), blas.solve_upper(span.R, B)
            V[:, :k] = mm(span.Q, adjoint(inverse))
            S[:k, :k], S[:k, k:], S[k:, :k] = -blas.gram(adjoint(inverse)), W, adjoint(W)
            _write_gram(
                S[k:, k:], np.vstack([E, mm(span.own_rows, B)]) if len(span.own_rows) else E
            )
        elif self.gram is not None:
            S[:] = self.gram if is_whole else self.gram[np.ix_(pool, pool)]
        else:
            _write_gram(S, V)
        if is_whole and self.counts_columns and self.singular_values is None:
            _write_gram(H, S)
            overlaps = mm(adjoint(self.targets), V)
            blas.add_product(H, adjoint(overlaps), overlaps)
        else:
            _write_gram(H, self.times_counted(V))
        if self.counts_columns and self.has_own_energy:
            # A column's own direction is a target too: it adds `own` to that row of TᴴV.
            rows = mm(adjoint(self.columns[:, pool]), V) if k else S.copy()
            added = -own[:k, None] * S[:k]
            rows[:k] += added / 2
            rows[range(k, len(pool)), range(k, len(pool))] += own[k:] / 2
            cross = mm(adjoint(rows[:k]), added)
            cross[:, k:] += adjoint(rows[k:]) * own[k:]
            H += cross
            H += adjoint(cross)
        S[range(k, len(pool)), range(k, len(pool))] += own[k:]
        noise = precision.rank_level(S.dtype) ** 2 * self._squared_norms[pool]
        return Tableau(both, np.maximum(noise, self.floor), span.error)

    def coarsened(self, span: Span) -> tuple["ColumnModel", Span, float]:
        """Model and span in single precision, if that resolves the error, and the error's unit."""
        sizes = blas.abs2(span.R.diagonal())
        if (
            span.error <= precision.RESOLVED_IN_SINGLE * self.total
            or sizes.min(initial=np.inf) < 100 * precision.SINGLE_FLOOR * self.total
        ):
            return self, span, 1.0
        Q, own_rows, R = (
            precision.like(a, np.float32) for a in (span.Q, span.own_rows, span.R / self.total**0.5)
        )
        return (
            self.in_single_precision,
            Span(span.chosen, Q, own_rows, R, span.error / self.total),
            self.total,
        )

    @cached_property
    def in_single_precision(self) -> "ColumnModel":
        """The model in single precision, scaled so that its total is 1."""
        unit = (self.total or 1.0) ** 0.5
        columns = np.empty(
            self.columns.shape, precision.like(self.columns[:0], np.float32).dtype, "F"
        )
        for part in slices(self.shape[1], _TRANSPOSED_COLUMNS):
            columns[:, part] = self.columns[:, part] / unit
        values = self.singular_values
        if values is not None:  # squares of rounding would be subnormal there, and very slow
            values = values / unit * (values**2 > precision.SINGLE_FLOOR * self.total)
            columns[values == 0] *= not self.counts_columns
        return replace(
            self,
            columns=columns,
            targets=precision.like(self.targets / unit, np.float32),
            own_energy=(self.own_energy / unit**2).astype(np.float32),
            floor=max(self.floor / unit**2, precision.SINGLE_FLOOR),
            gram=None,
            singular_values=values,
        )


def _write_gram(out: Array, a: Array) -> None:
    out[:] = adjoint(blas.gram(a))  # the same matrix, in the order of `out`
