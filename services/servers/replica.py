"""A process that hosts many virtual replicas.

Each of them pulls and verifies every byte for itself. Identical bytes are then stored once.
"""

import asyncio
import contextlib
import mmap
from collections.abc import Iterator
from functools import cached_property, partial
from weakref import WeakValueDictionary

from services.cdn.catalog import Catalog, Item
from services.cdn.replicas import CopyResult, Replicas
from services.cdn.strategy import CopyOrder
from services.client.sockets import SocketStack
from services.paths.model import COPY
from services.servers.http import Body, ContentServer
from services.status import Status
from services.wire.deployment import Deployment
from services.wire.header import ProxyHeader, TimeSlice
from services.wire.strategies import SentStrategy

_PIECE_BYTES = 2**18


class _Buffer:
    """An item's bytes. Unlike a bytearray, a mapping is not zeroed, which would stall the loop."""

    def __init__(self, item: Item) -> None:
        self._size_bytes = item.size_bytes

    @cached_property
    def memory(self) -> mmap.mmap:
        return mmap.mmap(-1, max(self._size_bytes, 1))

    def write(self, offset: int, data: bytes) -> None:
        self.memory[offset : offset + len(data)] = data


class ReplicaPool(ContentServer):
    def __init__(self) -> None:
        self._stored: dict[str, _Buffer] = {}  # By path.
        self._filling: WeakValueDictionary[str, _Buffer] = WeakValueDictionary()

    async def prepare(
        self, deployment: Deployment, catalog: Catalog, strategies: list[SentStrategy]
    ) -> None:
        self.deployment, self.catalog = deployment, catalog
        self._replicas = [Replicas(each, catalog, deployment.origins) for each in strategies]

    async def copy(self, time_slice: TimeSlice, order: CopyOrder) -> CopyResult | None:
        bundle = self.catalog.contents[order.content].bundle
        keep = None
        if (buffer := self._stored.get(bundle.path)) is None:
            buffer = self._filling.setdefault(bundle.path, _Buffer(bundle))
            keep = buffer.write
        header = ProxyHeader(time_slice, order.node, COPY, "", order.needed_s / time_slice.speed)
        with SocketStack(self.deployment, self.secret, header, keep=keep) as stack:
            await stack.sleep(order.start_s / time_slice.speed - stack.now_s())
            result = await self._replicas[time_slice.strategy].copy(order, stack)
        if result and result.status is Status.OK:
            self._stored[bundle.path] = buffer
        return result

    async def copy_while_wanted(self, time_slice: TimeSlice, order: CopyOrder) -> None:
        """For a scenario that runs so fast that unfinished copies would pile up."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(order.drop_s / time_slice.speed - time_slice.clock_s()):
                await self.copy(time_slice, order)

    async def drop(self, strategy: int, passed_s: float) -> None:
        """Free what no node needs, now that the strategy's traffic before that time is over."""
        self._replicas[strategy].store.forget(passed_s)
        held = {path for replicas in self._replicas for path in replicas.store.paths()}
        self._stored = {path: self._stored[path] for path in held}

    async def body(self, header: ProxyHeader, node: int, item: Item) -> Body:
        time_slice = header.time_slice
        replicas, buffer = self._replicas[time_slice.strategy], _Buffer(item)
        header = ProxyHeader(time_slice, node, header.requester, "")
        with SocketStack(self.deployment, self.secret, header, keep=buffer.write) as stack:
            hit = await replicas.obtain(node, item, stack)
        if not hit:
            if replicas.store.has(node, item.path, time_slice.scenario_s()):
                self._stored.setdefault(item.path, buffer)
            return Body(partial(_pieces, buffer.memory, 0), hit)
        if whole := self._stored.get(self.catalog.contents[item.content].bundle.path):
            return Body(partial(_pieces, whole.memory, item.offset), hit)
        return Body(partial(_pieces, self._stored[item.path].memory, 0), hit)


def _pieces(memory: mmap.mmap, offset: int, start: int, stop: int) -> Iterator[memoryview]:
    for at in range(offset + start, offset + stop, _PIECE_BYTES):
        yield memoryview(memory)[at : min(at + _PIECE_BYTES, offset + stop)]
