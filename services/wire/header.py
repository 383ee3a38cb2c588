"""The line that precedes every connection and datagram: who is asking whom, and when.

It does the work of a proxy's CONNECT towards the shaper, and of the PROXY protocol from the
shaper to a server. It carries the run's secret, so servers talk to nobody else.
"""

import hmac
import json
import time
from math import inf
from typing import NamedTuple

from services.paths.model import Requester

MAX_HEADER_BYTES = 1024
CONNECTED = b"connected\n"  # The shaper's word that the handshake is over.


class TimeSlice(NamedTuple):
    """A stretch of scenario time that is played on a clock and link capacities of its own."""

    number: int
    strategy: int
    offset_s: float  # Added to the monotonic clock, which a host's containers share.
    speed: float = 1.0  # Scenario seconds a second. Delays and rates are never scaled.

    def clock_s(self) -> float:
        return time.monotonic() + self.offset_s

    def scenario_s(self) -> float:
        return self.clock_s() * self.speed


class ProxyHeader(NamedTuple):
    time_slice: TimeSlice
    source: int  # A node; users come after the servers.
    requester: Requester
    target: str  # A server's address; empty for DNS.
    sky_from_s: float = -inf
    sent_s: float | None = None  # By the slice's clock. The link's delay counts from here.
    query: int = 0  # Matches a datagram with its reply.
    warm: bool = False  # Stands for a connection that was open already.

    def encode(self, secret: str) -> bytes:
        return f"{secret} {json.dumps(self)}\n".encode()


def split_header(data: bytes, secret: str) -> tuple[ProxyHeader, bytes] | None:
    """The header and what follows it, or None until it is whole. ValueError if it is forged."""
    line, newline, rest = data.partition(b"\n")
    if not newline and len(line) <= MAX_HEADER_BYTES:
        return None
    offered, _, fields = line.partition(b" ")
    if not hmac.compare_digest(offered, secret.encode()):
        raise ValueError("the run's secret is missing")
    time_slice, source, requester, *others = json.loads(fields)
    return ProxyHeader(TimeSlice(*time_slice), source, Requester(*requester), *others), rest
