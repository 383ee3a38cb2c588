"""Every node's planned groups and its cache, whose queue is linked through one pool of entries."""

from typing import Any, NamedTuple

import numpy as np

from emulator.simulation.compiled.pools import NONE, Pool, Records, add, find, remove
from placement.arrays import Ints, Small
from placement.jit import inlined, inner, kernel, record, wide
from services.cdn.store import CacheState, StorageConfig
from services.paths.loss import mix

_NODE = record(limit="f8", cached="i8", reserved="i8", oldest="i4", newest="i4", hand="i4")
_STORAGE = record(satellites="i8", is_sieve="?", peak="2i8")
_SEED = np.uint64(1)


class Stores(NamedTuple):
    """An entry lasts while it is cached or its `fetcher` is at work."""

    entries: Pool
    stays: Pool  # Of planned groups.
    nodes: Records
    storage: Records  # Just one.

    @staticmethod
    def empty(config: StorageConfig, node_count: int) -> "Stores":
        nodes = [(config.limit_bytes(node), 0, 0, NONE, NONE, NONE) for node in range(node_count)]
        links = dict.fromkeys(("content", "fetcher", "older", "newer"), "i4")
        return Stores(
            Pool.of(**links, is_cached="?", visited="?", size="i8"),
            Pool.of(has_failed="?", until_s="f8"),
            np.array(nodes, _NODE),
            np.array([(config.satellites, config.eviction == "sieve", (0, 0))], _STORAGE),
        )

    def with_room(self) -> "Stores":
        return self._replace(entries=self.entries.with_room(), stays=self.stays.with_room())

    def cache_states(self) -> dict[int, CacheState]:
        contents, visited = np.empty((2, len(self.entries.records)), np.int32)
        ends, hands = np.full((2, len(self.nodes)), NONE)
        _list_entries(self, contents, visited, ends, hands)
        spans = zip([0, *ends[:-1].tolist()], ends.tolist(), hands.tolist(), strict=True)
        return {
            node: CacheState(contents[first:end].copy(), visited[first:end].copy(), hand)
            for node, (first, end, hand) in enumerate(spans)
            if first < end
        }


@kernel
def _list_entries(stores: Stores, contents: Small, visited: Small, ends: Ints, hands: Ints) -> None:
    count = 0
    for number, node in enumerate(stores.nodes):
        place, first = node.oldest, count
        while place != NONE:
            entry = stores.entries.records[place]
            contents[count], visited[count] = entry.content, entry.visited
            if place == node.hand:
                hands[number] = count - first
            place, count = entry.newer, count + 1
        ends[number] = count


@inlined
def key_of(node: int, content: int) -> Any:
    return mix(mix(_SEED, wide(node)), wide(content))


@inlined
def holds(stores: Stores, node: int, group: int, at_s: float) -> bool:
    place = find(stores.stays, key_of(node, group))
    return bool(place != NONE and at_s < stores.stays.records[place].until_s)


@inlined
def _append(entries: Records, node: Any, place: int) -> None:
    entries[place].older, entries[place].newer = node.newest, NONE
    if node.newest == NONE:
        node.oldest = place
    else:
        entries[node.newest].newer = place
    node.newest = place


@inlined
def _unlink(entries: Records, node: Any, place: int) -> None:
    older, newer = entries[place].older, entries[place].newer
    if node.hand == place:
        node.hand = newer
    if older == NONE:
        node.oldest = newer
    else:
        entries[older].newer = newer
    if newer == NONE:
        node.newest = older
    else:
        entries[newer].older = older


@inlined
def use(stores: Stores, node: int, place: int) -> None:
    entries = stores.entries.records
    if stores.storage[0].is_sieve:
        entries[place].visited = True
    elif entries[place].is_cached:
        _unlink(entries, stores.nodes[node], place)
        _append(entries, stores.nodes[node], place)


@inlined
def _discard(pool: Pool, node: Any, place: int, uncache: bool) -> None:
    entry = pool.records[place]
    if uncache and entry.is_cached:
        _unlink(pool.records, node, place)
        node.cached -= entry.size
        entry.is_cached = False
    if not entry.is_cached and entry.fetcher == NONE:
        remove(pool, place)


@inner
def make_room(stores: Stores, number: int, more: int) -> None:
    """Evict until that many more bytes fit."""
    node, entries, storage = stores.nodes[number], stores.entries.records, stores.storage[0]
    while node.cached > max(node.limit - node.reserved - more, 0):
        place = wide(node.hand)
        while place == NONE or entries[place].visited:
            if place != NONE:
                entries[place].visited = False
            place = wide(node.oldest if place == NONE else entries[place].newer)
        if storage.is_sieve:
            node.hand = place
        _discard(stores.entries, node, place, True)
    kind = wide(number >= storage.satellites)
    storage.peak[kind] = max(storage.peak[kind], node.cached + node.reserved + more)


@inlined
def begin_fetch(stores: Stores, number: int, content: int, size: int, fetcher: int) -> int:
    """Returns the new entry, which is cached unless it is too large."""
    node, place = stores.nodes[number], add(stores.entries, key_of(number, content))
    entry = stores.entries.records[place]
    entry.content, entry.size, entry.fetcher, entry.visited = content, size, fetcher, False
    entry.is_cached = node.reserved + size <= node.limit
    if entry.is_cached:
        make_room(stores, number, size)
        _append(stores.entries.records, node, place)
        node.cached += size
    return place


@inlined
def end_fetch(stores: Stores, number: int, place: int, has_failed: bool) -> None:
    stores.entries.records[place].fetcher = NONE
    _discard(stores.entries, stores.nodes[number], place, has_failed)
