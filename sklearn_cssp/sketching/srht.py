"""The subsampled randomized Walsh-Hadamard transform, S = P H D / √d.

D is a diagonal of random signs, H the Hadamard matrix with entries ±1, and P takes d of its rows.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .._numeric.blas import Array
from .._numeric.memory import slices
from .base import Sketch

_TILE_ENTRIES = 2**18


def _hadamard(rows: Array, columns: Array) -> Array:
    """Entries ±1 of Sylvester's Hadamard matrix: the parity of the indices' common bits."""
    bits: Array = rows[..., None] & columns
    for shift in (32, 16, 8, 4, 2, 1):
        bits ^= bits >> shift
    return (1 - 2 * (bits & 1)).astype(np.int8)


class SRHTSketch(Sketch):
    """A sketch that flips signs at random, applies a Hadamard transform, and keeps d random rows.

    This is the trimmed transform of Woolfe, Liberty, Rokhlin and Tygert, "A fast randomized
    algorithm for the approximation of matrices": only the wanted outputs are computed. The Hadamard
    matrix is applied as two smaller ones, H = H₁ ⊗ H₂, at about 4√d operations for each entry of
    the input. The length need not be a power of two.

    See :class:`Sketch` for the parameters.
    """

    @cached_property
    def _draw(self) -> tuple[Array, Array]:
        """The rows that P takes, and the signs of D."""
        n = self.shape[1]
        return self._sample(1 << (n - 1).bit_length()), self._signs(n)

    def _panel(self, columns: slice, dtype: np.dtype[Any]) -> Array:
        rows, signs = self._draw
        entries = _hadamard(rows, np.arange(columns.start, columns.stop))
        return entries * (signs[columns] / np.sqrt(self.shape[0]))

    @cached_property
    def _plan(self) -> tuple[int, Array, Array, Array]:
        """The order of H₂, and the wanted rows grouped by the row of H₂ that they need."""
        rows = self._draw[0]
        order = 1 << (self.shape[0].bit_length() // 2)
        outer, group = np.divmod(rows, order)
        counts = np.bincount(group, minlength=order)
        place = np.empty_like(rows)
        starts = np.repeat(counts.cumsum() - counts, counts)
        place[np.argsort(group, kind="stable")] = np.arange(len(rows)) - starts
        grouped = np.zeros((order, counts.max()), rows.dtype)
        grouped[group, place] = outer
        return order, grouped, group, place

    def apply_dense(self, a: Array) -> Array:
        d, n = self.shape
        order, grouped, group, place = self._plan
        out = np.zeros((d, a.shape[1]), a.dtype)
        whole = n - n % order
        if whole < n:
            out += np.einsum("ij,jk->ik", self._panel(slice(whole, n), a.dtype), a[whole:])
        inner = _hadamard(np.arange(order), np.arange(order)).astype(a.dtype)
        for band in slices(whole, 64 * order):
            # The signs are multiplied into one copy of H₂ for each run of `order` rows.
            first = inner * self._draw[1][band].reshape(-1, 1, order)
            runs = np.arange(band.start // order, band.stop // order)
            second = (_hadamard(grouped, runs) / np.sqrt(d)).astype(a.dtype)

            def apply(tile: Array, first: Array = first, second: Array = second) -> Array:
                mixed = first @ tile.reshape(len(first), order, -1)
                return (second @ mixed.transpose(1, 0, 2))[group, place]

            parts = list(slices(a.shape[1], max(16, _TILE_ENTRIES // (64 * order))))
            results = self._map(apply, [a[band, part] for part in parts], a[band].size)
            for part, result in zip(parts, results, strict=True):
                out[:, part] += result
        return out
