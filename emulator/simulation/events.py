"""Plays arrivals and copies for every strategy, in one pass through scenario time."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.routes import NetworkRoutes, RouteQuery
from emulator.measurements import Measurements, Recorder
from emulator.progress import Advance
from emulator.simulation.clock import Alarm, Clock, Steps
from emulator.simulation.stack import SimulatedCdn, SimulatedStack
from services.cdn.replicas import Replicas
from services.cdn.strategy import Strategy
from services.client.arrival import Arrival
from services.client.download import DnsCache, cache_as_of, download
from services.client.player import SessionConfig, watch
from services.paths.model import COPY, Requester
from services.transport.fabric import Fabric

_PROGRESS_STRIDE = 64


class Simulation(NamedTuple):
    measured: Measurements
    routes: list[RouteQuery]  # Those that it took, which a live run can find ahead of time.


def simulate(
    inputs: Inputs,
    strategies: Sequence[Strategy],
    arrivals: Arrivals,
    advance: Advance,
    whole: Measurements | None = None,
    interrupted: Callable[[Measurements], None] = lambda measured: None,
) -> Simulation:
    """Play the arrivals. A sample starts each with the DNS cache that it had in the `whole`.

    On Ctrl-C, `interrupted` is first given what was measured.
    """
    routes = NetworkRoutes(inputs.topology, inputs.path_model)
    clock = Clock(min([0.0, *(s.copy_orders[0].start_s for s in strategies if s.copy_orders)]))
    runs = {s.name: _StrategyRun(inputs, s, arrivals, routes, clock, whole) for s in strategies}

    def start_arrivals() -> Steps[None]:
        for row, arrival in enumerate(arrivals):
            yield clock.ring_at(arrival.start_s, Alarm())
            for run in runs.values():
                clock.start(run.play(row, arrival))
            if row % _PROGRESS_STRIDE == _PROGRESS_STRIDE - 1:
                advance(_PROGRESS_STRIDE)

    def measured() -> Measurements:
        return {name: run.recorder.measurement() for name, run in runs.items()}

    clock.process(start_arrivals())
    for run in runs.values():
        clock.process(run.start_copies())
    try:
        with _rare_collections():
            clock.run()
    except KeyboardInterrupt:
        interrupted(measured())
        raise
    return Simulation(measured(), routes.queries())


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
        self,
        inputs: Inputs,
        strategy: Strategy,
        arrivals: Arrivals,
        routes: NetworkRoutes,
        clock: Clock,
        whole: Measurements | None,
    ) -> None:
        self.recorder = Recorder(inputs, strategy, arrivals)
        self._catalog, self._config = inputs.catalog, inputs.client_config
        self._session = inputs.video and SessionConfig(inputs.video, self._catalog, self._config)
        self._caches: dict[tuple[int, int], DnsCache] = {}
        self._cached_s = whole[strategy.name].requests["cached_s"] if whole else None
        model, transport = inputs.path_model, inputs.settings.links.transport
        self._cdn = SimulatedCdn(
            clock,
            Fabric(model, routes, transport, clock, self.recorder.traffic),
            strategy,
            Replicas(strategy, inputs.catalog, model.origins),
            inputs.dns_config,
            inputs.network.node_count,
        )

    def start_copies(self) -> Steps[None]:
        for number, order in enumerate(self._cdn.strategy.copy_orders):
            yield self._cdn.clock.ring_at(order.start_s, Alarm())
            self._cdn.clock.start(self._copy(number))

    async def _copy(self, number: int) -> None:
        order = self._cdn.strategy.copy_orders[number]
        stack = SimulatedStack(self._cdn, order.node, COPY, order.needed_s)
        if result := await self._cdn.replicas.copy(order, stack):
            self.recorder.copies[number] = result

    async def play(self, row: int, arrival: Arrival) -> None:
        number, _, user, terminal, content, turn = arrival
        cdn, chunks = self._cdn, self.recorder.chunks
        site = cdn.node_count + user
        stack = SimulatedStack(cdn, site, Requester(site, terminal))
        if self._session:
            await watch(stack, self._session, content, turn, lambda c: chunks.append((row, c)))
            return
        if self._cached_s is None:
            cache = self._caches.setdefault((user, terminal), {})
        else:
            cache = cache_as_of(cdn.strategy, cdn.dns, arrival, self._cached_s[number])
        item = self._catalog.contents[content].items[0]
        self.recorder.downloads[row] = await download(stack, self._config, cache, item, turn)
        stack.close()
