"""`run`, `plan` and `solve`."""

import time
import warnings
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.options import (
    AsJson,
    Methods,
    Out,
    Overrides,
    ScenarioName,
    Scheduler,
    Seed,
    open_scenario,
    parsed,
)

if TYPE_CHECKING:
    from emulator.running import RunResult


class RunMode(StrEnum):
    LIVE = "live"
    SIM = "sim"


def run(
    scenario: ScenarioName,
    mode: Annotated[RunMode, typer.Option(help="Real processes, or their twin.")] = RunMode.LIVE,
    sample: Annotated[
        bool, typer.Option("--sample", help="With --mode sim: play only the live run's requests.")
    ] = False,
    out: Out = None,
    methods: Methods = None,
    seed: Seed = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Plan, measure and report."""
    from emulator.live.crew import compose_crew

    # Containers that are already waiting must be sent home even if the scenario is bad.
    with compose_crew() as crew:
        loaded = open_scenario(scenario, methods, seed, overrides)
        from emulator import running
        from emulator.cli.terminal import progress

        options = running.RunOptions(mode.value, out, sample, progress=progress, crew=crew)
        _present(running.run(loaded, options), as_json)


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
    loaded = open_scenario(scenario, methods, seed, overrides)
    from emulator import running
    from emulator.cli.terminal import progress

    options = running.RunOptions("plan", out, export=export, progress=progress)
    if scheduler is None:
        _present(running.run(loaded, options), as_json)
        return
    from emulator.sweep.cluster import connect

    with connect(scheduler) as cluster:
        _present(running.run(loaded, replace(options, solve=cluster.solve)), as_json)


def _present(result: "RunResult", as_json: bool) -> None:
    from emulator.cli.tables import print_summary
    from emulator.cli.terminal import print_json, say, tell, warn

    if as_json:
        print_json(result.summary | {"folder": str(result.folder)})
    else:
        print_summary(result.summary)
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
    from emulator.cli.terminal import print_json, print_table, warn
    from emulator.results.costs import cost_json
    from traces import parse_duration_s

    limit_s = None if time_limit is None else parsed("--time-limit", time_limit, parse_duration_s)
    options = placement.Options(seed=seed, time_limit_s=limit_s)
    if iterations is not None:
        options = replace(options, lns_iterations=iterations)
    placement.find_method(method)
    with warnings.catch_warnings(record=True) as caught:
        problem = placement.load_problem(file)
    warn(f"{file}: {warning.message}" for warning in caught)
    placement.warm_up([method], bound, problem)
    began_s = time.perf_counter()
    schedule = placement.solve(problem, method, options)
    solve_s = time.perf_counter() - began_s
    cost = placement.score(problem, schedule)
    lower = placement.lower_bound(problem, limit_s) if bound else None
    result = {"solve_s": solve_s, "lower_bound": lower, "unserved_requests": cost.unserved_requests}
    if as_json:
        print_json({"cost": cost_json(cost), "replicas": schedule.replicas, **result})
        return
    figures = (
        cost_json(cost) | {"replicas_mean": placement.replicas_mean(problem, schedule)} | result
    )
    rows = [(name, f"{value:,.3f}") for name, value in figures.items() if value is not None]
    print_table(f"{file.name} by {method} (--json lists the replicas)", ["figure", "value"], rows)
