"""Plays busy periods on the workers, many at once, each in a time slice of its own.

A period waits only for the earlier copies of its strategy, and for room on the machine.
"""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Sequence
from math import inf
from typing import Any

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.live.busy_periods import BusyPeriod, Job, busy_periods, simulated_jobs
from emulator.live.worker_pool import WorkerPool
from emulator.measurements import Measurements, Recorder
from emulator.progress import Advance
from services.cdn.replicas import CopyResult
from services.cdn.strategy import Strategy
from services.client.download import cache_as_of
from services.client.player import Chunk
from services.wire.deployment import Deployment
from services.wire.header import TimeSlice

_NOTICE_S = 0.1  # A worker hears of a job this long before it starts.
_ROOM_BPS = 700e6
_ROOM_JOBS = 1000


class Playback:
    """Plays the arrivals that were `simulated`, with the DNS caches that they had there."""

    def __init__(
        self,
        pool: WorkerPool,
        inputs: Inputs,
        strategies: Sequence[Strategy],
        arrivals: Arrivals,
        simulated: Measurements,
    ) -> None:
        self.recorders = [Recorder(inputs, strategy, arrivals) for strategy in strategies]
        self._pool, self._strategies, self._arrivals = pool, strategies, list(arrivals)
        self._dns, self._pace = inputs.dns_config, inputs.settings.live.starts_per_second
        self._is_video = inputs.video is not None
        self._simulated = [simulated[strategy.name] for strategy in strategies]
        self._waiting = [
            deque(busy_periods(number, simulated_jobs(measurement, inputs.catalog)))
            for number, measurement in enumerate(self._simulated)
        ]
        self._clients = itertools.cycle(pool.workers["client"])
        self._running: dict[int, BusyPeriod] = {}  # By time slice.
        self._copying: set[int] = set()  # Strategies.
        self._load_bps, self._load_jobs = 0.0, 0
        self._finished = asyncio.Event()
        pool.on_event = self._chunk_arrived

    async def play(self, deployment: Deployment, advance: Advance) -> None:
        self._deployment, self._advance, pace = deployment, advance, self._pace
        slices, next_start_s = itertools.count(), time.monotonic()
        async with asyncio.TaskGroup() as tasks:
            while any(self._waiting):
                await asyncio.sleep(next_start_s - time.monotonic())
                if (period := self._next_period()) is None:
                    self._finished.clear()
                    await self._finished.wait()
                    continue
                time_slice = TimeSlice(
                    next(slices), period.strategy, period.start_s - time.monotonic() - _NOTICE_S
                )
                self._occupy(time_slice, period)
                tasks.create_task(self._play_period(time_slice, period))
                # A long period spreads its own starts, so it holds up the next only briefly.
                busy_s = min(len(period.jobs) / pace, max(1.0, 1 / pace))
                next_start_s = max(next_start_s, time.monotonic() - 1 / pace) + busy_s

    def _next_period(self) -> BusyPeriod | None:
        ready = [own for own in self._waiting if own and own[0].strategy not in self._copying]
        if not ready:
            return None
        earliest = min(ready, key=lambda own: own[0].start_s)
        too_heavy = self._load_bps + earliest[0].mean_bps > _ROOM_BPS
        if self._running and (too_heavy or self._load_jobs >= _ROOM_JOBS):
            return None
        return earliest.popleft()

    def _occupy(self, time_slice: TimeSlice, period: BusyPeriod) -> None:
        self._running[time_slice.number] = period
        self._load_bps += period.mean_bps
        self._load_jobs += len(period.jobs)
        if period.has_copies:
            self._copying.add(period.strategy)

    async def _play_period(self, time_slice: TimeSlice, period: BusyPeriod) -> None:
        async with asyncio.TaskGroup() as tasks:
            for job in period.jobs:
                if (wait_s := job.start_s - _NOTICE_S - time_slice.clock_s()) > 0:
                    await asyncio.sleep(wait_s)
                tasks.create_task((self._copy if job.is_copy else self._arrive)(time_slice, job))
        del self._running[time_slice.number]
        self._load_bps -= period.mean_bps
        self._load_jobs -= len(period.jobs)
        self._finished.set()
        if period.has_copies:
            self._copying.discard(period.strategy)
        if period.has_copies or not self._waiting[period.strategy]:
            await self._drop_what_is_over(period.strategy)

    async def _drop_what_is_over(self, strategy: int) -> None:
        ahead = [*self._running.values(), *itertools.islice(self._waiting[strategy], 1)]
        passed_s = min(
            (period.start_s for period in ahead if period.strategy == strategy), default=inf
        )
        for worker in self._pool.workers["replica"]:
            await worker.call("drop", strategy=strategy, passed_s=passed_s)

    async def _copy(self, time_slice: TimeSlice, job: Job) -> None:
        order = self._strategies[time_slice.strategy].copy_orders[job.number]
        worker = self._pool.workers["replica"][self._deployment.replica_process(order.node)]
        if result := await worker.call("copy", time_slice=time_slice, order=order):
            self.recorders[time_slice.strategy].copies[job.number] = CopyResult(*result)

    async def _arrive(self, time_slice: TimeSlice, job: Job) -> None:
        strategy, row = time_slice.strategy, job.number
        arrival, call = self._arrivals[row], next(self._clients).call
        if self._is_video:
            await call("watch", time_slice=time_slice, arrival=arrival._replace(number=row))
            return
        asked_s = self._simulated[strategy].requests["cached_s"][row]
        cache = cache_as_of(self._strategies[strategy], self._dns, arrival, asked_s)
        download = await call("download", time_slice=time_slice, arrival=arrival, cache=cache)
        self.recorders[strategy].add(row, download)
        self._advance(1)

    def _chunk_arrived(self, event: Any) -> None:
        strategy, row, fields = event
        self.recorders[strategy].chunks.append((row, Chunk(*fields)))
        self._advance(1)
