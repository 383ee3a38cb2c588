"""The shaper of a whole network: every connection and DNS query of a live run crosses it."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from math import inf
from typing import Any
from weakref import WeakValueDictionary

from services.client.sockets import Resolver
from services.paths.model import RESOLVER, PathModel, Routes
from services.paths.path import Path
from services.shaper.stream.relay import Relay, Replies, Upstream
from services.shaper.stream.timeline import SliceClock, Timeline
from services.status import RequestFailed, Status
from services.transport.fabric import Fabric, Traffic, Transport
from services.wire.addresses import server_at
from services.wire.datagrams import Address, open_datagrams_with_headers, udp_port
from services.wire.deployment import Deployment, Endpoint
from services.wire.header import CONNECTED, ProxyHeader, TimeSlice
from services.wire.listener import listen_for_headers, port_of


class Shaper:
    async def start(self, host: str, secret: str) -> Endpoint:
        self.timeline = Timeline()
        self._secret = secret
        self._fabrics: WeakValueDictionary[TimeSlice, Fabric] = WeakValueDictionary()
        self._tasks: set[asyncio.Task[None]] = set()
        self._resolver = Resolver()
        await self._resolver.start(host, secret)
        self._udp = await open_datagrams_with_headers(self._datagram, host, secret)
        self._tcp = await listen_for_headers(host, secret, self._accept)
        return Endpoint(host, port_of(self._tcp), udp_port(self._udp))

    def configure(
        self,
        deployment: Deployment,
        model: PathModel,
        routes: Routes,
        transport: Transport,
        counted_from_s: float = -inf,
    ) -> None:
        self.deployment = deployment
        self.traffic = [Traffic(counted_from_s) for _ in deployment.strategies]
        self._new_fabric = partial(Fabric, model, routes, transport)

    def _path(self, header: ProxyHeader, target: int) -> tuple[Fabric, Path]:
        time_slice = header.time_slice
        if (fabric := self._fabrics.get(time_slice)) is None:
            clock = SliceClock(self.timeline, time_slice.offset_s)
            fabric = self._new_fabric(clock, self.traffic[time_slice.strategy])
            self._fabrics[time_slice] = fabric
        return fabric, Path(
            fabric.paths, header.source, header.requester, target, header.sky_from_s
        )

    async def dial(self, header: ProxyHeader) -> Upstream:
        """Only ever leads to this run's own servers."""
        if header.target:
            node = server_at(header.target, self.deployment.node_count)
            if node is None or node == header.source:
                raise RequestFailed(Status.UNREACHABLE)
            host, port, _ = self.deployment.server(node)
        else:
            node, (host, port, _) = RESOLVER, self.deployment.dns
        preamble = header.encode(self._secret)
        return Upstream(*self._path(header, node), host, port, preamble, header.sent_s, header.warm)

    def _accept(self, header: ProxyHeader) -> asyncio.Protocol:
        replies = Replies(CONNECTED, b"unreachable\n")
        return Relay(self.timeline, lambda: self.dial(header), replies).client

    async def ask_dns(self, header: ProxyHeader, query: bytes) -> bytes:
        """Carry a datagram there and back. The reply is empty if there is no path."""
        host, _, port = self.deployment.dns
        _, path = self._path(header, RESOLVER)
        try:
            await self._cross(path, header.time_slice, header.sent_s)
            reply = await self._resolver.ask(host, port, header, query)
            await self._cross(path, header.time_slice, None)
        except RequestFailed:
            return b""
        return reply

    async def _cross(self, path: Path, time_slice: TimeSlice, sent_s: float | None) -> None:
        sent_s = time_slice.clock_s() if sent_s is None else sent_s
        clock = SliceClock(self.timeline, time_slice.offset_s)
        await clock.wait_until(sent_s + path.one_way_s(sent_s))

    def relay_dns(self, header: ProxyHeader, query: bytes, send: Callable[[bytes], None]) -> None:
        async def exchange() -> None:
            send(await self.ask_dns(header, query))

        self._spawn(exchange())

    def _datagram(self, header: ProxyHeader, query: bytes, sender: Address) -> None:
        heading = header.encode(self._secret)
        self.relay_dns(header, query, lambda reply: self._udp.sendto(heading + reply, sender))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
