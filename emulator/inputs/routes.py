"""The route that traffic takes between two nodes at any time of a scenario."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import inf

import numpy as np

from emulator.inputs.link_delays import expected_s
from placement.arrays import Floats
from placement.budget import in_threads
from placement.network import Network, NetworkSpec, Outage
from placement.network.graphs import SMALL_CACHE_BYTES, Moment
from placement.network.routing import Routing, RoutingRules, Trip
from services.paths.model import (
    PREFETCH,
    RESOLVER,
    Hop,
    PathModel,
    Route,
    RouteQuery,
    RouteRows,
    drawn_satellite,
)

_MOST_QUERIES = 200_000
_NO_HOPS = np.empty((0, len(Hop._fields)))


@dataclass(frozen=True)
class Topology:
    """Everything that routes depend on, as plain values that can be sent to the shaper."""

    spec: NetworkSpec
    outages: tuple[Outage, ...]
    step_s: float
    duration_s: float
    rules: RoutingRules


def nodes_down(outages: tuple[Outage, ...], at_s: float) -> frozenset[int]:
    """Return the nodes that these outages take down at an instant."""
    return frozenset(n for o in outages if o.start_s <= at_s < o.end_s for n in o.nodes)


def traffic_routing(
    network: Network, rules: RoutingRules, model: PathModel, cache_bytes: float = SMALL_CACHE_BYTES
) -> Routing:
    """Make the `Routing` that traffic follows, in which a link weighs its expected delay."""
    draw = partial(drawn_satellite, model.draws)
    return Routing(network, rules, partial(expected_s, model), draw, cache_bytes)


class NetworkRoutes:
    """Gives traffic its routes over time. A route holds until the next step or outage's edge.

    The first step's graph also serves before the start, and the last step's after the end. With
    `loop_speed` the scenario repeats instead, at that many of its seconds to each of the caller's.
    """

    def __init__(
        self,
        topology: Topology,
        model: PathModel,
        loop_speed: float | None = None,
        routing: Routing | None = None,
    ) -> None:
        self._topology, self._loop_speed = topology, loop_speed
        self._routing = routing or traffic_routing(Network(topology.spec), topology.rules, model)
        steps = range(1, round(topology.duration_s / topology.step_s))
        self._step_edges_s = [-inf, *(step * topology.step_s for step in steps), inf]
        edges_s = {edge_s for o in topology.outages for edge_s in (o.start_s, o.end_s)}
        self._fault_edges_s = [-inf, *sorted(edges_s), inf]
        self._down = [nodes_down(topology.outages, at_s) for at_s in self._fault_edges_s[:-1]]
        self._asked: dict[tuple[Moment, Trip, int], RouteQuery] = {}
        self.by_terminal = topology.rules.by_terminal
        self.has_detours = topology.rules.detour_s is not None
        self.is_balanced = topology.rules.attach == "balanced"
        self.by_site = topology.spec.exit == "home-pop"
        self.period_s = inf if loop_speed is None else topology.duration_s / loop_speed

    @property
    def edges_s(self) -> list[float]:
        """All the times at which the graph changes, between -inf and inf."""
        edges_s = sorted({*self._step_edges_s, *self._fault_edges_s})
        return [edge_s / (self._loop_speed or 1) for edge_s in edges_s]

    def route(
        self,
        source: int,
        target: int,
        at_s: float,
        sky_from_s: float = -inf,
        terminal: int = 0,
        site: int = -1,
        detour: int = 0,
    ) -> Route:
        """Return the hops from a node or a user's terminal to a target, and how long they hold.

        Before `sky_from_s` the satellites are taken to be where they will be then. `site` is the
        user for whom a replica fetches, if any. Detour 0 is the quickest route.
        """
        *_, from_s, until_s = self.when(at_s, sky_from_s)
        query = source, target, at_s, sky_from_s, terminal, site, detour
        rows = self.many([query], threads=1)[0][0].tolist()
        hops = (Hop(int(kind), int(near), int(far), *times_s) for kind, near, far, *times_s in rows)
        return Route(tuple(hops), from_s, until_s)

    def many(self, queries: Sequence[RouteQuery], threads: int | None) -> list[RouteRows]:
        """Find and cache many routes together, which is quicker than calling `route` for each."""
        when = cache(self.when)  # One request asks for several routes at the same time.
        times = [when(query[2], query[3]) for query in queries]
        by_moment: dict[Moment, list[int]] = defaultdict(list)
        for number, (_, moment, _, _) in enumerate(times):
            by_moment[moment].append(number)

        def trace(moment: Moment) -> list[Floats]:
            """Find the hops of one moment's queries."""
            numbers = by_moment[moment]
            trips = [self._trip(moment, times[n][0], queries[n]) for n in numbers]
            quickest = self._routing.trace(moment, trips)
            return [
                self._detour(moment, trip, detour) if (detour := queries[n][-1]) else path.hops
                for n, trip, path in zip(numbers, trips, quickest, strict=True)
            ]

        paths: dict[int, Floats] = {}
        for moment, traced in zip(by_moment, in_threads(trace, by_moment, threads), strict=True):
            paths.update(zip(by_moment[moment], traced, strict=True))
        return [(paths[number], until_s) for number, (*_, until_s) in enumerate(times)]

    def _detour(self, moment: Moment, trip: Trip, number: int) -> Floats:
        """Return the hops of a trip's detour, counted from 1. There are none if it has fewer."""
        detours = self._routing.detours(moment, trip)
        return detours[number - 1] if number <= len(detours) else _NO_HOPS

    def when(self, at_s: float, sky_from_s: float = -inf) -> tuple[int, Moment, float, float]:
        """Return the step and the moment whose graph serves a time, and from and until when."""
        step, step_from_s, step_until_s = self._span(self._step_edges_s, max(at_s, sky_from_s))
        phase, phase_from_s, phase_until_s = self._span(self._fault_edges_s, at_s)
        from_s = phase_from_s if at_s < sky_from_s else max(step_from_s, phase_from_s)
        moment = Moment(step * self._topology.step_s, self._down[phase])
        return step, moment, from_s, min(step_until_s, phase_until_s)

    def in_sight(self, source: int, at_s: float) -> tuple[int, list[int]]:
        """Return a time's step, and the satellites that a user may then take, the nearest first."""
        step, moment, _, _ = self.when(at_s)
        return step, self._routing.in_sight(moment, source)

    def queries(self) -> list[RouteQuery]:
        """List the arguments of one call of `route` for each route so far, the earliest first."""
        return sorted(self._asked.values(), key=lambda query: query[2])

    def _trip(self, moment: Moment, step: int, query: RouteQuery) -> Trip:
        """Turn a query into the ends of a path, by choosing its terminal's satellite.

        It also notes the query for `queries`.
        """
        source, target, _, _, terminal, site, detour = query
        satellite = self._routing.satellite(moment, source, terminal, step)
        pop = None if site == source else self._routing.exit_pop(site, target)
        is_prefetch = (site, terminal) == PREFETCH
        trip = Trip(source, satellite, None if target == RESOLVER else target, pop, is_prefetch)
        if self._loop_speed is None and len(self._asked) < _MOST_QUERIES:
            self._asked.setdefault((moment, trip, detour), query)
        return trip

    def _span(self, edges_s: list[float], at_s: float) -> tuple[int, float, float]:
        """Return the number of the span between two edges that holds a time, and its two ends.

        The edges are in the scenario's time. `at_s` and the ends are in the caller's, which differs
        if the scenario loops.
        """
        speed, duration_s = self._loop_speed, self._topology.duration_s
        if speed is None or at_s < 0:
            span = bisect_right(edges_s, at_s) - 1
            return span, edges_s[span], edges_s[span + 1] / (speed or 1)
        laps, into_s = divmod(at_s * speed, duration_s)
        span, lap_s = bisect_right(edges_s, into_s) - 1, laps * duration_s
        from_s, until_s = max(edges_s[span], 0.0), min(edges_s[span + 1], duration_s)
        return span, (lap_s + from_s) / speed, (lap_s + until_s) / speed
