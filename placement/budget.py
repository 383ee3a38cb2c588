"""Sharing threads and time between pieces of work."""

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
    """Hears of a planner's progress, from any thread."""

    on_step: Callable[[], None] = lambda: None
    on_content: Callable[[], None] = lambda: None


LISTENER = ContextVar("listener", default=Listener())  # noqa: B039  # It is frozen.


@dataclass(frozen=True)
class Deadline:
    """When to stop. It also passes at once when the call it belongs to is interrupted."""

    at: float = math.inf
    cancelled: threading.Event = field(default_factory=threading.Event)
    listener: Listener = field(default_factory=LISTENER.get)

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def limited(self) -> bool:
        return self.at < math.inf

    def remaining_s(self) -> float:
        return 0.0 if self.cancelled.is_set() else max(0.0, self.at - time.monotonic())

    def passed(self) -> bool:
        """Planners ask this once for each step of their work."""
        self.listener.on_step()
        return self.remaining_s() == 0

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return replace(self, at=time.monotonic() + fraction * self.remaining_s())


def for_each_content(
    work: Callable[[int, Deadline], T], contents: int, deadline: Deadline, threads: int | None
) -> list[T]:
    """Call `work(content, its deadline)` in threads; time that one leaves goes to the rest."""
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


def in_threads(work: Callable[[S], T], items: Iterable[S], threads: int | None) -> Iterator[T]:
    """Like `map`, but several at once. Only a few items are taken ahead, in this thread."""
    workers = threads or available_cores()
    if workers == 1 or (isinstance(items, Sized) and len(items) == 1):
        yield from map(work, items)
        return
    with ThreadPoolExecutor(workers) as pool:
        waiting: deque[Future[T]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
