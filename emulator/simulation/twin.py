"""Plays visits and copies for every arm, in one pass through scenario time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from emulator.experiment.demand import Floats
from emulator.progress import Advance
from emulator.results.measurements import Measurements
from emulator.simulation.clock import Alarm, Clock, Steps
from emulator.simulation.port import SimulatedPort, Surroundings
from services.client.player import Viewing, watch
from services.client.visit import Visit
from services.client.web import DnsCache, download
from services.links.fabric import Fabric
from services.links.model import Routes
from services.servers.holdings import Holdings

_PROGRESS_STRIDE = 64


def simulate(
    measured: Measurements, routes: Routes, advance: Advance, cached_s: Floats | None = None
) -> None:
    """Fill in `measured`. For a sample, `cached_s` has the whole demand's state of DNS caches."""
    with _rare_collections():
        _Twin(measured, routes, cached_s).run(advance)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """At its usual pace the collector keeps walking the terminals, which all stay alive."""
    thresholds = gc.get_threshold()
    gc.set_threshold(20_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Twin:
    def __init__(self, measured: Measurements, routes: Routes, cached_s: Floats | None) -> None:
        world, experiment = measured.world, measured.world.experiment
        self._measured, self._world, self._cached_s = measured, world, cached_s
        self._habits, self._catalog = experiment.habits, experiment.catalog
        video = experiment.video
        self._viewing = None if video is None else Viewing(video, self._catalog, self._habits)
        self._caches: dict[tuple[int, int, int], DnsCache] = {}
        starts_s = [orders[0].start_s for orders in world.orders if orders]
        self._clock = clock = Clock(min([0.0, *starts_s]))
        self._arms = [
            Surroundings(
                clock,
                arm,
                Fabric(experiment.link_model, routes, clock, self._measured.traffic, arm),
                Holdings(),
                world.directory,
                experiment.network.node_count,
            )
            for arm in range(len(world.directory.arms))
        ]

    def run(self, advance: Advance) -> None:
        self._clock.process(self._start_visits(advance))
        for around in self._arms:
            self._clock.process(self._start_copies(around))
        self._clock.run()

    def _start_copies(self, around: Surroundings) -> Steps[None]:
        for number, order in enumerate(self._world.orders[around.arm]):
            yield self._clock.ring_at(order.start_s, Alarm())
            self._clock.start(self._copy(around, number))

    async def _copy(self, around: Surroundings, number: int) -> None:
        order = self._world.orders[around.arm][number]
        port = SimulatedPort(around, order.node, sky_from_s=order.needed_s)
        bundle = self._catalog.contents[order.content].bundle
        origins = around.fabric.model.origins
        if pulled := await around.holdings.pull(around.arm, order, port, bundle, origins):
            around.holdings.add(around.arm, order, pulled)
            self._measured.pulls[around.arm][number] = pulled

    def _start_visits(self, advance: Advance) -> Steps[None]:
        clock, play = self._clock, self._watch if self._viewing else self._download
        for row, visit in enumerate(self._measured.visits):
            yield clock.ring_at(visit.start_s, Alarm())
            for around in self._arms:
                port = SimulatedPort(around, around.node_count + visit.user, visit.terminal)
                self._clock.start(play(port, around.arm, row, visit))
            if row % _PROGRESS_STRIDE == _PROGRESS_STRIDE - 1:
                advance(_PROGRESS_STRIDE)

    async def _download(self, port: SimulatedPort, arm: int, row: int, visit: Visit) -> None:
        _, _, user, terminal, content, turn = visit
        if self._cached_s is None:
            cache = self._caches.setdefault((arm, user, terminal), {})
        else:
            cache = self._world.dns_cache(arm, visit, float(self._cached_s[arm, row]))
        item = self._catalog.contents[content].items[0]
        self._measured.downloads[arm, row] = await download(port, self._habits, cache, item, turn)
        port.close()

    async def _watch(self, port: SimulatedPort, arm: int, row: int, visit: Visit) -> None:
        assert self._viewing is not None
        chunks = self._measured.chunks[arm]
        await watch(
            port,
            self._viewing,
            visit.content,
            visit.turn,
            lambda chunk: chunks.append((row, chunk)),
        )
