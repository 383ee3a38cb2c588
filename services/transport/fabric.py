"""The capacities of terminals, links and servers that one group of flows shares."""

from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Literal, NamedTuple

from placement.kinds import LinkKind
from services.paths.distributions import Constant
from services.paths.model import COPY, Hop, PathModel, Routes
from services.paths.path import Path, Paths
from services.transport.bundles import Capacity, Clock, FlowCapacities
from services.transport.sharing import Sharing

Transport = Literal["tcp", "ideal"]
_SHARED_KINDS: tuple[int, ...] = (LinkKind.FEEDER, LinkKind.ISL, LinkKind.FIBRE)


@dataclass
class Traffic:
    """The bytes sent since `from_s`. Lists are by LinkKind, with a byte for each link crossed."""

    from_s: float = -inf
    request_bytes: list[int] = field(default_factory=lambda: [0] * len(LinkKind))
    copy_bytes: list[int] = field(default_factory=lambda: [0] * len(LinkKind))
    origin_request_bytes: int = 0  # What origins sent, however far.
    origin_copy_bytes: int = 0
    copy_links: int = 0  # Of the route that each copy set out on, whenever that was.
    held_s: float = field(default=0.0, compare=False)  # About what sharing cost the requests.


class _Terminal(NamedTuple):
    down: Capacity
    up: Capacity
    from_origin: Capacity | None


class Fabric:
    """Flows compete for capacity if and only if they use the same fabric."""

    def __init__(
        self, model: PathModel, routes: Routes, transport: Transport, clock: Clock, traffic: Traffic
    ) -> None:
        self.paths, self.transport = Paths(model, routes), transport
        self.clock, self.traffic = clock, traffic
        self._model = model
        self._links: dict[tuple[int, int, bool], Capacity] = {}
        self._terminals: dict[tuple[int, int], _Terminal] = {}
        self._servers: dict[int, Capacity] = {}
        classes = {kind: model.classes[kind] for kind in _SHARED_KINDS}
        rates = {
            kind: (own.rate_bps, own.uplink_bps or own.rate_bps) for kind, own in classes.items()
        }
        self._constant = {k for k in rates if all(isinstance(rate, Constant) for rate in rates[k])}
        self._varying = rates.keys() - self._constant
        self._narrowest = min((r.mean / 8 for k in self._constant for r in rates[k]), default=inf)
        self.sharing = Sharing(clock, self._narrowest)

    def ceiling(self, crossed: FlowCapacities, at_s: float) -> float:
        """The bytes a second that a flow would have alone."""
        own = min((capacity.rate_at(at_s) for capacity in crossed.own), default=inf)
        if own <= self._narrowest:
            return own
        return min([own, *(capacity.rate for capacity in crossed.constant())])

    def count(self, path: Path, size: int, down: bool, held_s: float) -> None:
        """Note bytes that have just been sent, and for how long others held them back."""
        traffic = self.traffic
        if self.clock.now < traffic.from_s:
            return
        from_origin = size * (down and path.target in self._model.origins)
        if path.requester == COPY:
            by_kind = traffic.copy_bytes
            traffic.origin_copy_bytes += from_origin
        else:
            by_kind = traffic.request_bytes
            traffic.origin_request_bytes += from_origin
            traffic.held_s += held_s
        for hop in path.route.hops:
            by_kind[hop.kind] += size

    def capacities(self, path: Path, down: bool) -> FlowCapacities:
        """What a flow along the path's present route crosses, towards its source or away."""
        hops, own = path.route.hops, []
        if path.requester != COPY:
            terminal = self._terminal(*path.requester)
            if hops[0].kind == LinkKind.USER:
                own.append(terminal.down if down else terminal.up)
            if down and terminal.from_origin and path.target in self._model.origins:
                own.append(terminal.from_origin)
        if self._varying:
            own += self._links_of(hops, down, self._varying)
        if down and (rate := self._model.server_rate()):
            if path.target not in self._servers:
                self._servers[path.target] = Capacity(rate)
            own.append(self._servers[path.target])
        constant = partial(self._links_of, hops, down, self._constant)
        return FlowCapacities(tuple(own), constant, (id(hops), down))  # `constant` keeps the id.

    def _links_of(self, hops: tuple[Hop, ...], down: bool, kinds: set[int]) -> tuple[Capacity, ...]:
        return tuple(
            self._link(kind, far, near, down) if down else self._link(kind, near, far, down)
            for kind, near, far, _, _ in hops
            if kind in kinds
        )

    def _link(self, kind: int, sender: int, receiver: int, down: bool) -> Capacity:
        key = sender, receiver, self._model.is_uplink(kind, sender, receiver, down)
        if key not in self._links:
            self._links[key] = Capacity(self._model.link_rate(kind, sender, receiver, down))
        return self._links[key]

    def _terminal(self, site: int, number: int) -> _Terminal:
        if (site, number) not in self._terminals:
            model = self._model
            rate = model.terminal_rate(site, number)
            cap_bps = model.origin_rate_bps
            capped = None if cap_bps is None else Capacity(rate._replace(bps=cap_bps))
            up = Capacity(model.terminal_rate(site, number, down=False))
            self._terminals[site, number] = _Terminal(Capacity(rate), up, capped)
        return self._terminals[site, number]
