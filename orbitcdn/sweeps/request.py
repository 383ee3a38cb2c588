"""One scenario's sweep, as it is asked for by a command or a call."""

from collections.abc import Sequence

from emulator.results.schema import Mode
from emulator.scenario.loading import Override, ScenarioSource
from orbitcdn.sweeps.grid import Axis, Grid, check_grid, points_of
from orbitcdn.sweeps.manifest import Manifest
from orbitcdn.sweeps.prepare import Request
from traces import InputError


def sweep_request(
    scenario: ScenarioSource,
    mode: Mode,
    overrides: Sequence[str | Override],
    axes: Sequence[Axis],
    seeds: Sequence[int] | int,
) -> Request:
    if any(axis.name == "seed" for axis in axes):
        raise InputError("--vary seed: use --seeds, which also gives confidence intervals")
    grid = Grid("sweep", scenario, mode, tuple(overrides), tuple(axes), seeds)
    try:
        check_grid(grid)
    except ValueError as error:
        raise InputError(str(error)) from None
    first = next(points_of(grid)).scenario
    manifest = Manifest(title=first.name, description=first.settings.description or "")
    return Request(f"{first.name}-sweep", [grid], manifest)
