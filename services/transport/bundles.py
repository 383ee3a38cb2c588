"""Flows that move in step, and so need one rate and one timer between them.

The flows of a bundle cross the very same capacities. The bundles of a pool cross the same
contended ones, and all get the pool's level unless their own ceiling is lower. Each group keeps a
virtual clock: the bytes that one of its flows would have sent by now. A flow ends at a fixed
reading of that clock, so a new rate for a thousand flows is a single assignment.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf
from typing import Any, NamedTuple, Protocol

from services.paths.distributions import Constant
from services.paths.model import Rate
from services.paths.path import EPSILON_S

Entry = list[Any]  # [the reading at which it is due, a serial number, who or else None]
_SERIALS = count()


class Clock(Protocol):
    @property
    def now(self) -> float: ...

    def call_at(self, at_s: float, callback: Callable[[object], None]) -> None:
        """Call back at that time, with one argument of no meaning."""


class Capacity:
    """One direction of a terminal, a link or a server. Rates are in bytes a second."""

    __slots__ = ("bundles", "contended", "law", "load", "pools", "rate", "until_s")

    def __init__(self, rate: Rate) -> None:
        self.law = rate
        # Dicts keep their order, and so runs repeatable.
        self.bundles: dict[Bundle, None] = {}
        self.pools: dict[Pool, None] = {}
        self.load = 0.0  # The sum of its bundles' ceilings.
        self.contended = False  # True whenever the load is over the rate.
        self.rate, self.until_s = 0.0, -inf
        if isinstance(rate.bps, Constant):
            self.refresh(0.0)

    @property
    def least(self) -> float:
        """What its rate is never below."""
        return self.law.bps.least / 8

    def rate_at(self, at_s: float) -> float:
        return self.rate if at_s < self.until_s else self.law.at(at_s)[0] / 8

    def refresh(self, at_s: float) -> None:
        bps, self.until_s = self.law.at(at_s)
        self.rate = bps / 8


class FlowCapacities(NamedTuple):
    """The capacities that a flow crosses."""

    own: tuple[Capacity, ...]
    constant: Callable[[], tuple[Capacity, ...]]  # Seldom needed, so only found on demand.
    way: object  # Equal only where `constant` would be.


class _Meter:
    """A virtual clock, and who is due at which reading of it."""

    __slots__ = ("_armed_s", "_clock", "_due", "_rate_before", "_reading", "_since_s", "rate")

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._due: list[Entry] = []
        self.rate = self._rate_before = self._reading = self._since_s = 0.0
        self._armed_s = inf

    def reading(self) -> float:
        return self._reading + self.rate * (self._clock.now - self._since_s)

    def rate_so_far(self) -> float:
        """Whatever has changed at this very instant, since such changes come in no set order."""
        return self.rate if self._clock.now > self._since_s + EPSILON_S else self._rate_before

    def pace(self, rate: float) -> None:
        if (now_s := self._clock.now) > self._since_s + EPSILON_S:
            self._rate_before = self.rate
        self._reading += self.rate * (now_s - self._since_s)
        self._since_s, self.rate = now_s, rate
        self.arm()

    def _first(self) -> Entry | None:
        due = self._due
        while due and due[0][2] is None:
            heappop(due)
        return due[0] if due else None

    def arm(self) -> None:
        # Timers are never cancelled: one that has become too early sets another when it fires.
        if self.rate and (first := self._first()):
            due_s = self._since_s + (first[0] - self._reading) / self.rate
            if due_s < self._armed_s:
                self._armed_s = due_s
                self._clock.call_at(due_s, self._wake)

    def _wake(self, _: object) -> None:
        if self._clock.now + EPSILON_S < self._armed_s:
            return
        self._armed_s = inf
        if (first := self._first()) and first[0] - self.reading() <= self.rate * EPSILON_S:
            self._end(first[2])
        self.arm()

    def _end(self, who: Any) -> None:
        raise NotImplementedError


class Bundle(_Meter):
    """While it rides a pool its own rate is 0, and its clock turns with the pool's."""

    __slots__ = (
        "_entry",
        "capacities",
        "ceiling",
        "crossed",
        "flows",
        "limit",
        "on_alone",
        "pool",
        "ridden",
        "until_s",
    )

    def __init__(self, clock: Clock, crossed: FlowCapacities) -> None:
        _Meter.__init__(self, clock)
        self.crossed = crossed
        self.capacities: tuple[Capacity, ...] = ()  # Those at which it has signed in.
        self.flows: dict[Any, Entry] = {}
        self.ceiling = 0.0  # What its flows together would get, were there no others.
        self.limit = 0.0  # Each flow's part of the ceiling, as its pool last heard.
        self.until_s = inf  # When that may change.
        self.on_alone: Callable[[Bundle], None] | None = None  # Set while it dozes.
        self.pool: Pool | None = None
        self.ridden: Pool | None = None
        self._entry: Entry = [0, 0, None]  # In that pool's queue.

    def reading(self) -> float:
        if self.ridden:
            return self._reading + self.ridden.reading()
        return self._reading + self.rate * (self._clock.now - self._since_s)

    def rate_so_far(self) -> float:
        if self.ridden and self._clock.now > self._since_s + EPSILON_S:
            return self.ridden.rate_so_far()
        return _Meter.rate_so_far(self)

    def send(self, flow: Any, size: float) -> None:
        """Call `flow.on_sent` after that many more bytes. Then `arm`, or change the pace."""
        self.flows[flow] = entry = [self.reading() + size, next(_SERIALS), flow]
        heappush(self._due, entry)

    def stop(self, flow: Any) -> float:
        """Returns the bytes that it had left."""
        entry = self.flows.pop(flow)
        if entry[2] is None:
            return 0.0
        entry[2] = None
        return float(entry[0] - self.reading())

    def go_alone(self, rate: float) -> None:
        if self.on_alone:
            self.on_alone(self)
        if self.ridden:
            self._rate_before, self._since_s = self.rate_so_far(), self._clock.now
            self._reading, self._entry[2], self.ridden = self.reading(), None, None
        self.pace(rate)

    def ride(self, pool: "Pool") -> None:
        if self.ridden is not pool:
            self._entry[2], self._rate_before = None, self.rate_so_far()
            self._reading, self.rate, self.ridden = self.reading() - pool.reading(), 0.0, pool
            self._since_s = self._clock.now
        self.arm()

    def arm(self) -> None:
        if not self.ridden:
            _Meter.arm(self)
            return
        first = self._first()
        due = first[0] - self._reading if first else None
        if self._entry[2] is None or self._entry[0] != due:
            self._entry[2] = None
            if due is not None:
                self._entry = self.ridden.expect(self, due)

    def _wake(self, _: object) -> None:
        if self.ridden:
            self._armed_s = inf
        else:
            _Meter._wake(self, None)

    def _end(self, who: Any) -> None:
        heappop(self._due)[2] = None
        who.on_sent()

    def end_first(self) -> None:
        if first := self._first():
            self._end(first[2])


class Pool(_Meter):
    """Its bundles are in order of their limit, which is a ceiling over its number of flows."""

    __slots__ = ("_bundles", "_ceilings", "_counts", "_limits", "capacities", "flow_count", "level")

    def __init__(self, clock: Clock, capacities: tuple[Capacity, ...]) -> None:
        _Meter.__init__(self, clock)
        self.capacities, self.level, self.flow_count = capacities, inf, 0
        self._bundles: list[Bundle] = []
        self._limits: list[float] = []
        self._ceilings: list[float] = []
        self._counts: list[int] = []

    def add(self, bundle: Bundle) -> None:
        flows = len(bundle.flows)
        bundle.limit = limit = bundle.ceiling / flows
        at = bisect_right(self._limits, limit)
        self._bundles.insert(at, bundle)
        self._limits.insert(at, limit)
        self._ceilings.insert(at, bundle.ceiling)
        self._counts.insert(at, flows)
        self.flow_count += flows
        if limit > self.level:
            bundle.ride(self)
        else:
            bundle.go_alone(limit)

    def remove(self, bundle: Bundle) -> None:
        at = self._bundles.index(bundle, bisect_left(self._limits, bundle.limit))
        self.flow_count -= self._counts.pop(at)
        del self._bundles[at], self._limits[at], self._ceilings[at]

    def demand(self, level: float) -> tuple[float, int]:
        """At that level: the rates of the flows below it together, and how many flows get it."""
        if below := bisect_right(self._limits, level):
            return sum(self._ceilings[:below]), self.flow_count - sum(self._counts[:below])
        return 0.0, self.flow_count

    def set_level(self, level: float) -> None:
        was, now = bisect_right(self._limits, self.level), bisect_right(self._limits, level)
        self.level = level
        for bundle in self._bundles[was:now]:
            bundle.go_alone(bundle.limit)
        self.pace(level if level < inf else 0.0)
        for bundle in self._bundles[now:was]:
            bundle.ride(self)

    def expect(self, bundle: Bundle, reading: float) -> Entry:
        """Call `bundle.end_first` at that reading, unless the entry is struck out."""
        if len(self._due) > 2 * len(self._bundles) + 16:
            self._due = [entry for entry in self._due if entry[2] is not None]
            heapify(self._due)
        heappush(self._due, entry := [reading, next(_SERIALS), bundle])
        if self._due[0] is entry:
            self.arm()
        return entry

    def _end(self, who: Any) -> None:
        heappop(self._due)[2] = None
        who.end_first()
