"""SimPy's environment, as the transport's clock and as a runner of clients' coroutines."""

import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import simpy
from simpy.events import NORMAL

P = ParamSpec("P")
T = TypeVar("T")
Steps = Generator[simpy.Event, Any, T]


def awaitable(steps: Callable[P, Steps[T]]) -> Callable[P, Awaitable[T]]:
    """Lets `async` code await a generator of SimPy events."""
    return types.coroutine(steps)


class Alarm(simpy.Event):
    """A timeout that can be waited for before its time is known, and is quicker to make."""

    _ok, _value = True, None

    def __init__(self, *callbacks: Callable[[Any], None]) -> None:
        self.callbacks = [*callbacks]


class Clock(simpy.Environment):
    if not TYPE_CHECKING:  # Read some twenty times a request, and this way without a Python call.
        now = property(attrgetter("_now"))

    def ring_at(self, at_s: float, alarm: Alarm) -> Alarm:
        self.schedule(alarm, NORMAL, at_s - self._now if at_s > self._now else 0)
        return alarm

    def call_at(self, at_s: float, callback: Callable[[object], None]) -> None:
        self.schedule(Alarm(callback), NORMAL, at_s - self._now if at_s > self._now else 0)

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        """Like `process`, without its two extra events for the start and the end."""
        _Task(work).resume(None)


class _Task:
    __slots__ = ("_work",)

    def __init__(self, work: Coroutine[Any, Any, None]) -> None:
        self._work = work

    def resume(self, _: object) -> None:
        try:
            self._work.send(None).callbacks.append(self.resume)
        except StopIteration:
            return
