"""The paths of least expected delay. Each is searched for once, for DNS and traffic alike."""

import threading
from collections.abc import Sequence
from functools import partial
from itertools import islice
from math import inf
from typing import Any, NamedTuple

import numpy as np

from emulator.inputs.link_delays import expected_s
from placement.graphs.graph import Tree
from placement.kinds import LinkKind, NodeKind
from placement.network import Network
from placement.network.attachment import user_links
from placement.network.graphs import NetworkGraphs, Weighed
from services.paths.model import RESOLVER, Hop, PathModel

_KEPT_PATHS = 200_000
_BYTES_PER_LINK = 73  # In the snapshot, its weights and the graph's two arcs.


class Moment(NamedTuple):
    """What a graph follows from."""

    at_s: float
    down: frozenset[int]


class Start(NamedTuple):
    source: int
    satellite: int | None  # The one that a user must go through, or −1; None if any will do.


class Found(NamedTuple):
    hops: tuple[Hop, ...]  # Empty if there is no path.
    delay_s: float  # Expected, one way, and from the satellite if one is given.


_NO_PATH = Found((), inf)


class PathFinder:
    """Keeps the latest paths, and the latest graphs up to `kept_bytes`. Threads may share it."""

    def __init__(
        self, network: Network, model: PathModel, dns_location: str, kept_bytes: float = 20e6
    ) -> None:
        self.network, self._kept_bytes = network, kept_bytes
        self._maker, self._weigh = NetworkGraphs(network), partial(expected_s, model)
        self._dns_sites = [network.origins]
        if dns_location == "gateway" and network.spec.gateways:
            self._dns_sites.insert(0, np.flatnonzero(network.kinds == NodeKind.GATEWAY))
        self._lock = threading.Lock()
        self._graphs: dict[Moment, Weighed] = {}
        self._uplinks: dict[Moment, list[dict[int, int]]] = {}
        self._found: dict[tuple[Moment, Start, int], Found] = {}

    def find(self, moment: Moment, start: Start, targets: Sequence[int]) -> list[Found]:
        known = {target: self._found.get((moment, start, target)) for target in targets}
        new = self._search(moment, start, [t for t, found in known.items() if found is None])
        if new:
            with self._lock:
                self._found.update(((moment, start, t), found) for t, found in new.items())
                _forget_oldest(self._found, _KEPT_PATHS)
        return [known[target] or new[target] for target in targets]

    def in_sight(self, moment: Moment, user_node: int) -> list[int]:
        """The satellites that a user sees, the nearest first."""
        return list(self._uplinks_of(moment, user_node))

    def _uplinks_of(self, moment: Moment, user_node: int) -> dict[int, int]:
        if (uplinks := self._uplinks.get(moment)) is None:
            snapshot = self._graph(moment).snapshot
            uplinks = [
                dict(zip(snapshot.b[own].tolist(), own.tolist(), strict=True))
                for own in user_links(snapshot)
            ]
            with self._lock:
                self._uplinks[moment] = uplinks
                _forget_oldest(self._uplinks, max(_KEPT_PATHS // 4 // len(uplinks), 8))
        return uplinks[user_node - self.network.node_count]

    def _graph(self, moment: Moment) -> Weighed:
        if (weighed := self._graphs.get(moment)) is None:
            weighed = self._maker.at(*moment, self._weigh)
            room = self._kept_bytes / (_BYTES_PER_LINK * len(weighed.weights) + 10_000)
            with self._lock:
                self._graphs[moment] = weighed
                _forget_oldest(self._graphs, max(int(room), 8))
        return weighed

    def _search(self, moment: Moment, start: Start, targets: list[int]) -> dict[int, Found]:
        found = dict.fromkeys(targets, _NO_PATH)
        root = start.source if start.satellite is None else start.satellite
        if not targets or root < 0:
            return found
        weighed, first = self._graph(moment), []
        if start.satellite is not None:
            link = self._uplinks_of(moment, start.source)[root]
            first = [self._hop(weighed, link, start.source, root)]
        if nodes := [target for target in targets if target != RESOLVER]:
            tree = weighed.graph.search([root], nodes)
            found |= {node: self._path(weighed, tree, node, first) for node in nodes}
        for sites in self._dns_sites if RESOLVER in found else ():
            tree = weighed.graph.search([root], sites, enough=1)
            site = int(sites[tree.distance[sites].argmin()])
            found[RESOLVER] = self._path(weighed, tree, site, first)
            if found[RESOLVER] is not _NO_PATH:
                break
        return found

    def _path(self, weighed: Weighed, tree: Tree, target: int, first: list[Hop]) -> Found:
        if (delay_s := tree.distance.item(target)) == inf:
            return _NO_PATH
        hops, far = [], target
        while (near := tree.parent.item(far)) >= 0:
            if (arc := tree.arc.item(far)) >= 0:
                hops.append(self._hop(weighed, weighed.links.item(arc), near, far))
            else:
                hops.append(Hop(int(LinkKind.FIBRE), near, far, self._fibre_s(near, far)))
            far = near
        return Found((*first, *reversed(hops)), delay_s)

    @staticmethod
    def _hop(weighed: Weighed, link: int, near: int, far: int) -> Hop:
        links = weighed.snapshot
        kind, light_s = links.kind.item(link), links.light_s.item(link)
        return Hop(kind, near, far, light_s, links.extra_light_s.item(link))

    def _fibre_s(self, near: int, far: int) -> float:
        """The fibre lists the upper triangle of its sites, row by row."""
        first = self.network.sky.count
        low, high, sites = (
            min(near, far) - first,
            max(near, far) - first,
            self.network.node_count - first,
        )
        return self.network.fibre.light_s.item(low * (2 * sites - low - 1) // 2 + high - low - 1)


def _forget_oldest(kept: dict[Any, Any], most: int) -> None:
    """An eighth at a time, since a dict is slow to lose its first key over and over."""
    if len(kept) > most:
        for key in list(islice(kept, len(kept) - most + most // 8)):
            del kept[key]
