"""Runs the stages of a run in order, and collects their results in a `RunRecord`.

However a run ends, its folder says what happened.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import placement
from emulator.errors import RunFailed
from emulator.files import claimed_folder, safe_name, whole_file
from emulator.inputs.build import Inputs, build_inputs
from emulator.inputs.memory import check_fits
from emulator.live.deploy import check_live_bytes, check_shaper
from emulator.live.launchers import launcher_for
from emulator.live.measure import LiveMeasurement, LiveRun
from emulator.live.sample import LiveSample, live_sample
from emulator.live.worker_pool import WorkerPool
from emulator.machine import release_memory
from emulator.measurements import Measurements
from emulator.methods import method_info
from emulator.progress import Progress, minor, silent
from emulator.replays import Replays
from emulator.report import write_report
from emulator.results.dollars import equipment_of, priced
from emulator.results.folder import RunWriter
from emulator.results.holdings import count_holdings
from emulator.results.loads import busiest, find_backlog
from emulator.results.record import RunRecord, SimulatedSample, WholeDemand
from emulator.results.resources import resource_figures
from emulator.results.schema import Holdings, Mode
from emulator.results.statistics import figures_by_strategy
from emulator.results.stored import SIMULATION_FOLDER
from emulator.results.user_times import times_by_user
from emulator.scenario.loading import Scenario
from emulator.simulation.engine import Simulation, simulate
from emulator.strategies.build import build_strategies
from emulator.strategies.planning import Plans, Solve, plan_all
from placement.budget import in_threads
from services.cdn.strategy import Strategy
from traces import InputError


@dataclass(frozen=True)
class RunOptions:
    """How a scenario is to be run.

    Attributes:
        mode: `live` for real processes, `sim` for the simulation, `plan` for plans alone.
        out: The run's folder, by default `results/<name>`. One that is taken gets `-2`.
        sample_only: In `sim` mode, play only the requests that a live run would.
        export: A `.npz` file to write the placement problem to.
        progress: Called with each stage's label and number of steps. It returns a context
            manager, whose value is then called with the number of steps just done.
        solve: What plans, with the arguments of `placement.solve`.
        crew: The workers of a live run. By default local processes are started.
        threads: For planning, routing and simulating. By default one for each core.
        csv: Whether to write the tables as CSV. If not, they are written as Parquet, as they
            also are past a million rows.
    """

    mode: Mode = "live"
    out: Path | None = None
    sample_only: bool = False
    export: Path | None = None
    progress: Progress = silent
    solve: Solve = placement.solve
    crew: WorkerPool | None = None
    threads: int | None = None
    csv: bool = True


class RunResult(NamedTuple):
    """Where a run's results are, and what they come to.

    Attributes:
        folder: The run's folder, which `orbitcdn.load` opens.
        summary: The contents of its `summary.json`.
    """

    folder: Path
    summary: dict[str, Any]


class Planned(NamedTuple):
    """Each method's plan, and the strategies that play the plans and the caches."""

    plans: Plans
    strategies: Sequence[Strategy]


def run(scenario: Scenario, options: RunOptions) -> RunResult:
    """Plan a scenario, measure it and write its folder. `orbitcdn.run` is the shorter way.

    Args:
        scenario: From `load_scenario`.
        options: The mode, the folder and the rest.

    Returns:
        The folder and the summary.

    Raises:
        InputError: The scenario, a file that it names or the folder will not do.
        RunFailed: It stopped short. What was measured is kept, and marked incomplete.

    Example:
        >>> from emulator import RunOptions, load_scenario, run
        >>> scenario = load_scenario("starter", ["placement={methods: none, bound: false}"])
        >>> run(scenario, RunOptions(mode="sim")).summary["methods"]["none"]["web"]["requests"]
        600
    """
    return run_inputs(build_inputs(scenario, options.progress), options)


def run_inputs(inputs: Inputs, options: RunOptions) -> RunResult:
    """Do what `run` does, for a scenario whose files have already been read."""
    if options.mode == "live":
        check_shaper(inputs.scenario, options.crew)
    check_runnable(inputs, options.mode)
    check_fits(inputs.scenario, inputs.memory_needs(is_played=options.mode != "plan"))
    if options.export is not None:
        _check_export(options.export)
    # Claimed before planning, so that a folder that cannot be written costs no waiting.
    with claimed_folder(options.out or Path("results", safe_name(inputs.scenario.name))) as folder:
        plans, strategies = plan(inputs, options)
        record = RunRecord(inputs, options.mode, plans)
        writer = RunWriter(folder, record, options.progress, options.csv)
        with _keeping_partial_results(folder, writer):
            writer.write_plans(plans, strategies)
            writer.save(record)
            measured = None
            if options.mode != "plan":
                record, measured = _play(record, strategies, options, writer)
            release_memory()
            writer.save(replace(record, is_complete=True), measured)
            del measured  # The report reads the tables back, and there may not be room for both.
            inputs.workload.arrivals_memo.clear()
            inputs.world.routing_memo.clear()
            release_memory()
            write_report(folder, options.progress)
    return RunResult(folder, writer.summary.as_json())


def run_in_memory(inputs: Inputs, options: RunOptions) -> RunRecord:
    """Plan, and in `sim` mode simulate the whole demand, without writing a file. Sweeps use it."""
    check_fits(inputs.scenario, inputs.memory_needs(is_played=options.mode != "plan"))
    plans, strategies = plan(inputs, options)
    record = RunRecord(inputs, options.mode, plans, is_complete=True)
    if options.mode == "plan":
        return record
    record, _ = _simulate_demand(record, strategies, options)
    return record


def check_runnable(inputs: Inputs, mode: Mode) -> None:
    """Raise InputError if the scenario has no request to play in this mode, or too much to play."""
    if mode == "live":
        check_live_bytes(inputs)
    if mode == "plan":
        return
    workload = inputs.workload
    inputs.check_request_count()
    if workload.demand.total < 1 and not len(workload.arrivals):
        cause = "the demand comes to less than one request; raise requests_per_slot"
        raise inputs.scenario.document.error(("workload",), cause)
    if workload.warm_up_s and len(workload.arrivals):
        last_s = workload.arrivals.start_s[-1]
        if last_s < workload.warm_up_s:
            cause = f"the last request is at {last_s:,.0f} s, so none is left"
            raise inputs.scenario.document.error(("caching", "warm_up"), cause)


def _check_export(path: Path) -> None:
    """Raise InputError if `--export` names a missing folder, or would replace a file that is no
    `.npz`.
    """
    if not path.parent.is_dir():
        raise InputError(f"--export {path}: there is no folder {path.parent}")
    if path.exists() and not (path.suffix == ".npz" and path.is_file()):
        raise InputError(f"--export {path}: it exists and is no .npz file; name another")


def plan(inputs: Inputs, options: RunOptions) -> Planned:
    """Plan with every method, and build the strategies that will be played."""
    # The exported file appears only at the end, since planning may yet refuse the scenario.
    with whole_file(options.export) if options.export else contextlib.nullcontext() as export:
        plans = plan_all(inputs, options.progress, options.solve, options.threads, export)
        strategies = build_strategies(
            inputs, plans.plans, plans.holder_costs, options.progress, options.threads
        )
    return Planned(plans, strategies)


def _play(
    record: RunRecord, strategies: Sequence[Strategy], options: RunOptions, writer: RunWriter
) -> tuple[RunRecord, Measurements]:
    """Run every stage that follows planning: the simulations, and in `live` mode the live run.

    Returns the record with their results, and the measurements that become the folder's tables.
    """
    inputs, progress = record.inputs, options.progress

    def reporting(measured: Measurements) -> RunRecord:
        """The record so far, with the figures of these measurements as the ones that it reports."""
        return replace(record, reported=figures_by_strategy(inputs.workload, measured))

    def keep_partial(measured: Measurements) -> None:
        """On Ctrl-C in `sim` mode, write what the simulation had measured by then."""
        if options.mode == "sim":
            writer.save(reporting(measured), measured)

    def with_live(live: LiveRun) -> tuple[RunRecord, Measurements]:
        """The record with a live run's results so far, and that run's measurements."""
        found = replace(reporting(live.measured), lateness=live.lateness, packets=live.packets)
        return found, live.measured

    inputs.workload.draw(progress)
    sample = live_sample(inputs) if options.mode == "live" or options.sample_only else None
    snapshot_s = sample.snapshot_s if sample else None
    record, whole = _simulate_demand(record, strategies, options, keep_partial, snapshot_s)
    replays = Replays(record, whole.measured, progress, options.threads)
    record = replace(record, limits=replays.without_rate_limits(strategies))
    if sample is None:
        return record, whole.measured

    figures, simulated = _simulate_sample(inputs, strategies, sample, whole, progress)
    record = replace(record, sample=figures)
    writer.write_tables(whole.measured, SIMULATION_FOLDER)
    if options.mode == "sim":
        return replace(record, reported=figures.alone), simulated.measured

    writer.save(reporting({}))  # Nothing has been measured live yet.
    given, launcher = options.crew, launcher_for(inputs.scenario.settings)
    with contextlib.nullcontext(given) if given else WorkerPool(launcher) as pool:
        live = LiveMeasurement(pool, inputs, strategies, sample.stretch(whole)).run(
            sample.arrivals, simulated, progress, lambda so_far: writer.save(*with_live(so_far))
        )
    return with_live(live)


def _simulate_demand(
    record: RunRecord,
    strategies: Sequence[Strategy],
    options: RunOptions,
    interrupted: Callable[[Measurements], None] = lambda measured: None,
    snapshot_s: float | None = None,
) -> tuple[RunRecord, Simulation]:
    """Simulate every request, then replay them without faults and under other assumptions.

    Returns the record with those results, and the first simulation. `interrupted` and `snapshot_s`
    are as for `simulate`.
    """
    inputs, progress = record.inputs, options.progress
    whole = simulate(
        inputs,
        strategies,
        inputs.workload.draw(progress),
        progress,
        "Simulating the whole demand",
        snapshot_s=snapshot_s,
        interrupted=interrupted,
        threads=options.threads,
    )
    found = _whole_demand(record, whole.measured, options)
    record = replace(record, whole=found, reported=found.figures)
    replays = Replays(record, whole.measured, progress, options.threads)
    faults, sensitivity = replays.without_faults(), replays.under_other_assumptions()
    return replace(record, faults=faults, sensitivity=sensitivity), whole


def _whole_demand(record: RunRecord, measured: Measurements, options: RunOptions) -> WholeDemand:
    """Reduce the simulation of every request to each strategy's figures, holdings and loads."""
    inputs, plans = record.inputs, {plan.method: plan for plan in record.plans.plans}
    methods = {name: method_info(method) for name, method, *_ in inputs.cdn.labels}
    settings, weight = inputs.scenario.settings, inputs.workload.weight

    def holdings_of(name: str) -> Holdings:
        """Count what one strategy put on the nodes."""
        plan, storage = plans.get(methods[name].label), inputs.cdn.storage_of(name)
        return count_holdings(inputs, methods[name], plan, measured[name], storage)

    holdings = dict(zip(methods, in_threads(holdings_of, methods, options.threads), strict=True))
    resources, backlogs, loads, dollars = {}, {}, {}, {}
    for name, info in methods.items():
        if (prices := inputs.cdn.prices) is not None:
            equipment = equipment_of(inputs, prices, info, measured[name], holdings[name])
            dollars[name] = priced(equipment, prices)
        resources[name] = resource_figures(measured[name].traffic.loads, inputs.world.network.names)
        if backlog := find_backlog(measured[name], resources[name].bottleneck, weight, settings):
            backlogs[name] = backlog
    if settings.links.server_capacity is not None:
        with options.progress(minor("finding the busiest links"), len(measured)) as advance:
            for name, measurement in measured.items():
                loads[name] = busiest(inputs.world, inputs.workload, measurement)
                advance(1)
    figures = figures_by_strategy(inputs.workload, measured)
    times = {}
    if settings.times_by_user:
        user_count = len(inputs.world.spec.users)
        times = {name: times_by_user(each, user_count) for name, each in measured.items()}
    return WholeDemand(figures, holdings, resources, backlogs, loads, dollars, times)


def _simulate_sample(
    inputs: Inputs,
    strategies: Sequence[Strategy],
    sample: LiveSample,
    whole: Simulation,
    progress: Progress,
) -> tuple[SimulatedSample, Simulation]:
    """Simulate the live sample's requests alone. Returns their figures, and that simulation."""
    arrivals, stretch, alone, among_all = sample.arrivals, sample.stretch(whole), whole, {}
    if len(arrivals) < len(inputs.workload.arrivals):
        label = "Simulating the live sample"
        alone = simulate(
            inputs, strategies, arrivals, progress, label, whole=whole.measured, stretch=stretch
        )
        among_all = {name: each.only(arrivals) for name, each in whole.measured.items()}
    stretch_s = (stretch.from_s, arrivals.start_s.item(-1)) if stretch else None
    figures = (
        figures_by_strategy(inputs.workload, alone.measured),
        figures_by_strategy(inputs.workload, among_all),
    )
    return SimulatedSample(*figures, stretch_s), alone


@contextlib.contextmanager
def _keeping_partial_results(folder: Path, writer: RunWriter) -> Iterator[None]:
    """If the run fails or is interrupted, mark its folder incomplete and raise RunFailed."""
    try:
        yield
    except placement.PluginError as error:
        writer.abandon(str(error))
        raise
    except (RunFailed, OSError, KeyboardInterrupt) as error:
        cause = str(error) or "interrupted"
        with contextlib.suppress(OSError):  # A full disk may still have room for the reason.
            writer.abandon(cause)
            write_report(folder)
        kept = f"What was measured is in {folder}, marked incomplete."
        raise RunFailed(
            f"{cause}. {kept}" if (folder / "summary.json").exists() else cause
        ) from None
