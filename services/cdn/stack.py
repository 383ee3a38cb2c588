"""What a client or a replica needs from the network. Each mode provides one."""

from collections.abc import Awaitable
from typing import NamedTuple, Protocol

from services.cdn.catalog import Item
from services.cdn.strategy import Answer
from services.status import Outcome


class Transfer(NamedTuple):
    connect_s: float
    first_byte_s: float  # From sending the request.
    body_s: float
    outcome: Outcome


class Signal(Protocol):
    """As `asyncio.Event`."""

    def set(self) -> None: ...

    def wait(self) -> Awaitable[object]: ...


class NetworkStack(Protocol):
    """One node's clock, resolver and HTTP client. `lookup` and `fetch` raise RequestFailed."""

    def now_s(self) -> float: ...

    def scenario_s(self) -> float:
        """The same as `now_s`, unless the scenario is played at another speed."""

    def sleep(self, seconds: float) -> Awaitable[object]: ...

    def sleep_until_scenario_s(self, at_s: float) -> Awaitable[object]: ...

    def signal(self) -> Signal: ...

    def lookup(self, content: int) -> Awaitable[list[Answer]]: ...

    def steer(self, content: int) -> Answer:
        """Where the network sends a request to the site's address at this moment."""

    def fetch(
        self, server: int, item: Item, warm: bool = False, only_if_cached: bool = False
    ) -> Awaitable[Transfer]:
        """Download over the connection that is kept for that server, or else a new one.

        A `warm` one needs no handshake and no slow start.
        """
