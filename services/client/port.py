"""All that a client needs from the world. The simulation and the sockets each provide it."""

from collections.abc import Awaitable
from typing import NamedTuple, Protocol

from services.catalog import Item
from services.dns.directory import Answer


class Transfer(NamedTuple):
    connect_s: float
    first_byte_s: float  # From sending the request.
    body_s: float
    hit: bool


class Port(Protocol):
    """One terminal's view. `lookup` and `fetch` raise RequestFailed."""

    def now_s(self) -> float: ...

    def sleep(self, seconds: float) -> Awaitable[object]: ...

    def lookup(self, content: int) -> Awaitable[list[Answer]]: ...

    def fetch(self, server: int, item: Item) -> Awaitable[Transfer]:
        """Download over the connection to the last server if that is the one, else a new one."""
