"""Keeps the CDN running for outside clients. The scenario repeats when it ends."""

import asyncio
import itertools
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from emulator.inputs.build import Inputs
from emulator.live.deploy import begin, deploy
from emulator.live.network_shaper import ListenAddress
from emulator.live.worker_pool import WorkerPool
from services.cdn.strategy import CopyOrder, Strategy
from services.wire.header import TimeSlice


class ServeOptions(NamedTuple):
    listen: ListenAddress
    strategy: int  # For clients that name no method.
    speed: float


class CdnServer:
    def __init__(
        self,
        pool: WorkerPool,
        inputs: Inputs,
        strategies: Sequence[Strategy],
        options: ServeOptions,
    ) -> None:
        self._pool, self._inputs, self._strategies = pool, inputs, strategies
        self._options, self._time = options, inputs.settings.time

    async def run(self, opened: Callable[[ListenAddress], None], for_s: float | None) -> None:
        """Serve. `opened` is given the ports, once the first slot's replicas are filled."""
        pool, (listen, strategy, speed) = self._pool, self._options
        catalog = self._inputs.catalog.hashed()
        self._deployment = await deploy(pool, self._inputs, self._strategies, catalog, speed)
        await begin(pool)
        if first := [
            (strategy, order) for strategy, order in self._orders(0, 0) if not order.repair
        ]:
            start_s = min(order.start_s for _, order in first)
            await self._copy_all(TimeSlice(0, 0, start_s - time.monotonic()), first, "copy")
        time_slice = TimeSlice(1, strategy, -time.monotonic(), speed)
        ports = await pool.one("shaper").call(
            "listen_for_outsiders", catalog=catalog, time_slice=time_slice, listen=listen
        )
        opened(ListenAddress(*ports))
        following = asyncio.create_task(self._follow_the_plan(time_slice))
        try:
            if (await asyncio.wait([following], timeout=for_s))[0]:
                following.result()
        finally:
            following.cancel()

    def _orders(self, slot: int, lap: int) -> list[tuple[int, CopyOrder]]:
        """Every strategy's copies for one slot, with leads that last as long at any speed."""
        lap_s, slot_s = lap * self._time.duration, self._time.slot_s
        shifted = []
        for number, strategy in enumerate(self._strategies):
            for order in strategy.copy_orders:
                if order.needed_s == slot * slot_s:
                    lead_s = order.needed_s - order.start_s
                    if (lap or slot) and lead_s > 0:
                        lead_s = min(lead_s * self._options.speed, slot_s)
                    needed_s = lap_s + order.needed_s
                    drop_s = lap_s + min(order.drop_s, self._time.duration)
                    moved = order._replace(
                        start_s=needed_s - lead_s, needed_s=needed_s, drop_s=drop_s
                    )
                    shifted.append((number, moved))
        return shifted

    async def _copy_all(
        self,
        time_slice: TimeSlice,
        orders: list[tuple[int, CopyOrder]],
        command: str = "copy_while_wanted",
    ) -> None:
        replicas, process = self._pool.workers["replica"], self._deployment.replica_process
        await asyncio.gather(
            *(
                replicas[process(order.node)].call(
                    command, time_slice=time_slice._replace(strategy=strategy), order=order
                )
                for strategy, order in orders
            )
        )

    async def _follow_the_plan(self, time_slice: TimeSlice) -> None:
        """As each slot starts, drop what is over and order the next slot's copies."""
        repairs = [(strategy, order) for strategy, order in self._orders(0, 0) if order.repair]
        copying = {asyncio.create_task(self._copy_all(time_slice, repairs))}
        for begun in itertools.count():
            await asyncio.sleep(begun * self._time.slot_s / time_slice.speed - time_slice.clock_s())
            for worker, strategy in itertools.product(
                self._pool.workers["replica"], range(len(self._strategies))
            ):
                await worker.call("drop", strategy=strategy, passed_s=time_slice.scenario_s())
            for task in [task for task in copying if task.done()]:
                copying.remove(task)
                task.result()
            lap, slot = divmod(begun + 1, self._time.slots)
            copying.add(asyncio.create_task(self._copy_all(time_slice, self._orders(slot, lap))))
