"""Compiles every kernel ahead of its first use: `python -m emulator.warm_up`.

Two processes share the work. Each imports modules only as it needs them, because the first import
after an install takes seconds, which only one of them should spend.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TYPE_CHECKING

from emulator.machine import rare_collections

if TYPE_CHECKING:
    from emulator.inputs.build import Inputs


def _starter(*changes: str) -> "Inputs":
    """The inputs of a very short `starter`, with these changes."""
    from emulator.inputs.build import build_inputs
    from emulator.scenario.loading import load_scenario

    small = "time.duration=5min", "placement={methods: none, bound: false}"
    return build_inputs(load_scenario("starter", [*small, *changes]))


@rare_collections()
def _compile_network() -> None:
    """Compile the kernels that SimPy and the stream shaper call, and then the bulk loop.

    They share most of their functions, which one process then translates only once.
    """
    from services.transport import net

    net.warm_up()

    from emulator.pipeline import RunOptions, plan, run_in_memory
    from emulator.simulation.engine import simulate

    run_in_memory(_starter("workload={kind: video, video: {sessions: 1}}"), RunOptions("sim"))
    inputs = _starter("placement.methods=cache-satellite")
    strategies = plan(inputs, RunOptions("sim")).strategies
    simulate(inputs, strategies, inputs.workload.arrivals, snapshot_s=60.0)


@rare_collections()
def _compile_others() -> None:
    """Compile the searches and planners, every eviction policy and the packet relay."""
    import placement
    from services.cdn import cache
    from services.cdn.eviction import POLICY_NAMES

    path_model = _starter().world.path_model
    placement.warm_up()
    for name in POLICY_NAMES:
        cache.Caches.empty(name)
    cache.warm_up()
    if sys.platform == "linux":
        from services.shaper.packet.service import relay_one_link

        relay_one_link(os.pipe()[0], path_model, 0).stop()


if __name__ == "__main__":
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        others = pool.submit(_compile_others)
        _compile_network()
        others.result()
