"""Block sizes, and the refusal of work that cannot fit in memory."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from sklearn import get_config

from ..exceptions import WorkspaceError

# Large enough for full BLAS speed, small enough for the allocator to reuse.
BLOCK_BYTES = 2**24


def block_length(bytes_each: int, limit: int = BLOCK_BYTES) -> int:
    """How many rows or columns make a block, within scikit-learn's `working_memory`."""
    budget = min(limit, int(get_config()["working_memory"] * 2**20))
    return max(1, budget // max(bytes_each, 1))


def slices(total: int, length: int) -> Iterator[slice]:
    for start in range(0, total, length):
        yield slice(start, min(start + length, total))


@cache
def machine_bytes() -> float:
    """Physical memory or the container's limit; unlimited where neither can be read."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def require_memory(n_bytes: float, what: str, remedy: str | None = None) -> None:
    if n_bytes > machine_bytes():
        remedy = remedy or "Ask for a smaller number of components, with method='sketch_qr'."
        raise WorkspaceError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of dense workspace, and this machine has "
            f"{machine_bytes() / 1e9:,.1f} GB of memory. {remedy}"
        )
