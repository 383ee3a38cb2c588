"""What a client or a replica needs from the network. Each mode provides one."""

from collections.abc import Awaitable
from typing import NamedTuple, Protocol

from services.cdn.catalog import Item
from services.cdn.strategy import Answer


class Transfer(NamedTuple):
    connect_s: float
    first_byte_s: float  # From sending the request.
    body_s: float
    hit: bool


class NetworkStack(Protocol):
    """One node's clock, resolver and HTTP client. `lookup` and `fetch` raise RequestFailed."""

    def now_s(self) -> float: ...

    def scenario_s(self) -> float:
        """The same as `now_s`, unless the scenario is played at another speed."""

    def sleep(self, seconds: float) -> Awaitable[object]: ...

    def lookup(self, content: int) -> Awaitable[list[Answer]]: ...

    def fetch(self, server: int, item: Item) -> Awaitable[Transfer]:
        """Download over the connection that is kept for that server, or else a new one."""
