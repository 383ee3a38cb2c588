"""Compiles every kernel ahead of its first use: `python -m emulator.warm_up`."""

import os
import sys
from dataclasses import replace

import placement
from emulator.inputs.build import build_inputs
from emulator.pipeline import RunOptions, evaluate
from emulator.scenario.loading import load_scenario
from emulator.simulation.compiled.stores import Stores
from services.transport.connection import warm_up

if __name__ == "__main__":
    placement.warm_up()
    # Enough requests for the compiled engine, a cache's snapshot, and the player.
    for change in (
        "workload.requests_per_slot=200",
        "workload={kind: video, video: {sessions: 1}}",
    ):
        scenario = load_scenario("starter", ["placement={methods: none, bound: false}", change])
        evaluate(inputs := build_inputs(scenario), RunOptions("sim"))
    warm_up(replace(inputs.path_model, congestion="bbr"))
    if sys.platform == "linux":
        from services.shaper.packet.service import relay_one_link

        relay_one_link(os.pipe()[0], inputs.path_model, 0).stop()
    Stores.empty(inputs.storage_config, 1).cache_states()
