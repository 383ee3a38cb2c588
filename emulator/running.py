"""A whole run: plan, measure, and leave a folder that says what happened, however it ends."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import placement
from emulator.errors import RunFailed
from emulator.experiment.build import Experiment, build_experiment
from emulator.live.briefing import check_fits_in_memory
from emulator.live.crew import Crew
from emulator.live.launchers import LocalLauncher
from emulator.live.measuring import measure_live
from emulator.planning import Solve, build_problem, plan_all
from emulator.progress import Progress, silent
from emulator.report import write_report
from emulator.results.folder import claim_folder, safe_name, whole_file, write_json
from emulator.results.statistics import arm_figures
from emulator.results.summary import Findings, Mode, summarise
from emulator.results.writing import write_findings, write_measurements, write_plans
from emulator.scenario.loading import Scenario
from emulator.simulation.study import simulate_demand, simulate_sample
from emulator.world.world import build_world
from traces import InputError


@dataclass(frozen=True)
class RunOptions:
    mode: Mode = "live"
    out: Path | None = None  # By default results/<name>.
    sample_only: bool = False  # In `sim` mode: play the live run's sample.
    export: Path | None = None  # Also write the placement problem there.
    progress: Progress = silent
    solve: Solve = placement.solve
    crew: Crew | None = None  # By default, local processes.
    threads: int | None = None  # For planning. By default one for each core.


class RunResult(NamedTuple):
    folder: Path
    summary: dict[str, Any]


def run(scenario: Scenario, options: RunOptions) -> RunResult:
    """Raises InputError for bad input, and RunFailed after keeping what was measured so far."""
    return run_experiment(build_experiment(scenario), options)


def check_runnable(experiment: Experiment, mode: Mode) -> None:
    if mode == "live":
        check_fits_in_memory(experiment)
    if mode != "plan" and not len(experiment.visits):
        cause = "the demand comes to less than one request; raise requests_per_slot"
        raise experiment.scenario.document.error(("workload",), cause)


def run_experiment(experiment: Experiment, options: RunOptions) -> RunResult:
    check_runnable(experiment, options.mode)
    if options.export is not None:
        _check_export(options.export)
    wanted = options.out or Path("results", safe_name(experiment.scenario.name))
    with _claimed(wanted) as folder:
        findings = plan_findings(experiment, options)
        with _keeping_partial_results(folder, findings):
            write_plans(folder, findings)
            write_findings(folder, findings)
            if options.mode != "plan":
                _measure(folder, findings, options)
            findings.incomplete = None
            with options.progress("Writing the results", 1):
                summary = write_findings(folder, findings)
                write_report(folder)
    return RunResult(folder, summary)


def _check_export(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"--export {path}: there is no folder {path.parent}")
    if path.exists() and not (path.suffix == ".npz" and path.is_file()):
        raise InputError(f"--export {path}: it exists and is no .npz file; name another")


def plan_findings(experiment: Experiment, options: RunOptions) -> Findings:
    with options.progress("Routing", 1), experiment.scenario.blame("placement"):
        problem = build_problem(experiment)
    if options.export is not None:
        with whole_file(options.export) as file:
            placement.save_problem(problem, file)
    plans = plan_all(experiment, problem, options.progress, options.solve, options.threads)
    return Findings(build_world(experiment, plans), plans, options.mode)


def _measure(folder: Path, findings: Findings, options: RunOptions) -> None:
    whole = simulate_demand(findings, options.progress)
    if options.mode == "sim" and not options.sample_only:
        return
    sample = simulate_sample(whole, options.progress)
    if options.mode == "sim":
        findings.measured = sample.measured
        return
    arms = range(len(findings.world.directory.arms))
    for name, rehearsal in (("whole", whole), ("sample", sample)):
        findings.twin[name] = [arm_figures(rehearsal.measured, arm) for arm in arms]
    write_measurements(folder / "twin", whole.measured)

    def checkpoint() -> None:
        write_findings(folder, findings)

    with contextlib.nullcontext(options.crew) if options.crew else Crew(LocalLauncher()) as crew:
        measure_live(findings, sample, crew, options.progress, checkpoint)


@contextlib.contextmanager
def _claimed(wanted: Path) -> Iterator[Path]:
    """Claimed before planning, so that a folder that cannot be written costs no waiting."""
    existed = wanted.exists()
    folder = claim_folder(wanted)
    try:
        yield folder
    except BaseException:
        with contextlib.suppress(OSError):  # Neither can be removed once it holds anything.
            (folder / "plans").rmdir()
            if not (existed and folder == wanted):
                folder.rmdir()
        raise


@contextlib.contextmanager
def _keeping_partial_results(folder: Path, findings: Findings) -> Iterator[None]:
    try:
        yield
    except (RunFailed, OSError, KeyboardInterrupt) as error:
        cause = findings.incomplete = str(error) or "interrupted"
        try:
            write_findings(folder, findings)
            write_report(folder)
        except OSError:  # A full disk may still have room for the reason.
            with contextlib.suppress(OSError):
                write_json(folder / "summary.json", summarise(findings), indent=1)
        kept = f"What was measured is in {folder}, marked incomplete."
        raise RunFailed(
            f"{cause}. {kept}" if (folder / "summary.json").exists() else cause
        ) from None
