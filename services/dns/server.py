"""The DNS server's sockets."""

import asyncio
from collections.abc import Callable
from typing import cast

from services.cdn.strategy import DnsConfig
from services.dns.zone import QueryContext, Zone
from services.wire.deployment import Deployment, Endpoint
from services.wire.header import ProxyHeader
from services.wire.strategies import SentStrategy
from services.wire.wiring import Wiring


def first_message(stream: bytes) -> bytes | None:
    """The first message of a TCP stream, once it is whole (RFC 1035, 4.2.2)."""
    end = 2 + int.from_bytes(stream[:2])
    return stream[2:end] if len(stream) >= end else None


class _TcpSession(asyncio.Protocol):
    def __init__(self, respond: Callable[[bytes], bytes]) -> None:
        self._respond = respond
        self._received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def pause_writing(self) -> None:
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._transport.resume_reading()

    def data_received(self, data: bytes) -> None:
        self._received += data
        while (message := first_message(self._received)) is not None:
            self._received = self._received[2 + len(message) :]
            reply = self._respond(message)
            if not reply:
                self._transport.close()
                return
            self._transport.write(len(reply).to_bytes(2) + reply)


class DnsServer:
    async def start(self, wiring: Wiring) -> Endpoint:
        self._network = wiring.network
        return Endpoint(wiring.host, *await wiring.listen_for_dns(self._session, self._respond))

    async def prepare(
        self, deployment: Deployment, strategies: list[SentStrategy], config: DnsConfig
    ) -> None:
        self._node_count = deployment.node_count
        self._zone = Zone(strategies, config, deployment.user_count, self._network)

    def _context(self, header: ProxyHeader) -> QueryContext:
        time_slice = header.time_slice
        return QueryContext(
            header.source - self._node_count,
            time_slice.strategy,
            time_slice.scenario_s(),
            time_slice.speed,
            header.requester.terminal,
        )

    def _respond(self, header: ProxyHeader, message: bytes) -> bytes:
        return self._zone.respond(message, self._context(header))

    def _session(self, header: ProxyHeader) -> asyncio.Protocol:
        return _TcpSession(lambda query: self._zone.respond(query, self._context(header), True))
