"""Simulates a demand: in bulk what shares no bottleneck, and the rest as events.

The two take turns. The event engine plays the copies and the downloads that are tangled so far.
A pass then works out every other download as if it were alone, and tangles those that it finds
were not. When a pass finds none, each side has seen the other's true traffic, and both are exact.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.routes import NetworkRoutes, RouteQuery
from emulator.measurements import Measurements, Recorder
from emulator.progress import Progress, minor, silent
from emulator.simulation import events
from emulator.simulation.bulk.passes import Bulk
from emulator.simulation.bulk.split import Split
from emulator.simulation.events import Part
from placement.arrays import Flags, Ints
from services.cdn.scheduled import ScheduledStrategy
from services.cdn.strategy import Strategy
from services.client.arrival import Arrival
from services.client.download import DnsCache, cache_as_of

_MOST_TURNS = 12


class Simulation(NamedTuple):
    measured: Measurements
    routes: list[RouteQuery]  # Those that it took, which a live run can find ahead of time.


def simulate(
    inputs: Inputs,
    strategies: Sequence[Strategy],
    arrivals: Arrivals,
    progress: Progress = silent,
    label: str = "Simulating",
    *,
    whole: Measurements | None = None,
    interrupted: Callable[[Measurements], None] = lambda measured: None,
    threads: int | None = None,
    in_bulk: bool = True,
) -> Simulation:
    """Play the arrivals. A sample starts each with the DNS cache that it had in the `whole`.

    On Ctrl-C, `interrupted` is first given what was certain by then.
    """
    routes, recorders = inputs.routes(), {s.name: Recorder(inputs, s, arrivals) for s in strategies}
    unsettled = {
        s.name: Split(s, recorders[s.name], inputs)
        for s in strategies
        if in_bulk and isinstance(s, ScheduledStrategy) and not (inputs.video or whole)
    }
    left = [strategy for strategy in strategies if strategy.name not in unsettled]

    def part(strategy: Strategy) -> Part:
        recorders[strategy.name].forget_downloads()
        own = Part(strategy, recorders[strategy.name], np.arange(len(arrivals)))
        if whole is None or inputs.video:
            return own
        asked_s = whole[strategy.name].requests["cached_s"]
        cached = partial(cache_as_of, strategy, inputs.dns_config)
        return own._replace(cache_of=lambda _, arrival: cached(arrival, asked_s[arrival.number]))

    def measured() -> Measurements:
        return {name: recorder.measurement() for name, recorder in recorders.items()}

    try:
        if unsettled:
            splits = list(unsettled.values())
            for epochs in dict.fromkeys(split.strategy.epochs for split in splits):
                alike = [split for split in splits if split.strategy.epochs == epochs]
                for name in _take_turns(inputs, arrivals, alike, routes, progress, label, threads):
                    del unsettled[name]
            left += [split.strategy for split in unsettled.values()]
            label = minor("downloads that crowd each other throughout")
        if parts := [part(strategy) for strategy in left]:
            unsettled.clear()
            with progress(label, events.step_count(inputs, parts)) as advance:
                events.play(inputs, arrivals, parts, routes, advance)
    except KeyboardInterrupt:
        for name, split in unsettled.items():
            recorders[name] = Recorder(inputs, split.strategy, arrivals)
        interrupted(measured())
        raise
    return Simulation(measured(), routes.queries())


def _take_turns(
    inputs: Inputs,
    arrivals: Arrivals,
    splits: list[Split],
    routes: NetworkRoutes,
    progress: Progress,
    label: str,
    threads: int | None,
) -> Iterator[str]:
    """Yields each strategy as it settles. The rest are too tangled to gain."""
    bulk = Bulk(inputs, arrivals, splits[0].strategy, routes, threads)
    retrying = {split.strategy.name: _Retrying(inputs, arrivals) for split in splits}
    played = dict.fromkeys(retrying, 0)

    def part(split: Split) -> Part:
        marked, split.bursts = retrying[split.strategy.name].marked, []

        def cache_of(row: int, arrival: Arrival) -> DnsCache | None:
            return None if marked[row] else bulk.dns_cache(split.strategy, row)

        rows = np.flatnonzero(split.tangled)
        return Part(split.strategy, split.recorder, rows, cache_of, split.bursts)

    for turn in range(_MOST_TURNS):
        parts = [part(split) for split in splits]
        what = "downloads that share a bottleneck" if turn else "copies"
        with progress(minor(what), events.step_count(inputs, parts)) as advance:
            events.play(inputs, arrivals, parts, routes, advance)
        what = minor("checking what those delay") if turn else label
        with progress(what, len(arrivals) * len(splits)) as advance:
            bulk.run(splits, advance)
        for split, rows in [(s, own.rows) for s, own in zip(splits, parts, strict=True)]:
            name, retried = split.strategy.name, split.recorder.downloads["attempts"][rows] > 1
            spread = retrying[name].add(np.concatenate([rows[retried], *split.cut_off]))
            split.tangled |= retrying[name].marked
            count = int(np.count_nonzero(split.tangled))
            played[name] += count
            if count == len(rows) and not spread:
                split.recorder.traffic.request_bytes += int(
                    split.link_bytes.sum(where=~split.tangled)
                )
                splits.remove(split)
                yield name
            elif played[name] + count > len(arrivals):
                splits.remove(split)
        if not splits:
            break


class _Retrying:
    """A retry asks DNS again, which changes what its terminal's other downloads find cached.

    So all of a terminal's downloads of that content go to the event engine, to share a cache.
    """

    def __init__(self, inputs: Inputs, arrivals: Arrivals) -> None:
        self._key, self._arrivals = inputs.path_model.draws.key, arrivals
        self.marked: Flags = np.zeros(len(arrivals), bool)

    def add(self, rows: Ints) -> bool:
        """Whether any of these rows was new."""
        if self.marked[rows].all():
            return False
        keys = np.unique(self._keys(rows))
        for first in range(0, len(self.marked), 2**18):
            own = self._keys(batch := slice(first, first + 2**18))
            self.marked[batch] |= keys[keys.searchsorted(own) % len(keys)] == own
        return True

    def _keys(self, rows: Ints | slice) -> Ints:
        columns = self._arrivals.user, self._arrivals.terminal, self._arrivals.content
        keys: Ints = self._key(*(column[rows].astype(np.uint64) for column in columns))
        return keys
