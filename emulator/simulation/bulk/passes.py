"""One pass of the kernels over all the arrivals, a batch at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.routes import NetworkRoutes
from emulator.measurements import Recorder
from emulator.progress import Advance
from emulator.simulation.bulk import crowding, lookups, transfers
from emulator.simulation.bulk.lookups import CUT_OFF, DONE, PENDING, TANGLED
from emulator.simulation.bulk.paths import QUESTION
from emulator.simulation.bulk.tables import Records, Routes, Tables, record
from emulator.simulation.stack import Burst
from placement.arrays import Flags, Ints
from placement.budget import in_threads
from services.cdn.scheduled import WEIGHTS, ScheduledStrategy
from services.cdn.strategy import MAX_ANSWERS, Answer, forecast
from services.client.download import CachedAnswers, DnsCache
from services.paths.draws import WINDOW_S
from services.paths.model import COPY, Purpose
from services.status import Status
from services.transport.tcp import INITIAL_WINDOW_BYTES

_BURSTS_IN_A_BATCH = 150_000
_SPANS_IN_A_BATCH = 64  # So that a batch's graphs are all kept until it is done.
_TIMED = record(state="i8", heard_s="f8", answered_s="f8")


class Split:
    """Which of a strategy's downloads the event engine must play."""

    def __init__(self, strategy: ScheduledStrategy, recorder: Recorder, count: int) -> None:
        self.strategy, self.recorder = strategy, recorder
        self.tangled = np.zeros(count, bool)
        self.cut_off: list[Ints] = []  # Rows that the last pass found no route for.
        self.link_bytes = 0  # Of the others.
        self.bursts: list[Burst] = []  # Of the event engine's last run.


class Bulk:
    """The strategies must share their epochs, and so their clients' DNS caches."""

    def __init__(
        self,
        inputs: Inputs,
        arrivals: Arrivals,
        strategy: ScheduledStrategy,
        routes: NetworkRoutes,
        threads: int | None,
    ) -> None:
        self._inputs, self._arrivals, self._threads = inputs, arrivals, threads
        self._tables = Tables(inputs, routes)
        self._requests = lookups.Requests(
            arrivals.start_s, arrivals.user, arrivals.terminal, arrivals.content
        )
        self._sizes = np.array([content.items[0].size_bytes for content in inputs.catalog.contents])
        epochs, count = strategy.epochs, len(arrivals)
        self._calendar = lookups.Calendar(
            np.array(epochs.starts_s, float),
            np.array(epochs.surprise_edges_s, float),
            np.array(epochs.views, np.int32),
            float(inputs.settings.dns.refresh),
            MAX_ANSWERS,
        )
        self._caches = lookups.Caches(
            np.full(count // 4 + 1, -1, np.int32),
            np.empty(count, lookups.LOOKUP),
            np.zeros(1, np.int64),
            np.zeros(1),
        )
        self._lookup, self._view = np.empty((2, count), np.int32)
        self._resolved = 0  # Rows.

    def dns_cache(self, strategy: ScheduledStrategy, row: int) -> DnsCache:
        """What a row finds in its terminal's cache, if nobody there has had to retry."""
        heard_s, _, asker, _ = self._caches.lookups[self._lookup[row]].item()
        if self._lookup[row] < 0 or asker == row:
            return {}
        arrivals, dns = self._arrivals, self._inputs.dns_config
        content = arrivals.content.item(row)
        answers = forecast(strategy, dns, content, arrivals.user.item(row), heard_s)
        return {content: CachedAnswers(arrivals.start_s.item(asker), answers)}

    def run(self, splits: Sequence[Split], advance: Advance) -> None:
        """Record every download that is not tangled, and mark those that turn out to be."""
        passes = [_Pass(split, self._inputs, self._tables) for split in splits]
        for rows in self._batches():
            if rows.stop > self._resolved:
                self._resolve(rows)
            self._run_batch(passes, rows)
            advance((rows.stop - rows.start) * len(splits))

    def _batches(self) -> Iterator[slice]:
        size = float(self._sizes.max())
        rate = self._inputs.path_model.classes[0].rate_bps.mean / 8
        bursts = 2 + math.log2(1 + size / INITIAL_WINDOW_BYTES) + size / max(rate * WINDOW_S, 1)
        most = max(int(_BURSTS_IN_A_BATCH / bursts), 100)
        times_s, first = self._arrivals.start_s, 0
        ends = times_s.searchsorted(self._tables.model.edges_s[::_SPANS_IN_A_BATCH]).tolist()
        for end in (*ends, len(times_s)):
            for start in range(first, end, most):
                yield slice(start, min(start + most, end))
            first = end

    def _resolve(self, rows: slice) -> None:
        timed, model = np.zeros(rows.stop - rows.start, _TIMED), self._tables.model

        def time(routes: Routes, out: Records, questions: Records) -> None:
            lookups.time_lookups(model, routes, self._requests, rows.start, out, questions)

        self._until_answered([(time, timed)])
        answers = self._lookup, self._view
        lookups.consult_caches(
            self._requests, rows.start, timed, self._calendar, self._caches, *answers
        )
        self._resolved = rows.stop

    def _until_answered(self, jobs: list[tuple[Callable[..., None], Records]]) -> None:
        """Run kernels until none of their rows is pending, finding the routes that they lack."""

        def run(job: tuple[Callable[..., None], Records]) -> Records:
            kernel, out = job
            kernel(routes, out, questions := np.empty(len(out), QUESTION))
            return questions[np.flatnonzero(out["state"] == PENDING)]

        while jobs:
            routes = self._tables.routes()
            asked = list(in_threads(run, jobs, self._threads if len(jobs) > 1 else 1))
            if jobs := [job for job, own in zip(jobs, asked, strict=True) if len(own)]:
                self._tables.learn(np.concatenate(asked), self._threads)

    def _run_batch(self, passes: Sequence["_Pass"], rows: slice) -> None:
        arrivals, lookup, view = self._arrivals, self._lookup[rows], self._view[rows]
        start_s, content = arrivals.start_s[rows], arrivals.content[rows]
        asker = np.where(lookup < 0, -1, self._caches.lookups["row"][lookup])
        is_own = asker == np.arange(rows.start, rows.stop)
        blank = np.zeros(len(start_s), transfers.TRANSFER)
        blank["ready_s"] = np.where(is_own, self._caches.lookups["answered_s"][lookup], start_s)
        blank["size"], blank["state"] = self._sizes[content], np.where(lookup < 0, CUT_OFF, PENDING)
        shared = {
            "status": Status.OK,
            "hit": True,
            "attempts": 1,
            "cached_s": np.where(is_own, np.nan, arrivals.start_s[asker]),
            "dns_s": blank["ready_s"] - start_s,
        }
        for own in passes:
            ranked = own.split.strategy.ranks[content, view, arrivals.user[rows]]
            own.begin(rows, blank, _servers(own.split.strategy, ranked, arrivals.turn[rows]))
        self._until_answered([(own.kernel(self._requests), own.transfers) for own in passes])
        routes = self._tables.routes()
        until_s = arrivals.start_s[rows.stop] if rows.stop < len(arrivals) else np.inf
        threads = self._threads if len(passes) > 1 else 1
        list(in_threads(lambda own: own.end(routes, start_s, until_s, shared), passes, threads))


def _servers(strategy: ScheduledStrategy, ranked: Any, turns: Any) -> Ints:
    """What the client picks from each row's answer, or its last resort if that names nobody."""
    weights = WEIGHTS[strategy.policy]
    named = (ranked[:, : len(weights)] >= 0).sum(axis=1)
    cycle = math.lcm(*np.cumsum(weights).tolist())
    answers = [Answer(0, tuple(range(n or 1)), weights[:n]) for n in range(len(weights) + 1)]
    picks = np.array([[answer.pick(turn) for turn in range(cycle)] for answer in answers])
    servers = ranked[np.arange(len(ranked)), picks[named, turns % cycle]]
    return np.where(named > 0, servers, strategy.origins[1 % len(strategy.origins)])


class _Pass:
    """One strategy's way through the batches."""

    def __init__(self, split: Split, inputs: Inputs, tables: Tables) -> None:
        self.split, self._tables = split, tables
        split.cut_off, split.link_bytes = [], 0
        self._holdings = _holdings(split, len(inputs.content_names))
        self._theirs = _packed(split.bursts, inputs, tables)
        self._carried = np.empty(0, transfers.BURST)

    def begin(self, rows: slice, blank: Records, servers: Ints) -> None:
        self._rows, self.transfers = rows, blank.view(np.uint8).copy().view(blank.dtype)
        self.transfers["server"] = servers
        self.transfers["state"][self.split.tangled[rows]] = TANGLED
        room = np.empty(8 * _BURSTS_IN_A_BATCH, transfers.BURST)
        self._bursts = transfers.Bursts(room, np.zeros(1, np.int64))

    def kernel(self, requests: lookups.Requests) -> Callable[..., None]:
        given = requests, self._rows.start, self._holdings, self._bursts
        model = self._tables.model
        return lambda routes, *results: transfers.transfer_all(model, routes, *given, *results)

    def end(self, routes: Routes, start_s: Any, until_s: float, shared: dict[str, Any]) -> None:
        """Bursts that outlast the batch, which ends at `until_s`, are checked with the next too."""
        split, rows, done = self.split, self._rows, self.transfers
        due = self._theirs["start_s"].searchsorted(until_s)
        parts = self._bursts.room[: self._bursts.used[0]], self._carried, self._theirs[:due]
        bursts = np.concatenate([part.view(np.uint8) for part in parts]).view(transfers.BURST)
        crowding.mark_crowded(bursts, routes, self._tables.narrowest, split.tangled)
        self._carried = bursts[np.flatnonzero(bursts["end_s"] > until_s)]
        self._theirs = self._theirs[due:]
        del self._bursts

        tangled: Flags = split.tangled[rows]
        crowding.mark_neighbours(done, tangled)
        tangled |= done["state"] != DONE
        split.cut_off.append(rows.start + np.flatnonzero(done["state"] == CUT_OFF))
        split.link_bytes += int(done["link_bytes"].sum(where=~tangled))
        columns = shared | {
            "server": done["server"],
            "connect_s": done["asked_s"] - done["ready_s"],
            "first_byte_s": done["first_byte_s"] - done["asked_s"],
            "body_s": done["ended_s"] - done["first_byte_s"],
            "total_s": done["ended_s"] - start_s,
        }
        for name, values in columns.items():
            np.copyto(split.recorder.downloads[name][rows], values, "unsafe", ~tangled)


def _holdings(split: Split, contents: int) -> transfers.Holdings:
    orders = split.strategy.copy_orders
    spans = sorted(
        (orders[number].node * contents + orders[number].content, ended_s, orders[number].drop_s)
        for number, (status, _, ended_s) in split.recorder.copies.items()
        if status is Status.OK
    )
    keys, from_s, until_s = np.array(spans, float).reshape(-1, 3).T.copy()
    return transfers.Holdings(keys.astype(np.int64), from_s, until_s)


def _packed(bursts: Sequence[Burst], inputs: Inputs, tables: Tables) -> Records:
    """The event engine's bursts, in order of their start."""
    key = inputs.path_model.draws.key
    rows = [
        (*span, 0.0, key(Purpose.TERMINAL_DELAY, *who) * (who != COPY), tables.number_of(hops), -1)
        for *span, who, hops in bursts
    ]
    packed = np.array(rows, transfers.BURST)
    return packed[packed["start_s"].argsort()]
