"""A run's folder as one checked value. An incomplete run may lack any file but its summary."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from markupsafe import Markup

from emulator.report.run.files import TABLE_FILES, Rows, blaming, read_record, read_rows
from emulator.report.run.plans import Plan, read_plan
from emulator.report.run.schema import Entry, Sky, Summary
from emulator.report.shell.blocks import Cell
from emulator.report.shell.palette import DASHES, Style, chip, method_styles
from emulator.results.folder import safe_name
from traces.errors import error_at


@dataclass(frozen=True, eq=False)
class Arm:
    """A method under one redirect policy."""

    name: str
    style: Style
    entry: Entry
    rows: Rows | None  # None if nothing was measured.
    twin_rows: Rows | None

    @property
    def chip(self) -> Markup:
        return chip(self.name, self.style)

    def label(self) -> Cell:
        return Cell(self.chip)


@dataclass(frozen=True)
class Run:
    summary: Summary
    arms: list[Arm]
    sky: Sky | None
    plans: dict[str, Plan]  # By method.
    scenario_yaml: str | None
    absent: list[str]  # The files that an incomplete run did not get to.

    @property
    def methods(self) -> list[Arm]:
        """The first arm of each method. The others share its plan."""
        return [arm for arm in self.arms if arm.name == arm.entry.method]

    @property
    def measured(self) -> list[tuple[Arm, Rows]]:
        return [(arm, arm.rows) for arm in self.arms if arm.rows is not None]

    @property
    def is_video(self) -> bool:
        return self.summary.setting.kind == "video"


def read_run(folder: Path) -> Run:
    summary = _read_summary(folder)
    absent: list[str] = []

    def expected(name: str) -> bool:
        if summary.complete or (folder / name).exists():
            return True
        absent.append(name)
        return False

    sky = _read_sky(folder / "sky.json", summary) if expected("sky.json") else None
    methods = dict.fromkeys(entry.method for entry in summary.methods.values())
    files = {method: f"plans/{safe_name(method)}.json" for method in methods}
    plans = {
        method: read_plan(folder / name, summary, sky)
        for method, name in files.items()
        if expected(name) and sky is not None
    }
    scenario_yaml = None
    if expected("scenario.yaml"):
        with blaming(folder / "scenario.yaml"):
            scenario_yaml = (folder / "scenario.yaml").read_text(encoding="utf-8")

    name, rows, twin_rows = TABLE_FILES[summary.setting.kind], {}, {}
    if summary.mode != "plan" and expected(name):
        rows = _read_table(folder / name, summary, sky)
        _check_counts(folder / name, summary, rows)
    if summary.mode == "live" and expected(f"twin/{name}"):
        twin_rows = _read_table(folder / "twin" / name, summary, sky)
    arms = [
        Arm(arm, style, summary.methods[arm], rows.get(arm), twin_rows.get(arm))
        for arm, style in _arm_styles(summary).items()
    ]
    return Run(summary, arms, sky, plans, scenario_yaml, absent)


def _read_summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    with blaming(folder):
        found, is_folder = path.exists(), folder.is_dir()
    if not found:
        cause = "it has no summary.json" if is_folder else "there is no such folder"
        raise error_at(folder, None, f"not the folder of a run: {cause}")
    summary = read_record(path, Summary)
    for entry in summary.methods.values():
        first = summary.methods.get(entry.method)
        if first is None or first.method != entry.method:
            raise error_at(path, None, f"damaged: methods has no entry for {entry.method!r}")
    return summary


def _read_sky(path: Path, summary: Summary) -> Sky:
    sky = read_record(path, Sky)
    if max(sky.slots) >= summary.setting.slots or len(sky.user_demand) != summary.setting.users:
        raise error_at(path, None, "damaged: its slots or users are not those of summary.json")
    return sky


def _read_table(path: Path, summary: Summary, sky: Sky | None) -> dict[str, Rows]:
    tables = read_rows(path, summary.setting.kind, list(summary.methods))
    for rows in tables if sky else ():
        assert sky is not None
        known = (sky.first_user <= rows["user_node"]) & (rows["user_node"] < len(sky.names))
        if summary.setting.kind == "video":
            known &= (rows["server_node"] >= -1) & (rows["server_node"] < sky.first_user)
        if not np.all(known):
            raise error_at(path, None, "damaged: it names a node that sky.json does not have")
    return {arm: rows for arm, rows in zip(summary.methods, tables, strict=True) if len(rows)}


def _check_counts(path: Path, summary: Summary, tables: dict[str, Rows]) -> None:
    """A table that was cut at the end of a line still parses."""
    for arm, entry in summary.methods.items():
        found, wanted = len(tables.get(arm, ())), entry.played.requests if entry.played else 0
        if summary.complete and found != wanted:
            cause = f"it has {found:,} rows for {arm!r} where summary.json counts {wanted:,}"
            raise error_at(path, None, f"damaged: {cause}")


def _arm_styles(summary: Summary) -> dict[str, Style]:
    """Where redirect policies are compared, the dash tells them apart."""
    styles = method_styles(entry.method for entry in summary.methods.values())
    policies = list(dict.fromkeys(entry.redirect for entry in summary.methods.values()))
    return {
        arm: styles[entry.method]._replace(
            dash=DASHES[policies.index(entry.redirect) % len(DASHES)]
        )
        if len(policies) > 1
        else styles[entry.method]
        for arm, entry in summary.methods.items()
    }
