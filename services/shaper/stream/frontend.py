"""The shaper's HTTP and DNS ports for unmodified clients, which send no proxy header."""

import asyncio
from functools import partial

import h11
from dnslib import DNSRecord

from services.cdn.catalog import Catalog
from services.dns.messages import EDNS_BYTES, host_name, subnet_address
from services.dns.server import first_message
from services.paths.model import Requester
from services.shaper.stream.http_routing import Destination, HttpRouter
from services.shaper.stream.http_session import HttpSession, Routed
from services.shaper.stream.relay import Relay, Replies
from services.shaper.stream.service import StreamShaper
from services.status import RequestFailed, Status
from services.wire.addresses import server_at, user_at
from services.wire.datagrams import Address, open_datagrams
from services.wire.header import ProxyHeader, TimeSlice
from services.wire.listener import BACKLOG, ProtocolSwitch, port_of

_FREE_PORT_TRIES = 5


class Frontend:
    def __init__(self, shaper: StreamShaper, catalog: Catalog, time_slice: TimeSlice) -> None:
        """`time_slice.strategy` is the method for those who name none."""
        self._shaper, self._time_slice = shaper, time_slice
        self._catalog = catalog
        self._resolved: dict[Destination, tuple[str, float]] = {}

    async def open_http(self, host: str, port: int) -> int:
        self._router = HttpRouter(
            self._shaper.deployment, self._catalog, self._time_slice.strategy, host
        )
        self._http = await asyncio.start_server(self._accept_http, host, port, backlog=BACKLOG)
        return port_of(self._http)

    async def open_dns(self, host: str, port: int, tries: int = _FREE_PORT_TRIES) -> int:
        loop = asyncio.get_running_loop()
        self._tcp = await loop.create_server(partial(ProtocolSwitch, self._accept_dns), host, port)
        try:
            self._udp = await open_datagrams(self._datagram, host, port_of(self._tcp))
        except OSError:
            self._tcp.close()
            if port or tries == 1:
                raise
            return await self.open_dns(host, port, tries - 1)  # Free for TCP, but not for UDP.
        return port_of(self._tcp)

    def _header(self, user: int, strategy: int) -> ProxyHeader:
        site = self._shaper.deployment.node_count + user
        return ProxyHeader(
            self._time_slice._replace(strategy=strategy), site, Requester(site, 0), ""
        )

    def _dns_header(self, query: bytes, sender: Address) -> ProxyHeader:
        count = self._shaper.deployment.user_count
        user = user_at(subnet_address(query), count)
        if user is None:
            user = user_at(sender[0], count) or 0
        return self._header(user, self._time_slice.strategy)

    def _datagram(self, query: bytes, sender: Address) -> None:
        def send(reply: bytes) -> None:
            if reply:
                self._udp.sendto(reply, sender)

        if len(query) <= EDNS_BYTES:
            self._shaper.relay_dns(self._dns_header(query, sender), query, send)

    def _accept_dns(self, received: bytes, peer: Address) -> tuple[asyncio.Protocol, bytes] | None:
        if (query := first_message(received)) is None:
            return None
        dial = partial(self._shaper.dial, self._dns_header(query, peer))
        return Relay(self._shaper.timeline, dial, Replies()).client, received

    async def _accept_http(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        own_address = (writer.get_extra_info("sockname") or [""])[0]
        await HttpSession((reader, writer), partial(self._route, own_address)).run()

    async def _route(self, own_address: str, request: h11.Request) -> Routed:
        """From here on it is like any of our own clients' requests."""
        deployment = self._shaper.deployment
        (destination, target) = self._router.route(request, own_address)
        header = self._header(destination.user, destination.strategy)
        address = destination.address or await self._resolve(destination, header)
        server = server_at(address, deployment.node_count)
        assert server is not None
        connect = partial(self._shaper.wiring.connect, deployment, header, server)
        return Routed((header, server), connect, target)

    async def _resolve(self, destination: Destination, header: ProxyHeader) -> str:
        """As the terminal's own stub resolver would: over the network, then cached for the TTL."""
        asked_s = self._time_slice.clock_s()
        address, expires_s = self._resolved.get(destination, ("", asked_s))
        if asked_s >= expires_s:
            query = bytes(DNSRecord.question(host_name(destination.content)).pack())
            reply = await self._shaper.ask_dns(header, query)
            records = DNSRecord.parse(reply).rr if reply else []
            if not records:
                raise RequestFailed(Status.UNREACHABLE)
            address = str(records[0].rdata)
            self._resolved[destination] = address, asked_s + records[0].ttl
        return address
