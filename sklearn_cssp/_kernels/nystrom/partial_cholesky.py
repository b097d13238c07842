"""A Cholesky factorization `K ≈ BᴴB` of a semidefinite matrix, which grows by chosen pivots.

With the residual `E = K - BᴴB`, a block of pivots S adds the rows `R⁻ᴴ E[S, :]` to B, where
`E[S, S] = RᴴR`. Only the diagonal of E is stored. There are two rules for the pivots:

- `pivot` takes the largest entry of that diagonal: Fine and Scheinberg, "Efficient SVM training
  using low-rank kernel representations".
- `sample` draws in proportion to it: Chen, Epperly, Tropp and Webber, "Randomly pivoted Cholesky".
"""

import numpy as np
from scipy.linalg import eigvalsh

from ..._core.sampling import draw_with_replacement, next_pivots, thin_by_rejection
from ..._numeric import blas, precision
from ..._numeric.blas import Array, adjoint, lapack
from ..._numeric.memory import require_memory
from ..._progress import stage
from ..._qr.result import inverse_squared_distances
from ...matrices import Matrix
from ...matrices.kernels.semidefinite import is_known_definite, write_rows

# Larger blocks make faster products, but more of their proposals are rejected.
_PROPOSALS = 160
_FIRST_CAPACITY = 256
# A residual this many floors below zero is reason to test the kernel for a negative eigenvalue.
_SUSPICIOUS_FLOORS = 1e4
# Pivots have amplified noise where the negative residuals make up this share of the error.
_OVERSHOOT_SHARE = 0.1


class IndefiniteError(Exception):
    """The matrix has a negative eigenvalue that rounding does not explain."""


def require_definite(block: Array) -> None:
    """Raise `IndefiniteError` unless the block is semidefinite up to rounding."""
    values = eigvalsh(precision.double(block), check_finite=False)
    level = max(precision.cancellation_level(np.float64), 100 * precision.epsilon(block.dtype))
    if values[0] < -level * values[-1]:
        raise IndefiniteError


def pivot_floors(diagonal: Array) -> Array:
    """The residual diagonal entries that count as zero."""
    sizes = np.abs(diagonal.real).astype(np.float64)
    return precision.rank_level(diagonal.dtype) * np.maximum(sizes, sizes.mean() or 1.0)


def independent_pivots(block: Array, floors: Array) -> tuple[Array, Array]:
    """The positions in a semidefinite block that are independent, and their Cholesky factor.

    They keep their order where that is safe, and are otherwise ordered by diagonal pivoting.
    """
    lengths = np.sqrt(floors)
    scaled = precision.double(block) / lengths / lengths[:, None]
    R, failed = lapack("potrf", scaled.dtype)(scaled)
    order = np.arange(len(block))
    if failed or not (inverse_squared_distances(R) < 1).all():
        order, R = _by_diagonal_pivoting(scaled)
    return order, (R * lengths[order]).astype(block.dtype)


def _by_diagonal_pivoting(block: Array) -> tuple[Array, Array]:
    """Pivoted Cholesky down to a residual of 1, without pivots that the later ones span."""
    # The floors are this far above rounding, where a distance is no longer even approximate.
    limit = precision.rank_level(np.float64) / precision.epsilon(np.float64)
    while block.diagonal().real.max() > 1:
        R, order = blas.pivoted_cholesky(block, 1.0)
        order, R = order[: len(R)], R[:, : len(R)]
        closeness = inverse_squared_distances(R)
        if closeness.max() <= limit:
            return order, R
        dependent = order[closeness.argmax()]
        block[dependent] = block[:, dependent] = 0
    return np.zeros(0, np.intp), block[:0, :0]


class PartialCholesky:
    """`K ≈ BᴴB` through at most `limit` pivots. If it `grows`, memory is taken as it is needed."""

    def __init__(self, K: Matrix, diagonal: Array, limit: int, *, grows: bool = False) -> None:
        self.K = K
        self.limit = min(limit, K.shape[0])
        self.pivots: list[int] = []
        #: The diagonal of `K - BᴴB`.
        self.residuals = diagonal.real.astype(np.float64)
        self.trace = float(self.residuals.sum())
        self.floors = pivot_floors(diagonal)
        self._rounding = float(self.floors.sum())
        self._suspicious = -_SUSPICIOUS_FLOORS * float(self.floors.max())
        self._B = np.empty((0, K.shape[0]), K.dtype)
        self._reserve(min(self.limit, _FIRST_CAPACITY) if grows else self.limit)

    @property
    def B(self) -> Array:
        return self._B[: len(self.pivots)]

    @property
    def open_residuals(self) -> Array:
        """The residuals of the rows that can still be pivots, and zero for the others."""
        return self.residuals * (self.residuals > self.floors)

    def wants_more(self, tol: float) -> bool:
        """Whether the relative trace error is above `tol`, and another pivot can be taken."""
        is_short = np.maximum(self.residuals, 0).sum() > tol * self.trace
        return len(self.pivots) < self.limit and is_short and bool(self.open_residuals.any())

    def count_for(self, tol: float) -> int:
        """How many of the pivots so far are needed for the relative trace error `tol`."""
        left = np.abs(self.residuals).sum() + blas.tail_sums(blas.squared_norms(self.B.T))
        return min(int(np.count_nonzero(left > tol * self.trace)), len(self.pivots))

    def residual_block(self, indices: Array) -> Array:
        known = self.B[:, indices]
        return self.K.block(indices, indices) - blas.gram(known)

    def extend(self, indices: Array, block: Array | None = None) -> None:
        """Add those of the pivots that are independent. `block` is their residual block."""
        if len(indices) == 0:
            return
        block = self.residual_block(indices) if block is None else block
        order, R = independent_pivots(block, self.floors[indices])
        added = indices[order]
        done = len(self.pivots)
        if done + len(added) > len(self._B):
            self._reserve(min(self.limit, max(2 * done, done + len(added))))
        new = self._B[done : done + len(added)]
        write_rows(self.K, added, new)
        blas.add_product(new, adjoint(self.B[:, added]), self.B, -1.0)
        blas.divide_by_pivoted_triangle(new.T, R.conj())
        new[:, self.pivots] = 0
        new[:, added] = R
        self.pivots.extend(added.tolist())
        self.residuals -= blas.squared_norms(new)
        self.residuals[self.pivots] = 0
        # The rejected ones are dependent, whatever the running diagonal says.
        self.floors[indices] = np.inf
        self._check_definite()

    def sample(self, rng: np.random.Generator, tol: float = 0.0) -> None:
        """Randomly pivoted Cholesky, in blocks of proposals that are thinned by rejection."""
        with stage("randomly pivoted Cholesky", self.limit) as advance:
            while self.wants_more(tol):
                before = len(self.pivots)
                room = self.limit - before
                n_proposals = min(_PROPOSALS, 2 * room + 8)
                proposals = draw_with_replacement(self.open_residuals, n_proposals, rng)
                distinct, places = np.unique(proposals, return_inverse=True)
                block = self.residual_block(distinct)[np.ix_(places, places)]
                self.residuals[proposals] = block.diagonal().real
                thresholds = rng.random(len(block)) * self.residuals[proposals]
                thresholds = np.maximum(thresholds, self.floors[proposals])
                accepted = thin_by_rejection(precision.double(block), thresholds, room)
                if len(accepted):
                    self.extend(proposals[accepted], block[np.ix_(accepted, accepted)])
                advance(len(self.pivots) - before)

    def pivot(self, tol: float = 0.0) -> None:
        """Diagonal pivoting."""
        with stage("diagonal pivoting", self.limit) as advance:
            while self.wants_more(tol):
                before = len(self.pivots)
                residuals = self.open_residuals
                floor = float(self.floors[residuals > 0].max())
                n_candidates = min(_PROPOSALS, len(residuals) // 8)
                room = self.limit - before
                self.extend(next_pivots(residuals, self.residual_block, n_candidates, room, floor))
                advance(len(self.pivots) - before)

    def drop_overshoot(self) -> None:
        """Undo the last pivots where they were noise in K's entries, which they then amplify."""
        residuals = self.residuals.copy()
        kept = len(self.pivots)
        least_error = np.abs(residuals).sum()
        overshoot = -residuals[residuals < 0].sum()
        if overshoot <= max(_OVERSHOOT_SHARE * least_error, self._rounding):
            return
        for count in range(kept - 1, 0, -1):
            residuals += blas.abs2(self._B[count])
            error = np.abs(residuals).sum()
            if error < least_error:
                least_error = error
                kept = count
                self.residuals = residuals.copy()
        del self.pivots[kept:]

    def _reserve(self, capacity: int) -> None:
        n = self.K.shape[0]
        require_memory(
            (capacity + len(self._B) + _PROPOSALS) * n * self.K.dtype.itemsize,
            f"A Cholesky factor of {n} x {capacity}",
        )
        grown = np.empty((capacity, n), self.K.dtype)
        grown[: len(self.pivots)] = self.B
        self._B = grown

    def _check_definite(self) -> None:
        lowest = int(self.residuals.argmin())
        if not is_known_definite(self.K) and not self.residuals[lowest] >= self._suspicious:
            # Rounding, amplified by poor pivots, can do this too: ask the entries themselves.
            witnesses = np.append(self.pivots, lowest).astype(np.intp)
            require_definite(self.K.block(witnesses, witnesses))
            self._suspicious = 100 * self.residuals[lowest]
