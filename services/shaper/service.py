"""The shaper of a whole network: every connection and DNS query of a live run crosses it."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any
from weakref import WeakValueDictionary

from services.addresses import server_at
from services.client.sockets import Resolver
from services.datagrams import Address, open_ticketed_datagrams, udp_port
from services.deployment import Deployment, Endpoint
from services.greeting import port_of, serve_tickets
from services.links.fabric import Connection, Fabric
from services.links.model import RESOLVER, LinkModel, Routes
from services.outcomes import RequestFailed, Status
from services.shaper.relay import Dialled, Relay, Replies
from services.shaper.timeline import LaneClock, Timeline
from services.tickets import CONNECTED, Lane, Ticket


class Shaper:
    async def start(self, host: str, secret: str) -> Endpoint:
        self.timeline = Timeline()
        self.traffic: Counter[int] = Counter()
        self._secret = secret
        self._fabrics: WeakValueDictionary[Lane, Fabric] = WeakValueDictionary()
        self._tasks: set[asyncio.Task[None]] = set()
        self._resolver = Resolver()
        await self._resolver.start(host, secret)
        self._udp = await open_ticketed_datagrams(self._datagram, host, secret)
        self._tcp = await serve_tickets(host, secret, self._accept)
        return Endpoint(host, port_of(self._tcp), udp_port(self._udp))

    def configure(self, deployment: Deployment, model: LinkModel, routes: Routes) -> None:
        self.deployment, self._model, self._routes = deployment, model, routes

    def _connection(self, ticket: Ticket, target: int) -> Connection:
        lane = ticket.lane
        fabric = self._fabrics.get(lane)
        if fabric is None:
            clock = LaneClock(self.timeline, lane.offset_s)
            fabric = Fabric(self._model, self._routes, clock, self.traffic, lane.arm)
            self._fabrics[lane] = fabric
        return Connection(fabric, ticket.source, ticket.terminal, target, ticket.sky_from_s)

    async def dial(self, ticket: Ticket) -> Dialled:
        """Only ever leads to this run's own servers."""
        if ticket.target:
            node = server_at(ticket.target, self.deployment.node_count)
            if node is None or node == ticket.source:
                raise RequestFailed(Status.UNREACHABLE)
            host, port, _ = self.deployment.server(node)
        else:
            node, (host, port, _) = RESOLVER, self.deployment.dns
        preamble = ticket.encode(self._secret)
        return Dialled(self._connection(ticket, node), host, port, preamble, ticket.sent_s)

    def _accept(self, ticket: Ticket) -> asyncio.Protocol:
        replies = Replies(CONNECTED, b"unreachable\n")
        return Relay(self.timeline, lambda: self.dial(ticket), replies).client

    async def ask_dns(self, ticket: Ticket, query: bytes) -> bytes:
        """Carry a datagram there and back. The reply is empty if there is no path."""
        host, _, port = self.deployment.dns
        connection = self._connection(ticket, RESOLVER)
        try:
            await self._cross(connection, ticket.lane, ticket.sent_s)
            reply = await self._resolver.ask(host, port, ticket, query)
            await self._cross(connection, ticket.lane, None)
        except RequestFailed:
            return b""
        return reply

    async def _cross(self, connection: Connection, lane: Lane, sent_s: float | None) -> None:
        sent_s = lane.clock_s() if sent_s is None else sent_s
        clock = LaneClock(self.timeline, lane.offset_s)
        await clock.wait_until(sent_s + connection.one_way_s(sent_s))

    def relay_dns(self, ticket: Ticket, query: bytes, send: Callable[[bytes], None]) -> None:
        async def exchange() -> None:
            send(await self.ask_dns(ticket, query))

        self._spawn(exchange())

    def _datagram(self, ticket: Ticket, query: bytes, sender: Address) -> None:
        heading = ticket.encode(self._secret)
        self.relay_dns(ticket, query, lambda reply: self._udp.sendto(heading + reply, sender))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
