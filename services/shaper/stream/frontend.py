"""The shaper's HTTP and DNS ports for unmodified clients, which send no proxy header."""

import asyncio
from functools import partial

from dnslib import DNSRecord

from services.cdn.catalog import Catalog
from services.dns.messages import EDNS_BYTES, host_name, subnet_address
from services.dns.server import first_message
from services.paths.model import Requester
from services.shaper.stream.http_routing import Destination, HttpRouter, http_error
from services.shaper.stream.relay import Relay, Replies, Upstream
from services.shaper.stream.service import StreamShaper
from services.status import RequestFailed, Status
from services.wire.addresses import user_at
from services.wire.datagrams import Address, open_datagrams
from services.wire.header import ProxyHeader, TimeSlice
from services.wire.listener import BACKLOG, ProtocolSwitch, port_of

_NO_PATH = http_error("503 Service Unavailable", "This city can reach no server at the moment.")
_FREE_PORT_TRIES = 5


class Frontend:
    def __init__(self, shaper: StreamShaper, catalog: Catalog, time_slice: TimeSlice) -> None:
        """`time_slice.strategy` is the method for those who name none."""
        self._shaper, self._time_slice = shaper, time_slice
        self._router = HttpRouter(shaper.deployment, catalog, time_slice.strategy)
        self._resolved: dict[Destination, tuple[str, float]] = {}

    async def open_http(self, host: str, port: int) -> int:
        loop = asyncio.get_running_loop()
        switch = partial(ProtocolSwitch, self._accept_http)
        self._http = await loop.create_server(switch, host, port, backlog=BACKLOG)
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

    def _accept_http(self, received: bytes, peer: Address) -> tuple[asyncio.Protocol, bytes] | None:
        if (destination := self._router.destination_of(received)) is None:
            return None
        relay = Relay(
            self._shaper.timeline, partial(self._dial, destination), Replies(b"", _NO_PATH)
        )
        return relay.client, received

    async def _dial(self, destination: Destination) -> Upstream:
        header = self._header(destination.user, destination.strategy)
        address = destination.address or await self._resolve(destination, header)
        return await self._shaper.dial(header._replace(target=address))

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
