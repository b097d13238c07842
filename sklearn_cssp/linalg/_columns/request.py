"""What the user asks of a selection, before and after it is checked against the matrix."""

from dataclasses import dataclass, field, replace

from ...matrices.blas import Array
from .._core.basis import BASES
from .._core.counting import clip_count
from .._core.goal import Goal
from .._core.options import Basis, Options


@dataclass(frozen=True)
class Request:
    """With neither a count nor a tolerance, the numerical rank is meant."""

    rank: int | None
    tol: float | None
    method: str = "auto"
    options: Options = field(default_factory=Options)
    goal: Goal = field(default_factory=Goal)
    center: bool = False
    scale: bool = False
    #: One for each row.
    weights: Array | None = None

    def checked(self, n: int, *, uses_basis: bool) -> "Request":
        """With a count that n columns and the goal allow, and the basis ready for use."""
        basis = self.options.basis.checked(n, BASES)
        basis = basis if uses_basis else Basis()
        rank = self.allowed_count(n, basis.default_count(self.rank, self.tol))
        return replace(self, rank=rank, options=replace(self.options, basis=basis))

    def allowed_count(self, n: int, count: int | None) -> int | None:
        if count is not None and count < len(self.goal.included):
            raise ValueError(
                f"include names {len(self.goal.included)} columns, more than the {count} asked "
                "for. Ask for more, or include fewer."
            )
        return clip_count(count, n - len(self.goal.excluded))
