"""How a service's sockets reach the others. There is one way for each shaper."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from services.wire.deployment import Deployment
from services.wire.header import ProxyHeader

Accept = Callable[[ProxyHeader], asyncio.Protocol]
Respond = Callable[[ProxyHeader, bytes], bytes]
Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]
READ_BYTES = 2**20


class Wiring(Protocol):
    host: str
    network: int  # That servers' addresses are in.

    async def listen(self, accept: Accept) -> int:
        """Take connections for any server, and return the port."""

    async def listen_for_dns(self, accept: Accept, respond: Respond) -> tuple[int, int]:
        """Returns the ports for TCP and for UDP."""

    async def connect(self, deployment: Deployment, header: ProxyHeader, server: int) -> Streams:
        """Raises RequestFailed or OSError."""

    async def ask_dns(self, deployment: Deployment, header: ProxyHeader, query: bytes) -> bytes:
        """The reply; empty if there is none."""
