"""A process that hosts many virtual replicas.

Each of them pulls and verifies every byte for itself. Identical bytes are then stored once.
"""

import asyncio
import contextlib
import mmap
from collections.abc import Callable, Iterator
from functools import partial
from weakref import WeakValueDictionary

from services.catalog import Item
from services.client.sockets import SocketPort
from services.outcomes import Status
from services.servers.holdings import Holdings, Order, Pulled, fetch_from_any
from services.servers.http import Body, ContentServer
from services.tickets import Lane, Ticket

_PIECE_BYTES = 2**18


class ReplicaPool(ContentServer):
    def __init__(self) -> None:
        self._holdings = Holdings()
        self._stored: dict[int, mmap.mmap] = {}
        self._filling: WeakValueDictionary[int, mmap.mmap] = WeakValueDictionary()

    async def pull(self, lane: Lane, order: Order) -> Pulled | None:
        content = order.content
        bundle = self.catalog.contents[content].bundle
        keep = None
        if (store := self._stored.get(content)) is None:
            store = self._filling.setdefault(content, _empty_store(bundle))
            keep = _writer(store)
        ticket = Ticket(lane, order.node, 0, "", sky_from_s=order.needed_s / lane.speed)
        with SocketPort(self.deployment, self.secret, ticket, keep=keep) as port:
            await port.sleep(order.start_s / lane.speed - port.now_s())
            pulled = await self._holdings.pull(
                lane.arm, order, port, bundle, self.deployment.origins
            )
        if pulled is None:
            return None
        if pulled.status is Status.OK:
            self._stored[content] = store
        self._holdings.add(lane.arm, order, pulled._replace(ended_s=pulled.ended_s * lane.speed))
        return pulled

    async def pull_while_wanted(self, lane: Lane, order: Order) -> None:
        """For a scenario that runs so fast that unfinished copies would pile up."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(order.drop_s / lane.speed - lane.clock_s()):
                await self.pull(lane, order)

    async def drop(self, arm: int, passed_s: float) -> None:
        """All of the arm's traffic before that time is over."""
        self._holdings.drop(arm, passed_s)
        self._stored = {content: self._stored[content] for content in self._holdings.contents()}

    async def body(self, lane: Lane, node: int, item: Item) -> Body:
        if self._holdings.has(lane.arm, node, item.content, lane.scenario_s()):
            return Body(partial(_pieces, self._stored[item.content], item.offset), hit=True)
        store, ticket = _empty_store(item), Ticket(lane, node, 0, "")
        with SocketPort(self.deployment, self.secret, ticket, keep=_writer(store)) as port:
            await fetch_from_any(port, self.deployment.origins, item)
        return Body(partial(_pieces, store, 0), hit=False)


def _empty_store(item: Item) -> mmap.mmap:
    # Unlike a bytearray, a mapping is not zeroed up front, which would stall the event loop.
    return mmap.mmap(-1, max(item.size_bytes, 1))


def _writer(store: mmap.mmap) -> Callable[[int, bytes], None]:
    def write(offset: int, data: bytes) -> None:
        store[offset : offset + len(data)] = data

    return write


def _pieces(store: mmap.mmap, offset: int, start: int, stop: int) -> Iterator[memoryview]:
    for at in range(offset + start, offset + stop, _PIECE_BYTES):
        yield memoryview(store)[at : min(at + _PIECE_BYTES, offset + stop)]
