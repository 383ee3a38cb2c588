"""The links that one group of flows shares, and a client's connection across them."""

from collections import Counter
from functools import partial
from math import inf
from typing import NamedTuple

from services.links.model import Hop, HopKind, LinkModel, PathDelay, Purpose, Route, Routes
from services.links.sharing import EPSILON_S, Capacity, Clock, Needs, Trunk
from services.links.sources import Constant
from services.outcomes import RequestFailed, Status

_SHARED_KINDS: tuple[int, ...] = (HopKind.FEEDER, HopKind.ISL, HopKind.FIBRE)


class Course(NamedTuple):
    """A route with its delay and the capacities that it shares with other clients."""

    route: Route
    delay: PathDelay
    link_count: int
    down: Needs
    from_terminal: bool


class _Terminal(NamedTuple):
    delay_key: int
    down: tuple[Capacity, ...]
    down_from_origin: tuple[Capacity, ...]
    up: tuple[Capacity, ...]


class SharedLinks:
    """The capacities of all links but users', which are their terminals' own."""

    def __init__(self, model: LinkModel) -> None:
        self._model = model
        self._links: dict[tuple[int, int], Capacity] = {}
        rates = {kind: model.classes[kind].rate_bps for kind in _SHARED_KINDS}
        self._constant = {kind for kind, rate in rates.items() if isinstance(rate, Constant)}
        self._varying = rates.keys() - self._constant
        self.trunk = Trunk(min((rates[kind].mean for kind in self._constant), default=inf) / 8)

    def needs(self, hops: tuple[Hop, ...], down: bool) -> Needs:
        return Needs(
            self._links_of(hops, down, self._varying),
            partial(self._links_of, hops, down, self._constant),
        )

    def _links_of(self, hops: tuple[Hop, ...], down: bool, kinds: set[int]) -> tuple[Capacity, ...]:
        return tuple(
            self._link(kind, far, near) if down else self._link(kind, near, far)
            for kind, near, far, _, _ in hops
            if kind in kinds
        )

    def _link(self, kind: int, sender: int, receiver: int) -> Capacity:
        capacity = self._links.get((sender, receiver))
        if capacity is None:
            draws = self._model.draws
            key = draws.key(Purpose.LINK_RATE, sender, receiver)
            capacity = Capacity(self._model.classes[kind].rate_bps, draws, key)
            self._links[sender, receiver] = capacity
        return capacity


class Fabric:
    """Flows compete for capacity if and only if they use the same fabric."""

    def __init__(
        self, model: LinkModel, routes: Routes, clock: Clock, traffic: Counter[int], arm: int = 0
    ) -> None:
        self.model, self.clock = model, clock
        self.traffic, self.arm = traffic, arm  # traffic[arm] adds up bytes × links crossed.
        self.links = SharedLinks(model)
        self._routes = routes
        self._courses: dict[tuple[int, int, float], Course] = {}
        self._terminals: dict[tuple[int, int], _Terminal] = {}
        self._servers: dict[int, Capacity] = {}

    def course(self, source: int, target: int, at_s: float, sky_from_s: float) -> Course:
        key = source, target, sky_from_s if at_s < sky_from_s else -inf
        course = self._courses.get(key)
        if course is None or not course.route.from_s <= at_s < course.route.until_s:
            route = self._routes.route(source, target, at_s, sky_from_s + EPSILON_S)
            course = self._courses[key] = self._lay(route, target)
        return course

    def _lay(self, route: Route, target: int) -> Course:
        hops = route.hops
        if hops is None:
            raise RequestFailed(Status.UNREACHABLE)
        own, in_trunk = self.links.needs(hops, down=True)
        if self.model.server_rate_bps is not None:
            if target not in self._servers:
                rate = Constant(self.model.server_rate_bps)
                self._servers[target] = Capacity(rate, self.model.draws, 0)
            own += (self._servers[target],)
        delay, from_terminal = PathDelay(self.model, hops), hops[0].kind == HopKind.USER
        return Course(route, delay, len(hops), Needs(own, in_trunk), from_terminal)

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

    A copy made ahead of its slot sets `sky_from_s` to the slot's start, and so takes the path
    that the plan charged for.
    """

    __slots__ = (
        "_delay_s",
        "_from_s",
        "_sky_from_s",
        "_terminal",
        "_until_s",
        "course",
        "fabric",
        "source",
        "target",
    )
    course: Course  # As of the last call of `one_way_s`.

    def __init__(
        self, fabric: Fabric, source: int, terminal: int, target: int, sky_from_s: float = -inf
    ) -> None:
        self.fabric, self.source, self.target = fabric, source, target
        self._terminal = fabric.terminal(source, terminal)
        self._sky_from_s = sky_from_s
        self._delay_s = self._from_s = self._until_s = 0.0

    def one_way_s(self, at_s: float) -> float:
        """Raises RequestFailed while there is no path."""
        at_s += EPSILON_S
        if not self._from_s <= at_s < self._until_s:
            route, delay, _, _, _ = self.course = self.fabric.course(
                self.source, self.target, at_s, self._sky_from_s
            )
            self._delay_s, until_s = delay.one_way_s(self._terminal.delay_key, at_s)
            self._from_s, self._until_s = (
                at_s,
                until_s if until_s < route.until_s else route.until_s,
            )
        return self._delay_s

    def handshake_s(self, at_s: float) -> float:
        one_way_s = self.one_way_s(at_s)
        return 2 * one_way_s if self.fabric.model.transport == "tcp" else 0.0

    def needs(self, down: bool) -> Needs:
        route, _, _, shared, from_terminal = self.course
        if not down:
            shared, terminal = self.fabric.links.needs(route.hops or (), down), self._terminal.up
        elif self.target in self.fabric.model.origins:
            terminal = self._terminal.down_from_origin
        else:
            terminal = self._terminal.down
        return Needs(terminal + shared.own, shared.in_trunk) if from_terminal else shared
