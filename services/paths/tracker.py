"""A path as Python sees it, for the packet shaper, which needs no model of TCP."""

from typing import Any, NamedTuple

import numpy as np

from placement.jit import kernel
from services.compiled.tables import Records, Table
from services.paths.detours import DetourScratch, choose_detour
from services.paths.model import Endpoints, LinkClass
from services.paths.path import PATH, follow, set_detour, set_endpoints
from services.paths.resources import RESOURCE, list_resources, most_resources
from services.paths.sampling import rate_at
from services.paths.single_link import ENDPOINTS, UNLIMITED, OneBounce, single_link_model
from services.paths.tables import NO_ROUTE, QUESTION, UNKNOWN, Paths
from services.paths.traffic import TrafficCounter, count_bytes
from services.status import RequestFailed, Status


class Resource(NamedTuple):
    """The fields of a RESOURCE record."""

    key: int
    draw_key: int
    distribution: int
    link_kind: int
    kind: int
    sender: int
    receiver: int

    def rate_at(self, paths: Paths, at_s: float) -> tuple[float, float]:
        """Its bytes a second at that moment, and until when that holds."""
        return _rate_at(paths, self.distribution, np.uint64(self.draw_key), float(at_s))


class PathTracker:
    """Follows one path through time. All that it tells is as of the last call of `one_way_s`."""

    def __init__(self, paths: Paths, endpoints: Endpoints) -> None:
        self.paths, self.endpoints = paths, endpoints
        self._path, self._question = np.zeros(1, PATH), np.zeros(1, QUESTION)
        _set_endpoints(self._path, *endpoints.as_numbers())
        self.route = NO_ROUTE  # Its number in `paths`.
        self.until_s = 0.0  # When the delay or the route may change.

    def one_way_s(self, at_s: float) -> float:
        """The delay at that moment. Raises RequestFailed while there is no route."""
        while (found := _follow(self.paths, self._path, float(at_s), self._question))[0] == UNKNOWN:
            self.paths.learn(self._question)
        if found[0] == NO_ROUTE:
            raise RequestFailed(Status.UNREACHABLE)
        self.route, delay_s, self.until_s = found
        return delay_s

    def spread(self, at_s: float, in_use: Table, scratch: DetourScratch) -> None:
        """Take the detour that `choose_detour` picks, given the weight on each resource."""
        while _spread(self.paths, self._path, float(at_s), self._question, in_use, scratch):
            self.paths.learn(self._question)

    @property
    def hops_by_kind(self) -> list[int]:
        """How many links of each LinkKind the route has."""
        return list(self.paths.routes.rows["hops_by_kind"][self.route].tolist())

    def resources(self, is_down: bool) -> list[Resource]:
        """What a flow crosses towards the path's source, or else away from it."""
        found = np.zeros(_most_resources(self.paths, self.route), RESOURCE)
        count = _list_resources(self.paths, self._path, is_down, found)
        return [Resource(*fields) for fields in found[:count].tolist()]

    def count_download(self, counter: TrafficCounter, size_bytes: int) -> None:
        """Count bytes that have come to the path's source."""
        _count_download(counter, self.paths, self._path, self.route, size_bytes)


def warm_up() -> None:
    """Compile or load all that a PathTracker calls, which would make the first packet late."""
    path = PathTracker(
        Paths.of(single_link_model(LinkClass(None, UNLIMITED)), OneBounce()), ENDPOINTS
    )
    path.spread(0.0, Table.of(weight="f8"), DetourScratch.empty())
    path.one_way_s(0.0)
    path.resources(is_down=True)[0].rate_at(path.paths, 0.0)
    path.count_download(TrafficCounter.starting_at(), 0)
    routes = path.paths.routes
    routes.reserve(len(routes.rows))  # Growing a table takes a kernel too.


# Python can call only a `kernel`, so each of these passes its arguments on.


@kernel
def _set_endpoints(
    path: Records, source: int, site: int, terminal: int, target: int, from_s: float, weight: float
) -> None:
    """Call the kernel `set_endpoints` from Python, on the one record in `path`."""
    set_endpoints(path[0], source, site, terminal, target, from_s)
    path[0].weight = weight


@kernel
def _spread(
    paths: Paths, path: Records, at_s: float, asked: Records, in_use: Table, scratch: DetourScratch
) -> bool:
    """Put a path on the best detour. Returns True if the route in `asked` must be learnt first."""
    detour = choose_detour(paths, path[0], at_s, asked[0], in_use, scratch)
    if detour != UNKNOWN:
        set_detour(path[0], detour)
    return detour == UNKNOWN


@kernel
def _most_resources(paths: Paths, route: int) -> int:
    """Return how many resources a route can have at most."""
    return most_resources(paths.routes.rows[route].hops_by_kind)


@kernel
def _follow(
    paths: Paths, path: Records, at_s: float, question: Records
) -> tuple[int, float, float]:
    """Bring a path up to a time. Returns its status, its one-way delay, and when that expires."""
    return follow(paths, path[0], at_s, question[0]), path[0].delay_s, path[0].delay_until_s


@kernel
def _list_resources(paths: Paths, path: Records, is_down: bool, found: Records) -> int:
    """Write the resources that a path crosses in one direction into `found`, and count them."""
    return list_resources(paths, path[0], is_down, found)


@kernel
def _rate_at(paths: Paths, distribution: int, key: Any, at_s: float) -> tuple[float, float]:
    """Return a resource's drawn rate at a time, and until when that rate holds."""
    return rate_at(paths, distribution, key, at_s)


@kernel
def _count_download(
    counter: TrafficCounter, paths: Paths, path: Records, route: int, size_bytes: int
) -> None:
    """Add a download's bytes to the traffic of each link on its route."""
    count_bytes(counter, paths, path[0], route, size_bytes, is_down=True)
