"""Plays groups of jobs on the workers, many at once, each on a scenario clock of its own.

A group waits only for the earlier copies of its arm, and for room on the machine.
"""

import asyncio
import itertools
import time
from collections import deque
from math import inf
from typing import Any

from emulator.experiment.demand import Floats
from emulator.live.crew import Crew
from emulator.live.groups import Group, Job
from emulator.progress import Advance
from emulator.results.measurements import Measurements
from services.client.player import Chunk
from services.deployment import Deployment
from services.outcomes import Status
from services.servers.holdings import Pulled
from services.tickets import Lane

_NOTICE_S = 0.1  # A worker hears of a job this long before it starts.
_ROOM_BPS = 700e6
_ROOM_JOBS = 1000


class Playback:
    def __init__(
        self, crew: Crew, deployment: Deployment, measured: Measurements, cached_s: Floats
    ) -> None:
        self._crew, self._deployment = crew, deployment
        self._measured, self._cached_s = measured, cached_s
        self._visits = list(measured.visits)
        self._clients = itertools.cycle(crew.workers["client"])
        self._running: dict[int, Group] = {}  # By lane.
        self._copying: set[int] = set()  # Arms.
        self._load_bps, self._load_jobs = 0.0, 0
        self._finished = asyncio.Event()
        crew.on_event = self._chunk_arrived

    async def play(self, groups: list[list[Group]], advance: Advance) -> None:
        self._waiting, self._advance = [deque(arm) for arm in groups], advance
        pace = self._measured.world.experiment.settings.live.starts_per_second
        lanes, next_start_s = itertools.count(), time.monotonic()
        async with asyncio.TaskGroup() as tasks:
            while any(self._waiting):
                await asyncio.sleep(next_start_s - time.monotonic())
                if (group := self._next_group()) is None:
                    self._finished.clear()
                    await self._finished.wait()
                    continue
                lane = Lane(next(lanes), group.arm, group.start_s - time.monotonic() - _NOTICE_S)
                self._occupy(lane, group)
                tasks.create_task(self._play_group(lane, group))
                # A long group spreads its own starts, so it holds up the next only briefly.
                busy_s = min(len(group.jobs) / pace, max(1.0, 1 / pace))
                next_start_s = max(next_start_s, time.monotonic() - 1 / pace) + busy_s

    def _next_group(self) -> Group | None:
        ready = [arm for arm in self._waiting if arm and arm[0].arm not in self._copying]
        if not ready:
            return None
        earliest = min(ready, key=lambda arm: arm[0].start_s)
        too_heavy = self._load_bps + earliest[0].mean_bps > _ROOM_BPS
        if self._running and (too_heavy or self._load_jobs >= _ROOM_JOBS):
            return None
        return earliest.popleft()

    def _occupy(self, lane: Lane, group: Group) -> None:
        self._running[lane.number] = group
        self._load_bps += group.mean_bps
        self._load_jobs += len(group.jobs)
        if group.has_copies:
            self._copying.add(group.arm)

    async def _play_group(self, lane: Lane, group: Group) -> None:
        async with asyncio.TaskGroup() as tasks:
            for job in group.jobs:
                if (wait_s := job.start_s - _NOTICE_S - lane.clock_s()) > 0:
                    await asyncio.sleep(wait_s)
                tasks.create_task((self._copy if job.is_copy else self._visit)(lane, job))
        del self._running[lane.number]
        self._load_bps -= group.mean_bps
        self._load_jobs -= len(group.jobs)
        self._finished.set()
        if group.has_copies:
            self._copying.discard(group.arm)
        if group.has_copies or not self._waiting[group.arm]:
            await self._drop_what_is_over(group.arm)

    async def _drop_what_is_over(self, arm: int) -> None:
        ahead = [*self._running.values(), *itertools.islice(self._waiting[arm], 1)]
        passed_s = min((group.start_s for group in ahead if group.arm == arm), default=inf)
        for worker in self._crew.workers["replica"]:
            await worker.call("drop", arm=arm, passed_s=passed_s)

    async def _copy(self, lane: Lane, job: Job) -> None:
        order = self._measured.world.orders[lane.arm][job.number]
        worker = self._crew.workers["replica"][self._deployment.replica_process(order.node)]
        if pulled := await worker.call("pull", lane=lane, order=order):
            status, source, ended_s = pulled
            self._measured.pulls[lane.arm][job.number] = Pulled(Status(status), source, ended_s)

    async def _visit(self, lane: Lane, job: Job) -> None:
        visit, client = self._visits[job.number], next(self._clients)
        if self._measured.world.experiment.video is not None:
            await client.call("watch", lane=lane, visit=visit._replace(number=job.number))
            return
        asked_s = float(self._cached_s[lane.arm, job.number])
        cache = self._measured.world.dns_cache(lane.arm, visit, asked_s)
        download = await client.call("download", lane=lane, visit=visit, cache=cache)
        self._measured.downloads[lane.arm, job.number] = download
        self._advance(1)

    def _chunk_arrived(self, event: Any) -> None:
        arm, row, fields = event
        self._measured.chunks[arm].append((row, Chunk(*fields)))
        self._advance(1)
