"""Least squares on many subsets of some columns, judged on held-out rows.

C and T are the columns and the targets on the training rows, and C' and T' on the held-out ones.
For a subset J, with G = CᵀC, the coefficients are `W = G[J, J]⁻¹ (CᵀT)[J]`, and the error is

    ‖T' - C'[:, J] W‖² = ‖T'‖² - 2 trace(Wᵀ (C'ᵀT')[J]) + trace(Wᵀ G'[J, J] W).

After one QR factorization of C and one of C', no subset needs the rows again. Where these inner
products would lose too many digits, the subset's triangle is factored instead.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import pinv

from .._numeric import blas, precision
from .._numeric.blas import Array, adjoint, mm
from ..matrices import Matrix
from ..sketching.orthogonal import householder_qr, shorten, thin_qr

# Inner products square the condition number. They serve while rounding stays below this share.
_ALLOWED_ROUNDING = precision.HALF_DIGITS


class HeldOutLeastSquares:
    def __init__(self, columns: tuple[Array, Array], targets: tuple[Matrix, Matrix]) -> None:
        """Each pair holds the training rows, and then the held-out ones. All are real."""
        self._level = precision.rank_level(columns[0].dtype)
        (Q, R), (held_out_Q, held_out_R) = (
            thin_qr(np.array(C, np.result_type(C, np.float64))) for C in columns
        )
        lengths = np.sqrt(blas.squared_norms(R))
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        self._R, self._held_out_R = R / self._lengths, held_out_R / self._lengths
        self._B, self._held_out_B = (
            T.promoted(np.float64).left(adjoint(basis))
            for T, basis in zip(targets, (Q, held_out_Q), strict=True)
        )
        held_out = targets[1].promoted(np.float64)
        beyond = held_out.residual_norms(held_out_Q, self._held_out_B, projection=True)
        self._outside_span = float(beyond.sum())
        self._total = self._outside_span + blas.squared_norm(self._held_out_B)

        overlaps = mm(self._R.T, self._B)
        self._gram = mm(self._R.T, self._R)
        self._held_out_gram = mm(self._held_out_R.T, self._held_out_R)
        # With O = CᵀT, these are O Oᵀ and O O'ᵀ, which make the traces independent of T's width.
        self._overlap_gram = mm(overlaps, overlaps.T)
        self._cross_gram = mm(overlaps, mm(self._held_out_R.T, self._held_out_B).T)

    def squared_error(self, subset: Array, penalty: Array | None = None) -> float:
        """The held-out error of the W that minimises `‖T - C[:, subset] W‖² + ‖penalty @ W‖²`."""
        if len(subset) == 0:
            return self._total
        penalty = np.zeros((0, len(subset))) if penalty is None else penalty / self._lengths[subset]
        error = self._by_inner_products(subset, penalty)
        return self._by_qr(subset, penalty) if error is None else error

    def _by_inner_products(self, subset: Array, penalty: Array) -> float | None:
        """The error, at a cost that depends on the subset alone. None if it is not accurate."""
        gram, held_out_gram, overlap_gram, cross_gram = (
            M.take(subset, axis=0).take(subset, axis=1)
            for M in (self._gram, self._held_out_gram, self._overlap_gram, self._cross_gram)
        )
        if len(penalty):
            gram += mm(penalty.T, penalty)
        triangle, failed = blas.lapack("potrf", gram.dtype)(gram)
        if failed or triangle.diagonal().min() <= max(self._level, _ALLOWED_ROUNDING):
            return None
        root = blas.invert_upper(triangle)
        inverse = mm(root, root.T)
        predicted = float((mm(inverse, held_out_gram) * mm(overlap_gram, inverse)).sum())
        error = self._total - 2 * float((inverse * cross_gram).sum()) + predicted
        condition = np.trace(gram) * np.trace(inverse)
        rounding = np.finfo(np.float64).eps * condition * (self._total + abs(predicted))
        return error if rounding < _ALLOWED_ROUNDING * error else None

    def _by_qr(self, subset: Array, penalty: Array) -> float:
        B, held_out_B = self._few_targets
        R = np.vstack([self._R[:, subset], penalty])
        left = held_out_B.copy(order="F")
        lengths = np.sqrt(blas.squared_norms(R))
        subset, R, lengths = subset[lengths > 0], R[:, lengths > 0], lengths[lengths > 0]
        if len(subset):
            Q, triangle = householder_qr(R / lengths)
            features = self._held_out_R[:, subset] / lengths
            if len(triangle) == len(subset) and np.abs(triangle.diagonal()).min() > self._level:
                features = blas.divide_by_triangle(features, triangle)
            else:
                features = mm(features, pinv(triangle, rtol=self._level))
            blas.add_product(left, features, mm(adjoint(Q[: len(B)]), B), -1.0)
        return self._outside_span + blas.squared_norm(left)

    @cached_property
    def _few_targets(self) -> list[Array]:
        """The targets in the coordinates of both Qs, as few with the same inner products."""
        both = adjoint(shorten(adjoint(np.vstack([self._B, self._held_out_B]))))
        return [np.asfortranarray(part) for part in np.split(both, [len(self._B)])]
