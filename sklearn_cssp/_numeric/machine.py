"""How much memory this process may use."""

import ctypes
import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


@cache
def machine_bytes() -> float:
    """Physical memory or the container's limit; unlimited where neither can be read."""
    return min(
        (size for size in (physical_bytes(), *cgroup_limits()) if size > 0), default=float("inf")
    )


def available_bytes() -> float:
    """The machine's memory, or less under a limit on this process, as `ulimit -v` sets one."""
    limits = _process_limits()
    if not any(limits):
        return machine_bytes()
    left = [limit - used for limit, used in zip(limits, _used_bytes(), strict=True) if limit]
    return min(machine_bytes(), *left)


def _process_limits() -> list[int]:
    """The soft limits on this process's address space and on its data. Zero stands for none."""
    try:
        import resource
    except ImportError:
        return [0, 0]
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return [0 if limit == resource.RLIM_INFINITY else max(limit, 0) for limit in limits]


def _used_bytes() -> tuple[int, int]:
    """This process's address space and its data. Zero where the system does not tell."""
    with suppress(OSError, ValueError):
        pages = Path("/proc/self/statm").read_text().split()
        return int(pages[0]) * mmap.PAGESIZE, int(pages[5]) * mmap.PAGESIZE
    return 0, 0


def physical_bytes() -> int:
    """The machine's physical memory. Zero where the system does not tell."""
    with suppress(AttributeError, ValueError, OSError):
        pages, page_size = os.sysconf("SC_PHYS_PAGES"), os.sysconf("SC_PAGE_SIZE")
        if pages > 0 and page_size > 0:
            return pages * page_size
    with suppress(AttributeError, OSError):
        return {"win32": _windows_bytes, "darwin": _macos_bytes}.get(sys.platform, int)()
    return 0


def _windows_bytes() -> int:
    # MEMORYSTATUSEX: its own length and the load in 32 bits each, then seven sizes.
    status = (ctypes.c_uint64 * 8)(64)
    succeeded = vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(status)
    return int(status[1]) if succeeded else 0


def _macos_bytes() -> int:
    size = (ctypes.c_uint64 * 1)()
    length = (ctypes.c_size_t * 1)(8)
    failed = ctypes.CDLL(None).sysctlbyname(b"hw.memsize", size, length, None, ctypes.c_size_t(0))
    return 0 if failed else int(size[0])


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's control groups and of all above them, in versions 1 and 2."""
    # A container may see its own group as the top one, under a name that is the host's.
    lines = ["0::/", "0:memory:/"]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        path = PurePosixPath(group.lstrip("/"))
        for folder in (path, *path.parents):
            with suppress(ValueError, OSError):  # "max" is no limit
                yield int((root / "sys/fs/cgroup" / controllers / folder / name).read_text())
