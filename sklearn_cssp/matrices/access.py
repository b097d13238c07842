"""What it costs to read each kind of matrix. The algorithms ask these questions, not the kind."""

from enum import Enum, auto
from typing import Protocol


class Access(Enum):
    #: A dense array in memory, by rows or by columns.
    ROW_MAJOR = auto()
    COLUMN_MAJOR = auto()
    #: A sparse matrix, perhaps less a row, whose Gram matrices come from sparse products.
    SPARSE = auto()
    #: Other entries in memory: a view of a stored matrix.
    STORED = auto()
    #: Only products can be had, each of which may be dear.
    PRODUCTS = auto()
    #: Any block is computed on demand, at the cost of its own entries.
    ENTRIES = auto()
    #: A view of such a matrix, for which a product computes all entries.
    VIEW_OF_ENTRIES = auto()
    #: Blocks of rows come from a disk, where single rows can be read too.
    DISK = auto()
    #: Blocks of rows are computed by a task graph, and only in whole passes.
    TASKS = auto()


class _Readable(Protocol):
    @property
    def access(self) -> Access: ...


def is_one_array(A: _Readable) -> bool:
    """Whether `toarray` is free, so that LAPACK can have all of A and columns are cheap."""
    return A.access in (Access.ROW_MAJOR, Access.COLUMN_MAJOR)


def is_sparse(A: _Readable) -> bool:
    """Whether products and Gram matrices cost only what the stored entries do."""
    return A.access is Access.SPARSE


def rows_are_strided(A: _Readable) -> bool:
    """Whether code that walks along rows must first transpose A."""
    return A.access is Access.COLUMN_MAJOR


def is_out_of_core(A: _Readable) -> bool:
    """Whether each product is a pass over disk or cluster, so that A is best summarised first."""
    return A.access in (Access.DISK, Access.TASKS)


def is_computed_on_demand(A: _Readable) -> bool:
    """Whether reading all entries is work of its own, which some methods exist to avoid."""
    return A.access in (Access.PRODUCTS, Access.ENTRIES, Access.VIEW_OF_ENTRIES)


def is_operator(A: _Readable) -> bool:
    """Whether the cost of reading A is the number of vectors that it is multiplied with."""
    return A.access is Access.PRODUCTS


def computes_single_entries(A: _Readable) -> bool:
    """Whether a block of A costs only its own entries, although A is not stored."""
    return A.access is Access.ENTRIES


def offers_single_rows(A: _Readable) -> bool:
    """Whether a row or a column can be had without a pass over everything."""
    return A.access is not Access.TASKS
