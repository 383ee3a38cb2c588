"""Sharing threads and time between contents."""

import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Deadline:
    """When to stop. It also passes at once when the call it belongs to is interrupted."""

    at: float = math.inf
    cancelled: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def limited(self) -> bool:
        return self.at < math.inf

    def remaining_s(self) -> float:
        return 0.0 if self.cancelled.is_set() else max(0.0, self.at - time.monotonic())

    def passed(self) -> bool:
        return self.remaining_s() == 0

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline(time.monotonic() + fraction * self.remaining_s(), self.cancelled)


def for_each_content(
    work: Callable[[int, Deadline], T], contents: int, deadline: Deadline, threads: int | None
) -> list[T]:
    """Call `work(content, its deadline)` in threads; time that one leaves goes to the rest."""
    workers = min(contents, threads or available_cores())

    def start(content: int) -> T:
        return work(content, deadline.share(1 / math.ceil((contents - content) / workers)))

    if workers == 1:
        return [start(content) for content in range(contents)]
    with ThreadPoolExecutor(workers) as pool:
        try:
            return list(pool.map(start, range(contents)))
        except BaseException:
            deadline.cancelled.set()
            raise


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
