"""The path model and the routes, as arrays that the kernels can read."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.build import Inputs
from emulator.inputs.routes import NetworkRoutes
from emulator.simulation.stack import RESPONSE_HEAD_BYTES
from placement.arrays import Flags, Floats, Ints
from placement.kinds import LinkKind
from services.paths import draws
from services.paths.delay import RouteDelay
from services.paths.distributions import Constant, Distribution, LogNormal, Quantiles
from services.paths.model import Hop, Purpose
from services.paths.path import EPSILON_S
from services.transport import tcp

Records = NDArray[Any]
CONSTANT, LOG_NORMAL, QUANTILES, REPLAY = range(4)
NO_ROUTE = -1
IN_SIGHT = -2  # As a target: the satellites that a user sees, which are listed like links.


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


_LAW = record(kind="i8", mean="f8", shape="f8", first="i8", end="i8")  # Its knots, if any.
_ROUTE = record(
    light_s="f8",
    least_rate="f8",  # Of its constant capacities.
    first_term="i4",
    end_term="i4",
    first_link="i4",
    end_link="i4",
    hops="i4",
    varies="?",
)
# A hop whose delay is drawn. `share` of the round trip is its own, and key 0 is the terminal's.
_TERM = record(key="u8", offset_s="f8", share="f8", extra_s="f8", light_s="f8", law="i4")
_CAPACITY = record(key="u8", rate="f8", law="i4")  # Of a link or a server. A rate of -1 varies.


class Model(NamedTuple):
    laws: Records
    knots: Floats  # [2, knot]: scores or times, and their values.
    scores: Floats
    edges_s: Floats  # Of the spans in which routes hold.
    steps: Ints  # [span]
    is_origin: Flags
    settings: Records  # Just one.


class Routes(NamedTuple):
    keys: Ints  # Sorted.
    numbers: Ints  # Each key's route, or NO_ROUTE.
    routes: Records
    terms: Records
    links: Ints  # Into `capacities`.
    capacities: Records


class _Column:
    """An array that grows by whole batches."""

    def __init__(self, kind: Any) -> None:
        self._array, self._size = np.empty(64, kind), 0
        self.new: list[Any] = []

    def __len__(self) -> int:
        return self._size + len(self.new)

    def values(self) -> NDArray[Any]:
        if (size := len(self)) > len(self._array):
            self._array = np.resize(self._array, 2 * size)
        if self.new:
            self._array[self._size : size], self._size, self.new = self.new, size, []
        return self._array[:size]


class Tables:
    """Routes are added as the kernels ask for them."""

    def __init__(self, inputs: Inputs, routes: NetworkRoutes) -> None:
        self._paths, self._routes = inputs.path_model, routes
        self.model = self._pack_model(inputs)
        self._keys, self._numbers = np.empty((2, 0), np.int64)
        self._columns = _Column(_ROUTE), _Column(_TERM), _Column(np.int64), _Column(_CAPACITY)
        self._packed: dict[tuple[Hop, ...], int] = {(): NO_ROUTE}
        self._capacities: dict[tuple[int, int], tuple[int, float]] = {}
        shared = [self._paths.classes[kind].rate_bps for kind in LinkKind if kind != LinkKind.USER]
        rates_bps = [law.mean if isinstance(law, Constant) else 0.0 for law in shared]
        self.narrowest = min(*rates_bps, self._paths.server_rate_bps or inf) / 8

    def routes(self) -> Routes:
        return Routes(self._keys, self._numbers, *(column.values() for column in self._columns))

    def learn(self, asked: Records, threads: int | None) -> None:
        """Add what the kernels missed: records of `key`, `source`, `target`, `at_s`, `terminal`."""
        keys, first = np.unique(asked["key"], return_index=True)
        names = "source", "target", "at_s", "terminal"
        columns = zip(*(asked[name][first].tolist() for name in names), strict=True)
        queries = [(source, target, at_s, -inf, who) for source, target, at_s, who in columns]
        for batch in range(0, len(queries), 50_000):  # The routes keep only so many.
            some = queries[batch : batch + 50_000]
            self._routes.prepare([query for query in some if query[1] != IN_SIGHT], threads)
            numbers = [
                self._sight(query[0], query[2])
                if query[1] == IN_SIGHT
                else self.number_of(self._routes.route(*query).hops)
                for query in some
            ]
            own = keys[batch : batch + len(some)]
            places = self._keys.searchsorted(own)
            self._keys = np.insert(self._keys, places, own)
            self._numbers = np.insert(self._numbers, places, numbers)

    def number_of(self, hops: tuple[Hop, ...]) -> int:
        if (number := self._packed.get(hops)) is None:
            number = self._packed[hops] = self._pack_route(hops)
        return number

    def _sight(self, source: int, at_s: float) -> int:
        routes, _, links, _ = self._columns
        first = len(links)
        links.new += self._routes.in_sight(source, at_s)
        routes.new.append((0.0, 0.0, 0, 0, first, len(links), 0, False))
        return len(routes) - 1

    def _pack_route(self, hops: tuple[Hop, ...]) -> int:
        routes, terms, links, _ = self._columns
        delay, first_term, first_link = RouteDelay(self._paths, hops), len(terms), len(links)
        for latency, key, offset_s, own in delay.terms:
            law, spans_two = self._law_of[id(latency.rtt_s)], latency.spans == "gateway"
            for hop in own:
                share, extra_s = (0.25, hop.extra_light_s) if spans_two else (0.5, 0.0)
                terms.new.append((key or 0, offset_s, share, extra_s, hop.light_s, law))
        crossed = [self._capacity(h.kind, h.far, h.near) for h in hops if h.kind != LinkKind.USER]
        if self._paths.server_rate_bps is not None:
            crossed.append(self._capacity(None, hops[-1].far, -1))
        links.new += [number for number, _ in crossed]
        least = min([rate for _, rate in crossed if rate >= 0], default=inf)
        spans = first_term, len(terms), first_link, len(links)
        varies = any(rate < 0 for _, rate in crossed)
        routes.new.append((delay.light_s, least, *spans, len(hops), varies))
        return len(routes) - 1

    def _capacity(self, kind: int | None, sender: int, receiver: int) -> tuple[int, float]:
        """The number and rate of a link or, with no kind, of the sender as a server."""
        if (known := self._capacities.get((sender, receiver))) is None:
            capacities, paths = self._columns[3], self._paths
            if kind is None:
                entry = 0, (paths.server_rate_bps or inf) / 8, 0
            elif isinstance(law := paths.classes[kind].rate_bps, Constant):
                entry = 0, law.mean / 8, 0
            else:
                entry = paths.link_rate(kind, sender, receiver).key, -1.0, self._law_of[id(law)]
            known = self._capacities[sender, receiver] = len(capacities), entry[1]
            capacities.new.append(entry)
        return known

    def _pack_model(self, inputs: Inputs) -> Model:
        paths, is_tcp = self._paths, inputs.settings.links.transport == "tcp"
        laws = [link_class.rate_bps for link_class in paths.classes]
        laws += [link_class.latency.rtt_s for link_class in paths.classes if link_class.latency]
        laws += [paths.origin_rate_bps] if paths.origin_rate_bps else []
        self._law_of = {id(law): number for number, law in enumerate(laws)}
        settings = {
            "delay_key": np.uint64(paths.draws.key(Purpose.TERMINAL_DELAY)),
            "rate_key": np.uint64(paths.draws.key(Purpose.TERMINAL_RATE)),
            "attachment_key": np.uint64(paths.draws.key(Purpose.ATTACHMENT)),
            "phase_s": paths.draws.phase_s,
            "window_s": draws.WINDOW_S,
            "tick_s": draws.TICK_S,
            "ticks": draws.TICKS_PER_WINDOW,
            "score_shift": np.uint64(draws.TABLE_SHIFT),
            "level_weight": draws.LEVEL_WEIGHT,
            "jitter_weight": draws.JITTER_WEIGHT,
            "epsilon_s": EPSILON_S,
            "nodes": inputs.network.node_count,
            "users": len(inputs.network.users),
            "contents": len(inputs.content_names),
            "by_terminal": self._routes.by_terminal,
            "terminal_law": int(LinkKind.USER),
            "cap_law": len(laws) - 1 if paths.origin_rate_bps else -1,
            "handshake_ways": 2 * is_tcp,
            "overhead": tcp.PACKET_BYTES / tcp.SEGMENT_BYTES if is_tcp else 1.0,
            "first_window": tcp.INITIAL_WINDOW_BYTES if is_tcp else tcp.MAX_WINDOW_BYTES,
            "last_window": tcp.MAX_WINDOW_BYTES,
            "packet_bytes": tcp.PACKET_BYTES,
            "segment_bytes": tcp.SEGMENT_BYTES,
            "head_bytes": RESPONSE_HEAD_BYTES,
        }
        kind = record(**{name: np.array(value).dtype.str for name, value in settings.items()})
        edges_s = self._routes.edges_s
        return Model(
            *_pack_laws(laws),
            draws.SCORE_TABLE,
            np.array(edges_s),
            np.array([self._routes.when(at_s)[0] for at_s in edges_s[:-1]]),
            np.isin(np.arange(inputs.network.node_count), paths.origins),
            np.array([tuple(settings.values())], kind),
        )


def _pack_laws(laws: Sequence[Distribution]) -> tuple[Records, Floats]:
    rows: list[tuple[int, float, float, int, int]] = []
    places: list[float] = []
    values: list[float] = []
    for law in laws:
        first = len(values)
        if isinstance(law, Constant):
            kind, shape = CONSTANT, 0.0
        elif isinstance(law, LogNormal):
            kind, shape = LOG_NORMAL, law.sigma
        elif isinstance(law, Quantiles):
            kind, shape = QUANTILES, 0.0
            places += law.scores
            values += law.values
        else:
            kind, shape = REPLAY, law.period_s
            places += law.times_s
            values += law.values
        rows.append((kind, law.mean, shape, first, len(values)))
    return np.array(rows, _LAW), np.array([places, values], float)
