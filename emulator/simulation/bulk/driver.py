"""Runs the bulk loop in batches of simulated time, and finds the routes that it asks for."""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import cast

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.progress import Advance
from emulator.simulation.bulk import requests
from emulator.simulation.bulk.likely_routes import likely_questions
from emulator.simulation.bulk.redirects import Redirects
from emulator.simulation.bulk.state import JOB, ORDER, UNTRIED, Downloads, Requests, Run
from emulator.simulation.events import Part, new_traffic_counter
from placement.arrays import Floats
from placement.budget import available_cores
from services.cdn.caching import CachingStrategy
from services.cdn.replicas import CopyResult
from services.cdn.scheduled import ScheduledStrategy
from services.compiled.tables import Table
from services.paths.tables import Answers, Paths
from services.status import Status
from services.transport.streams import NEEDS_ROUTE, NEEDS_ROWS, NOTHING, NetState

_ROWS_IN_A_BATCH, _ROWS_IN_A_TURN = 100_000, 20_000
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
    pauses_s = {start_s for each in runs for start_s in each.step_starts_s}
    if snapshot_s is not None:
        pauses_s.add(snapshot_s)
    ends_s = _batch_ends_s(arrivals.start_s, paths.edges_s, np.array(sorted(pauses_s)))
    states = [each.run for each in runs]

    def likely_routes(until_s: float) -> Answers:
        return paths.answer(likely_questions(states, until_s))

    with ThreadPoolExecutor(threads or available_cores()) as pool:
        for until_s, next_until_s in pairwise([*ends_s, np.inf]):
            while len(questions := likely_questions(states, until_s)):
                paths.learn(questions, threads)
            # The next batch's routes are found beside the kernels, and added once those have ended.
            next_routes = pool.submit(likely_routes, next_until_s)
            stopped = _play_together(runs, until_s, pool)
            paths.file(next_routes.result())
            while stopped:
                for each in stopped:
                    paths.learn(each.run.net.question)
                stopped = _play_together(stopped, until_s, pool)
            for each in runs:
                advance(each.report())
                if until_s == snapshot_s:
                    each.recorder.caches = each.run.caches.states()
                if until_s in each.step_starts_s:
                    each.step(until_s)


def _batch_ends_s(starts_s: Floats, edges_s: Floats, pauses_s: Floats) -> list[float]:
    """List the times at which the batches end. The last is inf.

    A batch ends once it has enough arrivals or spans of routes, or else at the next pause. Batches
    of even length matter, because each is played while the routes of the next are found.
    """
    ends_s = [-np.inf]
    while ends_s[-1] < np.inf:
        end_s = np.inf
        limits = (starts_s, _ROWS_IN_A_BATCH), (edges_s, _SPANS_IN_A_BATCH), (pauses_s, 1)
        for times_s, most in limits:
            last = times_s.searchsorted(ends_s[-1], "right") + most - 1
            if last < len(times_s):
                end_s = min(end_s, float(times_s[last]))
        ends_s.append(end_s)
    return ends_s[1:]


def _play_together(
    runs: list["_StrategyRun"], until_s: float, pool: Executor
) -> list["_StrategyRun"]:
    """Play the runs side by side up to that time, and list those that stopped for a route.

    The runs take short turns on the threads, so that they end together and leave no core idle.
    """
    most_rows = _ROWS_IN_A_TURN if len(runs) > 1 else 2 * _ROWS_IN_A_BATCH
    turns, stopped = {pool.submit(each.play_turn, until_s, most_rows): each for each in runs}, set()
    while turns:
        for turn in wait(turns, return_when=FIRST_COMPLETED).done:
            each, end = turns.pop(turn), turn.result()
            if end == NEEDS_ROUTE:
                stopped.add(each)
            elif end != NOTHING:
                turns[pool.submit(each.play_turn, until_s, most_rows)] = each
    return [each for each in runs if each in stopped]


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
            downloads=Downloads.of(part.recorder),
        )
        self.run.caches.reserve(node_count)
        self.run.reserve()
        self.recorder, self._stepper, self._reported = part.recorder, part.stepper, 0
        self.step_starts_s = set(part.stepper.starts_s if part.stepper else ())

    def step(self, now_s: float) -> None:
        """Ask the strategy for the prefetches of the step that starts now."""
        assert self._stepper is not None
        self.run.prefetch_count = self._stepper.step(now_s, self.run.caches.objects).stop
        self.run.prefetches = self.recorder.prefetches.rows

    def play_turn(self, until_s: float, most_rows: int) -> int:
        """Play the events before that time, or up to so many arrivals. Raises PluginError.

        Returns what `requests.play` does. After NEEDS_ROWS, the tables have been enlarged.
        """
        end = requests.play(self.run, until_s, self.run.next_row + most_rows)
        self.run.caches.check()
        if end == NEEDS_ROWS:
            self.run.reserve()
        return end

    def report(self) -> int:
        """Bring the recorder up to date, and count the downloads since the last report."""
        recorder, orders = self.recorder, self.run.orders
        ended = np.flatnonzero(orders["status"] != UNTRIED).tolist()
        for number in set(ended) - recorder.copies.keys():
            status, source, ended_s = orders[["status", "source", "ended_s"]][number].item()
            recorder.copies[number] = CopyResult(Status(status), source, ended_s)
        recorder.traffic = self.run.net.traffic.total()
        recorder.peak_bytes = self.run.peak_bytes.tolist()
        count, self._reported = self.run.downloads.count - self._reported, self.run.downloads.count
        return count
