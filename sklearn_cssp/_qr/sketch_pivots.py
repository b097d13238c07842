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
from scipy.linalg import qr

from .._core.sampling import first_best
from .._numeric import blas, precision
from .._numeric.blas import Array, abs2, adjoint, mm
from .._numeric.memory import slices
from ..matrices import DenseMatrix
from .partial import PartialQR

# Downdated squared norms are trusted down to this share of the largest at the start.
_TRUSTED_SHARE = 1e-3
# Scores this close are tied, so that rounding does not choose among copies of a column.
_TIE = 1e-3
# The greedy rule ignores length. A pivot with less than this share of the largest squared
# residual would have large coefficients.
_LEAST_GREEDY_NORM = 0.2
# The greedy steps look at so many of the columns, those with the best gains at the start.
_MOST_CANDIDATES = 1024
# From this many entries, a pass for each pivot is slower than finding a block of pivots at a time.
_LARGE_SKETCH = 2**21
_BLOCK = 64
# The residual is formed in parts of so many entries, or so many columns if that is more.
_CACHED_ENTRIES = 2**17
_FEWEST_COLUMNS = 256

#: `(E, norms, limit)` to at most `limit` pivots. Those of pivoted QR downdate the squared `norms`.
Rule = Callable[[Array, Array, int], Iterator[int]]


class SketchPivots:
    """A growing list of pivots. It ends at the sketch's numerical rank."""

    def __init__(self, sketch: Array, squared_norms: Array | None, *, is_random: bool) -> None:
        """The sketch's columns are taken as scaled to the `squared_norms`, if those are given.

        A sketch that is not random has the errors of the matrix itself.
        """
        self.pivots: list[int] = []
        self._sketch, self._is_random = sketch, is_random
        seen = blas.squared_norms(sketch)
        wanted = seen if squared_norms is None else squared_norms * (seen > 0)
        # Times these factors, the longest column has unit norm, which single precision can hold.
        self._unit = float(wanted.max()) or 1.0
        ratios = np.divide(wanted / self._unit, seen, out=np.zeros(len(seen)), where=seen > 0)
        self._factors = np.sqrt(ratios)

    def add_longest(self, count: int, allowed: float) -> bool:
        """Pivot up to `count` pivots, or until the estimated squared error is `allowed`.

        Returns whether more pivots would be of use.
        """
        is_large = self._sketch.size > _LARGE_SKETCH
        return self._add(_longest_in_blocks if is_large else _longest_columns, count, allowed)

    def add_greedily(self, count: int) -> None:
        self._add(_greedy_columns, count, 0.0)

    def _add(self, rule: Rule, count: int, allowed: float) -> bool:
        count = min(count, *self._sketch.shape)
        floor = precision.rank_level(self._sketch.dtype) ** 2
        while len(self.pivots) < count:
            E = self._residual()
            norms = blas.squared_norms(E)
            norms[self.pivots] = 0
            largest = float(norms.max())
            if largest <= floor or self._is_within(norms, allowed / self._unit):
                return False
            E *= largest**-0.5
            norms = (norms / largest).astype(np.float32)
            aim = allowed / self._unit / largest
            for pivot in rule(E, norms, count - len(self.pivots)):
                self.pivots.append(pivot)
                if self._is_within(norms, aim):
                    if aim > _TRUSTED_SHARE:
                        return False
                    break  # the downdated norms may have cancelled, so fresh ones decide
            del E
        return True

    def _is_within(self, norms: Array, allowed: float) -> bool:
        if not allowed or not self.pivots:
            return False
        # A fit on k of a random sketch's d dimensions hides the share k / d of the error.
        seen = 1 - len(self.pivots) / len(self._sketch) if self._is_random else 1.0
        return float(norms.sum()) <= seen * allowed

    def _residual(self) -> Array:
        """E in single precision, up to a rotation. The sketch is never copied as a whole."""
        (d, n), k = self._sketch.shape, len(self.pivots)
        # With many pivots it is cheaper to take coordinates in the complement of their span.
        by_complement = 3 * k >= d
        if k:
            mode = "full" if by_complement else "economic"
            Q = qr(self._sketch[:, self.pivots], mode=mode, check_finite=False)[0]
        single = np.complex64 if self._sketch.dtype.kind == "c" else np.float32
        E = np.empty_like(self._sketch, single, shape=(d - k if by_complement else d, n))
        for part in slices(n, max(_CACHED_ENTRIES // d, _FEWEST_COLUMNS)):
            block = self._sketch[:, part]
            if by_complement:
                block = mm(adjoint(Q[:, k:]), block)
            elif k:
                block = block.copy(order="K")
                blas.add_product(block, Q, mm(adjoint(Q), block), -1.0)
            np.multiply(block, self._factors[part], out=E[:, part], casting="same_kind")
        return E


def _longest_columns(E: Array, norms: Array, limit: int) -> Iterator[int]:
    """The rule of pivoted QR. The rows of Q are the pivots' orthonormal directions."""
    Q = np.empty((limit, len(E)), E.dtype)
    for step in range(limit):
        j = first_best(norms, tie=_TIE)
        if norms[j] < _TRUSTED_SHARE:
            return
        Q[step] = q = _unit_vector(_orthogonal_to(Q[:step], E[:, j]))
        norms -= abs2(mm(q.conj(), E))
        norms[j] = 0
        yield j


def _longest_in_blocks(E: Array, norms: Array, limit: int) -> Iterator[int]:
    """The rule of pivoted QR, with one product for many steps."""
    factorization = PartialQR(DenseMatrix(E), limit, grows=True)
    for step in range(limit):
        if step == len(factorization.pivots):
            factorization.pivot(_BLOCK, _TRUSTED_SHARE)
        if step == len(factorization.pivots):
            return
        norms -= abs2(factorization.B[step])
        yield factorization.pivots[step]


def _greedy_columns(E: Array, norms: Array, limit: int) -> Iterator[int]:
    """The greedy rule, among the columns that are not short.

    With G = E Eᴴ, a column's overlap `‖Eᴴe‖²` is `eᴴG e`. A step along the unit vector q takes
    `(qᴴe) q` from e, and so `2 Re(eᴴq hᴴe)` from the overlap, where `h = G q - (qᴴG q / 2) q`.
    """
    Q = np.empty((limit, len(E)), E.dtype)
    G = blas.gram(adjoint(E))
    overlaps = blas.column_dots(E, mm(G, E)).astype(norms.dtype)
    candidates = np.arange(len(norms))
    if len(candidates) > _MOST_CANDIDATES:
        candidates = np.sort(np.argsort(-_gains(overlaps, norms), kind="stable")[:_MOST_CANDIDATES])
        E, norms, overlaps = E.take(candidates, axis=1), norms[candidates], overlaps[candidates]
    for step in range(limit):
        if norms[norms.argmax()] ** 2 < _TRUSTED_SHARE:  # overlaps are fourth powers
            return
        j = first_best(_gains(overlaps, norms), tie=_TIE)
        Q[step] = q = _unit_vector(_orthogonal_to(Q[:step], E[:, j]))
        h = _orthogonal_to(Q[:step], mm(G, q))
        h -= np.vdot(q, h) / 2 * q
        along = mm(q.conj(), E)
        overlaps -= 2 * (along.conj() * mm(h.conj(), E)).real
        norms -= abs2(along)
        norms[j] = 0
        yield int(candidates[j])


def _gains(overlaps: Array, norms: Array) -> Array:
    """What each column would explain, or -1 if it is too short."""
    least = _LEAST_GREEDY_NORM * norms[norms.argmax()]
    return np.where(norms > least, np.abs(overlaps) / np.maximum(norms, least), -1)


def _orthogonal_to(Q: Array, vector: Array) -> Array:
    return vector - mm(mm(Q, vector.conj()).conj(), Q)


def _unit_vector(vector: Array) -> Array:
    return vector / np.vdot(vector, vector).real ** 0.5
