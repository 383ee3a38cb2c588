"""Fluid flows that share capacities max-min fairly.

Invariants: a capacity lists only flows that are sending, and all of them whenever it could bind.
Its `load` is the sum of their ceilings (what each would get alone). One whose load is within its
rate binds nobody, so the common case crossed no fair-share calculation at all.
"""

from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple, Protocol

from services.paths.distributions import Constant
from services.paths.model import Rate
from services.paths.path import EPSILON_S


class Clock(Protocol):
    @property
    def now(self) -> float: ...

    def call_at(self, at_s: float, callback: Callable[[object], None]) -> None:
        """Call back at that time, with one argument of no meaning."""


class Capacity:
    """One direction of a terminal, a link or a server. Rates are in bytes a second."""

    __slots__ = ("_rate", "flows", "load", "rate", "until_s")

    def __init__(self, rate: Rate) -> None:
        self._rate = rate
        self.flows: dict[Flow, None] = {}  # A dict keeps the order, and so runs repeatable.
        self.load = 0.0
        self.rate, self.until_s = 0.0, -inf
        if isinstance(rate.bps, Constant):
            self.refresh(0.0)

    def refresh(self, at_s: float) -> None:
        bps, self.until_s = self._rate.at(at_s)
        self.rate = bps / 8


class ConstantLinks:
    """All of a network's links of constant rate, taken together.

    While every sending flow together would fit on the narrowest of them, none can bind, and flows
    need not sign in at each link of a long path. That is nearly always so.
    """

    __slots__ = ("load", "narrowest", "unlisted")

    def __init__(self, narrowest: float) -> None:
        self.narrowest = narrowest
        self.load = 0.0
        self.unlisted: dict[Flow, Callable[[], tuple[Capacity, ...]]] = {}


class FlowCapacities(NamedTuple):
    """The capacities that a flow crosses."""

    own: tuple[Capacity, ...]
    constant: Callable[[], tuple[Capacity, ...]]  # Seldom needed, so only found on demand.


class Flow:
    """Sends `left` bytes at its fair rate. Subclasses decide what follows."""

    def __init__(self, clock: Clock, constant_links: ConstantLinks) -> None:
        self.clock, self._constant_links = clock, constant_links
        self.capacities: tuple[Capacity, ...] = ()
        self.ceiling = self.rate = self.left = self._since_s = 0.0
        self._armed_s = self._review_s = inf

    def on_sent(self) -> None:
        """The last byte has left: `extend` or `leave`."""
        raise NotImplementedError

    def on_review(self) -> None:
        """A rate or the route has expired: `leave`, and `join` again if there is a path."""
        raise NotImplementedError

    def join(self, crossed: FlowCapacities, review_s: float, now_s: float) -> None:
        capacities, constant = crossed
        ceiling, at_s = inf, now_s + EPSILON_S
        for capacity in capacities:
            if capacity.until_s <= at_s:
                capacity.refresh(at_s)
            if capacity.until_s < review_s:
                review_s = capacity.until_s
            if capacity.rate < ceiling:
                ceiling = capacity.rate
        constant_links = self._constant_links
        if ceiling > constant_links.narrowest:
            ceiling = min([ceiling, *(capacity.rate for capacity in constant())])
        self.ceiling = self.rate = ceiling
        self._review_s, self._since_s = review_s, now_s
        contended = self._sign_in(capacities)
        constant_links.unlisted[self] = constant
        constant_links.load += ceiling
        if constant_links.load > constant_links.narrowest:
            for flow, links in constant_links.unlisted.items():
                contended |= flow._sign_in(links())
            constant_links.unlisted.clear()
        if contended:
            self.rate = 0.0
            _rebalance(c for c in self.capacities if c.load > c.rate)
        self._arm()

    def _sign_in(self, capacities: tuple[Capacity, ...]) -> bool:
        """Whether any of them is now asked for more than it has."""
        contended, ceiling = False, self.ceiling
        for capacity in capacities:
            capacity.flows[self] = None
            capacity.load += ceiling
            if capacity.load > capacity.rate:
                contended = True
        self.capacities += capacities
        return contended

    def leave(self) -> None:
        self._constant_links.unlisted.pop(self, None)
        self._constant_links.load -= self.ceiling
        relieved = []
        for capacity in self.capacities:
            del capacity.flows[self]
            if not capacity.flows:
                capacity.load = 0.0  # Also clears accumulated rounding.
                continue
            if capacity.load > capacity.rate:
                relieved.append(capacity)
            capacity.load -= self.ceiling
        self.capacities = ()
        self.rate, self.ceiling, self._armed_s = 0.0, 0.0, inf
        if relieved:
            _rebalance(relieved)

    def extend(self, size: float) -> None:
        """Carry on with more bytes, which changes nobody's share."""
        self.left = size
        self._arm()

    def pace(self, rate: float) -> None:
        now_s = self.clock.now
        self.left -= self.rate * (now_s - self._since_s)
        self._since_s, self.rate = now_s, rate
        self._arm()

    def _arm(self) -> None:
        # Timers are never cancelled: one that has become too early re-strategies when it fires.
        due_s = self._since_s + self.left / self.rate if self.rate else inf
        if self._review_s < due_s:
            due_s = self._review_s
        if due_s < self._armed_s:
            self._armed_s = due_s
            self.clock.call_at(due_s, self._wake)

    def _wake(self, _: object) -> None:
        now_s = self.clock.now
        if now_s + EPSILON_S < self._armed_s:
            return
        self._armed_s = inf
        self.left -= self.rate * (now_s - self._since_s)
        self._since_s = now_s
        if self.left <= self.rate * EPSILON_S:
            self.on_sent()
        elif now_s + EPSILON_S >= self._review_s:
            self.on_review()
        else:
            self._arm()


def _rebalance(changed: Iterable[Capacity]) -> None:
    """Progressive filling over the flows that a change to these capacities can reach."""
    spare = {capacity: capacity.rate for capacity in changed}
    binding: dict[Flow, list[Capacity]] = {}
    frontier = list(spare)
    while frontier:
        for flow in frontier.pop().flows:
            if flow not in binding:
                binding[flow] = [c for c in flow.capacities if c.load > c.rate]
                for capacity in binding[flow]:
                    if capacity not in spare:
                        spare[capacity] = capacity.rate
                        frontier.append(capacity)
    unsettled = {c: len(c.flows) for c in spare if c.load > c.rate}
    while binding:
        tightest = min(unsettled, key=lambda c: spare[c] / unsettled[c], default=None)
        level = inf if tightest is None else max(spare[tightest], 0.0) / unsettled[tightest]
        settled = [flow for flow in binding if flow.ceiling <= level]
        if not settled and tightest is not None:
            settled = [flow for flow in tightest.flows if flow in binding]
        for flow in settled:
            rate = flow.ceiling if flow.ceiling < level else level
            for capacity in binding.pop(flow):
                spare[capacity] -= rate
                unsettled[capacity] -= 1
                if not unsettled[capacity]:
                    del unsettled[capacity]
            if rate != flow.rate:
                flow.pace(rate)
