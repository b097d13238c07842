"""The one vocabulary of options that every selection method is given."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._checks import check_choice, check_flag, check_integer, check_n_jobs, check_real
from ...matrices import Matrix
from ...matrices.blas import Array
from ...sketching import SKETCHES


def no_columns() -> Array:
    return np.zeros(0, np.intp)


@dataclass(frozen=True)
class Goal:
    """Which columns may be chosen, and what they are to reconstruct."""

    included: Array = field(default_factory=no_columns)
    excluded: Array = field(default_factory=no_columns)
    #: Further columns to reconstruct, in the units of A.
    targets: Array | None = None
    #: The share of the targets in the objective, after A and they are each normalised.
    supervision: float = 0.0

    @property
    def is_constrained(self) -> bool:
        return len(self.included) + len(self.excluded) > 0

    def allowed(self, n: int) -> Array:
        """A mask of the columns that may be in the result."""
        mask = np.ones(n, bool)
        mask[self.excluded] = False
        return mask

    def largest_norm(self, A: Matrix) -> float:
        """Of the allowed columns: an excluded giant must not make them look like noise."""
        return float(np.sqrt(A.squared_column_norms[self.allowed(A.shape[1])].max()))

    def free(self, n: int) -> Array:
        """A mask of the columns that are left to the method."""
        mask = self.allowed(n)
        mask[self.included] = False
        return mask


@dataclass(frozen=True)
class Options:
    """A method ignores what it does not use. None means the method's own default."""

    seed: int = 0
    sketch: str = "auto"
    sketch_size: int | None = None
    n_power_iter: int | None = None
    n_jobs: int | None = None
    basis: Any = "auto"
    goal: Goal = field(default_factory=Goal)
    bound: float = 2.0
    n_iter: int = 2
    n_uniform: int | None = None
    keep_indices: bool = False
    pivoting: str = "auto"

    def __post_init__(self) -> None:
        check_choice("sketch", self.sketch, SKETCHES)
        check_integer("sketch_size", self.sketch_size, optional=True)
        check_integer("n_power_iter", self.n_power_iter, 0, optional=True)
        check_n_jobs(self.n_jobs)
        check_real("bound", self.bound, 1)
        check_integer("n_iter", self.n_iter, 0)
        check_integer("n_uniform", self.n_uniform, 0, optional=True)
        check_flag("keep_indices", self.keep_indices)
        check_choice("pivoting", self.pivoting, ("auto", "full", "partial"))

    def rng(self) -> np.random.Generator:
        """A fresh stream, so that a search over ranks repeats what a fit at one rank does."""
        return np.random.default_rng(self.seed)

    def size(self, rank: int, default: int) -> int:
        """The rows of a sketch, which are never fewer than the columns to choose."""
        return max(rank, self.sketch_size or default)

    def power_iterations(self, default: int) -> int:
        return default if self.n_power_iter is None else self.n_power_iter
