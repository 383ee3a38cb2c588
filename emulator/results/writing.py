"""Writes a run's findings into its folder."""

from pathlib import Path
from typing import Any

from emulator.results.folder import safe_name, write_json, write_text
from emulator.results.measurements import Measurements
from emulator.results.plans import plan_json, sky_json
from emulator.results.summary import Findings, summarise
from emulator.results.tables import chunks_csv, copies_csv, requests_csv
from emulator.scenario.loading import resolved_yaml


def write_plans(folder: Path, findings: Findings) -> None:
    experiment = findings.world.experiment
    write_text(folder / "scenario.yaml", [resolved_yaml(experiment.resolved_settings(), folder)])
    for method, plan in enumerate(findings.plans.plans):
        path = folder / "plans" / f"{safe_name(plan.method)}.json"
        write_json(path, plan_json(findings.world, method, plan))
    write_json(folder / "sky.json", sky_json(experiment))


def write_measurements(folder: Path, measured: Measurements) -> None:
    folder.mkdir(exist_ok=True)
    write_text(folder / "requests.csv", requests_csv(measured))
    if measured.world.experiment.video is not None:
        write_text(folder / "chunks.csv", chunks_csv(measured))
    write_text(folder / "copies.csv", copies_csv(measured))


def write_findings(folder: Path, findings: Findings) -> dict[str, Any]:
    """The summary goes last, so one that says `complete` vouches for the tables."""
    if findings.measured is not None:
        write_measurements(folder, findings.measured)
    summary = summarise(findings)
    write_json(folder / "summary.json", summary, indent=1)
    return summary
