"""The settings of each class of link, and the delay of a route under them."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple, Protocol

from services.links.draws import TICK_S, Draws
from services.links.sources import Source

Transport = Literal["tcp", "ideal"]
Span = Literal["gateway", "link"]

RESOLVER = -1  # As a route's target: wherever the source's DNS server is.


class HopKind(IntEnum):
    USER = 0
    FEEDER = 1
    ISL = 2
    FIBRE = 3


class Purpose(IntEnum):
    """Keeps the draws for different purposes independent."""

    TERMINAL_DELAY = 0
    BOUNCE_DELAY = 1
    LINK_DELAY = 2
    TERMINAL_RATE = 3
    LINK_RATE = 4


class Hop(NamedTuple):
    kind: int
    near: int  # The end nearer to the client.
    far: int
    light_s: float = 0.0
    extra_light_s: float = 0.0  # What the satellite's orbit adds over a 550 km one.


class Route(NamedTuple):
    hops: tuple[Hop, ...] | None  # None while there is no path.
    from_s: float
    until_s: float


class Routes(Protocol):
    def route(self, source: int, target: int, at_s: float, sky_from_s: float) -> Route:
        """Before `sky_from_s` the satellites are taken to be where they will be then."""


@dataclass(frozen=True)
class Latency:
    """Round trips, over one `link` or over the two ground links to a `gateway`."""

    rtt_s: Source
    spans: Span

    @property
    def one_way_share(self) -> float:
        return 0.25 if self.spans == "gateway" else 0.5

    @property
    def adds_orbit(self) -> bool:
        """A figure to the gateway was measured at 550 km; one for a link is taken as it is."""
        return self.spans == "gateway"


@dataclass(frozen=True)
class LinkClass:
    latency: Latency | None  # None is light time.
    rate_bps: Source


@dataclass(frozen=True)
class LinkModel:
    classes: tuple[LinkClass, LinkClass, LinkClass, LinkClass]  # By HopKind.
    transport: Transport = "tcp"
    origin_rate_bps: Source | None = None  # Also caps a terminal's downloads from an origin.
    server_rate_bps: float | None = None
    origins: tuple[int, ...] = ()
    seed: int = 0
    start_epoch_s: float = 0.0

    @cached_property
    def draws(self) -> Draws:
        return Draws(self.seed, self.start_epoch_s)


class _Term(NamedTuple):
    """The hops whose delays follow from one draw."""

    latency: Latency
    key: int | None  # None stands for the client's terminal.
    share: float
    extra_and_light_s: list[tuple[float, float]]


class PathDelay:
    """The one-way delay along some hops, as a function of terminal and time.

    Going up to a satellite and down again shares one draw, so that a user-satellite-gateway
    path has the measured spread as well as the mean: two independent halves would narrow it.
    """

    def __init__(self, model: LinkModel, hops: tuple[Hop, ...]) -> None:
        self._draws = model.draws
        self._light_s = 0.0
        self._terms: list[_Term] = []
        ground_hops = 0
        bounce_key: int | None = None
        for hop in hops:
            grounded = hop.kind <= HopKind.FEEDER
            if grounded:
                if ground_hops % 2 == 0 and hop.kind != HopKind.USER:
                    bounce_key = self._draws.key(Purpose.BOUNCE_DELAY, hop.near)
                ground_hops += 1
            latency = model.classes[hop.kind].latency
            if latency is None:
                self._light_s += hop.light_s
            elif hop.kind == HopKind.USER or (grounded and latency.spans == "gateway"):
                self._add(latency, bounce_key, hop)
            else:
                ends = sorted((hop.near, hop.far))
                self._add(latency, self._draws.key(Purpose.LINK_DELAY, *ends), hop)

    def _add(self, latency: Latency, key: int | None, hop: Hop) -> None:
        terms = self._terms
        if not terms or terms[-1].key != key or terms[-1].latency != latency:
            terms.append(_Term(latency, key, latency.one_way_share, []))
        extra_s = hop.extra_light_s if latency.adds_orbit else 0.0
        terms[-1].extra_and_light_s.append((extra_s, hop.light_s))

    def one_way_s(self, terminal_key: int, at_s: float) -> tuple[float, float]:
        """The delay, and until when it holds."""
        total_s, until_s, next_draw_s = self._light_s, inf, self._draws.end_s(at_s, TICK_S)
        for latency, key, share, hops in self._terms:
            score = self._draws.jittered(terminal_key if key is None else key, at_s)
            drawn_s = share * latency.rtt_s.value(score, at_s)
            if (holds_s := latency.rtt_s.holds_until_s(at_s, next_draw_s)) < until_s:
                until_s = holds_s
            for extra_s, light_s in hops:
                total_s += drawn_s + extra_s if drawn_s + extra_s > light_s else light_s
        return total_s, until_s
