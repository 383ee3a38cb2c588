"""A UDP socket that hands each datagram to a function."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import Any

from services.wire.header import ProxyHeader, split_header

Address = tuple[Any, ...]
_BUFFER_BYTES = 2**21  # A burst of queries must wait rather than be dropped.


class _Datagrams(asyncio.DatagramProtocol):
    def __init__(self, received: Callable[[bytes, Address], None]) -> None:
        self._received = received

    def datagram_received(self, data: bytes, addr: Address) -> None:
        self._received(data, addr)


async def open_datagrams(
    received: Callable[[bytes, Address], None], host: str, port: int = 0
) -> asyncio.DatagramTransport:
    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: _Datagrams(received), local_addr=(host, port)
    )
    with contextlib.suppress(OSError):
        sock = transport.get_extra_info("socket")
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    return transport


async def open_datagrams_with_headers(
    received: Callable[[ProxyHeader, bytes, Address], None], host: str, secret: str
) -> asyncio.DatagramTransport:
    """Like `open_datagrams`, for datagrams that begin with a header. Others are ignored."""

    def check(data: bytes, sender: Address) -> None:
        try:
            split = split_header(data, secret)
        except ValueError:
            return
        if split is not None:
            received(*split, sender)

    return await open_datagrams(check, host)


def udp_port(transport: asyncio.DatagramTransport) -> int:
    return int(transport.get_extra_info("sockname")[1])
