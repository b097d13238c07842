"""Threads for the work that BLAS does not run, and for work that is cut into blocks by hand."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Lock
from typing import TypeVar

from joblib import cpu_count, effective_n_jobs
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_limiting = Lock()
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
#: Whether BLAS is held to one thread for this code, which may be running in several.
is_threaded: ContextVar[bool] = ContextVar("is_threaded", default=False)


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _libraries_with_threads() -> ThreadpoolController:
    """The BLAS libraries that would run a call from this thread on several threads."""
    libraries = _blas_libraries()
    paths = [each["filepath"] for each in libraries.info() if (each["num_threads"] or 1) > 1]
    return libraries.select(filepath=paths)


@contextmanager
def _one_blas_thread() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number of threads that it was allowed before.

    MKL and a BLAS on OpenMP have a limit for each thread, and the others one for the process. A
    library that is at 1 already is left alone: another fit may have set that limit, and this one
    would restore it for good.
    """
    with ExitStack() as undo:
        with _limiting:
            counts = [each["num_threads"] for each in _blas_libraries().info()]
            undo.enter_context(_libraries_with_threads().limit(limits=1))
        yield min(filter(None, counts), default=0) or cpu_count()


def _start_worker() -> None:
    is_threaded.set(True)
    # A new thread does not inherit a limit that holds for one thread.
    _libraries_with_threads().limit(limits=1)


@contextmanager
def own_threads(n_jobs: int | None) -> Iterator[None]:
    """Hand BLAS's threads over to `in_threads`: all that the user allows it, or `n_jobs` of them.

    BLAS rounds differently on each number of threads. Blocks that are cut by hand do not.
    """
    if is_threaded.get():
        yield
        return
    with _one_blas_thread() as allowed, ExitStack() as stack:
        stack.callback(is_threaded.reset, is_threaded.set(True))
        workers = min(allowed, effective_n_jobs(n_jobs or allowed))
        if workers > 1:
            pool = ThreadPoolExecutor(workers, initializer=_start_worker)
            stack.callback(pool.shutdown, cancel_futures=True)
            stack.callback(_pool.reset, _pool.set(pool))
        yield


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], n_jobs: int | None = None
) -> Iterator[Result]:
    """`map`, in the threads of `own_threads`, or outside of that in `n_jobs` new ones.

    With `n_jobs=1`, or when a task of `own_threads` calls this, the items run one at a time.
    """
    items = list(items)
    pool = _pool.get()
    workers = 1 if is_threaded.get() else effective_n_jobs(n_jobs)
    if n_jobs == 1 or len(items) < 2 or (pool is None and workers == 1):
        yield from map(function, items)
    elif pool is not None:
        yield from pool.map(function, items)
    else:
        # joblib's own pool polls every 10 ms, which is as long as a whole sketch or kernel block.
        with ThreadPoolExecutor(min(workers, len(items))) as pool:
            yield from pool.map(function, items)
