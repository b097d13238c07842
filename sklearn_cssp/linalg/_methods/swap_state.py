"""The gains of adding and of exchanging columns, kept current by low-rank corrections.

With E the residual of all columns given the chosen ones, G = EᴴE, and T the columns
that are to be reconstructed, adding column j lowers
the squared error by f_j / g_j, where g_j = G[j, j] and f_j = ‖G[j, T]‖². Dropping the chosen
column i gives back one row c of coefficients, so that G grows by cᴴc and the error by
loss = ‖c[T]‖². With h = G[:, T] c[T]ᴴ, exchanging i for j then gains

    (f_j + 2 Re(c_j h_j) - loss g_j) / (g_j + |c_j|²).

A state's rounding errors are relative to the residual that it starts from. When the error has
fallen far below that, the state is `stale`, and a new one is made from the explicit residual.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...matrices import blas
from ...matrices.blas import Array, abs2, adjoint, mm
from ...sketching.orthogonal import thin_qr
from .._core.sampling import first_best

# A downdated norm is trusted down to this share of its peak, the error down to this share of
# its start. The gains then keep about five digits.
_NORM_TRUST = 1e-7
_ERROR_TRUST = 1e-4
_FOLD_EVERY = 48


@dataclass(frozen=True)
class ColumnModel:
    """Columns to choose from, followed by any that are only to be reconstructed."""

    columns: Array
    n_choices: int
    #: The columns whose residual is the error.
    to_reconstruct: slice
    #: The energy that each choice has in a direction of its own, which compression cut off.
    cut_off_energy: Array
    #: A mask of the choices that may enter.
    allowed: Array
    #: A squared norm up to this is rounding.
    floor: float

    @property
    def prefers_gram(self) -> bool:
        """Whether G is cheaper to apply as itself than as its factor E."""
        return self.n_choices <= 2 * len(self.columns)

    @cached_property
    def gram(self) -> Array:
        return _gram_rows(self.columns, self.n_choices)

    @cached_property
    def total(self) -> float:
        return _energy(self.columns, self.cut_off_energy, self.to_reconstruct)

    def project(self, chosen: Array) -> "_Projected":
        columns, cut_off_energy = self.columns, self.cut_off_energy.copy()
        if cut_off_energy.any():  # the chosen columns' own directions become rows
            columns = np.pad(columns, ((0, len(chosen)), (0, 0)))
            columns[len(self.columns) + np.arange(len(chosen)), chosen] = np.sqrt(
                cut_off_energy[chosen]
            )
            cut_off_energy[chosen] = 0
        Q, R = thin_qr(columns[:, chosen])
        B = mm(adjoint(Q), columns)
        return _Projected(
            columns,
            cut_off_energy,
            Q,
            R,
            B,
            self.total - blas.squared_norm(B[:, self.to_reconstruct]),
        )

    def error(self, chosen: Array) -> float:
        projected = self.project(chosen)
        if projected.rough_error > _NORM_TRUST * self.total:
            return projected.rough_error
        return _energy(projected.residual(chosen), projected.cut_off_energy, self.to_reconstruct)


class _Projected(NamedTuple):
    columns: Array
    cut_off_energy: Array
    Q: Array
    R: Array
    B: Array
    #: By subtraction, so only as good as its share of the total.
    rough_error: float

    def residual(self, chosen: Array) -> Array:
        E = blas.add_product(self.columns.copy(), self.Q, self.B, -1.0)
        E[:, chosen] = 0
        return E


def _energy(columns: Array, cut_off_energy: Array, to_reconstruct: slice) -> float:
    return float(
        blas.squared_norms(columns[:, to_reconstruct]).sum() + cut_off_energy[to_reconstruct].sum()
    )


def _gram_rows(E: Array, n: int) -> Array:
    """The first n rows of `EᴴE`, C-ordered."""
    if n < E.shape[1]:
        return np.ascontiguousarray(mm(adjoint(E[:, :n]), E))
    gram = blas.gram(E)
    return gram if gram.flags.c_contiguous else adjoint(gram)


class SwapState:
    def __init__(self, model: ColumnModel, chosen: Array, capacity: int) -> None:
        projected, (n, k) = model.project(chosen), (model.n_choices, len(chosen))
        R, B, self._cut_off_energy = projected.R, projected.B, projected.cut_off_energy
        width, dtype = B.shape[1], B.dtype
        self.model, self.chosen, self._explicit = model, list(chosen), model.prefers_gram
        self._error_mask = np.zeros(width)
        self._error_mask[model.to_reconstruct] = 1
        self._open = model.allowed.copy()
        self._open[chosen] = False

        is_mild = projected.rough_error > 100 * _ERROR_TRUST * model.total
        if self._explicit and is_mild and not model.cut_off_energy.any():
            # Little cancels, so the model's one Gram matrix serves, trusted as from the start.
            self._base = blas.add_product(model.gram.copy(), adjoint(B[:, :n]), B, -1.0)
            self.error, self._first_error = projected.rough_error, model.total
            inside, peaks = self._base.diagonal().real, model.gram.diagonal().real
        else:
            E = projected.residual(chosen)
            self._base = _gram_rows(E, n) if self._explicit else E
            self.error = self._first_error = _energy(E, self._cut_off_energy, model.to_reconstruct)
            inside = peaks = blas.squared_norms(E[:, :n])
        self._g = inside + self._cut_off_energy
        self._least_g = np.maximum(_NORM_TRUST * (peaks + self._cut_off_energy), model.floor)
        counted = self._base[:, model.to_reconstruct]
        if self._explicit:
            self._f = blas.squared_norms(counted.T)
        elif counted.shape[1] <= len(E):
            self._f = blas.squared_norms(mm(adjoint(counted), E))[:n]
        else:
            self._f = blas.column_dots(E, mm(blas.gram(adjoint(counted)), E))[:n]
        self._f += self._error_mask[:n] * self._cut_off_energy * (2 * inside + self._cut_off_energy)

        # Row i of the duals is orthogonal to every chosen column but the i-th, and the
        # coefficients of all columns on the chosen ones are W - corrections @ rows.
        self._duals = np.zeros((capacity, capacity), dtype)
        self._duals[:k, :k] = blas.invert_upper(R)
        self._W = np.zeros((capacity, width), dtype)
        self._W[:k] = blas.solve_upper(R, B)
        length = _FOLD_EVERY if self._explicit else 3 * capacity + _FOLD_EVERY
        self._rows = np.empty((length, width), dtype)
        self._corrections = np.empty((capacity, length), dtype, order="F")
        self._signs = np.empty(length)
        self._n_rows = 0

    @property
    def stale(self) -> bool:
        is_full = not self._explicit and self._n_rows + 2 > len(self._rows)
        return is_full or self.error < _ERROR_TRUST * self._first_error

    def add_best(self) -> bool:
        """One greedy step. False where no column has a residual that can be trusted."""
        usable = self._open & (self._g > self._least_g)
        if not usable.any():
            return False
        gains = np.where(usable, self._f / np.maximum(self._g, self._least_g), -np.inf)
        position = len(self.chosen)
        direction = np.zeros(len(self._duals), self._duals.dtype)
        direction[position] = 1
        self.chosen.append(first_best(gains, self._g))
        self._add(position, direction)
        return True

    def promising_positions(self, least_gain: float) -> Array:
        """The chosen columns that some exchange improves on, the most promising first."""
        rows, n = self._rows[: self._n_rows], self.model.n_choices
        W = blas.add_product(self._W.copy(), self._corrections[:, : len(rows)], rows, -1.0)
        W /= np.sqrt(blas.squared_norms(self._duals.T))[:, None]
        counted = W.conj() * self._error_mask
        losses = blas.squared_norms(counted.T)[:, None]
        best = self._gains(W[:, :n], self._times_gram(counted), losses).max(axis=1)
        order = np.argsort(-best, kind="stable")
        return order[best[order] > least_gain]

    def try_exchange(self, position: int, least_gain: float) -> bool:
        rows, n = self._rows[: self._n_rows], self.model.n_choices
        length = blas.squared_norm(self._duals[position]) ** 0.5
        c = (self._W[position] - mm(self._corrections[position, : len(rows)], rows)) / length
        counted = c.conj() * self._error_mask
        h, loss = self._times_gram(counted), blas.squared_norm(counted)
        gains = self._gains(c[:n], h, loss)
        if not gains.max() > least_gain:
            return False
        incoming = first_best(gains, self._g + abs2(c[:n]))
        direction = self._duals[position] / length
        shares = mm(self._duals, direction.conj())
        self._record(c, h, loss, +1, shares, direction)
        self._W[position] = self._corrections[position] = self._duals[position] = 0
        np.maximum(self._least_g, _NORM_TRUST * self._g, out=self._least_g)
        self._open[self.chosen[position]] = True
        self.chosen[position] = incoming
        self._add(position, direction)
        return True

    def _gains(self, c: Array, h: Array, loss: Array | float) -> Array:
        sizes = abs2(c)
        sizes += self._g
        gains = (c * h).real
        gains *= 2
        gains += self._f
        gains -= loss * self._g
        gains *= self._open & (sizes > self._least_g)
        gains /= np.maximum(sizes, self._least_g, out=sizes)
        return gains

    def _add(self, position: int, direction: Array) -> None:
        j, rows = self.chosen[position], self._rows[: self._n_rows]
        v = self._base[j].copy() if self._explicit else mm(self._base[:, j].conj(), self._base)
        v[j] += self._cut_off_energy[j]
        v += mm(self._signs[: len(rows)] * rows[:, j].conj(), rows)
        length = max(v[j].real, self._least_g[j]) ** 0.5
        v /= length
        shares = (self._W[:, j] - mm(self._corrections[:, : len(rows)], rows[:, j])) / length
        shares[position] = -1 / length
        counted = v.conj() * self._error_mask
        self._record(
            v, self._times_gram(counted), blas.squared_norm(counted), -1, shares, direction
        )
        self._open[j] = False

    def _times_gram(self, x: Array) -> Array:
        """`G @ x` for a vector, or for each row of a matrix."""
        rows, n = self._rows[: self._n_rows], self.model.n_choices
        if self._explicit:
            product = mm(x, self._base.T)
        else:
            product = mm(mm(x, self._base.T).conj(), self._base)[..., :n].conj()
        weights = mm(x, rows.T) * self._signs[: len(rows)]
        return (
            product + mm(weights.conj(), rows)[..., :n].conj() + self._cut_off_energy * x[..., :n]
        )

    def _record(
        self, row: Array, h: Array, energy: float, sign: int, shares: Array, direction: Array
    ) -> None:
        """Apply `G += sign rowᴴ row` and `W -= shares row`."""
        head = row[: self.model.n_choices]
        squares = abs2(head)
        self._f += 2 * sign * (head * h).real + energy * squares
        self._g += sign * squares
        self.error += sign * energy
        blas.add_product(self._duals, shares[:, None], direction[None], -1.0)
        at = self._n_rows
        self._rows[at], self._signs[at], self._corrections[:, at] = row, sign, shares
        self._n_rows += 1
        if self._explicit and self._n_rows == len(self._rows):
            heads = adjoint(self._rows[:, : self.model.n_choices]) * self._signs
            blas.add_product(self._base, heads, self._rows)
            blas.add_product(self._W, self._corrections, self._rows, -1.0)
            self._n_rows = 0
