"""A client's port in the simulation."""

from math import inf
from typing import NamedTuple

from emulator.simulation.clock import Alarm, Clock, Steps, awaitable
from services.catalog import Item
from services.client.port import Transfer
from services.dns.directory import Answer, Directory
from services.links.fabric import Connection, Fabric
from services.links.model import RESOLVER
from services.links.stream import SEGMENT_BYTES, Stream
from services.outcomes import RequestFailed, Status
from services.servers.holdings import Holdings, fetch_from_any

# About what the live servers send, so that both modes fill their windows alike.
_RESPONSE_HEAD_BYTES = 310


class Surroundings(NamedTuple):
    """What the ports of one arm share."""

    clock: Clock
    arm: int
    fabric: Fabric
    holdings: Holdings
    directory: Directory
    node_count: int


class SimulatedPort:
    """Its coroutines yield SimPy events, so a client's `async` code runs as a SimPy process."""

    __slots__ = (
        "_answered_s",
        "_around",
        "_clock",
        "_connection",
        "_done",
        "_first_byte_s",
        "_left",
        "_node",
        "_sky_from_s",
        "_stream",
        "_terminal",
    )

    def __init__(
        self, around: Surroundings, node: int, terminal: int = 0, sky_from_s: float = -inf
    ) -> None:
        self._around, self._clock = around, around.clock
        self._node, self._terminal, self._sky_from_s = node, terminal, sky_from_s
        self._connection: Connection | None = None
        self._stream: Stream | None = None

    def close(self) -> None:
        """Cuts the cycle with the stream, which would otherwise keep the collector busy."""
        self._connection = self._stream = None

    def now_s(self) -> float:
        return self._clock.now

    @awaitable
    def sleep(self, seconds: float) -> Steps[None]:
        yield self._clock.timeout(seconds)

    @awaitable
    def lookup(self, content: int) -> Steps[list[Answer]]:
        clock, arm, fabric, _, directory, node_count = self._around
        connection = Connection(fabric, self._node, self._terminal, RESOLVER)
        asked_s = clock.now + connection.one_way_s(clock.now)
        yield clock.ring_at(asked_s + connection.one_way_s(asked_s), Alarm())
        return directory.forecast(arm, content, self._node - node_count, asked_s)

    @awaitable
    def fetch(self, server: int, item: Item) -> Steps[Transfer]:
        clock, arm, fabric, holdings, _, _ = self._around
        began_s, connect_s = clock.now, 0.0
        # Left empty unless the download succeeds, since a failure closes the connection.
        connection, stream, self._connection = self._connection, self._stream, None
        if connection is None or stream is None or connection.target != server:
            connection = Connection(fabric, self._node, self._terminal, server, self._sky_from_s)
            stream = self._stream = Stream(connection, self)
            connect_s = connection.handshake_s(began_s)
        asked_s = began_s + connect_s
        yield clock.ring_at(asked_s + connection.one_way_s(asked_s), Alarm())

        origins = fabric.model.origins
        hit = server in origins or holdings.has(arm, server, item.content, clock.now)
        if not hit:
            try:
                port = SimulatedPort(self._around, server)
                yield from fetch_from_any(port, origins, item).__await__()
            except RequestFailed:
                raise RequestFailed(Status.BROKEN) from None

        self._left, self._first_byte_s = item.size_bytes + _RESPONSE_HEAD_BYTES, inf
        self._answered_s, self._done = clock.now, Alarm()
        stream.write(self._left)
        yield self._done
        if self._left:
            raise RequestFailed(Status.BROKEN)
        self._connection = connection
        return Transfer(
            connect_s, self._first_byte_s - asked_s, clock.now - self._first_byte_s, hit
        )

    def piece_bytes(self, allowed: int, rate: float) -> int:
        return allowed  # Nobody watches the bytes come in, so a whole round will do.

    def arrives(self, at_s: float, size: int) -> None:
        if self._first_byte_s == inf:
            sending_s = self._clock.now - self._answered_s
            self._first_byte_s = at_s - sending_s * max(1 - SEGMENT_BYTES / size, 0.0)
        self._left -= size
        if not self._left:
            self._clock.ring_at(at_s, self._done)

    def breaks(self) -> None:
        self._clock.ring_at(self._clock.now, self._done)
