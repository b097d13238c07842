"""The table of selection methods, which the estimators, the checks and the tests all read."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._checks import check_choice, quoted
from ...matrices import Matrix
from ...matrices.access import offers_single_rows
from ...matrices.blas import Array
from .._core.options import Options
from .._qr.cqrrpt import select_cqrrpt
from .._qr.pivoting import qrcp_until, select_qrcp, select_sketch_lu, select_sketch_qr
from .._qr.rqrcp import rqrcp_until, select_rqrcp
from .._qr.strong_rrqr import select_strong_rrqr
from .aca import select_aca
from .arp import select_arp
from .baselines import select_column_norm, select_leverage, select_uniform
from .constraints import Select, select_constrained
from .exchange import select_exchange
from .osinsky import select_osinsky
from .rpqr import select_rpqr
from .sublinear import select_sublinear


@dataclass(frozen=True)
class Method:
    #: Returns distinct pivots: `rank` of them, or fewer where the matrix has no more to give.
    select: Select
    #: Whether the first pivots of a long run are as good as a shorter run's.
    nested: bool = True
    #: Whether it takes included and excluded columns itself.
    takes_constraints: bool = False
    takes_targets: bool = False
    takes_basis: bool = False
    #: Whether it only searches for a lower error, which is idle work at the numerical rank.
    searches: bool = False
    #: Whether it samples single rows and entries, so that it cannot run on a summary of the rows.
    samples_entries: bool = False
    #: `(A, most, tol, options)` to pivots, for a method that can stop at a tolerance in one run.
    until: Callable[[Matrix, int, float, Options], Array] | None = None

    def __call__(self, A: Matrix, rank: int, options: Options) -> Array:
        if self.takes_constraints:
            return self.select(A, rank, options)
        return select_constrained(self.select, A, rank, options)


METHODS = {
    "exchange": Method(
        select_exchange, nested=False, takes_constraints=True, takes_targets=True, searches=True
    ),
    "arp": Method(select_arp, nested=False, takes_basis=True),
    "osinsky": Method(select_osinsky, nested=False, takes_basis=True),
    "qrcp": Method(select_qrcp, until=qrcp_until),
    "sketch_qr": Method(select_sketch_qr),
    "sketch_lu": Method(select_sketch_lu),
    "rpqr": Method(select_rpqr),
    "cqrrpt": Method(select_cqrrpt),
    "rqrcp": Method(select_rqrcp, until=rqrcp_until),
    "strong_rrqr": Method(select_strong_rrqr, nested=False),
    "sublinear": Method(
        select_sublinear, nested=False, takes_constraints=True, samples_entries=True
    ),
    "aca": Method(select_aca, takes_constraints=True, samples_entries=True),
    "leverage": Method(select_leverage, takes_basis=True),
    "column_norm": Method(select_column_norm),
    "uniform": Method(select_uniform),
}
LOWER_RANK = "Ask for a lower rank; method='sketch_qr' needs the least memory."


def resolve_method(name: str, auto: str, options: Options, A: Matrix | None) -> str:
    """The method that `name` stands for, if it can do what is asked. A is None for a stream."""
    check_choice("method", name, ("auto", *METHODS))
    name = auto if name == "auto" else name
    if options.goal.supervision > 0 and not METHODS[name].takes_targets:
        able = [key for key, method in METHODS.items() if method.takes_targets]
        raise ValueError(
            f"method={name!r} cannot use the targets that supervision > 0 asks for. "
            f"Use method={quoted(able)}, or supervision=0."
        )
    if METHODS[name].samples_entries and not (A is not None and offers_single_rows(A)):
        able = [key for key, method in METHODS.items() if not method.samples_entries]
        raise ValueError(
            f"method={name!r} reads single rows and columns, which Dask input and streams do not "
            f"offer. Use one of {quoted(able)}."
        )
    return name
