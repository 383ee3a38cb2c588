"""Keeps the CDN running for outside clients. The scenario repeats when it ends."""

import asyncio
import itertools
import time
from collections.abc import Callable
from typing import NamedTuple

from emulator.live.briefing import begin, brief
from emulator.live.crew import Crew
from emulator.live.shaping import Door
from emulator.world.world import World
from services.servers.holdings import Order
from services.tickets import Lane


class Opening(NamedTuple):
    door: Door
    arm: int  # For clients that name no method.
    speed: float


class Service:
    def __init__(self, crew: Crew, world: World, opening: Opening) -> None:
        self._crew, self._world, self._opening = crew, world, opening
        self._time = world.experiment.settings.time

    async def run(self, opened: Callable[[Door], None], for_s: float | None) -> None:
        """Calls `opened` with the ports, once the first slot's replicas are filled."""
        crew, (door, arm, speed) = self._crew, self._opening
        catalog = self._world.experiment.catalog.hashed()
        self._deployment = await brief(crew, self._world, catalog, speed)
        await begin(crew)
        if first := [(arm, order) for arm, order in self._orders(0, 0) if not order.repair]:
            start_s = min(order.start_s for _, order in first)
            await self._pull_all(Lane(0, 0, start_s - time.monotonic()), first, "pull")
        lane = Lane(1, arm, -time.monotonic(), speed)
        ports = await crew.one("shaper").call("open_doors", catalog=catalog, lane=lane, door=door)
        opened(Door(*ports))
        following = asyncio.create_task(self._follow_the_plan(lane))
        try:
            if (await asyncio.wait([following], timeout=for_s))[0]:
                following.result()
        finally:
            following.cancel()

    def _orders(self, slot: int, lap: int) -> list[tuple[int, Order]]:
        """Every arm's copies for one slot, with leads that last as long at any speed."""
        lap_s, slot_s = lap * self._time.duration, self._time.slot_s
        shifted = []
        for arm, orders in enumerate(self._world.orders):
            for order in orders:
                if order.needed_s == slot * slot_s:
                    lead_s = order.needed_s - order.start_s
                    if (lap or slot) and lead_s > 0:
                        lead_s = min(lead_s * self._opening.speed, slot_s)
                    needed_s = lap_s + order.needed_s
                    drop_s = lap_s + min(order.drop_s, self._time.duration)
                    moved = order._replace(
                        start_s=needed_s - lead_s, needed_s=needed_s, drop_s=drop_s
                    )
                    shifted.append((arm, moved))
        return shifted

    async def _pull_all(
        self, lane: Lane, orders: list[tuple[int, Order]], command: str = "pull_while_wanted"
    ) -> None:
        replicas, process = self._crew.workers["replica"], self._deployment.replica_process
        await asyncio.gather(
            *(
                replicas[process(order.node)].call(
                    command, lane=lane._replace(arm=arm), order=order
                )
                for arm, order in orders
            )
        )

    async def _follow_the_plan(self, lane: Lane) -> None:
        """As each slot starts, drop what is over and order the next slot's copies."""
        repairs = [(arm, order) for arm, order in self._orders(0, 0) if order.repair]
        pulling = {asyncio.create_task(self._pull_all(lane, repairs))}
        for begun in itertools.count():
            await asyncio.sleep(begun * self._time.slot_s / lane.speed - lane.clock_s())
            for worker, arm in itertools.product(
                self._crew.workers["replica"], range(len(self._world.orders))
            ):
                await worker.call("drop", arm=arm, passed_s=lane.scenario_s())
            for task in [task for task in pulling if task.done()]:
                pulling.remove(task)
                task.result()
            lap, slot = divmod(begun + 1, self._time.slots)
            pulling.add(asyncio.create_task(self._pull_all(lane, self._orders(slot, lap))))
