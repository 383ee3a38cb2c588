"""Deadlines, progress and threads: how pieces of planning share the time and the cores."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")


@dataclass(frozen=True)
class Listener:
    """The functions that a planner calls, from any thread, after each step and each content."""

    on_step: Callable[[], None] = lambda: None
    on_content: Callable[[], None] = lambda: None


LISTENER = ContextVar("listener", default=Listener())  # noqa: B039  # It is frozen.


@dataclass(frozen=True)
class Deadline:
    """The time at which work must stop. It passes at once if the call is interrupted."""

    at: float = math.inf
    cancelled: threading.Event = field(default_factory=threading.Event)
    listener: Listener = field(default_factory=LISTENER.get)

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        """Make a deadline this many seconds from now, or for None, one that never passes."""
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def limited(self) -> bool:
        """Say whether there is a time limit at all."""
        return self.at < math.inf

    def remaining_s(self) -> float:
        """Return the seconds that are left: 0 once it has passed, and inf with no limit."""
        return 0.0 if self.cancelled.is_set() else max(0.0, self.at - time.monotonic())

    def passed(self) -> bool:
        """Say whether time is up, and tell the listener of a step. Planners ask once per step."""
        self.listener.on_step()
        return self.remaining_s() == 0

    def share(self, fraction: float) -> "Deadline":
        """Make an earlier deadline, which passes after this fraction of the time that is left."""
        return replace(self, at=time.monotonic() + fraction * self.remaining_s())


def for_each_content(
    work: Callable[[int, Deadline], T], contents: int, deadline: Deadline, threads: int | None
) -> list[T]:
    """Call `work(content, deadline)` for each content in threads, and list the results in order.

    Each content gets a fair share of the time. What one leaves unused goes to the rest.
    """
    workers = min(contents, threads or available_cores())

    def start(content: int) -> T:
        result = work(content, deadline.share(1 / math.ceil((contents - content) / workers)))
        deadline.listener.on_content()
        return result

    if workers == 1:
        return [start(content) for content in range(contents)]
    with ThreadPoolExecutor(workers) as pool:
        try:
            return list(pool.map(start, range(contents)))
        except BaseException:
            deadline.cancelled.set()
            raise


def in_threads(
    work: Callable[[S], T], items: Iterable[S], threads: int | None, ahead: int = 0
) -> Iterator[T]:
    """Yield `work(item)` for each item in order, as `map` does, but compute several at once.

    Items are taken in the calling thread, and only one for each thread is taken ahead of the item
    that is awaited. A larger `ahead` keeps the threads busy where some items take far longer.
    """
    workers = threads or available_cores()
    if workers == 1 or (isinstance(items, Sized) and len(items) == 1):
        yield from map(work, items)
        return
    with ThreadPoolExecutor(workers) as pool:
        waiting: deque[Future[T]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > max(workers, ahead):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def available_cores() -> int:
    """Count the cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
