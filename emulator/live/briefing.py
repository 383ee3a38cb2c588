"""Tells every service what it needs before traffic starts."""

import asyncio
from dataclasses import replace

from emulator.experiment.build import Experiment
from emulator.live.crew import Crew
from emulator.scenario import limits
from emulator.world.world import World
from services.catalog import Catalog
from services.deployment import Deployment

_TIMED_COMMANDS = {"replica": ["pull", "drop"], "client": ["download", "watch"]}


def check_fits_in_memory(experiment: Experiment) -> None:
    with experiment.scenario.blame("workload"):
        size = sum(content.bundle.size_bytes for content in experiment.catalog.contents)
        if size > limits.LIVE_BYTES:
            raise ValueError(
                f"live replicas would hold {size / 2**30:.1f} GiB, and the limit is "
                f"{limits.LIVE_BYTES / 2**30:g} GiB; use smaller contents or --mode sim"
            )


async def brief(
    crew: Crew, world: World, catalog: Catalog, loop_speed: float | None = None
) -> Deployment:
    experiment, network = world.experiment, world.experiment.network
    deployment = Deployment(
        names=network.names,
        node_count=network.node_count,
        origins=experiment.link_model.origins,
        arms=tuple(arm.name for arm in world.directory.arms),
        shaper=crew.one("shaper").endpoint,
        dns=crew.one("dns").endpoint,
        origin=crew.one("origin").endpoint,
        replicas=tuple(worker.endpoint for worker in crew.workers["replica"]),
    )
    needs: dict[str, dict[str, object]] = {
        "dns": {"directory": replace(world.directory, loops=loop_speed is not None)},
        "origin": {"catalog": catalog},
        "replica": {"catalog": catalog},
        "client": {"catalog": catalog, "habits": experiment.habits, "video": experiment.video},
        "shaper": {
            "geography": world.geography,
            "model": experiment.link_model,
            "loop_speed": loop_speed,
        },
    }
    await asyncio.gather(
        *(
            worker.call("prepare", deployment=deployment, **needs[role])
            for role, workers in crew.workers.items()
            for worker in workers
        )
    )
    return deployment


async def begin(crew: Crew) -> None:
    await asyncio.gather(
        *(
            worker.call("begin", commands=["ping", *_TIMED_COMMANDS.get(role, [])])
            for role, workers in crew.workers.items()
            for worker in workers
        )
    )
