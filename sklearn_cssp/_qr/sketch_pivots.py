"""Pivots of a sketch, one at a time and in single precision.

With E what the pivots so far leave of the sketch, and eⱼ its columns, the next pivot has

- the largest `‖eⱼ‖²`, as in pivoted QR, or
- the largest `‖Eᴴeⱼ‖² / ‖eⱼ‖²`, which is how far it lowers `‖E‖²`. This is the greedy rule of
  Farahat, Ghodsi and Kamel, "An efficient greedy method for unsupervised feature selection".

A sketch is only accurate to a few percent, so single precision loses nothing, and it halves the
time of a step. The scores are downdated. When they have cancelled, E is formed anew in the
sketch's own precision, so that a steep spectrum is followed down to rounding.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._numeric import blas, precision
from .._numeric.blas import Array, abs2, adjoint, mm
from ..sketching.orthogonal import householder_qr

# Downdated squared norms are trusted down to this share of the largest at the start.
_TRUSTED_SHARE = 1e-3
# Scores this close are tied, so that rounding does not choose among copies of a column.
_TIE = 1e-3
# The greedy rule ignores length. A pivot with less than this share of the largest squared
# residual would have large coefficients.
_LEAST_GREEDY_NORM = 0.2

#: `(E, norms, limit)` to at most `limit` pivots. It downdates the squared `norms` before each.
Rule = Callable[[Array, Array, int], Iterator[int]]


class SketchPivots:
    """A growing list of pivots. It ends at the sketch's numerical rank."""

    def __init__(self, sketch: Array, *, is_random: bool) -> None:
        """The sketch is overwritten. One that is not random has the errors of the matrix itself."""
        self.pivots: list[int] = []
        #: Whether the last call ended only because it had its count of pivots.
        self.was_stopped_by_count = False
        self._residual, self._is_random = sketch, is_random
        self._norms = blas.squared_norms(sketch)
        self._floor = precision.rank_level(sketch.dtype) ** 2 * self._norms.max()
        self._n_eliminated = 0

    def add_longest(self, count: int, allowed: float) -> None:
        """Pivot up to `count` pivots, or until the estimated squared error is `allowed`."""
        self._add(_longest_columns, count, allowed)

    def add_greedily(self, count: int) -> None:
        self._add(_greedy_columns, count, 0.0)

    def _add(self, rule: Rule, count: int, allowed: float) -> None:
        count = min(count, *self._residual.shape)
        single = np.complex64 if self._residual.dtype.kind == "c" else np.float32
        self.was_stopped_by_count = False
        while len(self.pivots) < count:
            self._eliminate_new_pivots()
            unit = float(self._norms.max())
            if unit <= self._floor or self._is_within(self._norms, allowed):
                return
            E = np.empty_like(self._residual, single)
            np.multiply(self._residual, unit**-0.5, out=E, casting="same_kind")
            norms = (self._norms / unit).astype(np.float32)
            for pivot in rule(E, norms, count - len(self.pivots)):
                self.pivots.append(pivot)
                if self._is_within(norms, allowed / unit):
                    break  # downdated norms may have cancelled, so fresh ones decide
            del E
        if allowed:
            self._eliminate_new_pivots()
        self.was_stopped_by_count = not self._is_within(self._norms, allowed)

    def _is_within(self, norms: Array, allowed: float) -> bool:
        if not allowed or not self.pivots:
            return False
        # A fit on k of a random sketch's d dimensions hides the share k / d of the error.
        seen = 1 - len(self.pivots) / len(self._residual) if self._is_random else 1.0
        return float(norms.sum()) <= seen * allowed

    def _eliminate_new_pivots(self) -> None:
        new = self.pivots[self._n_eliminated :]
        if not new:
            return
        Q = householder_qr(self._residual[:, new])[0]
        blas.add_product(self._residual, Q, mm(adjoint(Q), self._residual), -1.0)
        self._norms = blas.squared_norms(self._residual)
        self._norms[self.pivots] = 0
        self._n_eliminated = len(self.pivots)


def _longest_columns(E: Array, norms: Array, limit: int) -> Iterator[int]:
    """The rule of pivoted QR. The rows of Q are the pivots' orthonormal directions."""
    Q = np.empty((limit, len(E)), E.dtype)
    for step in range(limit):
        j = _first_of_best(norms)
        if norms[j] < _TRUSTED_SHARE:
            return
        Q[step] = q = _unit_vector(_orthogonal_to(Q[:step], E[:, j]))
        norms -= abs2(mm(q.conj(), E))
        norms[j] = 0
        yield j


def _greedy_columns(E: Array, norms: Array, limit: int) -> Iterator[int]:
    """The greedy rule, among the columns that are not short.

    With G = E Eᴴ, a column's overlap `‖Eᴴe‖²` is `eᴴG e`. A step along the unit vector q takes
    `(qᴴe) q` from e, and so `2 Re(eᴴq hᴴe)` from the overlap, where `h = G q - (qᴴG q / 2) q`.
    """
    Q = np.empty((limit, len(E)), E.dtype)
    G = blas.gram(adjoint(E))
    overlaps = blas.column_dots(E, mm(G, E)).astype(norms.dtype)
    for step in range(limit):
        largest = norms[norms.argmax()]
        if largest**2 < _TRUSTED_SHARE:  # the overlaps are fourth powers, and cancel sooner
            return
        least = _LEAST_GREEDY_NORM * largest
        gains = np.abs(overlaps) / np.maximum(norms, least)
        j = _first_of_best(np.where(norms > least, gains, -1))
        Q[step] = q = _unit_vector(_orthogonal_to(Q[:step], E[:, j]))
        h = _orthogonal_to(Q[:step], mm(G, q))
        h -= np.vdot(q, h) / 2 * q
        along = mm(q.conj(), E)
        overlaps -= 2 * (along.conj() * mm(h.conj(), E)).real
        norms -= abs2(along)
        norms[j] = 0
        yield j


def _first_of_best(scores: Array) -> int:
    best = scores[scores.argmax()]
    return int((scores >= best - _TIE * abs(best)).argmax())


def _orthogonal_to(Q: Array, vector: Array) -> Array:
    return vector - mm(mm(Q, vector.conj()).conj(), Q)


def _unit_vector(vector: Array) -> Array:
    return vector / np.vdot(vector, vector).real ** 0.5
