"""Event loops: one for a process that holds many sockets, and one on a thread of its own."""

import asyncio
import concurrent.futures
import contextlib
import os
import threading
from collections.abc import Callable, Collection, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")
SHUTDOWN_S = 5.0  # The longest wait for anything that has been told to stop.
_OPEN_FILES = 10_240  # The most that macOS grants; the usual defaults are 256 and 1,024.
_POLL_S = 0.2


def run_with_sockets(main: Coroutine[Any, Any, T]) -> T:
    """Run a process's main coroutine, with room for thousands of sockets."""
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


async def cancel(tasks: Collection[asyncio.Task[Any]]) -> None:
    """Cancel tasks and wait for them, but never for longer than `SHUTDOWN_S`."""
    for task in tasks:
        task.cancel()
    await asyncio.wait([asyncio.gather(*tasks, return_exceptions=True)], timeout=SHUTDOWN_S)


class BackgroundLoop:
    """Runs coroutines for blocking code, which may itself be inside a loop, as in Jupyter."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, work: Coroutine[Any, Any, T], meanwhile: Callable[[], None] = lambda: None) -> T:
        """Wait for `work`, and call `meanwhile` a few times a second. Ctrl-C cancels it."""
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            while not concurrent.futures.wait([future], _POLL_S).done:
                meanwhile()
            return future.result()
        finally:
            future.cancel()

    def close(self) -> None:
        """Cancel what still runs. A task that will not end is left behind."""

        async def wind_down() -> None:
            await cancel(asyncio.all_tasks() - {asyncio.current_task()})
            self._loop.call_soon(self._loop.stop)

        asyncio.run_coroutine_threadsafe(wind_down(), self._loop)
        self._thread.join(2 * SHUTDOWN_S)
        if not self._thread.is_alive():
            self._loop.close()
