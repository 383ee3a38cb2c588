"""The path model: each class of link's latency, rate, loss and queue, and the routes."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from math import inf
from typing import Any, Literal, NamedTuple, Protocol

from placement.kinds import LinkKind
from services.paths.distributions import Constant, Distribution
from services.paths.draws import WINDOW_S, Draws

Span = Literal["gateway", "link"]
Congestion = Literal["cubic", "bbr"]

RESOLVER = -1  # As a route's target: wherever the source's DNS server is.


class Purpose(IntEnum):
    """Keeps the draws for different purposes independent."""

    TERMINAL_DELAY = 0
    BOUNCE_DELAY = 1
    LINK_DELAY = 2
    TERMINAL_RATE = 3
    LINK_RATE = 4
    ATTACHMENT = 5
    LOSS = 6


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
class Loss:
    """Of the packets that a link carries towards a client."""

    share: float = 0.0
    burst: float = 1.0  # The mean length of a run of lost packets. At 1 they are independent.
    outages_s: tuple[float, ...] = ()  # The start and end of each span in which all are lost.
    period_s: float = 0.0  # After which those repeat.


@dataclass(frozen=True)
class Queue:
    """What may wait to be sent. A packet that finds it full is dropped."""

    packets: float = inf
    seconds: float = inf


@dataclass(frozen=True)
class LinkClass:
    latency: Latency | None  # None is light time.
    rate_bps: Distribution
    uplink_bps: Distribution | None = None  # By default the same.
    loss: Loss = Loss()
    queue: Queue = Queue()
    pause_s: float = 0.0  # At each re-assignment.

    @property
    def impairments(self) -> list[str]:
        """By their keys in a scenario."""
        has = {
            "loss": self.loss != Loss(),
            "queue": self.queue != Queue(),
            "handover": self.pause_s,
        }
        return [name for name in has if has[name]]


class Rate(NamedTuple):
    """What one direction of a terminal, a link or a server can carry, as time goes on."""

    bps: Distribution
    draws: Draws
    key: int = 0
    kind: int | None = None  # The class of link whose queue and pauses it has.

    def at(self, at_s: float) -> tuple[float, float]:
        """Bit/s, and until when that holds."""
        bps, draws, key, _ = self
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
    congestion: Congestion = "cubic"  # Of the hosts at its ends.

    @cached_property
    def draws(self) -> Draws:
        return Draws(self.seed, self.start_epoch_s)

    @cached_property
    def is_impaired(self) -> bool:
        """Whether there is more to TCP on it than the handshake and slow start."""
        return self.congestion != "cubic" or any(own.impairments for own in self.classes)

    def terminal_rate(self, site: int, terminal: int, down: bool = True) -> Rate:
        own = self.classes[LinkKind.USER]
        key = self.draws.key(Purpose.TERMINAL_RATE, site, terminal)
        bps = own.rate_bps if down else own.uplink_bps or own.rate_bps
        return Rate(bps, self.draws, key, LinkKind.USER)

    def is_uplink(self, kind: int, sender: int, receiver: int, down: bool) -> bool:
        """A feeder's is from the ground, whose nodes come last. Any other's is towards a server."""
        is_up = sender > receiver if kind == LinkKind.FEEDER else not down
        return is_up and self.classes[kind].uplink_bps is not None

    def link_rate(self, kind: int, sender: int, receiver: int, down: bool = True) -> Rate:
        own, key = self.classes[kind], self.draws.key(Purpose.LINK_RATE, sender, receiver)
        uplink_bps = own.uplink_bps if self.is_uplink(kind, sender, receiver, down) else None
        return Rate(uplink_bps or own.rate_bps, self.draws, key, kind)

    def server_rate(self) -> Rate | None:
        bps = self.server_rate_bps
        return None if bps is None else Rate(Constant(bps), self.draws)
