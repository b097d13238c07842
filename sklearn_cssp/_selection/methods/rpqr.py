"""Randomly pivoted QR: each column is drawn in proportion to its squared residual.

With E what the chosen columns leave of A, column j comes next with probability `‖E[:, j]‖² / ‖E‖²`.
This is the adaptive sampling of Deshpande, Rademacher, Vempala and Wang, "Matrix approximation and
projective clustering via volume sampling". Columns are proposed in blocks from the residuals as
they were, and then thinned by rejection, which gives the same law.
"""

import numpy as np

from ..._core.options import Options
from ..._core.sampling import draw_with_replacement, thin_by_rejection
from ..._numeric import blas, precision
from ..._numeric.blas import Array
from ..._progress import stage
from ..._qr.partial import PartialQR
from ...matrices import Matrix

# A block has this many proposals at most, and this many more than the pivots that are expected.
_BLOCK, _SPARE = 128, 8
# Toward a tolerance, the count is expected to double, and to be at least this.
_LEAST_EXPECTED = 16


def select_rpqr(A: Matrix, rank: int, options: Options) -> Array:
    return rpqr_until(A, rank, 0.0, options)


def rpqr_until(A: Matrix, rank: int, allowed: float, options: Options) -> Array:
    """Up to `rank` pivots, until the squared error is `allowed`."""
    rng = options.rng()
    factorization = PartialQR(A, rank, grows=allowed > 0)
    with stage("randomly pivoted QR", rank) as advance:
        while factorization.wants_more(allowed):
            weights = factorization.norms * (factorization.norms > factorization.noise)
            expected = max(len(factorization.pivots), _LEAST_EXPECTED) if allowed else rank
            proposals = draw_with_replacement(weights, min(_BLOCK, expected + _SPARE), rng)
            gram = blas.gram(precision.double(factorization.residual(proposals)))
            # Thresholds on the fresh norms always admit the first proposal, and never a repeat.
            thresholds = np.maximum(rng.random(len(gram)), precision.JITTER) * gram.diagonal().real
            accepted = thin_by_rejection(gram, thresholds, factorization.room)
            factorization.norms[proposals] = gram.diagonal().real
            factorization.extend(proposals[accepted])
            advance(len(accepted))
    return np.array(factorization.pivots, np.intp)
