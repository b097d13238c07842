"""A semidefinite matrix with its diagonal and the options, as the landmark methods get it."""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.options import Options
from ..._core.sampling import draw_without_replacement
from ..._numeric.blas import Array
from ...matrices import Matrix
from ...matrices.kernels.semidefinite import weighted_sample
from .partial_cholesky import PartialCholesky

# The pivots of a pool beyond the count. More lower the error, at the square of the pool's size.
_FEWEST_SPARE, _MOST_SPARE = 120, 400


@dataclass(frozen=True)
class Ridge:
    """The ridge regression for which landmarks are chosen from labels."""

    #: Centred, with one row for each row of the kernel.
    targets: Array
    #: Its penalty, in the kernel's own unit.
    alpha: float
    #: The share of its loss in the objective; the trace error has the rest.
    supervision: float


@dataclass(frozen=True)
class KernelProblem:
    """What a landmark method is given. With `ridge`, it is to choose for that model."""

    K: Matrix
    diagonal: Array
    options: Options
    ridge: Ridge | None = None
    #: Positive, and 1 on average. K and the targets have their roots multiplied in already.
    weights: Array | None = None
    #: Further weights of the rows, which guide the choice but are no part of the reported error.
    emphasis: Array | None = None

    def emphasised(self) -> "KernelProblem":
        """The problem with its emphasis multiplied into its weights."""
        if self.emphasis is None:
            return self
        roots = np.sqrt(self.emphasis).astype(self.K.dtype)
        K = weighted_sample(self.K, np.arange(len(roots)), roots)
        ridge = self.ridge and replace(self.ridge, targets=self.ridge.targets * roots[:, None])
        weights = self.emphasis if self.weights is None else self.weights * self.emphasis
        return KernelProblem(K, self.diagonal * roots * roots, self.options, ridge, weights)

    def shuffled(self, rng: np.random.Generator) -> Array:
        """All rows, in the order in which a uniform draw from their copies would meet them."""
        n = self.K.shape[0]
        if self.weights is None:
            return rng.permutation(n)
        return draw_without_replacement(self.weights, n, rng)

    def cholesky(self, limit: int, *, grows: bool = False) -> PartialCholesky:
        return PartialCholesky(self.K, self.diagonal, limit, grows=grows)

    def pool_size(self, rank: int) -> int:
        """How many candidates `rank` landmarks are chosen from."""
        return self.options.size(rank, rank + int(np.clip(rank // 2, _FEWEST_SPARE, _MOST_SPARE)))

    def pool(self, rank: int, rng: np.random.Generator) -> PartialCholesky:
        """A randomly pivoted Cholesky factor with pivots to spare."""
        pool = self.cholesky(self.pool_size(rank))
        pool.sample(rng)
        return pool
