"""What each node holds, within its limit: planned groups, and a cache in the room that is left.

Room is taken when a copy or a fetch starts, so bytes that are on their way count.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from services.cdn.arrays import Numbers
from services.cdn.catalog import Catalog, Item
from services.cdn.eviction import Cache, Eviction


class StorageConfig(NamedTuple):
    satellites: int = 0  # Nodes from here on are on the ground.
    satellite_bytes: float = inf
    ground_bytes: float = inf
    eviction: Eviction = "lru"

    def limit_bytes(self, node: int) -> float:
        return self.satellite_bytes if node < self.satellites else self.ground_bytes


@dataclass(slots=True)
class Holding:
    """A group's stay on a node, in scenario time: a live run plays several times at once."""

    node: int
    group: int
    from_s: float
    until_s: float
    whole_s: float = inf  # When its copy ended.


class CacheState(NamedTuple):
    contents: Numbers  # The oldest first.
    visited: Numbers
    hand: int  # A place among them, or −1.


class Store:
    def __init__(
        self,
        config: StorageConfig,
        catalog: Catalog,
        on_evict: Callable[[int, str], object] = lambda node, path: None,
    ) -> None:
        self._config, self._catalog, self._on_evict = config, catalog, on_evict
        self._holdings: dict[int, dict[int, list[Holding]]] = defaultdict(dict)  # Node, group.
        self._caches: dict[int, Cache] = {}
        self.unopened: dict[int, CacheState] = {}  # Caches that start full, until first used.
        self.peak_bytes = [0, 0]  # Of any satellite, and of any ground node.

    def holds(self, node: int, group: int, at_s: float) -> bool:
        stays = self._holdings[node].get(group, ())
        return any(stay.whole_s <= at_s < stay.until_s for stay in stays)

    def reserved_bytes(self, node: int, at_s: float) -> int:
        sizes = self._catalog.group_sizes
        return sum(sizes.item(s.group) for s in self._stays(node) if s.from_s <= at_s < s.until_s)

    def room_from_s(self, node: int, group: int, at_s: float, until_s: float) -> float:
        """The first moment from which a group fits until that time; inf if there is none."""
        if (room := self._config.limit_bytes(node) - self._catalog.group_sizes.item(group)) == inf:
            return at_s
        stays = [stay for stay in self._stays(node) if stay.until_s > at_s]
        edges_s = {at_s, *(edge_s for stay in stays for edge_s in (stay.from_s, stay.until_s))}
        first_s = inf
        for edge_s in sorted((s for s in edges_s if at_s <= s < until_s), reverse=True):
            if self.reserved_bytes(node, edge_s) > room:
                break
            first_s = edge_s
        return first_s

    def reserve(self, holding: Holding) -> None:
        """Ask `room_from_s` first, and call `make_way` as it begins."""
        self._holdings[holding.node].setdefault(holding.group, []).append(holding)

    def make_way(self, node: int, at_s: float) -> None:
        """Evict what no longer fits beside the planned groups."""
        self._make_room(node, self.reserved_bytes(node, at_s))

    def cache(self, node: int) -> Cache:
        if (cache := self._caches.get(node)) is None:
            cache = self._caches[node] = Cache(self._config.eviction)
            if state := self.unopened.pop(node, None):
                entries = zip(state.contents.tolist(), state.visited.tolist(), strict=True)
                for place, (content, visited) in enumerate(entries):
                    item = self._catalog.items(content)[0]
                    cache.add(item.path, item.size_bytes, visited, place == state.hand)
        return cache

    def admit(self, node: int, item: Item, at_s: float) -> None:
        """Cache an item, unless it is larger than all the room there could be."""
        taken = self.reserved_bytes(node, at_s) + item.size_bytes
        if taken <= self._config.limit_bytes(node):
            self._make_room(node, taken)
            self.cache(node).add(item.path, item.size_bytes)

    def _make_room(self, node: int, taken: int) -> None:
        cache, room = self.cache(node), self._config.limit_bytes(node) - taken
        while cache.size_bytes > max(room, 0):
            self._on_evict(node, cache.evict())
        kind = node >= self._config.satellites
        self.peak_bytes[kind] = max(self.peak_bytes[kind], taken + cache.size_bytes)

    def forget(self, passed_s: float) -> None:
        """Drop the stays that ended by then."""
        for node, groups in self._holdings.items():
            kept = {g: [s for s in stays if s.until_s > passed_s] for g, stays in groups.items()}
            self._holdings[node] = {group: stays for group, stays in kept.items() if stays}

    def groups(self) -> set[int]:
        return {group for groups in self._holdings.values() for group in groups}

    def cache_states(self) -> dict[int, CacheState]:
        """For a catalog of plain objects."""
        states = dict(self.unopened)
        for node, cache in self._caches.items():
            if cache.size_bytes:
                paths, visited, at_hand = zip(*cache.entries(), strict=True)
                contents = [item.content for item in map(self._catalog.find, paths) if item]
                hand = at_hand.index(True) if any(at_hand) else -1
                states[node] = CacheState(
                    np.array(contents, np.int32), np.array(visited, np.int32), hand
                )
        return states

    def _stays(self, node: int) -> list[Holding]:
        return [stay for stays in self._holdings[node].values() for stay in stays]
