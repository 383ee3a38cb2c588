"""Reads a run's folder into one checked value, from which the report is drawn.

An incomplete run may lack any file but its summary.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path

import polars as pl
from markupsafe import Markup

from emulator.files import safe_name
from emulator.methods import Style
from emulator.progress import Progress, minor, silent
from emulator.report import waterfall
from emulator.report.html.palette import DASHES, chip, method_styles
from emulator.report.plan_view import PlanView, read_plan
from emulator.report.waterfall import Waterfall
from emulator.results.plan_schema import SkyFile
from emulator.results.schema import Entry, Summary
from emulator.results.stored import (
    SIMULATION_FOLDER,
    blaming,
    read_record,
    read_summary,
    resources_path,
    table_batches,
    table_path,
)
from traces.errors import error_at

_TABLE_FILES = {"web": "requests", "video": "chunks", "page": "pages"}
_COLUMNS = {
    "web": "request total_ms connect_ms first_byte_ms transfer_ms",
    "page": "load time_s total_ms connect_ms first_byte_ms transfer_ms pause_ms",
    "video": "session chunk server_node time_s download_s qoe bytes bitrate_mbps buffer_s stall_s",
}
_RESOURCE_COLUMNS = "method", "kind", "time_s", "name", "mbps", "share"
# Millions of rows are held at once, and these are only counted or averaged.
_NARROW: dict[str, type[pl.DataType]] = {
    **dict.fromkeys(("slot", "user_node", "server_node", "request"), pl.Int32),
    **dict.fromkeys(("dns_ms", "connect_ms", "first_byte_ms", "transfer_ms"), pl.Float32),
}


@dataclass(frozen=True, eq=False)
class StrategyView:
    """One strategy's figures, style and tables.

    A strategy is a method under one redirect policy and one eviction policy. In its tables, the
    flags `ok` and `asked` stand in place of the status.
    """

    name: str
    style: Style
    entry: Entry
    rows: pl.DataFrame | None = None  # None if nothing was measured.
    simulated_rows: pl.DataFrame | None = None
    waterfall: Waterfall | None = None  # Of the median page load.
    resources: pl.DataFrame | None = None  # The loads in the simulation of the whole demand.

    @property
    def chip(self) -> Markup:
        """The strategy's name as HTML, behind its marker."""
        return chip(self.name, self.style)

    @property
    def total_cost(self) -> float:
        """The total cost of the strategy's plan. With no plan it is inf, which sorts last."""
        return self.entry.cost.total if self.entry.cost else math.inf


@dataclass(frozen=True)
class RunView:
    """All that the report knows of a run."""

    summary: Summary
    strategies: list[StrategyView]
    sky: SkyFile | None = None
    plans: dict[str, PlanView] = field(default_factory=dict)  # By method.
    scenario_yaml: str | None = None
    absent: Sequence[str] = ()  # The files that an incomplete run did not get to.

    @property
    def methods(self) -> list[StrategyView]:
        """The first strategy of each method. The others share its plan."""
        return [strategy for strategy in self.strategies if strategy.name == strategy.entry.method]

    @property
    def compares_redirects(self) -> bool:
        """Whether plans were played under several redirect policies."""
        return len({strategy.entry.redirect for strategy in self.strategies}) > 1

    @property
    def planned(self) -> list[StrategyView]:
        """The first strategy of each method that follows a plan."""
        return [view for view in self.methods if view.entry.cost]

    @property
    def measured(self) -> list[tuple[StrategyView, pl.DataFrame]]:
        """Each strategy that has a table of requests, with that table."""
        return [(view, view.rows) for view in self.strategies if view.rows is not None]

    @property
    def is_video(self) -> bool:
        """Whether the run's workload is video."""
        return self.summary.setting.kind == "video"

    @property
    def is_page(self) -> bool:
        """Whether the run's workload is whole pages."""
        return self.summary.setting.kind == "page"

    @property
    def unit(self) -> str:
        """What the strategies are compared on, in the singular."""
        return {"web": "request", "video": "session", "page": "load"}[self.summary.setting.kind]

    def headline(self) -> "RunView":
        """This run, but with the whole demand's figures and tables if the live sample misleads."""
        if (summary := self.summary.headline()) is self.summary:
            return self
        views = [
            replace(v, entry=summary.methods[v.name], rows=v.simulated_rows)
            for v in self.strategies
        ]
        return replace(self, summary=summary, strategies=views)


def summary_view(summary: Summary) -> RunView:
    """Build a run's view from its summary alone, with no tables, plans or sky."""
    labels = {  # Under another eviction policy than the first, a method gets another colour.
        name: entry.method if entry.eviction in (None, summary.setting.eviction) else name
        for name, entry in summary.methods.items()
    }
    styles = method_styles(labels.values())
    policies = list(dict.fromkeys(entry.redirect for entry in summary.methods.values()))
    dashes, strategies = dict(zip(policies, cycle(DASHES))), []
    for name, entry in summary.methods.items():
        style = styles[labels[name]]
        if len(policies) > 1:  # The dash then tells the redirect policies apart.
            style = style._replace(dash=dashes[entry.redirect])
        strategies.append(StrategyView(name, style, entry))
    return RunView(summary, strategies)


def read_run(folder: Path, progress: Progress = silent) -> RunView:
    """Read and check a run's summary, sky, plans, scenario and tables. Raises InputError."""
    summary = read_summary(folder)
    absent: list[str] = []

    def should_read(name: str) -> bool:
        """Whether to read a file. One that an incomplete run lacks is noted as absent."""
        if summary.complete or (folder / name).exists():
            return True
        absent.append(name)
        return False

    methods = summary.planned
    plans = {}
    with progress(minor("reading the sky and the plans"), 1 + len(methods)) as advance:
        sky = _read_sky(folder / "sky.json", summary) if should_read("sky.json") else None
        advance(1)
        for method in methods:
            if should_read(name := f"plans/{safe_name(method)}.json") and sky is not None:
                plans[method] = read_plan(folder / name, summary, sky)
            advance(1)
    scenario_yaml = None
    if should_read("scenario.yaml"):
        with blaming(folder / "scenario.yaml"):
            scenario_yaml = (folder / "scenario.yaml").read_text(encoding="utf-8")

    name, rows, simulated_rows = _TABLE_FILES[summary.setting.kind], {}, {}
    played, simulated = table_path(folder, name), table_path(folder / SIMULATION_FOLDER, name)
    if summary.mode != "plan" and should_read(played.name):
        rows = _read_table(played, summary, sky, progress)
        _check_counts(played, summary, rows)
    if summary.is_sampled and should_read(f"{SIMULATION_FOLDER}/{simulated.name}"):
        simulated_rows = _read_table(simulated, summary, sky, progress)
    waterfalls, objects = {}, table_path(folder, "requests")
    if summary.setting.kind == "page" and rows and should_read(objects.name):
        waterfalls = _read_waterfalls(objects, rows)
    resources, loads = {}, resources_path(folder, summary)
    if loads and should_read(str(loads.relative_to(folder))):
        table = pl.concat(table_batches(loads, _RESOURCE_COLUMNS))
        resources = {name: table.filter(method=name) for name in summary.methods}
    strategies = [
        replace(
            view,
            rows=rows.get(view.name),
            simulated_rows=simulated_rows.get(view.name),
            waterfall=waterfalls.get(view.name),
            resources=resources.get(view.name),
        )
        for view in summary_view(summary).strategies
    ]
    return RunView(summary, strategies, sky, plans, scenario_yaml, absent)


def _read_sky(path: Path, summary: Summary) -> SkyFile:
    """Read `sky.json`, and check that its slots and users are those of the summary."""
    sky = read_record(path, SkyFile)
    if max(sky.slots) >= summary.setting.slots or len(sky.user_demand) != summary.setting.users:
        raise error_at(path, None, "damaged: its slots or users are not those of summary.json")
    return sky


def _read_table(
    path: Path, summary: Summary, sky: SkyFile | None, progress: Progress
) -> dict[str, pl.DataFrame]:
    """Read the columns that the report needs of a table of requests, split by strategy."""
    columns = f"method status slot user_node dns_ms {_COLUMNS[summary.setting.kind]}".split()
    if summary.setting.kind == "web" and summary.setting.eviction:  # The map names a city's caches.
        columns.append("server_node")
    known = pl.col("method").is_in(list(summary.methods))
    if sky is not None:
        known &= pl.col("user_node").is_between(sky.first_user, len(sky.names), "left")
        if "server_node" in columns:
            known &= pl.col("server_node").is_between(-1, sky.first_user, "left")
    status, parts = pl.col("status"), defaultdict(list)
    is_simulated = path.parent.name == SIMULATION_FOLDER
    entries = [e.simulated.whole if is_simulated else e for e in summary.methods.values()]
    count = sum(entry.played.requests for entry in entries if entry.played)
    with progress(minor(f"reading {path.name}"), count) as advance:
        for rows in table_batches(path, columns):
            if not rows.select(known.fill_null(False).all()).item():
                cause = "it names a method or a node that the run does not have"
                raise error_at(path, None, f"damaged: {cause}")
            with blaming(path):
                rows = rows.rename({"load": "request"}, strict=False)
                narrow = rows.cast({n: kind for n, kind in _NARROW.items() if n in rows})
            flagged = narrow.with_columns(
                ok=status.eq_missing("ok"), asked=status.ne_missing("unplayed")
            )
            methods, figures = flagged["method"], flagged.drop("status", "method")
            for method in methods.rle().struct.field("value").unique(maintain_order=True):
                parts[method].append(figures.filter(methods == method))
            advance(int(flagged["asked"].sum()))
    return {method: pl.concat(tables) for method, tables in parts.items()}


def _read_waterfalls(path: Path, loads: dict[str, pl.DataFrame]) -> dict[str, Waterfall]:
    """Read the requests of each strategy's median page load. A failure counts as the slowest."""
    medians = {
        name: rows.sort(~pl.col("ok"), "total_ms").row((len(rows) - 1) // 2, named=True)
        for name, rows in loads.items()
    }
    is_wanted = pl.any_horizontal(
        (pl.col("method") == name) & (pl.col("load") == load["request"])
        for name, load in medians.items()
    )
    batches = table_batches(path, ["method", "load", *waterfall.COLUMNS])
    wanted = pl.concat(batch.filter(is_wanted) for batch in batches)
    return {
        name: Waterfall(requests, medians[name]["time_s"])
        for (name,), requests in wanted.partition_by("method", as_dict=True).items()
    }


def _check_counts(path: Path, summary: Summary, tables: dict[str, pl.DataFrame]) -> None:
    """Raise InputError if a complete run's table has more or fewer rows than its summary says.

    A table that was cut at the end of a line still parses, so only the count shows the loss.
    """
    for strategy, entry in summary.methods.items():
        found = tables[strategy]["asked"].sum() if strategy in tables else 0
        wanted = entry.played.requests if entry.played else 0
        if summary.complete and found != wanted:
            cause = f"it has {found:,} rows for {strategy!r} where summary.json counts {wanted:,}"
            raise error_at(path, None, f"damaged: {cause}")
