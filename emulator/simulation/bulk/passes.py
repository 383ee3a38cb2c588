"""One pass of the kernels over all the arrivals, a batch at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.routes import NetworkRoutes
from emulator.progress import Advance
from emulator.simulation.bulk import crowding, lookups, transfers
from emulator.simulation.bulk.lookups import CUT_OFF, DONE, PENDING, TANGLED
from emulator.simulation.bulk.paths import QUESTION
from emulator.simulation.bulk.split import News, Split
from emulator.simulation.bulk.tables import Records, Routes, Tables, record
from emulator.simulation.stack import Burst
from placement.arrays import Flags, Ints, Small
from placement.budget import in_threads
from services.cdn.scheduled import WEIGHTS, ScheduledStrategy
from services.cdn.strategy import MAX_ANSWERS, forecast
from services.client.download import CachedAnswers, DnsCache
from services.paths.draws import WINDOW_S, Draws
from services.paths.model import COPY, Purpose
from services.status import Status
from services.transport.tcp import INITIAL_WINDOW_BYTES

Job = tuple[Callable[..., None], Records]  # A kernel, and the rows that it fills in.
_BURSTS_IN_A_BATCH = 150_000
_PARTS = 2
_SPANS_IN_A_BATCH = 64  # So that a batch's graphs are all kept until it is done.
_TIMED = record(state="i8", heard_s="f8", answered_s="f8")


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
        user, terminal = arrivals.user.item(row), arrivals.terminal.item(row)
        answers = forecast(strategy, dns, content, user, heard_s, terminal)
        return {content: CachedAnswers(arrivals.start_s.item(asker), answers)}

    def run(self, splits: Sequence[Split], advance: Advance) -> None:
        """Record every download that is not tangled, and mark those that turn out to be.

        After the first time, only those are looked at again that meet some news.
        """
        passes = [_Pass(split, self._inputs, self._tables) for split in splits]
        news = [split.news(self._tables.narrowest) for split in splits]
        for batch in self._batches():
            rows, start_s = np.arange(batch.start, batch.stop), self._arrivals.start_s[batch]
            if batch.stop > self._resolved:
                self._resolve(batch)
            else:
                totals_s = [split.recorder.downloads["total_s"][batch] for split in splits]
                touches = map(News.touches, news, repeat(self._arrivals), repeat(batch), totals_s)
                rows = rows[np.any(list(touches), axis=0)]
            if len(rows):
                self._run_batch(passes, rows, batch.stop)
            advance(len(start_s) * len(splits))
        for own in passes:
            own.finish()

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

        def job(part: slice) -> Job:
            given = self._requests, rows.start + part.start
            kernel = lookups.time_lookups
            return lambda routes, *out: kernel(model, routes, *given, *out), timed[part]

        self._until_answered([job(part) for part in _parts(len(timed))])
        answers = self._lookup, self._view
        lookups.consult_caches(
            self._requests, rows.start, timed, self._calendar, self._caches, *answers
        )
        self._resolved = rows.stop

    def _until_answered(self, jobs: list[Job]) -> None:
        """Run kernels until none of their rows is pending, finding the routes that they lack."""

        def run(job: Job) -> Records:
            kernel, out = job
            kernel(routes, out, questions := np.empty(len(out), QUESTION))
            return questions[np.flatnonzero(out["state"] == PENDING)]

        while jobs:
            routes = self._tables.routes()
            asked = list(in_threads(run, jobs, self._threads))
            if jobs := [job for job, own in zip(jobs, asked, strict=True) if len(own)]:
                self._tables.learn(np.concatenate(asked), self._threads)

    def _run_batch(self, passes: Sequence["_Pass"], rows: Ints, end: int) -> None:
        arrivals, lookup, view = self._arrivals, self._lookup[rows], self._view[rows]
        batch = arrivals.take(rows)
        start_s, content = batch.start_s, batch.content
        asker = np.where(lookup < 0, -1, self._caches.lookups["row"][lookup])
        is_own = asker == rows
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
            own.begin(rows, blank, _servers(own.split.strategy, batch, view))
        self._until_answered([job for own in passes for job in own.jobs(self._requests)])
        routes = self._tables.routes()
        until_s = arrivals.start_s[end] if end < len(arrivals) else np.inf
        list(
            in_threads(lambda own: own.end(routes, start_s, until_s, shared), passes, self._threads)
        )


def _parts(count: int) -> list[slice]:
    """For threads to share. They do not depend on the machine, and so nor does any result."""
    size = max(math.ceil(count / _PARTS), 1000)
    return [slice(first, first + size) for first in range(0, count, size)]


def _servers(strategy: ScheduledStrategy, batch: Arrivals, view: Small) -> Ints:
    """What the client picks from each row's answer, or its last resort if that names nobody."""
    cell = batch.content, view, batch.user
    ranked, weights = strategy.ranks[cell], np.array([WEIGHTS[strategy.policy]])
    if strategy.shares is not None:
        weights = strategy.shares[cell]
    if sight := strategy.in_sight:
        seen, sites = sight.satellites[view, batch.user], sight.first_site + batch.user
        who = (part[:, None] for part in (sites, batch.terminal, np.array(sight.steps)[view]))
        keys = Draws(sight.seed).key(
            Purpose.ATTACHMENT, *(p.astype(np.uint64) for p in (*who, seen))
        )
        keys[seen < 0] = np.iinfo(np.uint64).max
        ranked = np.take_along_axis(ranked, keys.argmin(axis=1)[:, None], axis=1)
    ranked = ranked[:, : weights.shape[1]]
    servers = ranked[:, 0]
    if ranked.shape[1] > 1:
        reach = (weights * (ranked >= 0)).cumsum(axis=1)
        turn = batch.turn % np.maximum(reach[:, -1], 1)
        servers = ranked[np.arange(len(ranked)), (reach > turn[:, None]).argmax(axis=1)]
    return np.where(servers >= 0, servers, strategy.origins[1 % len(strategy.origins)])


class _Pass:
    """One strategy's way through the batches."""

    def __init__(self, split: Split, inputs: Inputs, tables: Tables) -> None:
        self.split, self._tables = split, tables
        split.cut_off = []
        self._holdings = _holdings(split, len(inputs.content_names))
        self._theirs = _packed(split.bursts, inputs, tables)
        self._carried = np.empty(0, transfers.BURST)

    def begin(self, rows: Ints, blank: Records, servers: Ints) -> None:
        self._rows, self._transfers = rows, _joined([blank])
        self._transfers["server"] = servers
        self._transfers["state"][self.split.tangled[rows]] = TANGLED
        self._bursts: list[transfers.Bursts] = []

    def jobs(self, requests: lookups.Requests) -> list[Job]:
        def job(part: slice) -> Job:
            room = np.empty(4 * _BURSTS_IN_A_BATCH, transfers.BURST)
            self._bursts.append(bursts := transfers.Bursts(room, np.zeros(1, np.int64)))
            model, given = self._tables.model, (requests, self._rows[part], self._holdings, bursts)
            return (
                lambda routes, *out: transfers.transfer_all(model, routes, *given, *out),
                self._transfers[part],
            )

        return [job(part) for part in _parts(len(self._rows))]

    def finish(self) -> None:
        """Check the bursts that outlast the last batch that was looked at."""
        self._check(self._tables.routes(), [], np.inf)

    def _check(self, routes: Routes, ours: list[Records], until_s: float) -> None:
        """Bursts that last into the next batch, which begins at `until_s`, are checked again."""
        due = self._theirs["start_s"].searchsorted(until_s)
        bursts = _joined([*ours, self._carried, self._theirs[:due]])
        peak = crowding.mark_crowded(bursts, routes, self._tables.narrowest, self.split.tangled)
        self.split.peak_load = max(self.split.peak_load, peak)
        self._carried = bursts[np.flatnonzero(bursts["end_s"] > until_s)]
        self._theirs = self._theirs[due:]

    def end(self, routes: Routes, start_s: Any, until_s: float, shared: dict[str, Any]) -> None:
        split, rows, done = self.split, self._rows, self._transfers
        self._check(routes, [own.room[: own.used[0]] for own in self._bursts], until_s)
        self._bursts = []
        tangled: Flags = split.tangled[rows]
        crowding.mark_neighbours(done, tangled)
        split.tangled[rows] = tangled = tangled | (done["state"] != DONE)
        split.cut_off.append(rows[done["state"] == CUT_OFF])
        split.link_bytes[rows] = done["link_bytes"]
        columns = shared | {
            "server": done["server"],
            "connect_s": done["asked_s"] - done["ready_s"],
            "first_byte_s": done["first_byte_s"] - done["asked_s"],
            "body_s": done["ended_s"] - done["first_byte_s"],
            "total_s": done["ended_s"] - start_s,
        }
        lone = np.flatnonzero(~tangled)
        lone_rows = rows[lone]
        for name, values in columns.items():
            split.recorder.downloads[name][lone_rows] = values[lone] if np.ndim(values) else values


def _joined(parts: Sequence[Records]) -> Records:
    """As bytes, since NumPy copies records field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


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
