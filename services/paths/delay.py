"""The delay along a route."""

from math import inf
from typing import NamedTuple

from placement.kinds import LinkKind
from services.paths.draws import TICK_S
from services.paths.model import Hop, Latency, PathModel, Purpose


class _Term(NamedTuple):
    """The hops whose delays follow from one draw."""

    latency: Latency
    key: int | None  # None stands for the client's terminal.
    offset_s: float  # Into a replayed file. A terminal's own link plays it from the start.
    hops: list[Hop]


class RouteDelay:
    """The one-way delay along some hops, as a function of terminal and time.

    Going up to a satellite and down again shares one draw, so that a user-satellite-gateway
    path has the measured spread as well as the mean: two independent halves would narrow it.
    """

    def __init__(self, model: PathModel, hops: tuple[Hop, ...]) -> None:
        self._draws = model.draws
        self.light_s = 0.0
        self.terms: list[_Term] = []
        ground_hops = 0
        bounce_key: int | None = None
        for hop in hops:
            grounded = hop.kind <= LinkKind.FEEDER
            if grounded:
                if ground_hops % 2 == 0 and hop.kind != LinkKind.USER:
                    bounce_key = self._draws.key(Purpose.BOUNCE_DELAY, hop.near)
                ground_hops += 1
            latency = model.classes[hop.kind].latency
            if latency is None:
                self.light_s += hop.light_s
            elif hop.kind == LinkKind.USER or (grounded and latency.spans == "gateway"):
                self._add(latency, bounce_key, hop)
            else:
                ends = sorted((hop.near, hop.far))
                self._add(latency, self._draws.key(Purpose.LINK_DELAY, *ends), hop)

    def _add(self, latency: Latency, key: int | None, hop: Hop) -> None:
        terms = self.terms
        if not terms or terms[-1].key != key or terms[-1].latency != latency:
            terms.append(
                _Term(latency, key, 0.0 if key is None else latency.rtt_s.offset_s(key), [])
            )
        terms[-1].hops.append(hop)

    def one_way_s(self, terminal_key: int, at_s: float) -> tuple[float, float]:
        """The delay, and until when it holds."""
        total_s, until_s, next_draw_s = self.light_s, inf, self._draws.end_s(at_s, TICK_S)
        for latency, key, offset_s, hops in self.terms:
            score = self._draws.jittered(terminal_key if key is None else key, at_s)
            rtt_s = latency.rtt_s.value(score, at_s + offset_s)
            holds_s = latency.rtt_s.holds_until_s(at_s + offset_s, next_draw_s) - offset_s
            until_s = min(until_s, holds_s)
            for hop in hops:
                total_s += latency.one_way_s(rtt_s, hop.light_s, hop.extra_light_s)
        return total_s, until_s
