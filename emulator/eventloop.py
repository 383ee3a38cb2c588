"""The event loop of a process that holds many sockets."""

import asyncio
import contextlib
import os
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")
_OPEN_FILES = 10_240  # The most that macOS grants; the usual defaults are 256 and 1,024.


def run_with_sockets(main: Coroutine[Any, Any, T]) -> T:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import fcntl
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
        # Linux stalls a process with threads each time its table of files doubles: do it now.
        os.close(fcntl.fcntl(2, fcntl.F_DUPFD, wanted - 1))
    try:
        from uvloop import run
    except ImportError:
        return asyncio.run(main)
    return run(main)
