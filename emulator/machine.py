"""The memory that this process may still take, and a way to hand some back."""

import ctypes
import gc
import math
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def available_bytes() -> float:
    """The least that the machine, its containers and `ulimit -v` leave, with what is in use now."""
    in_use = _figures(Path("/proc/self/status"))
    free = _figures(Path("/proc/meminfo")).get("MemAvailable")
    rooms = [1024.0 * free if free else os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        rooms += _cgroup_rooms(Path("/proc/self/cgroup").read_text(), _CGROUPS)
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        rooms.append(limit - 1024 * in_use.get("VmSize", 0))
    return min(rooms) + 1024 * in_use.get("VmRSS", 0)


def _figures(path: Path) -> dict[str, int]:
    """Of a file with a name and a number on each line; none if it cannot be read."""
    with suppress(OSError):
        lines = (line.replace(":", " ").split() for line in path.read_text().splitlines())
        return {words[0]: int(words[1]) for words in lines if words[1:] and words[1].isdecimal()}
    return {}


def _cgroup_rooms(membership: str, root: Path) -> Iterator[float]:
    """For the process's control group and each above it. Cached files can be given up."""
    for line in membership.splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        is_old, group = controllers == "memory", Path(name.lstrip("/"))
        for folder in (root / controllers / part for part in (group, *group.parents)):
            stat = _figures(folder / "memory.stat")
            with suppress(OSError):
                limit = (folder / ("memory.limit_in_bytes" if is_old else "memory.max")).read_text()
                used = stat.get("total_rss" if is_old else "anon", 0)
                yield int(limit) - used if limit.strip().isdecimal() else math.inf


def release_memory() -> None:
    """Return what is no longer used. glibc would keep it, though polars cannot draw on that."""
    gc.collect()
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def rare_collections() -> Iterator[None]:
    """At its usual pace the collector keeps walking terminals and routes, which all stay alive."""
    thresholds = gc.get_threshold()
    gc.set_threshold(20_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
