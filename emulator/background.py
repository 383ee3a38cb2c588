"""Runs one piece of work on another core, while the caller goes on with its own."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from emulator.progress import Advance, Progress, minor

T = TypeVar("T")


@contextmanager
def in_background(
    work: Callable[[Progress], T], progress: Progress, label: str, is_wanted: bool = True
) -> Iterator[Callable[[], T]]:
    """Start `work` in a thread, and yield a function that waits for its result or its error.

    The work's own stages are not shown. The wait is, as a minor stage with that label. If the block
    ends first, as on Ctrl-C, the work stops at the next step that it reports.

    Unless a thread `is_wanted`, the function does the work itself when it is called.
    """
    if not is_wanted:
        yield partial(work, progress)
        return
    has_ended = threading.Event()

    def step(done: int) -> None:
        if has_ended.is_set():
            raise CancelledError

    @contextmanager
    def unseen(label: str, steps: int) -> Iterator[Advance]:
        step(0)
        yield step

    def result() -> T:
        with progress(minor(label), 0):
            return future.result()

    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(work, unseen)
            yield result
        finally:
            has_ended.set()
