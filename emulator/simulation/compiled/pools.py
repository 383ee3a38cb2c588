"""Hash tables of records for kernels, which cannot allocate. Python grows them between calls."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.arrays import Ints, Small
from placement.jit import inlined, record, wide

Records = NDArray[Any]
NONE = -1
_USED, _FREE, _LIVE = range(3)
_SPARE = 4  # No event adds more than this.


class Pool(NamedTuple):
    """A record keeps its place until it is removed. Keys are hashes, and 0 marks a free record."""

    records: Records  # With a `key`, and a `chain` to the next record of its head or the free list.
    heads: Small
    counts: Ints

    @staticmethod
    def of(**fields: str) -> "Pool":
        records = np.zeros(256, record(key="u8", chain="i4", **fields))
        return Pool(records, np.full(256, NONE, np.int32), np.array([0, NONE, 0]))

    def with_room(self, more: int = _SPARE) -> "Pool":
        if (wanted := self.counts.item(_LIVE) + more) <= len(self.records):
            return self
        records = extended(self.records, 1 << wanted.bit_length())
        heads = np.full(len(records), NONE, np.int32)
        live = np.flatnonzero(self.records["key"])
        head = (records["key"][live] >> 32).astype(np.int64) % len(heads)
        live, head = live[order := head.argsort()], head[order]
        records["chain"][live] = np.where(np.diff(head, append=-1), NONE, np.roll(live, -1))
        first = np.diff(head, prepend=-1) > 0
        heads[head[first]] = live[first]
        return Pool(records, heads, self.counts)


def extended(records: Records, size: int) -> Records:
    """The same, followed by zeros."""
    if size <= len(records):
        return records
    more = np.zeros(size, records.dtype)
    more.view(np.uint8)[: records.nbytes] = records.view(np.uint8)
    return more


@inlined
def is_full(pool: Pool) -> bool:
    return bool(pool.counts[_LIVE] + _SPARE > len(pool.records))


@inlined
def _head(pool: Pool, key: Any) -> int:
    return wide(key >> np.uint64(32)) & (len(pool.heads) - 1)


@inlined
def find(pool: Pool, key: Any) -> int:
    place = wide(pool.heads[_head(pool, key)])
    while place != NONE and pool.records[place].key != key:
        place = wide(pool.records[place].chain)
    return place


@inlined
def add(pool: Pool, key: Any) -> int:
    """Its other fields are as its last user left them, or zero."""
    place: int = pool.counts[_FREE]
    if place == NONE:
        place = pool.counts[_USED]
        pool.counts[_USED] += 1
    else:
        pool.counts[_FREE] = pool.records[place].chain
    pool.counts[_LIVE] += 1
    new, head = pool.records[place], _head(pool, key)
    new.key, new.chain = key, pool.heads[head]
    pool.heads[head] = place
    return place


@inlined
def find_or_add(pool: Pool, key: Any) -> int:
    place = find(pool, key)
    return add(pool, key) if place == NONE else place


@inlined
def remove(pool: Pool, place: int) -> None:
    old = pool.records[place]
    head = _head(pool, old.key)
    before = wide(pool.heads[head])
    if before == place:
        pool.heads[head] = old.chain
    else:
        while pool.records[before].chain != place:
            before = wide(pool.records[before].chain)
        pool.records[before].chain = old.chain
    old.key, old.chain = 0, pool.counts[_FREE]
    pool.counts[_FREE] = place
    pool.counts[_LIVE] -= 1
