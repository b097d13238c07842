"""Least squares on many subsets of some columns, judged on other rows, without the rows."""

import numpy as np
from scipy.linalg import pinv

from ...matrices import Matrix, blas, precision
from ...matrices.blas import Array, adjoint, mm
from ...sketching.orthogonal import householder_qr, shorten, thin_qr


class HeldOutLeastSquares:
    def __init__(self, columns: tuple[Array, Array], targets: tuple[Matrix, Matrix]) -> None:
        """Each pair holds the training rows, and then the held-out ones."""
        self._level = precision.rank_level(columns[0].dtype)
        (Q, self._R), (held_out_Q, self._held_out_R) = (
            thin_qr(np.array(C, np.result_type(C, np.float64))) for C in columns
        )
        B, held_out_B = (
            T.promoted(np.float64).left(adjoint(basis))
            for T, basis in zip(targets, (Q, held_out_Q), strict=True)
        )
        self._beyond = float(
            targets[1]
            .promoted(np.float64)
            .residual_norms(held_out_Q, held_out_B, projection=True)
            .sum()
        )
        # Very many targets act as few, since only their inner products count.
        both = adjoint(shorten(adjoint(np.vstack([B, held_out_B]))))
        self._B, self._held_out_B = map(np.asfortranarray, np.split(both, [len(B)]))

    def squared_error(self, subset: Array, penalty: Array | None = None) -> float:
        """`penalty` holds further rows, whose product with the coefficients is to be small."""
        R = self._R[:, subset] if penalty is None else np.vstack([self._R[:, subset], penalty])
        left = self._held_out_B.copy(order="F")
        lengths = np.sqrt(blas.squared_norms(R))
        subset, R, lengths = subset[lengths > 0], R[:, lengths > 0], lengths[lengths > 0]
        if len(subset):
            Q, triangle = householder_qr(R / lengths)
            features = self._held_out_R[:, subset] / lengths
            if len(triangle) == len(subset) and np.abs(triangle.diagonal()).min() > self._level:
                features = blas.divide_by_triangle(features, triangle)
            else:
                features = mm(features, pinv(triangle, rtol=self._level))
            blas.add_product(left, features, mm(adjoint(Q[: len(self._B)]), self._B), -1.0)
        return self._beyond + blas.squared_norm(left)
