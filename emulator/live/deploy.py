"""Tells every service what it needs before traffic starts."""

import asyncio
from collections.abc import Sequence

from emulator.inputs.build import Inputs
from emulator.live.worker_pool import WorkerPool
from emulator.scenario import limits
from services.cdn.catalog import Catalog
from services.cdn.strategy import Strategy
from services.wire.deployment import Deployment
from services.wire.strategies import packed

_TIMED_COMMANDS = {"replica": ["copy", "drop"], "client": ["download", "watch"]}


def check_live_bytes(inputs: Inputs) -> None:
    with inputs.scenario.blame("workload"):
        size = sum(content.bundle.size_bytes for content in inputs.catalog.contents)
        if size > limits.LIVE_BYTES:
            raise ValueError(
                f"live replicas would hold {size / 2**30:.1f} GiB, and the limit is "
                f"{limits.LIVE_BYTES / 2**30:g} GiB; use smaller contents or --mode sim"
            )


async def deploy(
    pool: WorkerPool,
    inputs: Inputs,
    strategies: Sequence[Strategy],
    catalog: Catalog,
    loop_speed: float | None = None,
) -> Deployment:
    """Configure the services. `catalog` has its hashes; with `loop_speed` the scenario repeats."""
    deployment = Deployment(
        names=inputs.network.names,
        node_count=inputs.network.node_count,
        origins=inputs.path_model.origins,
        strategies=tuple(strategy.name for strategy in strategies),
        shaper=pool.one("shaper").endpoint,
        dns=pool.one("dns").endpoint,
        origin=pool.one("origin").endpoint,
        replicas=tuple(worker.endpoint for worker in pool.workers["replica"]),
    )
    sent, dns = list(map(packed, strategies)), inputs.dns_config
    needs: dict[str, dict[str, object]] = {
        "dns": {"strategies": sent, "config": dns._replace(loops=loop_speed is not None)},
        "origin": {"catalog": catalog},
        "replica": {"catalog": catalog, "strategies": sent},
        "client": {"catalog": catalog, "config": inputs.client_config, "video": inputs.video},
        "shaper": {
            "topology": inputs.topology,
            "model": inputs.path_model,
            "transport": inputs.settings.links.transport,
            "loop_speed": loop_speed,
        },
    }
    await asyncio.gather(
        *(
            worker.call("prepare", deployment=deployment, **needs[role])
            for role, workers in pool.workers.items()
            for worker in workers
        )
    )
    return deployment


async def begin(pool: WorkerPool) -> None:
    """Tell the workers that traffic is about to start."""
    await asyncio.gather(
        *(
            worker.call("begin", commands=["ping", *_TIMED_COMMANDS.get(role, [])])
            for role, workers in pool.workers.items()
            for worker in workers
        )
    )
