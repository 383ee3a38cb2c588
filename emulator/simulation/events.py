"""The event engine: plays arrivals and copies for several strategies in one pass through time."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.measurements import Recorder
from emulator.progress import Advance
from emulator.simulation.clock import Clock, Steps
from emulator.simulation.stack import Burst, SimulatedCdn, SimulatedStack
from placement.arrays import Ints
from services.cdn.replicas import Replicas
from services.cdn.strategy import Strategy
from services.client.arrival import Arrival
from services.client.download import DnsCache, download
from services.client.player import Chunk, SessionConfig, watch
from services.paths.model import COPY, Requester, Routes
from services.transport.fabric import Fabric, Traffic


class Part(NamedTuple):
    """What one strategy is to play."""

    strategy: Strategy
    recorder: Recorder
    rows: Ints  # Of the arrivals.
    # What a row finds in its DNS cache. None leaves that to its terminal's earlier downloads.
    cache_of: Callable[[int, Arrival], DnsCache | None] = lambda row, arrival: None
    bursts: list[Burst] | None = None  # If given, gets every time that a flow was sending.


def step_count(inputs: Inputs, parts: Sequence[Part]) -> int:
    """What `play` counts as it goes: copies, and downloads or chunks."""
    chunks = inputs.requests_per_arrival
    return sum(len(part.strategy.copy_orders) + chunks * len(part.rows) for part in parts)


def play(
    inputs: Inputs, arrivals: Arrivals, parts: Sequence[Part], routes: Routes, advance: Advance
) -> None:
    """Fill in each part's recorder. Its earlier copies and traffic are forgotten."""
    orders = [part.strategy.copy_orders for part in parts]
    clock = Clock(min([0.0, *(own[0].start_s for own in orders if own)]))
    for part in parts:
        run = _StrategyRun(inputs, part, routes, clock, advance)
        clock.process(run.start_arrivals(arrivals))
        clock.process(run.start_copies())
    with _rare_collections():
        clock.run()


@contextmanager
def _rare_collections() -> Iterator[None]:
    """At its usual pace the collector keeps walking the terminals, which all stay alive."""
    thresholds = gc.get_threshold()
    gc.set_threshold(20_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _StrategyRun:
    def __init__(
        self, inputs: Inputs, part: Part, routes: Routes, clock: Clock, advance: Advance
    ) -> None:
        self._part, self._recorder, self._advance = part, part.recorder, advance
        self._recorder.copies, self._recorder.traffic = {}, Traffic()
        self._catalog, self._config = inputs.catalog, inputs.client_config
        self._session = inputs.video and SessionConfig(inputs.video, self._catalog, self._config)
        self._caches: dict[tuple[int, int], DnsCache] = {}
        model, transport = inputs.path_model, inputs.settings.links.transport
        self._cdn = SimulatedCdn(
            clock,
            Fabric(model, routes, transport, clock, self._recorder.traffic),
            part.strategy,
            Replicas(part.strategy, inputs.catalog, model.origins),
            inputs.dns_config,
            inputs.network.node_count,
            part.bursts,
        )

    def start_arrivals(self, arrivals: Arrivals) -> Steps[None]:
        clock = self._cdn.clock
        for row, arrival in arrivals.each_of(self._part.rows):
            yield clock.at(arrival.start_s)
            clock.start((self._watch if self._session else self._download)(row, arrival))

    def start_copies(self) -> Steps[None]:
        for number, order in enumerate(self._cdn.strategy.copy_orders):
            yield self._cdn.clock.at(order.start_s)
            self._cdn.clock.start(self._copy(number))

    async def _copy(self, number: int) -> None:
        order = self._cdn.strategy.copy_orders[number]
        stack = SimulatedStack(self._cdn, order.node, COPY, order.needed_s)
        if result := await self._cdn.replicas.copy(order, stack):
            self._recorder.copies[number] = result
        self._advance(1)

    def _stack(self, arrival: Arrival) -> SimulatedStack:
        site = self._cdn.node_count + arrival.user
        return SimulatedStack(self._cdn, site, Requester(site, arrival.terminal))

    async def _download(self, row: int, arrival: Arrival) -> None:
        if (cache := self._part.cache_of(row, arrival)) is None:
            cache = self._caches.setdefault((arrival.user, arrival.terminal), {})
        stack, item = self._stack(arrival), self._catalog.contents[arrival.content].items[0]
        self._recorder.add(row, await download(stack, self._config, cache, item, arrival.turn))
        stack.close()
        self._advance(1)

    async def _watch(self, row: int, arrival: Arrival) -> None:
        def record(chunk: Chunk) -> None:
            self._recorder.chunks.append((row, chunk))
            self._advance(1)

        assert self._session
        await watch(self._stack(arrival), self._session, arrival.content, arrival.turn, record)
