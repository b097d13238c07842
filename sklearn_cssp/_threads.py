"""Threads for the work that BLAS does not run."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from joblib import effective_n_jobs

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Result]:
    """The results in order."""
    workers = 1 if n_jobs == 1 else min(effective_n_jobs(n_jobs), len(items))
    if workers <= 1:
        yield from map(function, items)
        return
    # joblib's own pool polls every 10 ms, which is as long as a whole sketch or kernel block.
    with ThreadPoolExecutor(workers) as pool:
        yield from pool.map(function, items)
