"""The path model and the routes, as tables that kernels can read."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from placement.arrays import Floats
from placement.jit import kernel, record
from placement.kinds import LinkKind
from services.compiled.structs import Struct
from services.compiled.tables import NONE, Records, Table, extended, find_or_add
from services.paths.distributions import Constant, Distribution, LogNormal, Quantiles, Replay
from services.paths.draws import SCORE_TABLE
from services.paths.model import Hop, PathModel, Routes

CONSTANT, LOG_NORMAL, QUANTILES, REPLAY = range(4)
NO_ROUTE = -1
UNKNOWN = -2  # A route that the table has yet to learn.
IN_SIGHT = -2  # As a target: the satellites that a user sees, which are listed like hops.

# A kernel's request for a route. All but `key` and `lap_s` are a `RouteQuery`.
QUESTION = record(
    key="u8",
    lap_s="f8",
    source="i8",
    target="i8",
    at_s="f8",
    sky_from_s="f8",
    terminal="i8",
    site="i8",
    detour="i8",
)
_HOP = record(kind="i4", near="i4", far="i4", light_s="f8", extra_light_s="f8")
# `shape` is a log-normal's sigma or a replay's period. `first` and `end` span its knots.
_DISTRIBUTION = record(kind="i8", mean="f8", least="f8", shape="f8", first="i8", end="i8")
_LINK_CLASS = record(
    **dict.fromkeys(("rtt", "rate", "uplink"), "i8"),  # Each the number of a distribution, or NONE.
    spans_gateway="?",
    **dict.fromkeys(("share", "burst", "period_s"), "f8"),  # Of its `Loss`.
    **dict.fromkeys(("first_edge", "end_edge"), "i8"),  # Of its outages.
    **dict.fromkeys(("pause_s", "queue_packets", "queue_s"), "f8"),
)


class Paths(Struct):
    """Everything that kernels know of a network's links and routes.

    Routes are added as kernels ask for them. Threads may read it together, but not while it learns.
    """

    distributions: Records
    knots: Floats  # [2, knot]: normal scores or times, and the values there.
    scores: Floats
    link_classes: Records  # By LinkKind.
    outages_s: Floats  # The start and end of each replayed outage, class by class.
    origin_cap: int  # With the next two, the number of a distribution or NONE.
    server_rate: int
    site_rate: int
    satellite_rate: int  # With the next, there even if it is inf, so that the load is measured.
    gateway_rate: int
    gateways_end: int
    seed_key: int
    phase_s: float
    models_congestion: bool  # Whether `rounds` plans what goes to clients, segment by segment.
    is_bbr: bool
    is_quic: bool
    is_http2: bool
    has_tls_exchange: bool  # Whether TLS takes a round trip of its own, after TCP's handshake.
    is_steady: bool  # Whether every delay and rate holds for a whole tick.

    edges_s: Floats  # Of the spans of time in which routes hold.
    period_s: float  # After which the routes repeat, or inf.
    by_terminal: bool
    is_balanced: bool
    has_detours: bool
    by_site: bool
    routes: Table  # By the key of their question.
    hops: Records
    hop_count: int = 0

    _model: PathModel
    _source: Routes

    @staticmethod
    def of(model: PathModel, routes: Routes) -> "Paths":
        """The tables of a path model, with no route known yet."""
        distributions: list[Distribution] = []

        def number_of(distribution: Distribution | None) -> int:
            if distribution is None:
                return NONE
            distributions.append(distribution)
            return len(distributions) - 1

        link_classes, outages_s = [], list[float]()
        for link in model.classes:
            latency, loss, first_edge = link.latency, link.loss, len(outages_s)
            outages_s += loss.outages_s
            link_classes.append(
                (
                    number_of(latency.rtt_s if latency else None),
                    number_of(link.rate_bps),
                    number_of(link.uplink_bps),
                    latency is not None and latency.spans == "gateway",
                    *(loss.share, loss.burst, loss.period_s, first_edge, len(outages_s)),
                    *(link.pause_s, link.queue.packets, link.queue.seconds),
                )
            )
        origin_cap = number_of(model.origin_rate_bps)
        server_bps = model.server_rate_bps
        server_rate = number_of(None if server_bps is None else Constant(server_bps))
        limits = model.capacities
        site_rate = number_of(None if limits.site_bps == inf else Constant(limits.site_bps))
        satellite_rate = number_of(Constant(limits.satellite_bps))
        gateway_rate = number_of(Constant(limits.gateway_bps))
        packed, knots = pack_distributions(distributions)
        return Paths(
            distributions=packed,
            knots=knots,
            scores=SCORE_TABLE,
            link_classes=np.array(link_classes, _LINK_CLASS),
            outages_s=np.array(outages_s, float),
            origin_cap=origin_cap,
            server_rate=server_rate,
            site_rate=site_rate,
            satellite_rate=satellite_rate,
            gateway_rate=gateway_rate,
            gateways_end=model.gateways_end,
            seed_key=np.uint64(model.draws.key()).astype(np.int64).item(),
            phase_s=model.draws.phase_s,
            # A connection that is used again needs a window that grows when it is only partly used.
            models_congestion=model.is_impaired or model.protocol != "plain",
            is_bbr=model.congestion == "bbr",
            is_quic=model.protocol == "h3",
            is_http2=model.protocol == "h2",
            has_tls_exchange=model.protocol in ("h1", "h2"),
            is_steady=not any(isinstance(each, Replay) for each in distributions),
            edges_s=np.array(routes.edges_s, float),
            period_s=routes.period_s,
            by_terminal=routes.by_terminal,
            is_balanced=routes.is_balanced,
            has_detours=routes.has_detours,
            by_site=routes.by_site,
            routes=Table.of(
                first_hop="i4",
                end_hop="i4",
                hops_by_kind=f"{len(LinkKind)}i2",
                light_s="f8",  # Of the hops whose delay is light time alone.
                is_from_origin="?",
                step="i4",  # Of a list of the satellites in sight.
                until_s="f8",  # From the start of its lap.
            ),
            hops=np.zeros(64, _HOP),
            _model=model,
            _source=routes,
        )

    @property
    def model(self) -> PathModel:
        """The path model that these tables were built from."""
        return self._model

    def learn(self, questions: Records, threads: int | None = 1) -> None:
        """Find the routes that kernels have asked for, and add them."""
        self.file(self.answer(questions, threads))

    def answer(self, questions: Records, threads: int | None = 1) -> "Answers":
        """Find the routes that kernels have asked for. Kernels may run meanwhile."""
        asked, source = questions.tolist(), self._source
        found = iter(source.many([each[2:] for each in asked if each[3] != IN_SIGHT], threads))
        parts, answers = [np.empty((0, len(Hop._fields)))], []
        for _, lap_s, node, target, at_s, *_ in asked:
            if target == IN_SIGHT:
                step, satellites = source.in_sight(node, at_s)
                uplinks = [Hop(LinkKind.USER, node, satellite) for satellite in satellites]
                hops, until_s = np.reshape(uplinks, (-1, len(Hop._fields))), inf
            else:
                step, (hops, until_s) = 0, next(found)
            parts.append(hops)
            answers.append((len(hops), target in self._model.origins, step, until_s - lap_s))
        routes = np.array(answers, float).reshape(-1, 4)
        return Answers(questions, routes, np.concatenate(parts, dtype=float))

    def file(self, answers: "Answers") -> None:
        """Add the routes that `answer` has found. No kernel may run meanwhile."""
        if (end := self.hop_count + len(answers.hops)) > len(self.hops):
            self.hops = extended(self.hops, 2 * end)  # Rows take no memory until they are used.
        self.routes.reserve(len(answers.routes))
        _file_routes(self, *answers)


class Answers(NamedTuple):
    """The routes that answer some questions."""

    questions: Records
    routes: Floats  # [question] Its number of hops, `is_from_origin`, `step` and `until_s`.
    hops: Floats  # Those of all the routes in turn, as the fields of `Hop`.


@kernel
def _file_routes(paths: Paths, questions: Records, answers: Floats, new_hops: Floats) -> None:
    """Enter each question's answer in the table of routes. `new_hops` has their hops in turn."""
    first_new = paths.hop_count
    for place in range(len(new_hops)):
        hop, row = paths.hops[first_new + place], new_hops[place]
        hop.kind, hop.near, hop.far = row[0], row[1], row[2]
        hop.light_s, hop.extra_light_s = row[3], row[4]
    for place in range(len(questions)):
        route: Any = paths.routes.rows[find_or_add(paths.routes, questions[place].key)]
        route.first_hop, route.end_hop = paths.hop_count, paths.hop_count + answers[place, 0]
        route.is_from_origin, route.step = answers[place, 1] > 0, answers[place, 2]
        route.until_s, paths.hop_count = answers[place, 3], route.end_hop
        route.hops_by_kind[:], route.light_s = 0, 0.0
        for hop in paths.hops[route.first_hop : route.end_hop]:
            route.hops_by_kind[hop.kind] += 1
            if paths.link_classes[hop.kind].rtt == NONE:
                route.light_s += hop.light_s


def pack_distributions(distributions: Sequence[Distribution]) -> tuple[Records, Floats]:
    """A record for each distribution, and the knots of those that are tables."""
    rows = []
    places: list[float] = []
    values: list[float] = []
    for each in distributions:
        first = len(values)
        match each:
            case Constant():
                kind, shape = CONSTANT, 0.0
            case LogNormal():
                kind, shape = LOG_NORMAL, each.sigma
            case Quantiles():
                kind, shape = QUANTILES, 0.0
                places += each.scores
                values += each.values
            case Replay():
                kind, shape = REPLAY, each.period_s
                places += each.times_s
                values += each.values
        least = min(values[first:] or each.values_at(SCORE_TABLE[:1], np.zeros(1)))
        rows.append((kind, each.mean, least, shape, first, len(values)))
    return np.array(rows, _DISTRIBUTION), np.array([places, values], float)
