"""The path that traffic takes between two nodes at any moment."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import Literal

import numpy as np

from emulator.inputs.link_delays import expected_s
from placement.arrays import Ints
from placement.network import Network, NetworkSpec, NodeKind, Outage, Router, Snapshot
from placement.network.attachment import Attach, user_links
from services.paths.model import RESOLVER, Hop, PathModel, Purpose, Route

_KEPT_NODE_GRAPHS = 60_000  # Graphs × their nodes: 32 graphs of Starlink's first shell.
_KEPT_PATHS = 200_000

RouteQuery = tuple[int, int, float, float, int]  # The arguments of `route`.


@dataclass(frozen=True)
class Topology:
    """All that routes follow from, in a form that can be sent to the shaper."""

    spec: NetworkSpec
    outages: tuple[Outage, ...]
    step_s: float
    duration_s: float
    dns_location: Literal["gateway", "origin"]
    attach: Attach = "any"


def nodes_down(outages: tuple[Outage, ...], at_s: float) -> frozenset[int]:
    return frozenset(n for o in outages if o.start_s <= at_s < o.end_s for n in o.nodes)


def attached(
    model: PathModel, attach: Attach, in_sight: list[int], who: tuple[int, int, int]
) -> int:
    """Of the satellites in sight, nearest first, the one for a (site, terminal, step); or −1.

    Under `random` each satellite gets a draw and the least wins, so that the loss of one moves
    only the terminals that were on it.
    """
    if attach == "nearest" or not in_sight:
        return next(iter(in_sight), -1)
    return min(in_sight, key=lambda node: model.draws.key(Purpose.ATTACHMENT, *who, node))


class NetworkRoutes:
    """The graph holds from one step or fault to the next.

    The first graph also serves before the start, and the last after the end. With `loop_speed`
    the scenario repeats instead, at that many of its seconds to each of the caller's.
    """

    def __init__(
        self, topology: Topology, model: PathModel, loop_speed: float | None = None
    ) -> None:
        self._topology, self._model, self._loop_speed = topology, model, loop_speed
        self._network = network = Network(topology.spec)
        steps = range(1, round(topology.duration_s / topology.step_s))
        self._step_edges_s = [-inf, *(step * topology.step_s for step in steps), inf]
        edges_s = {edge_s for o in topology.outages for edge_s in (o.start_s, o.end_s)}
        self._fault_edges_s = [-inf, *sorted(edges_s), inf]
        self._dns_sites = [network.origins]
        if topology.dns_location == "gateway" and topology.spec.gateways:
            self._dns_sites.insert(0, np.flatnonzero(network.kinds == NodeKind.GATEWAY))
        self._graph = lru_cache(max(_KEPT_NODE_GRAPHS // network.node_count, 3))(self._take_graph)
        self._hops = lru_cache(_KEPT_PATHS)(self._find_hops)
        self._asked: dict[object, RouteQuery] = {}
        self._uplinks = lru_cache(_KEPT_PATHS)(self._find_uplinks)
        self.by_terminal = topology.attach == "random"

    def route(
        self, source: int, target: int, at_s: float, sky_from_s: float = -inf, terminal: int = 0
    ) -> Route:
        step, step_from_s, step_until_s = self._span(self._step_edges_s, max(at_s, sky_from_s))
        phase, phase_from_s, phase_until_s = self._span(self._fault_edges_s, at_s)
        key = source, self._satellite(source, terminal, step, phase), target, step, phase
        if self._loop_speed is None and len(self._asked) < _KEPT_PATHS:
            self._asked.setdefault(key, (source, target, at_s, sky_from_s, terminal))
        from_s = phase_from_s if at_s < sky_from_s else max(step_from_s, phase_from_s)
        return Route(self._hops(*key), from_s, min(step_until_s, phase_until_s))

    def _satellite(self, source: int, terminal: int, step: int, phase: int) -> int | None:
        """The one satellite that a user must go through, or −1; None if any will do."""
        if self._topology.attach == "any" or source < self._network.node_count:
            return None
        in_sight = list(self._uplinks(source, step, phase))
        return attached(self._model, self._topology.attach, in_sight, (int(source), terminal, step))

    def _find_uplinks(self, source: int, step: int, phase: int) -> dict[int, int]:
        """The link to each satellite in sight, the nearest first."""
        snapshot, _, links = self._graph(step, phase)
        own = links[source - self._network.node_count]
        return dict(zip(snapshot.b[own].tolist(), own.tolist(), strict=True))

    def queries(self) -> list[RouteQuery]:
        """A call of `route` for each path that has been looked up, the earliest first."""
        return sorted(self._asked.values(), key=lambda query: query[2])

    def _span(self, edges_s: list[float], at_s: float) -> tuple[int, float, float]:
        """Which of the spans between these edges holds that moment, and its two ends."""
        speed, duration_s = self._loop_speed, self._topology.duration_s
        if speed is None or at_s < 0:
            span = bisect_right(edges_s, at_s) - 1
            return span, edges_s[span], edges_s[span + 1] / (speed or 1)
        laps, into_s = divmod(at_s * speed, duration_s)
        span, lap_s = bisect_right(edges_s, into_s) - 1, laps * duration_s
        from_s, until_s = max(edges_s[span], 0.0), min(edges_s[span + 1], duration_s)
        return span, (lap_s + from_s) / speed, (lap_s + until_s) / speed

    def _take_graph(self, step: int, phase: int) -> tuple[Snapshot, Router, list[Ints]]:
        down = nodes_down(self._topology.outages, self._fault_edges_s[phase])
        snapshot = self._network.snapshot(step * self._topology.step_s, down)
        return snapshot, snapshot.router(expected_s(self._model, snapshot)), user_links(snapshot)

    def _find_hops(
        self, source: int, satellite: int | None, target: int, step: int, phase: int
    ) -> tuple[Hop, ...]:
        snapshot, router, _ = self._graph(step, phase)
        start = source if satellite is None else satellite
        if target == RESOLVER and start >= 0:
            distances = router.distances(start)
            nearest = (int(sites[distances[sites].argmin()]) for sites in self._dns_sites)
            target = next((site for site in nearest if distances[site] < inf), RESOLVER)
        if start < 0 or target == RESOLVER or (path := router.path(start, target)) is None:
            return ()
        nodes, links = path.nodes, list(path.links)
        if satellite is not None:
            nodes, links = (source, *nodes), [self._uplinks(source, step, phase)[satellite], *links]
        kinds, light_s = snapshot.kind[links].tolist(), snapshot.light_s[links].tolist()
        extra_s = snapshot.extra_light_s[links].tolist()
        return tuple(map(Hop, kinds, nodes, nodes[1:], light_s, extra_s))
