"""The shaper's doors for unmodified clients, which carry no ticket: HTTP, and DNS."""

import asyncio
from functools import partial

from dnslib import DNSRecord

from services.addresses import user_at
from services.catalog import Catalog
from services.datagrams import Address, open_datagrams
from services.dns.messages import EDNS_BYTES, host_name, subnet_address
from services.dns.server import first_message
from services.greeting import BACKLOG, Greeting, port_of
from services.outcomes import RequestFailed, Status
from services.shaper.relay import Dialled, Relay, Replies
from services.shaper.service import Shaper
from services.shaper.visitors import Reception, Visitor, http_error
from services.tickets import Lane, Ticket

_NO_PATH = http_error("503 Service Unavailable", "This city can reach no server at the moment.")
_FREE_PORT_TRIES = 5


class Front:
    def __init__(self, shaper: Shaper, catalog: Catalog, lane: Lane) -> None:
        """`lane.arm` is the method for those who name none."""
        self._shaper, self._lane = shaper, lane
        self._reception = Reception(shaper.deployment, catalog, lane.arm)
        self._resolved: dict[Visitor, tuple[str, float]] = {}

    async def open_http(self, host: str, port: int) -> int:
        loop = asyncio.get_running_loop()
        greeting = partial(Greeting, self._greet_http)
        self._http = await loop.create_server(greeting, host, port, backlog=BACKLOG)
        return port_of(self._http)

    async def open_dns(self, host: str, port: int, tries: int = _FREE_PORT_TRIES) -> int:
        loop = asyncio.get_running_loop()
        self._tcp = await loop.create_server(partial(Greeting, self._greet_dns), host, port)
        try:
            self._udp = await open_datagrams(self._datagram, host, port_of(self._tcp))
        except OSError:
            self._tcp.close()
            if port or tries == 1:
                raise
            return await self.open_dns(host, port, tries - 1)  # Free for TCP, but not for UDP.
        return port_of(self._tcp)

    def _ticket(self, user: int, arm: int) -> Ticket:
        return Ticket(
            self._lane._replace(arm=arm), self._shaper.deployment.node_count + user, 0, ""
        )

    def _dns_ticket(self, query: bytes, sender: Address) -> Ticket:
        count = self._shaper.deployment.user_count
        user = user_at(subnet_address(query), count)
        if user is None:
            user = user_at(sender[0], count) or 0
        return self._ticket(user, self._lane.arm)

    def _datagram(self, query: bytes, sender: Address) -> None:
        def send(reply: bytes) -> None:
            if reply:
                self._udp.sendto(reply, sender)

        if len(query) <= EDNS_BYTES:
            self._shaper.relay_dns(self._dns_ticket(query, sender), query, send)

    def _greet_dns(self, received: bytes, peer: Address) -> tuple[asyncio.Protocol, bytes] | None:
        if (query := first_message(received)) is None:
            return None
        dial = partial(self._shaper.dial, self._dns_ticket(query, peer))
        return Relay(self._shaper.timeline, dial, Replies()).client, received

    def _greet_http(self, received: bytes, peer: Address) -> tuple[asyncio.Protocol, bytes] | None:
        if (visitor := self._reception.greet(received)) is None:
            return None
        relay = Relay(self._shaper.timeline, partial(self._dial, visitor), Replies(b"", _NO_PATH))
        return relay.client, received

    async def _dial(self, visitor: Visitor) -> Dialled:
        ticket = self._ticket(visitor.user, visitor.arm)
        address = visitor.address or await self._resolve(visitor, ticket)
        return await self._shaper.dial(ticket._replace(target=address))

    async def _resolve(self, visitor: Visitor, ticket: Ticket) -> str:
        """As the terminal's own stub resolver would: over the network, then cached for the TTL."""
        asked_s = self._lane.clock_s()
        address, expires_s = self._resolved.get(visitor, ("", asked_s))
        if asked_s >= expires_s:
            query = bytes(DNSRecord.question(host_name(visitor.content)).pack())
            reply = await self._shaper.ask_dns(ticket, query)
            records = DNSRecord.parse(reply).rr if reply else []
            if not records:
                raise RequestFailed(Status.UNREACHABLE)
            address = str(records[0].rdata)
            self._resolved[visitor] = address, asked_s + records[0].ttl
        return address
