"""The path model: each class of link's latency and rate, and the routes that they apply to."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

from placement.kinds import LinkKind
from services.paths.distributions import Constant, Distribution
from services.paths.draws import WINDOW_S, Draws

Span = Literal["gateway", "link"]

RESOLVER = -1  # As a route's target: wherever the source's DNS server is.


class Purpose(IntEnum):
    """Keeps the draws for different purposes independent."""

    TERMINAL_DELAY = 0
    BOUNCE_DELAY = 1
    LINK_DELAY = 2
    TERMINAL_RATE = 3
    LINK_RATE = 4
    ATTACHMENT = 5


def drawn_satellite(draws: Draws, in_sight: list[int], who: tuple[int, int, int]) -> int:
    """The one that a (site, terminal, step) draws.

    Each satellite gets a draw and the least wins, so that the loss of one moves only the terminals
    that were on it.
    """
    return min(in_sight, key=lambda node: draws.key(Purpose.ATTACHMENT, *who, node))


class Requester(NamedTuple):
    """The terminal that a transfer is for, even where a replica fetches on its behalf."""

    site: int
    terminal: int


COPY = Requester(-1, 0)  # A copy is for no terminal.


class Hop(NamedTuple):
    kind: int
    near: int  # The end nearer to the client.
    far: int
    light_s: float = 0.0
    extra_light_s: float = 0.0  # What the satellite's orbit adds over a 550 km one.


class Route(NamedTuple):
    hops: tuple[Hop, ...]  # Empty while there is no path.
    from_s: float
    until_s: float


class Routes(Protocol):
    by_terminal: bool  # Whether the terminals of one site have routes of their own.

    def route(
        self, source: int, target: int, at_s: float, sky_from_s: float, terminal: int
    ) -> Route:
        """Before `sky_from_s` the satellites are taken to be where they will be then."""


@dataclass(frozen=True)
class Latency:
    """Round trips, over one `link` or over the two ground links to a `gateway`."""

    rtt_s: Distribution
    spans: Span

    def one_way_s(
        self, rtt_s: Any, light_s: Any, extra_light_s: Any, maximum: Callable[..., Any] = max
    ) -> Any:
        """One link's delay, given a round trip. For arrays of links, pass NumPy's `maximum`.

        A round trip to a gateway crosses four links, and was measured under a 550 km orbit, so a
        higher one adds its extra light time. No link is quicker than light.
        """
        delay_s = 0.25 * rtt_s + extra_light_s if self.spans == "gateway" else 0.5 * rtt_s
        return maximum(delay_s, light_s)


@dataclass(frozen=True)
class LinkClass:
    latency: Latency | None  # None is light time.
    rate_bps: Distribution


class Rate(NamedTuple):
    """What one direction of a terminal, a link or a server can carry, as time goes on."""

    bps: Distribution
    draws: Draws
    key: int = 0

    def at(self, at_s: float) -> tuple[float, float]:
        """Bit/s, and until when that holds."""
        bps, draws, key = self
        until_s = bps.holds_until_s(at_s, draws.end_s(at_s, WINDOW_S))
        return bps.value(draws.level(key, at_s), at_s), until_s


@dataclass(frozen=True)
class PathModel:
    classes: tuple[LinkClass, LinkClass, LinkClass, LinkClass]  # By LinkKind.
    origin_rate_bps: Distribution | None = None  # Caps all that origins send towards a terminal.
    server_rate_bps: float | None = None
    origins: tuple[int, ...] = ()
    seed: int = 0
    start_epoch_s: float = 0.0

    @cached_property
    def draws(self) -> Draws:
        return Draws(self.seed, self.start_epoch_s)

    def terminal_rate(self, site: int, terminal: int) -> Rate:
        key = self.draws.key(Purpose.TERMINAL_RATE, site, terminal)
        return Rate(self.classes[LinkKind.USER].rate_bps, self.draws, key)

    def link_rate(self, kind: int, sender: int, receiver: int) -> Rate:
        key = self.draws.key(Purpose.LINK_RATE, sender, receiver)
        return Rate(self.classes[kind].rate_bps, self.draws, key)

    def server_rate(self) -> Rate | None:
        bps = self.server_rate_bps
        return None if bps is None else Rate(Constant(bps), self.draws)
