"""A network stack on real sockets, through the shaper. Every time here is read off the clock."""

import asyncio
import hashlib
import itertools
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import NamedTuple, Self
from urllib.parse import quote

import h11

from services.cdn.catalog import Catalog, Item
from services.cdn.stack import Transfer
from services.cdn.strategy import Answer, Strategy
from services.dns.messages import forecast_query, host_name, read_forecast
from services.status import NotCached, Outcome, RequestFailed, Status
from services.wire.addresses import server_address
from services.wire.datagrams import Address, open_datagrams_with_headers
from services.wire.deployment import Deployment
from services.wire.header import CONNECTED, ProxyHeader
from services.wire.http import read_outcome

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


class Process(NamedTuple):
    """What all the stacks of a process share. Only clients need the last two."""

    deployment: Deployment
    secret: str
    catalog: Catalog
    resolver: Resolver | None = None
    strategies: Sequence[Strategy] = ()


class _Body:
    """Checks a body by its hash if it has one, and else against the origin's bytes."""

    def __init__(self, catalog: Catalog, item: Item) -> None:
        self._catalog, self._item, self._digest = catalog, item, hashlib.sha256()
        self.size_bytes, self._differs = 0, False

    def add(self, data: bytes) -> None:
        start, self.size_bytes = self.size_bytes, self.size_bytes + len(data)
        if self._item.sha256:
            self._digest.update(data)
        elif data != b"".join(self._catalog.read(self._item, start, self.size_bytes)):
            self._differs = True

    @property
    def is_right(self) -> bool:
        is_whole = self.size_bytes == self._item.size_bytes and not self._differs
        return is_whole and self._item.sha256 in ("", self._digest.hexdigest())


class SocketStack:
    """Use it in a `with` block. `keep` is given each piece of a body, with its offset."""

    def __init__(
        self,
        process: Process,
        header: ProxyHeader,
        keep: Callable[[int, bytes], None] | None = None,
    ) -> None:
        self._deployment, self._secret, self._catalog, self._resolver, self._strategies = process
        self._header, self._keep = header, keep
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

    async def sleep_until_scenario_s(self, at_s: float) -> None:
        await self.sleep(at_s / self._header.time_slice.speed - self.now_s())

    def signal(self) -> asyncio.Event:
        return asyncio.Event()

    def steer(self, content: int) -> Answer:
        """The client's process stands in for the network here."""
        header, at_s = self._header, self.scenario_s()
        user, terminal = header.source - self._deployment.node_count, header.requester.terminal
        strategy = self._strategies[header.time_slice.strategy]
        return strategy.redirect(content, user, at_s, at_s, terminal)

    async def lookup(self, content: int) -> list[Answer]:
        assert self._resolver is not None
        host, _, port = self._deployment.shaper
        header = self._header._replace(sent_s=self.now_s())
        reply = await self._resolver.ask(host, port, header, forecast_query(content))
        if not reply:
            raise RequestFailed(Status.UNREACHABLE)
        return read_forecast(reply, self._deployment.node_count)

    async def fetch(
        self, server: int, item: Item, warm: bool = False, only_if_cached: bool = False
    ) -> Transfer:
        try:
            async with asyncio.timeout(_GRACE_S + item.size_bytes / _SLOWEST_BYTES_PER_S):
                began_s = self.now_s()
                if server not in self._connections:
                    await self._connect(server, began_s, warm)
                return await self._get(self._connections[server], item, began_s, only_if_cached)
        except RequestFailed:
            self._hang_up(server)
            raise
        except (OSError, h11.ProtocolError) as error:
            self._hang_up(server)
            raise RequestFailed(Status.BROKEN) from error

    async def _connect(self, server: int, began_s: float, warm: bool) -> None:
        host, port, _ = self._deployment.shaper
        reader, writer = await asyncio.open_connection(host, port, limit=_READ_BYTES)
        self._connections[server] = _Connection(reader, writer, h11.Connection(h11.CLIENT))
        header = self._header._replace(target=server_address(server), sent_s=began_s, warm=warm)
        writer.write(header.encode(self._secret))
        if await reader.readline() != CONNECTED:
            raise RequestFailed(Status.UNREACHABLE)

    async def _get(
        self, connection: _Connection, item: Item, began_s: float, only_if_cached: bool
    ) -> Transfer:
        reader, writer, http = connection
        headers = [("Host", host_name(item.content))]
        headers += [("Cache-Control", "only-if-cached")] * only_if_cached
        request = h11.Request(method="GET", target=quote(item.path), headers=headers)
        asked_s = self.now_s()
        writer.write((http.send(request) or b"") + (http.send(h11.EndOfMessage()) or b""))
        body, outcome, answered_s = _Body(self._catalog, item), Outcome.MISS, asked_s
        while not isinstance(event := http.next_event(), h11.EndOfMessage):
            if event is h11.NEED_DATA:
                http.receive_data(await reader.read(_READ_BYTES))
            elif (
                isinstance(event, h11.Data) and body.size_bytes + len(event.data) <= item.size_bytes
            ):
                if self._keep is not None:
                    self._keep(body.size_bytes, event.data)
                body.add(event.data)
            elif isinstance(event, h11.Response) and event.status_code == 200:
                answered_s, outcome = self.now_s(), read_outcome(dict(event.headers))
            elif isinstance(event, h11.Response) and event.status_code == 504:
                raise NotCached
            else:
                raise RequestFailed(Status.BROKEN)
        ended_s = self.now_s()
        if not body.is_right:
            raise RequestFailed(Status.CORRUPT)
        http.start_next_cycle()
        return Transfer(asked_s - began_s, answered_s - asked_s, ended_s - answered_s, outcome)

    def _hang_up(self, server: int) -> None:
        if connection := self._connections.pop(server, None):
            connection.writer.close()
