"""The strategies that cache on demand, and the builder with which users make their own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from emulator.inputs.build import Inputs
from emulator.progress import Progress, as_minor
from emulator.strategies.quickest import quickest_holders
from placement.arrays import Ints, Small
from placement.kinds import NodeKind
from placement.network import Network
from placement.network.graphs import Moment
from services.cdn.caching import CachingStrategy, DrawnHits
from services.cdn.checked import no_such_node
from services.cdn.scheduled import ScheduledStrategy
from services.cdn.strategy import OnStep


class StrategyBuilder:
    """What a plug-in's strategy function is given. The function returns a `services.Strategy`.

    The run makes the builder. Return what `caches` gives, or an object of your own class.

    Args:
        name: The method's name in the scenario.
        inputs: The scenario with its files read.
        progress: As for `RunOptions`.
        threads: Likewise.

    Attributes:
        name: The name that the strategy must have.
        network: The nodes, as a `placement.network.Network`.
        satellites: The nodes that are satellites.
        gateways: The nodes that are gateways.
        origins: The nodes that hold everything.
        sizes_bytes: Each content's size.
    """

    def __init__(self, name: str, inputs: Inputs, progress: Progress, threads: int | None) -> None:
        self.name, self.network = name, inputs.world.network
        self.satellites = _of_kind(self.network, NodeKind.SATELLITE)
        self.gateways = _of_kind(self.network, NodeKind.GATEWAY)
        self.origins, self.sizes_bytes = (
            inputs.world.path_model.origins,
            inputs.workload.catalog.sizes,
        )
        self._inputs, self._progress, self._threads = inputs, as_minor(progress), threads

    def caches(
        self,
        buckets: Sequence[Sequence[int] | Ints],
        peers: Mapping[int, Sequence[int]] | None = None,
        from_satellite: bool = False,
        on_step: OnStep | None = None,
    ) -> CachingStrategy:
        """Make a strategy that sends each request to the quickest cache of its content's bucket.

        A cache that misses asks its peers, then its `caching.parent`, and keeps the item. One whose
        hits are drawn, by `caching.hit_ratio`, asks no peer and keeps nothing.

        Args:
            buckets: The nodes of each bucket. Content n belongs to bucket n modulo their number.
            peers: For a node, the others that it asks in turn for what they already hold.
            from_satellite: Count from the terminal's own satellite, which is the nearest under
                `attach: any`. That satellite also stands in where no cache is in reach.
            on_step: A function that is called at the start of each `time.step` with an
                `orbitcdn.View`. It returns or yields any number of `orbitcdn.Prefetch` orders.

        Returns:
            The strategy, which the compiled simulation can play.

        Raises:
            ValueError: There is no bucket, or a node does not exist.
        """
        inputs, network, peers = self._inputs, self.network, peers or {}
        count = network.node_count
        named = [node for nodes in (*buckets, peers, *peers.values()) for node in nodes]
        if not len(buckets):
            raise ValueError("give at least one bucket")
        for node in named:
            if not 0 <= node < count:
                raise ValueError(no_such_node(node, count))
        holders = [[tuple(map(int, nodes))] * inputs.world.time.slots for nodes in buckets]
        found = quickest_holders(
            inputs.world, inputs.cdn, [holders], self._progress, self._threads, from_satellite
        )
        ranks = found.ranks[0]
        if from_satellite:
            ranks = np.where(ranks < 0, found.starts, ranks)
        table = np.full((count, max(map(len, peers.values()), default=0) or 1), -1, np.int32)
        drawn = DrawnHits(*inputs.cdn.hit_ratios, network.sky.count, inputs.world.path_model.seed)
        for node, listed in peers.items():
            if drawn.ratio_of(node) is None:
                others = list(dict.fromkeys(peer for peer in listed if peer != node))
                table[node, : len(others)] = others
        name, time = self.name, inputs.world.time
        routing = ScheduledStrategy(
            name, name, "quickest", found.epochs, ranks, self.origins, in_sight=found.in_sight
        )
        return CachingStrategy(
            name,
            routing,
            table,
            self._first_origins(),
            time.slot_s,
            inputs.cdn.storage.warm_connections,
            drawn_hits=drawn,
            pops=tuple(network.pops.tolist()),
            parents=tuple(network.home_pops.tolist()) if inputs.cdn.parent == "pop" else (),
            on_step=on_step,
        )

    def _first_origins(self) -> Small:
        """For each slot and node, the place among the origins of the one that a miss asks first."""
        if len(self.origins) == 1:
            return np.zeros((1, 1), np.int32)
        time, nodes = self._inputs.world.time, np.arange(self.network.node_count)
        steps = time.steps_per_slot
        moments = (Moment(slot * steps * time.step_s, frozenset()) for slot in range(time.slots))
        nearest = [self._inputs.world.routing.nearest(m, self.origins, nodes) for m in moments]
        return np.searchsorted(self.origins, nearest).astype(np.int32)


def _of_kind(network: Network, *kinds: NodeKind) -> Ints:
    """The numbers of the network's nodes that are of any of these kinds."""
    return np.flatnonzero(np.isin(network.kinds, kinds))


def cache_pop(builder: StrategyBuilder) -> CachingStrategy:
    """The strategy in which every PoP is a cache, as CDNs serve Starlink's users today."""
    return builder.caches([builder.network.pops])


def cache_gateway(builder: StrategyBuilder) -> CachingStrategy:
    """The strategy in which every gateway and terrestrial server is a cache."""
    return builder.caches([_of_kind(builder.network, NodeKind.GATEWAY, NodeKind.SERVER)])


def cache_satellite(builder: StrategyBuilder) -> CachingStrategy:
    """The strategy in which every satellite is a cache for the terminals attached to it."""
    return builder.caches([builder.satellites], from_satellite=True)


def proxy_satellite(builder: StrategyBuilder) -> CachingStrategy:
    """The strategy in which a terminal's satellite ends its connection, and stores nothing."""
    caches = cache_satellite(builder)
    return replace(caches, drawn_hits=caches.drawn_hits._replace(satellite=0.0))


def starcdn(builder: StrategyBuilder, buckets: int) -> CachingStrategy:
    """StarCDN (Zheng et al., SIGCOMM 2025): each satellite caches one bucket of the contents.

    There are `buckets` = K² of them. They tile the grid by plane and by place in the plane, modulo
    K. A miss first asks the satellites of the same bucket to the west and to the east.
    """
    network, side = builder.network, math.isqrt(buckets)
    satellites, layout = builder.satellites, network.sky.layout
    bucket = network.plane[satellites] % side * side + network.index_in_plane[satellites] % side
    east, west = layout.next_plane, np.full(len(satellites), -1)
    west[east[east >= 0]] = satellites[east >= 0]

    def peer_towards(node: int, onward: Ints) -> list[int]:
        """A list with the satellite of this node's bucket that is K planes `onward`, if any.

        At a seam or in an uneven shell, it is the next satellite of that bucket past there.
        """
        other = node
        for plane in range(2 * side):
            if (other := onward.item(other)) < 0:
                break
            near = other
            for _ in range(2 * side if plane + 1 >= side else 0):
                if near >= 0 and bucket[near] == bucket[node]:
                    return [near]
                near = layout.behind.item(near) if near >= 0 else near
        return []

    peers = {
        node: peer_towards(node, west) + peer_towards(node, east) for node in satellites.tolist()
    }
    return builder.caches(
        [satellites[bucket == b] for b in range(buckets)], peers, from_satellite=True
    )
