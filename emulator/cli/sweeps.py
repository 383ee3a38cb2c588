"""`sweep` and `study`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.options import (
    AsJson,
    Methods,
    Overrides,
    ScenarioName,
    Scheduler,
    Seed,
    overrides_of,
    parsed,
)

if TYPE_CHECKING:
    from emulator.sweep.preparing import Request

SweepOut = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The folder. By default one under results/."),
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, max=1024, metavar="N", help="Local processes. By default one a core."),
]


class SweepMode(StrEnum):
    PLAN = "plan"
    SIM = "sim"
    LIVE = "live"


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY.PATH=A,B,C", help="YAML values for a key. May be repeated."),
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N|A,B|A-B", help="A count, a list or a range of seeds.")
    ] = None,
    mode: Annotated[SweepMode, typer.Option(help="Live points run one at a time.")] = SweepMode.SIM,
    out: SweepOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    methods: Methods = None,
    seed: Seed = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Vary keys and seeds over a grid. Run it again to resume."""
    from emulator.sweep.grid import Grid, check_grid, parse_axis, parse_seeds, points_of
    from emulator.sweep.manifest import Manifest
    from emulator.sweep.preparing import Request
    from traces import InputError

    axes = tuple(map(parse_axis, vary or ()))
    if any(axis.name == "seed" for axis in axes):
        raise InputError("--vary seed: use --seeds, which also gives confidence intervals")
    chosen = 1 if seeds is None else parsed("--seeds", seeds, parse_seeds)
    if seed is not None and not isinstance(chosen, int):
        raise InputError("--seeds lists the seeds, so --seed would be ignored; keep one")
    if scheduler is not None and mode is SweepMode.LIVE:
        raise InputError("--scheduler: live points run on this machine, one at a time; remove it")
    changes = tuple(overrides_of(methods, seed, overrides))
    grid = Grid("sweep", scenario, mode.value, changes, axes, chosen)
    try:
        check_grid(grid)
    except ValueError as error:
        raise InputError(str(error)) from None
    first = next(points_of(grid)).scenario
    manifest = Manifest(title=first.name, description=first.settings.description or "")
    _carry_out(Request(f"{first.name}-sweep", [grid], manifest), out, workers, scheduler, as_json)


def study(
    file: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study's YAML file, or the bundled `paper`.")
    ],
    only: Annotated[
        str | None, typer.Option(metavar="A,B", help="Run only the sweeps of these names.")
    ] = None,
    live: Annotated[bool, typer.Option(help="Play the live sweeps, or simulate them.")] = True,
    out: SweepOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Run several sweeps into one report, beside published figures."""
    from emulator.sweep.study import load_study

    names = [] if only is None else [name.strip() for name in only.split(",")]
    _carry_out(load_study(file, names, live), out, workers, scheduler, as_json)


def _carry_out(
    request: "Request", out: Path | None, workers: int | None, scheduler: str | None, as_json: bool
) -> None:
    from emulator.cli.sweep_output import present
    from emulator.cli.terminal import progress, tell
    from emulator.errors import RunFailed
    from emulator.sweep.sweeping import SweepOptions, run_sweeps
    from traces import InputError

    if workers is not None and scheduler is not None:
        raise InputError("--workers counts local processes, and a cluster has its own; keep one")
    result = run_sweeps(request, SweepOptions(out, workers, scheduler, progress, tell))
    present(result, as_json)
    if failed := len(result.manifest.failures):
        total = failed + len(result.summaries)
        raise RunFailed(f"{failed:,} of {total:,} points failed; the same command tries them again")
