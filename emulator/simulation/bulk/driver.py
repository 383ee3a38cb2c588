"""Runs the bulk loop in batches of simulated time, and finds the routes that it asks for."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.progress import Advance
from emulator.simulation.bulk import requests
from emulator.simulation.bulk.likely_routes import likely_questions
from emulator.simulation.bulk.redirects import Redirects
from emulator.simulation.bulk.state import DOWNLOAD_ROW, JOB, ORDER, UNTRIED, Requests, Run
from emulator.simulation.events import Part, new_traffic_counter
from placement.budget import available_cores
from services.cdn.caching import CachingStrategy
from services.cdn.replicas import CopyResult
from services.cdn.scheduled import ScheduledStrategy
from services.compiled.tables import Table
from services.paths.tables import Paths
from services.status import Status
from services.transport.streams import NEEDS_ROUTE, NEEDS_ROWS, NetState

_ROWS_IN_A_BATCH = 100_000
_SPANS_IN_A_BATCH = 16  # So that the graphs of a batch and of the next are all kept.


def play(
    inputs: Inputs,
    arrivals: Arrivals,
    parts: Sequence[Part],
    paths: Paths,
    advance: Advance,
    threads: int | None,
) -> None:
    """Play the arrivals under each part's strategy, and fill in its recorder."""
    snapshot_s = parts[0].snapshot_s
    runs = [_StrategyRun(inputs, arrivals, part, paths) for part in parts]
    pauses_s = {*arrivals.start_s[::_ROWS_IN_A_BATCH][1:].tolist(), np.inf}
    pauses_s.update(paths.edges_s[::_SPANS_IN_A_BATCH][1:].tolist())
    pauses_s.update(start_s for each in runs for start_s in each.step_starts_s)
    ends_s = sorted(pauses_s if snapshot_s is None else pauses_s | {snapshot_s})
    states = [each.run for each in runs]
    with ThreadPoolExecutor(threads or available_cores()) as pool:
        for until_s, next_until_s in pairwise([*ends_s, np.inf]):
            while len(questions := likely_questions(states, until_s)):
                paths.learn(questions, threads)
            # Finding routes is mostly Python, so it runs well beside the kernels.
            next_routes = pool.submit(paths.answer, likely_questions(states, next_until_s))
            _play_batch(runs, until_s, paths, pool)
            paths.file(next_routes.result())
            for each in runs:
                advance(each.report())
                if until_s == snapshot_s:
                    each.recorder.caches = each.run.caches.states()
                if until_s in each.step_starts_s:
                    each.step(until_s)


def _play_batch(runs: list["_StrategyRun"], until_s: float, paths: Paths, pool: Executor) -> None:
    """Play the runs side by side up to that time, and find each route that one stops for."""
    while runs:
        each_of = map if len(runs) == 1 else pool.map  # A lone run keeps to one core.
        ends = list(each_of(partial(_StrategyRun.play, until_s=until_s), runs))
        runs = [each for each, end in zip(runs, ends, strict=True) if end == NEEDS_ROUTE]
        for each in runs:
            paths.learn(each.run.net.question)


class _StrategyRun:
    """One strategy's `Run`, and the recorder that its results go to."""

    def __init__(self, inputs: Inputs, arrivals: Arrivals, part: Part, paths: Paths) -> None:
        strategy = cast(ScheduledStrategy | CachingStrategy, part.strategy)
        catalog, clients = inputs.workload.catalog, inputs.cdn.client
        storage = inputs.cdn.storage_of(strategy.name)
        orders = np.zeros(len(strategy.copy_orders), ORDER)
        names = "group", "node", "source", "start_s", "needed_s", "drop_s", "repair"
        for name, column in zip(names, zip(*strategy.copy_orders, strict=True), strict=False):
            orders[name] = column
        orders["size_bytes"], orders["status"] = catalog.group_sizes[orders["group"]], UNTRIED
        orders["by_drop"] = orders["drop_s"].argsort(kind="stable")
        node_count = inputs.world.network.node_count
        demand = Requests(
            start_s=np.ascontiguousarray(arrivals.start_s, np.float64),
            user=np.ascontiguousarray(arrivals.user, np.int32),
            terminal=np.ascontiguousarray(arrivals.terminal, np.int64),
            content=np.ascontiguousarray(arrivals.content, np.int32),
            turn=np.ascontiguousarray(arrivals.turn, np.int32),
            sizes_bytes=np.ascontiguousarray(catalog.sizes, np.int64),
            groups=np.ascontiguousarray(catalog.groups, np.int32),
            attempts=clients.attempts,
            retry_delay_s=clients.retry_delay_s,
            is_warm=clients.warm,
            weight=inputs.workload.weight,
        )
        self.run = Run(
            demand=demand,
            redirects=Redirects.of(strategy, inputs.cdn.dns, node_count),
            net=NetState.empty(paths, inputs.world.transport, new_traffic_counter(inputs)),
            jobs=np.zeros(0, JOB),
            answers=Table.of(asked_s="f8", heard_s="f8"),
            caches=storage.new_caches(),
            fills=Table.of(job="i8"),
            hit_draws=Table.of(count="i8"),
            holdings=Table.of(has_failed="?", until_s="f8"),
            limit_bytes=np.array([*map(storage.limit_bytes, range(node_count))], float),
            planned_bytes=np.zeros(node_count, np.int64),
            satellites=storage.satellites,
            peak_bytes=np.zeros(2, np.int64),
            orders=orders,
            prefetches=part.recorder.prefetches.rows,
            downloads=np.zeros(min(len(arrivals), 2**15) + 1, DOWNLOAD_ROW),
        )
        self.run.caches.reserve(node_count)
        self.run.reserve()
        self.recorder, self._stepper, self._unreported = part.recorder, part.stepper, 0
        self.step_starts_s = set(part.stepper.starts_s if part.stepper else ())

    def step(self, now_s: float) -> None:
        """Ask the strategy for the prefetches of the step that starts now."""
        assert self._stepper is not None
        self.run.prefetch_count = self._stepper.step(now_s, self.run.caches.objects).stop
        self.run.prefetches = self.recorder.prefetches.rows

    def play(self, until_s: float) -> int:
        """Play the events before that time. Returns NEEDS_ROUTE if it had to stop sooner."""
        while (end := requests.play(self.run, until_s)) == NEEDS_ROWS:
            self._collect()
            self.run.reserve()
        if end != NEEDS_ROUTE:
            self._collect()
        return end

    def _collect(self) -> None:
        """Move the downloads that have ended to the recorder. Raises a plug-in's PluginError."""
        self.run.caches.check()
        ended = self.run.downloads[: self.run.download_count]
        rows = ended["row"].astype(np.intp)
        for name, column in self.recorder.downloads.items():
            column[rows] = ended[name]
        self._unreported += len(ended)
        self.run.download_count = 0

    def report(self) -> int:
        """Bring the recorder up to date, and count the downloads since the last report."""
        recorder, orders = self.recorder, self.run.orders
        ended = np.flatnonzero(orders["status"] != UNTRIED).tolist()
        for number in set(ended) - recorder.copies.keys():
            status, source, ended_s = orders[["status", "source", "ended_s"]][number].item()
            recorder.copies[number] = CopyResult(Status(status), source, ended_s)
        recorder.traffic = self.run.net.traffic.total()
        recorder.peak_bytes = self.run.peak_bytes.tolist()
        count, self._unreported = self._unreported, 0
        return count
