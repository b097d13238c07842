"""What the methods share that choose rows and columns together: "sublinear" and "aca"."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._checks import check_choice, check_flag, check_integer, check_real
from ..._numeric.blas import Array
from ..._qr.strong_rrqr import DEFAULT_BOUND


class Cross(NamedTuple):
    """Rows and columns that were chosen together.

    Attributes
    ----------
    rows, columns : ndarray
        The indices, in pivot order.
    """

    rows: Array
    columns: Array


@dataclass(frozen=True)
class CrossSettings:
    """The options of the two methods: `pivoting` of "aca", and those of `sublinear_indices`."""

    n_iter: int = 2
    n_uniform: int | None = None
    keep_indices: bool = False
    pivoting: str = "auto"
    bound: float = DEFAULT_BOUND

    def __post_init__(self) -> None:
        check_integer("n_iter", self.n_iter, 0)
        check_integer("n_uniform", self.n_uniform, 0, optional=True)
        check_flag("keep_indices", self.keep_indices)
        check_choice("pivoting", self.pivoting, ("auto", "full", "partial"))
        check_real("bound", self.bound, 1)
