"""What each node holds, within its limit: planned groups, and a cache in what is left.

Storage is taken when a copy or a fetch starts, so bytes that are on their way count.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from placement.plugins import registry
from services.cdn.arrays import CacheState
from services.cdn.catalog import Catalog, Item

if TYPE_CHECKING:
    from services.cdn.cache import Caches


class StorageConfig(NamedTuple):
    """How much each node can store and for how long, and the caches' eviction policy."""

    satellites: int = 0  # Nodes from here on are on the ground.
    satellite_bytes: float = inf
    ground_bytes: float = inf
    eviction: str = "lru"
    ttl_s: float = inf  # The lifetime of an item that has none of its own.
    warm_connections: bool = True  # Whether a cache's fetches use connections that are open.

    def limit_bytes(self, node: int) -> float:
        """Return how much a node can store."""
        return self.satellite_bytes if node < self.satellites else self.ground_bytes

    def new_caches(self) -> "Caches":
        """Make empty caches with this eviction policy, which is built in or a plug-in."""
        # Imported here, since a run of plans alone needs no numba.
        from services.cdn.cache import Caches
        from services.cdn.python_policy import PythonPolicy

        if plugin := registry.registered("eviction", self.eviction):
            return PythonPolicy(plugin, self.limit_bytes).new_caches()
        return Caches.empty(self.eviction)


@dataclass(slots=True)
class Holding:
    """The span of scenario time for which a node holds a planned group.

    It is a span because a live run plays several moments at once.
    """

    node: int
    group: int
    from_s: float
    until_s: float
    whole_s: float = inf  # When its copy ended.


class Store:
    """The planned groups and the caches of all the nodes of one strategy.

    `on_evict` is called with a node and the number of each object that it evicts.
    """

    def __init__(
        self,
        config: StorageConfig,
        catalog: Catalog,
        on_evict: Callable[[int, int], object] = lambda node, number: None,
    ) -> None:
        self.config, self._catalog, self._on_evict = config, catalog, on_evict
        self._holdings: dict[int, dict[int, list[Holding]]] = defaultdict(dict)  # Node, group.
        self._caches: Caches | None = None
        self.peak_bytes = [0, 0]  # Of any satellite, and of any ground node.

    def held_since_s(self, node: int, item: Item, at_s: float) -> float | None:
        """When the planned copy that gives a node an item at that time ended. None if none does."""
        if groups := self._holdings.get(node):
            for holding in groups.get(self._catalog.group_of(item), ()):
                if holding.whole_s <= at_s < holding.until_s:
                    return holding.whole_s
        return None

    def reserved_bytes(self, node: int, at_s: float) -> int:
        """The storage that planned groups take on a node at that time."""
        groups = (h.group for h in self._holdings_of(node) if h.from_s <= at_s < h.until_s)
        return sum(map(self._catalog.group_sizes.item, groups))

    def fits_from_s(self, node: int, group: int, at_s: float, until_s: float) -> float:
        """The first moment from which a group fits a node until that time; inf if there is none."""
        others_bytes = self.config.limit_bytes(node) - self._catalog.group_sizes.item(group)
        if others_bytes == inf:
            return at_s
        later = [holding for holding in self._holdings_of(node) if holding.until_s > at_s]
        edges_s = {at_s, *(edge_s for h in later for edge_s in (h.from_s, h.until_s))}
        first_s = inf
        for edge_s in sorted((s for s in edges_s if at_s <= s < until_s), reverse=True):
            if self.reserved_bytes(node, edge_s) > others_bytes:
                break
            first_s = edge_s
        return first_s

    def reserve(self, holding: Holding) -> None:
        """Set storage aside for a planned group.

        Ask `fits_from_s` first, and call `make_way` as the holding begins.
        """
        self._holdings[holding.node].setdefault(holding.group, []).append(holding)

    def make_way(self, node: int, at_s: float, more_bytes: int = 0) -> None:
        """Evict what no longer fits beside a node's planned groups and that many more bytes."""
        taken_bytes = self.reserved_bytes(node, at_s)
        if self._caches:
            capacity_bytes = self.config.limit_bytes(node) - taken_bytes
            for number in self._caches.evict_for(node, capacity_bytes, more_bytes):
                self._on_evict(node, number)
            taken_bytes += self._caches.cached_bytes(node)
        kind = 0 if node < self.config.satellites else 1
        self.peak_bytes[kind] = max(self.peak_bytes[kind], taken_bytes + more_bytes)

    def open_caches(self) -> "Caches":
        """The caches, which are made at their first use."""
        if self._caches is None:
            self._caches = self.config.new_caches()
        return self._caches

    def is_cached(self, node: int, item: Item) -> bool:
        """Whether a node has an item in its cache. Asking is no use of the item."""
        return self._caches is not None and self._caches.contains(
            node, self._catalog.number_of(item)
        )

    def use(self, node: int, item: Item) -> bool:
        """Note a request for an item, and say whether the node has it in its cache."""
        return self._caches is not None and self._caches.use(node, self._catalog.number_of(item))

    def admit(self, node: int, item: Item, at_s: float) -> None:
        """Cache an item that a node lacks, unless it is too large."""
        if self.can_admit(node, item, at_s):
            self.make_way(node, at_s, item.size_bytes)
            self.open_caches().insert(node, self._catalog.number_of(item), item.size_bytes)

    def can_admit(self, node: int, item: Item, at_s: float) -> bool:
        """Whether an item is small enough for a node's cache."""
        capacity_bytes = self.config.limit_bytes(node) - self.reserved_bytes(node, at_s)
        return self.open_caches().can_admit(capacity_bytes, item.size_bytes)

    def discard(self, node: int, item: Item) -> None:
        """Drop an item from a node's cache, if it is there."""
        self.open_caches().discard(node, self._catalog.number_of(item))

    def forget(self, passed_s: float) -> None:
        """Drop the holdings that ended by then."""
        for node, groups in self._holdings.items():
            kept = {g: [h for h in held if h.until_s > passed_s] for g, held in groups.items()}
            self._holdings[node] = {group: held for group, held in kept.items() if held}

    def groups(self) -> set[int]:
        """The planned groups that any node has a holding of."""
        return {group for groups in self._holdings.values() for group in groups}

    def cache_states(self) -> dict[int, CacheState]:
        """What each node's cache holds now."""
        return self._caches.states() if self._caches else {}

    def restore_caches(self, states: dict[int, CacheState]) -> None:
        """Fill the empty caches with what `cache_states` gave."""
        if states:
            self.open_caches().restore(states, self._catalog.object_sizes)

    def _holdings_of(self, node: int) -> list[Holding]:
        """List all of a node's holdings of planned groups."""
        return [holding for held in self._holdings[node].values() for holding in held]
