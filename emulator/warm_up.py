"""Compiles every kernel ahead of its first use: `python -m emulator.warm_up`.

The planners and the network need few of the dependencies. The other modules are imported late, so
that `make run` can compile those two parts while it installs the rest.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TYPE_CHECKING

from emulator.machine import rare_collections

if TYPE_CHECKING:
    from emulator.inputs.build import Inputs


def compile_all(wait_for_dependencies: Callable[[], None] = lambda: None) -> None:
    """Compile every kernel, in two processes.

    `wait_for_dependencies` is called before more is imported than the Makefile's NEEDED_TO_COMPILE.
    """
    from services.transport import net

    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool, rare_collections():
        planners = pool.submit(_compile_planners)
        # The bulk loop shares most of its functions with these, so one process compiles both.
        net.warm_up()
        wait_for_dependencies()
        others = pool.submit(_compile_caches_and_relay)
        _compile_engines()
        planners.result()
        others.result()


def _starter(*changes: str) -> "Inputs":
    """The inputs of a very short `starter`, with these changes."""
    from emulator.inputs.build import build_inputs
    from emulator.scenario.loading import load_scenario

    small = "time.duration=5min", "placement={methods: none, bound: false}"
    return build_inputs(load_scenario("starter", [*small, *changes]))


def _compile_engines() -> None:
    """Compile the video player and the bulk loop, by simulating two small scenarios."""
    from emulator.pipeline import RunOptions, plan, run_in_memory
    from emulator.simulation.engine import simulate

    run_in_memory(_starter("workload={kind: video, video: {sessions: 1}}"), RunOptions("sim"))
    inputs = _starter("placement.methods=cache-satellite")
    strategies = plan(inputs, RunOptions("sim")).strategies
    simulate(inputs, strategies, inputs.workload.arrivals, snapshot_s=60.0)


@rare_collections()
def _compile_planners() -> None:
    """Compile the graph searches, the planners and the lower bound."""
    import placement

    placement.warm_up()


@rare_collections()
def _compile_caches_and_relay() -> None:
    """Compile every eviction policy, and the packet relay."""
    from services.cdn import cache
    from services.cdn.eviction import POLICY_NAMES

    for name in POLICY_NAMES:
        cache.Caches.empty(name)
    cache.warm_up()
    if sys.platform == "linux":
        from services.shaper.packet.service import relay_one_link

        relay_one_link(os.pipe()[0], _starter().world.path_model, 0).stop()


if __name__ == "__main__":
    compile_all()
