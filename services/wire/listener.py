"""Reads the start of a connection, and then hands it to the protocol that it calls for."""

import asyncio
from collections.abc import Callable
from typing import cast

from services.wire.datagrams import Address
from services.wire.header import ProxyHeader, split_header

_MAX_BYTES = 2**17
_PATIENCE_S = 30.0
BACKLOG = 4096

# From the bytes so far and the peer: a protocol and the bytes to give it, or None to wait.
Decide = Callable[[bytes, Address], tuple[asyncio.Protocol, bytes] | None]


def hand_over(transport: asyncio.BaseTransport, protocol: asyncio.Protocol) -> None:
    transport.set_protocol(protocol)
    protocol.connection_made(transport)


class ProtocolSwitch(asyncio.Protocol):
    def __init__(self, decide: Decide) -> None:
        self._decide = decide
        self._received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._timer = asyncio.get_running_loop().call_later(_PATIENCE_S, transport.close)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()

    def data_received(self, data: bytes) -> None:
        self._received += data
        try:
            decision = self._decide(self._received, self._transport.get_extra_info("peername"))
            if decision is None and len(self._received) > _MAX_BYTES:
                raise ValueError("its start is too long")
        except ValueError:
            self._transport.close()
            return
        if decision is not None:
            self._timer.cancel()
            protocol, rest = decision
            hand_over(self._transport, protocol)
            if rest:
                protocol.data_received(rest)


async def listen_for_headers(
    host: str, secret: str, accept: Callable[[ProxyHeader], asyncio.Protocol]
) -> asyncio.Server:
    """Listen on a free port for connections that begin with a header."""

    def decide(data: bytes, peer: Address) -> tuple[asyncio.Protocol, bytes] | None:
        split = split_header(data, secret)
        return None if split is None else (accept(split[0]), split[1])

    loop = asyncio.get_running_loop()
    return await loop.create_server(lambda: ProtocolSwitch(decide), host, 0, backlog=BACKLOG)


def port_of(server: asyncio.Server) -> int:
    return int(server.sockets[0].getsockname()[1])
