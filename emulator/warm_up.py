"""Compiles every kernel ahead of its first use: `python -m emulator.warm_up`."""

import placement
from emulator.inputs.build import build_inputs
from emulator.pipeline import RunOptions, evaluate
from emulator.scenario.loading import load_scenario

if __name__ == "__main__":
    placement.warm_up()
    # A narrow server brings in the check for crowded links.
    for change in ("links.server_capacity=10Mbps", "workload={kind: video, video: {sessions: 1}}"):
        scenario = load_scenario("starter", ["placement={methods: none, bound: false}", change])
        evaluate(build_inputs(scenario), RunOptions("sim"))
