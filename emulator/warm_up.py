"""Compiles every kernel ahead of its first use: `python -m emulator.warm_up`."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import placement
from emulator.inputs.build import Inputs, build_inputs
from emulator.machine import rare_collections
from emulator.pipeline import RunOptions, plan, run_in_memory
from emulator.scenario.loading import load_scenario
from emulator.simulation.engine import simulate
from services.cdn import cache
from services.cdn.eviction import POLICY_NAMES
from services.transport import net


def _starter(*changes: str) -> Inputs:
    """The inputs of a very short `starter`, with these changes."""
    small = "time.duration=5min", "placement={methods: none, bound: false}"
    return build_inputs(load_scenario("starter", [*small, *changes]))


@rare_collections()
def _compile_network() -> None:
    """Compile the bulk loop, and the kernels that SimPy and the stream shaper call.

    They share most of their functions, which one process then translates only once.
    """
    net.warm_up()
    run_in_memory(_starter("workload={kind: video, video: {sessions: 1}}"), RunOptions("sim"))
    inputs = _starter("placement.methods=cache-satellite")
    strategies = plan(inputs, RunOptions("sim")).strategies
    simulate(inputs, strategies, inputs.workload.arrivals, snapshot_s=60.0)


@rare_collections()
def _compile_others() -> None:
    """Compile the searches and planners, every eviction policy and the packet relay."""
    placement.warm_up()
    for name in POLICY_NAMES:
        cache.Caches.empty(name)
    cache.warm_up()
    if sys.platform == "linux":
        from services.shaper.packet.service import relay_one_link

        relay_one_link(os.pipe()[0], _starter().world.path_model, 0).stop()


if __name__ == "__main__":
    # The two parts take about equally long.
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        others = pool.submit(_compile_others)
        _compile_network()
        others.result()
