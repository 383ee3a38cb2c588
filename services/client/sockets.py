"""A network stack on real sockets, through the shaper. Every time here is read off the clock."""

import asyncio
import hashlib
import itertools
from collections.abc import Callable
from types import TracebackType
from typing import NamedTuple, Self
from urllib.parse import quote

import h11

from services.cdn.catalog import Item
from services.cdn.stack import Transfer
from services.cdn.strategy import Answer
from services.dns.messages import forecast_query, host_name, read_forecast
from services.status import RequestFailed, Status
from services.wire.addresses import server_address
from services.wire.datagrams import Address, open_datagrams_with_headers
from services.wire.deployment import Deployment
from services.wire.header import CONNECTED, ProxyHeader

_READ_BYTES = 2**20
# The shaper ends stalled transfers. These only keep a lost datagram or socket from hanging a run.
_DNS_TIMEOUT_S = 60.0
_GRACE_S, _SLOWEST_BYTES_PER_S = 600.0, 100


class Resolver:
    """One UDP socket for all the clients of a process."""

    async def start(self, host: str, secret: str) -> None:
        self._secret = secret
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[bytes]] = {}
        self._socket = await open_datagrams_with_headers(self._received, host, secret)

    def _received(self, header: ProxyHeader, reply: bytes, sender: Address) -> None:
        future = self._waiting.get(header.query)
        if future is not None and not future.done():
            future.set_result(reply)

    async def ask(self, host: str, port: int, header: ProxyHeader, query: bytes) -> bytes:
        """The reply; empty if there is none."""
        number = next(self._numbers)
        self._waiting[number] = asyncio.get_running_loop().create_future()
        self._socket.sendto(
            header._replace(query=number).encode(self._secret) + query, (host, port)
        )
        try:
            async with asyncio.timeout(_DNS_TIMEOUT_S):
                return await self._waiting[number]
        except TimeoutError:
            return b""
        finally:
            del self._waiting[number]


class _Connection(NamedTuple):
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    http: h11.Connection


class SocketStack:
    """Use it in a `with` block. `keep` is given each piece of a body, with its offset."""

    def __init__(
        self,
        deployment: Deployment,
        secret: str,
        header: ProxyHeader,
        resolver: Resolver | None = None,
        keep: Callable[[int, bytes], None] | None = None,
    ) -> None:
        self._deployment, self._secret, self._header = deployment, secret, header
        self._resolver, self._keep = resolver, keep
        self._connections: dict[int, _Connection] = {}  # By server.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        for server in list(self._connections):
            self._hang_up(server)

    def now_s(self) -> float:
        return self._header.time_slice.clock_s()

    def scenario_s(self) -> float:
        return self._header.time_slice.scenario_s()

    async def sleep(self, seconds: float) -> None:
        if seconds > 0:
            await asyncio.sleep(seconds)

    async def lookup(self, content: int) -> list[Answer]:
        assert self._resolver is not None
        host, _, port = self._deployment.shaper
        header = self._header._replace(sent_s=self.now_s())
        reply = await self._resolver.ask(host, port, header, forecast_query(content))
        if not reply:
            raise RequestFailed(Status.UNREACHABLE)
        return read_forecast(reply, self._deployment.node_count)

    async def fetch(self, server: int, item: Item) -> Transfer:
        try:
            async with asyncio.timeout(_GRACE_S + item.size_bytes / _SLOWEST_BYTES_PER_S):
                began_s = self.now_s()
                if server not in self._connections:
                    await self._connect(server, began_s)
                return await self._get(self._connections[server], item, began_s)
        except RequestFailed:
            self._hang_up(server)
            raise
        except (OSError, h11.ProtocolError) as error:
            self._hang_up(server)
            raise RequestFailed(Status.BROKEN) from error

    async def _connect(self, server: int, began_s: float) -> None:
        host, port, _ = self._deployment.shaper
        reader, writer = await asyncio.open_connection(host, port, limit=_READ_BYTES)
        self._connections[server] = _Connection(reader, writer, h11.Connection(h11.CLIENT))
        header = self._header._replace(target=server_address(server), sent_s=began_s)
        writer.write(header.encode(self._secret))
        if await reader.readline() != CONNECTED:
            raise RequestFailed(Status.UNREACHABLE)

    async def _get(self, connection: _Connection, item: Item, began_s: float) -> Transfer:
        reader, writer, http = connection
        headers = [("Host", host_name(item.content))]
        request = h11.Request(method="GET", target=quote(item.path), headers=headers)
        asked_s = self.now_s()
        writer.write((http.send(request) or b"") + (http.send(h11.EndOfMessage()) or b""))
        digest, received, hit, answered_s = hashlib.sha256(), 0, False, asked_s
        while not isinstance(event := http.next_event(), h11.EndOfMessage):
            if event is h11.NEED_DATA:
                http.receive_data(await reader.read(_READ_BYTES))
            elif isinstance(event, h11.Data) and received + len(event.data) <= item.size_bytes:
                digest.update(event.data)
                if self._keep is not None:
                    self._keep(received, event.data)
                received += len(event.data)
            elif isinstance(event, h11.Response) and event.status_code == 200:
                answered_s = self.now_s()
                hit = (b"x-cache", b"HIT") in event.headers
            else:
                raise RequestFailed(Status.BROKEN)
        ended_s = self.now_s()
        if digest.hexdigest() != item.sha256:
            raise RequestFailed(Status.CORRUPT)
        http.start_next_cycle()
        return Transfer(asked_s - began_s, answered_s - asked_s, ended_s - answered_s, hit)

    def _hang_up(self, server: int) -> None:
        if connection := self._connections.pop(server, None):
            connection.writer.close()
