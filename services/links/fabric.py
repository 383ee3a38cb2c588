"""The links that one group of flows shares, and a client's connection across them."""

from collections import Counter
from math import inf
from typing import NamedTuple

from services.links.model import HopKind, LinkModel, PathDelay, Purpose, Route, Routes
from services.links.sharing import EPSILON_S, Capacity, Clock
from services.links.sources import Constant
from services.outcomes import RequestFailed, Status


class Course(NamedTuple):
    """A route with its delay and the capacities that it shares with other clients."""

    route: Route
    delay: PathDelay
    link_count: int
    down: tuple[Capacity, ...]
    from_terminal: bool


class _Terminal(NamedTuple):
    delay_key: int
    down: tuple[Capacity, ...]
    down_from_origin: tuple[Capacity, ...]
    up: tuple[Capacity, ...]


class Fabric:
    """Flows compete for capacity if and only if they use the same fabric."""

    def __init__(
        self, model: LinkModel, routes: Routes, clock: Clock, traffic: Counter[int], arm: int = 0
    ) -> None:
        self.model, self.clock = model, clock
        self.traffic, self.arm = traffic, arm  # traffic[arm] adds up bytes × links crossed.
        self._routes = routes
        self._courses: dict[tuple[int, int], Course] = {}
        self._terminals: dict[tuple[int, int], _Terminal] = {}
        self._links: dict[tuple[int, int], Capacity] = {}
        self._servers: dict[int, Capacity] = {}

    def course(self, source: int, target: int, at_s: float) -> Course:
        course = self._courses.get((source, target))
        if course is None or not course.route.from_s <= at_s < course.route.until_s:
            course = self._courses[source, target] = self._lay(source, target, at_s)
        return course

    def _lay(self, source: int, target: int, at_s: float) -> Course:
        route = self._routes.route(source, target, at_s)
        hops = route.hops
        if hops is None:
            raise RequestFailed(Status.UNREACHABLE)
        down = [self.link(h.kind, h.far, h.near) for h in hops if h.kind != HopKind.USER]
        if self.model.server_rate_bps is not None:
            if target not in self._servers:
                rate = Constant(self.model.server_rate_bps)
                self._servers[target] = Capacity(rate, self.model.draws, 0)
            down.append(self._servers[target])
        from_terminal = hops[0].kind == HopKind.USER
        return Course(route, PathDelay(self.model, hops), len(hops), tuple(down), from_terminal)

    def link(self, kind: int, sender: int, receiver: int) -> Capacity:
        capacity = self._links.get((sender, receiver))
        if capacity is None:
            draws = self.model.draws
            key = draws.key(Purpose.LINK_RATE, sender, receiver)
            capacity = Capacity(self.model.classes[kind].rate_bps, draws, key)
            self._links[sender, receiver] = capacity
        return capacity

    def terminal(self, site: int, number: int) -> _Terminal:
        terminal = self._terminals.get((site, number))
        if terminal is None:
            draws, origin_rate = self.model.draws, self.model.origin_rate_bps
            rate = self.model.classes[HopKind.USER].rate_bps
            key = draws.key(Purpose.TERMINAL_RATE, site, number)
            down = (Capacity(rate, draws, key),)
            terminal = self._terminals[site, number] = _Terminal(
                delay_key=draws.key(Purpose.TERMINAL_DELAY, site, number),
                down=down,
                down_from_origin=(*down, Capacity(origin_rate, draws, key))
                if origin_rate
                else down,
                up=(Capacity(rate, draws, key),),
            )
        return terminal


class Connection:
    """From a terminal at `source` to `target`, over whatever path there is at each moment.

    Every method raises RequestFailed while there is none. A copy made ahead of its slot sets
    `routed_from_s` to the slot's start, and so takes the path that the plan charged for.
    """

    __slots__ = ("_routed_from_s", "_terminal", "fabric", "source", "target")

    def __init__(
        self, fabric: Fabric, source: int, terminal: int, target: int, routed_from_s: float = -inf
    ) -> None:
        self.fabric, self.source, self.target = fabric, source, target
        self._terminal = fabric.terminal(source, terminal)
        self._routed_from_s = routed_from_s

    def course(self, at_s: float) -> Course:
        routed_s = at_s if at_s > self._routed_from_s else self._routed_from_s
        return self.fabric.course(self.source, self.target, routed_s + EPSILON_S)

    def one_way_s(self, at_s: float, course: Course | None = None) -> float:
        return (course or self.course(at_s)).delay.one_way_s(self._terminal.delay_key, at_s)

    def handshake_s(self, at_s: float) -> float:
        course = self.course(at_s)
        return 2 * self.one_way_s(at_s, course) if self.fabric.model.transport == "tcp" else 0.0

    def capacities(self, course: Course, down: bool) -> tuple[Capacity, ...]:
        terminal = self._terminal
        if not down:
            hops = [hop for hop in course.route.hops or () if hop.kind != HopKind.USER]
            links = tuple(self.fabric.link(hop.kind, hop.near, hop.far) for hop in hops)
            return terminal.up + links if course.from_terminal else links
        if not course.from_terminal:
            return course.down
        if self.target in self.fabric.model.origins:
            return terminal.down_from_origin + course.down
        return terminal.down + course.down
