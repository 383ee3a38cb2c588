"""The simulations that a run calls for: the whole demand, the live sample, and no faults."""

from dataclasses import replace
from typing import NamedTuple

from emulator.experiment.demand import Floats
from emulator.experiment.visits import sample_rows
from emulator.progress import Progress, silent
from emulator.results.measurements import Measurements
from emulator.results.statistics import fault_figures
from emulator.results.summary import Findings
from emulator.simulation.twin import simulate
from emulator.world.routes import NetworkRoutes, Question
from emulator.world.world import build_world


class Rehearsal(NamedTuple):
    """A simulation, from which a live run of the same visits can be prepared."""

    measured: Measurements
    paths: list[Question]  # For each route that it took.


def _play(
    label: str, measured: Measurements, progress: Progress, cached_s: Floats | None = None
) -> Rehearsal:
    routes = NetworkRoutes(measured.world.geography, measured.world.experiment.link_model)
    with progress(label, len(measured.visits)) as advance:
        simulate(measured, routes, advance, cached_s)
    return Rehearsal(measured, routes.paths_asked())


def simulate_demand(findings: Findings, progress: Progress = silent) -> Rehearsal:
    """Play the whole demand. In `sim` mode that is what the run measures."""
    world, experiment = findings.world, findings.world.experiment
    measured = Measurements(world, experiment.visits)
    if findings.mode == "sim":
        findings.measured = measured
    whole = _play("Simulating the whole demand", measured, progress)
    if experiment.outages:
        healthy_world = build_world(replace(experiment, outages=()), findings.plans)
        healthy = Measurements(healthy_world, experiment.visits)
        _play("Simulating it without the faults", healthy, progress)
        findings.faults = [
            fault_figures(measured.table(arm), healthy.table(arm), experiment.outages)
            for arm in range(len(world.directory.arms))
        ]
    return whole


def simulate_sample(whole: Rehearsal, progress: Progress = silent) -> Rehearsal:
    """Play what a live run would, with DNS caches as the whole demand leaves them."""
    world, visits = whole.measured.world, whole.measured.visits
    rows = sample_rows(visits, world.experiment.settings)
    if len(rows) == len(visits):
        return whole
    cached_s = whole.measured.cached_s()[:, rows]
    return _play(
        "Simulating the live sample", Measurements(world, visits.take(rows)), progress, cached_s
    )
