"""A run's folder as one checked value. An incomplete run may lack any file but its summary."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path

import polars as pl
from markupsafe import Markup

from emulator.files import safe_name
from emulator.report.html.blocks import Cell
from emulator.report.html.palette import DASHES, Style, chip, method_styles
from emulator.report.plan_view import PlanView, read_plan
from emulator.results.schema import Entry, Sky, Summary
from emulator.results.stored import (
    SIMULATION_FOLDER,
    blaming,
    read_record,
    read_summary,
    read_table,
)
from traces.errors import error_at

_TABLE_FILES = {"web": "requests.csv", "video": "chunks.csv"}
_COLUMNS = {
    "web": "request total_ms connect_ms first_byte_ms transfer_ms",
    "video": "session chunk server_node time_s download_s qoe bytes bitrate_mbps buffer_s stall_s",
}


@dataclass(frozen=True, eq=False)
class StrategyView:
    """A method under one redirect policy. Its rows have `ok` and `asked` for the status."""

    name: str
    style: Style
    entry: Entry
    rows: pl.DataFrame | None = None  # None if nothing was measured.
    simulated_rows: pl.DataFrame | None = None

    @property
    def chip(self) -> Markup:
        return chip(self.name, self.style)

    def label(self) -> Cell:
        return Cell(self.chip)


@dataclass(frozen=True)
class RunView:
    summary: Summary
    strategies: list[StrategyView]
    sky: Sky | None = None
    plans: dict[str, PlanView] = field(default_factory=dict)  # By method.
    scenario_yaml: str | None = None
    absent: Sequence[str] = ()  # The files that an incomplete run did not get to.

    @property
    def methods(self) -> list[StrategyView]:
        """The first strategy of each method. The others share its plan."""
        return [strategy for strategy in self.strategies if strategy.name == strategy.entry.method]

    @property
    def measured(self) -> list[tuple[StrategyView, pl.DataFrame]]:
        return [
            (strategy, strategy.rows) for strategy in self.strategies if strategy.rows is not None
        ]

    @property
    def is_video(self) -> bool:
        return self.summary.setting.kind == "video"

    def headline(self) -> "RunView":
        """With the results to compare by: the whole demand's, where the sample misleads."""
        if (summary := self.summary.headline()) is self.summary:
            return self
        views = [
            replace(v, entry=summary.methods[v.name], rows=v.simulated_rows)
            for v in self.strategies
        ]
        return replace(self, summary=summary, strategies=views)


def summary_view(summary: Summary) -> RunView:
    """A run as far as its summary tells, with no table, plan or sky."""
    styles = _strategy_styles(summary).items()
    return RunView(summary, [StrategyView(n, style, summary.methods[n]) for n, style in styles])


def read_run(folder: Path) -> RunView:
    summary = read_summary(folder)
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

    name, rows, simulated_rows = _TABLE_FILES[summary.setting.kind], {}, {}
    if summary.mode != "plan" and expected(name):
        rows = _read_table(folder / name, summary, sky)
        _check_counts(folder / name, summary, rows)
    if summary.is_sampled and expected(f"{SIMULATION_FOLDER}/{name}"):
        simulated_rows = _read_table(folder / SIMULATION_FOLDER / name, summary, sky)
    strategies = [
        replace(view, rows=rows.get(view.name), simulated_rows=simulated_rows.get(view.name))
        for view in summary_view(summary).strategies
    ]
    return RunView(summary, strategies, sky, plans, scenario_yaml, absent)


def _read_sky(path: Path, summary: Summary) -> Sky:
    sky = read_record(path, Sky)
    if max(sky.slots) >= summary.setting.slots or len(sky.user_demand) != summary.setting.users:
        raise error_at(path, None, "damaged: its slots or users are not those of summary.json")
    return sky


def _read_table(path: Path, summary: Summary, sky: Sky | None) -> dict[str, pl.DataFrame]:
    columns = f"method status slot user_node dns_ms {_COLUMNS[summary.setting.kind]}".split()
    rows = read_table(path, columns).with_columns(
        ok=pl.col("status").eq_missing("ok"), asked=pl.col("status").ne_missing("unplayed")
    )
    known = pl.col("method").is_in(list(summary.methods))
    if sky is not None:
        known &= pl.col("user_node").is_between(sky.first_user, len(sky.names), "left")
        if summary.setting.kind == "video":
            known &= pl.col("server_node").is_between(-1, sky.first_user, "left")
    if not rows.select(known.fill_null(False).all()).item():
        raise error_at(
            path, None, "damaged: it names a method or a node that the run does not have"
        )
    tables = rows.drop("status").partition_by("method", as_dict=True, include_key=False)
    return {method: table for (method,), table in tables.items()}


def _check_counts(path: Path, summary: Summary, tables: dict[str, pl.DataFrame]) -> None:
    """A table that was cut at the end of a line still parses."""
    for strategy, entry in summary.methods.items():
        found = tables[strategy]["asked"].sum() if strategy in tables else 0
        wanted = entry.played.requests if entry.played else 0
        if summary.complete and found != wanted:
            cause = f"it has {found:,} rows for {strategy!r} where summary.json counts {wanted:,}"
            raise error_at(path, None, f"damaged: {cause}")


def _strategy_styles(summary: Summary) -> dict[str, Style]:
    """Where redirect policies are compared, the dash tells them apart."""
    styles = method_styles(entry.method for entry in summary.methods.values())
    policies = list(dict.fromkeys(entry.redirect for entry in summary.methods.values()))
    dashes = dict(zip(policies, cycle(DASHES))) if len(policies) > 1 else {}
    return {
        name: styles[e.method]._replace(dash=dashes.get(e.redirect, styles[e.method].dash))
        for name, e in summary.methods.items()
    }
