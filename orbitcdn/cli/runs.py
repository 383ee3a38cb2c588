"""The commands that plan or run one scenario or problem: `run`, `plan` and `solve`."""

import gc
import importlib
import time
import warnings
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.errors import RunFailed
from emulator.progress import as_minor
from orbitcdn import api
from orbitcdn.cli import options
from orbitcdn.cli.options import AsJson, Methods, Out, Overrides, ScenarioName, Scheduler, Seed
from orbitcdn.terminal import print_json, print_table, progress, say, tell, warn

if TYPE_CHECKING:
    from orbitcdn.results import Result


class RunMode(StrEnum):
    """The choices of `run --mode`."""

    LIVE = "live"
    SIM = "sim"


def run(
    scenario: ScenarioName,
    mode: Annotated[RunMode, typer.Option(help="Real processes, or a simulation.")] = RunMode.LIVE,
    sample: Annotated[
        bool, typer.Option("--sample", help="With --mode sim: play only the live run's requests.")
    ] = False,
    csv: Annotated[
        bool, typer.Option(help="With --no-csv the tables are Parquet alone, which is quicker.")
    ] = True,
    out: Out = None,
    methods: Methods = None,
    seed: Seed = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Plan, measure and report."""

    changes = options.overrides_of(methods, seed, overrides)
    _import_pipeline()
    result = api.run(
        scenario, mode.value, overrides=changes, sample=sample, csv=csv, out=out, progress=progress
    )
    _present(result, as_json)


def plan(
    scenario: ScenarioName,
    out: Out = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE.npz", help="Also write the problem for `solve`.")
    ] = None,
    scheduler: Scheduler = None,
    methods: Methods = None,
    seed: Seed = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Plan only: the run folder without measurements."""

    changes = options.overrides_of(methods, seed, overrides)
    _import_pipeline()
    result = api.plan(
        scenario, overrides=changes, out=out, export=export, scheduler=scheduler, progress=progress
    )
    _present(result, as_json)


def _import_pipeline() -> None:
    """Imports the code of a run, and keeps the garbage collector from ever walking its objects."""
    importlib.import_module("emulator.pipeline")
    gc.freeze()


def _present(result: "Result", as_json: bool) -> None:
    """Prints a run's summary as tables or as JSON, then its warnings and its report's path."""
    from emulator.results.schema import Summary
    from orbitcdn.cli.run_output import print_summary

    if as_json:
        print_json(result.summary | {"folder": str(result.folder)})
    else:
        print_summary(Summary.model_validate(result.summary))
        say()
    warn(result.summary["warnings"], result.summary["notes"])
    (tell if as_json else say)(f"Results: {result.folder / 'report.html'}")


def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE.npz", help="Cost matrices and demand.")],
    method: Annotated[str, typer.Option(help="A built-in or installed method.")] = "mtls",
    time_limit: Annotated[
        str | None, typer.Option(metavar="S", help="For the method, and again for the bound.")
    ] = None,
    bound: Annotated[bool, typer.Option("--bound", help="Also compute a lower bound.")] = False,
    iterations: Annotated[
        int | None, typer.Option(min=0, help="Stop mtls-lns after this many, repeatably.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: AsJson = False,
) -> None:
    """Plan on cost matrices of your own."""
    import placement
    from emulator.results.costs import cost_json
    from emulator.strategies.solving import counted, load_solvers
    from placement.cost import gap_above
    from traces import parse_duration_s

    limit_s = None
    if time_limit is not None:
        limit_s = options.parsed("--time-limit", time_limit, parse_duration_s)
    settings = placement.Options(seed=seed, time_limit_s=limit_s)
    if iterations is not None:
        settings = replace(settings, lns_iterations=iterations)
    placement.find_method(method)
    with warnings.catch_warnings(record=True) as caught:
        problem = placement.load_problem(file)
    warn(f"{file}: {warning.message}" for warning in caught)
    shown = as_minor(progress)
    load_solvers([method], bound, shown, problem)
    with counted(shown, f"Planning {method}", problem, settings):
        began_s = time.perf_counter()
        schedule = placement.solve(problem, method, settings)
        solve_s = time.perf_counter() - began_s
    cost = placement.score(problem, schedule)
    with counted(shown, "Bounding the optimum", problem, settings):
        lower = placement.lower_bound(problem, limit_s) if bound else None
    try:
        gap_above(lower or 0.0, cost.total)
    except ArithmeticError as error:
        raise RunFailed(str(error)) from None
    result = {"solve_s": solve_s, "lower_bound": lower, "unserved_requests": cost.unserved_requests}
    if as_json:
        print_json({"cost": cost_json(cost), "replicas": schedule.replicas, **result})
        return
    replicas_mean = placement.replicas_mean(problem, schedule)
    figures = cost_json(cost) | {"replicas_mean": replicas_mean} | result
    rows = [(name, f"{value:,.3f}") for name, value in figures.items() if value is not None]
    print_table(f"{file.name} by {method} (--json lists the replicas)", ["figure", "value"], rows)
