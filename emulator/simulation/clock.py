"""SimPy's environment, as the transport's clock and as a runner of clients' coroutines."""

import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from typing import Any, ParamSpec, TypeVar

import simpy

P = ParamSpec("P")
T = TypeVar("T")
Steps = Generator[simpy.Event, Any, T]


def awaitable(steps: Callable[P, Steps[T]]) -> Callable[P, Awaitable[T]]:
    """Lets `async` code await a generator of SimPy events."""
    return types.coroutine(steps)


class Clock(simpy.Environment):
    def at(self, at_s: float) -> simpy.Timeout:
        """An event at that time, or at once if it has passed."""
        wait_s = at_s - self.now
        return simpy.Timeout(self, wait_s if wait_s > 0 else 0)

    def call_at(self, at_s: float, callback: Callable[[object], None]) -> None:
        self.at(at_s).callbacks.append(callback)

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        self.process(work.__await__())
