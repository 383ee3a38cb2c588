"""The section with a row for each site of users, and a column for each method."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from emulator.report.html.blocks import Block, Cell, Picker, ReportTable, Section, Text
from emulator.report.html.cells import FAILED, MISSING, counted, figure, percent, trouble
from emulator.report.run_view import RunView
from emulator.results.plan_schema import SkyFile
from emulator.results.ranking import FAILED_MS, fewest_samples, is_failure
from emulator.results.wording import stall_text

_MAX_CELLS = 6000  # In each table.
_GROUPED_ROWS = 200_000
PickerOption = tuple[str, list[Block]]
SiteCell = Callable[[float, dict[str, int]], Cell]
SiteFigures = dict[str, pl.DataFrame]  # By strategy: a row for each site, a column for each figure.
MEDIAN_COLUMN, QOE_COLUMN = "Median download, ms", "Mean QoE"
_OK, _FIRST_CHUNK = pl.col("ok"), pl.col("chunk") == 0


def site_figures(run: RunView) -> SiteFigures:
    """Compute each measured strategy's figures at each site, with its number of `Samples`."""
    computed = {title: value for title, value, _, _ in _figures(run)}
    computed |= {
        "Samples": _FIRST_CHUNK.sum() if run.is_video else pl.len(),
        "Succeeded": _OK.sum(),
    }
    return {view.name: _by_site(rows, computed) for view, rows in run.measured}


def cities_section(run: RunView, sites: SiteFigures) -> Section:
    """Build the section of per-city tables, for as many of the busiest cities as fit."""
    if (sky := run.sky) is None:
        return Section("cities", "Cities", [])
    by_demand = np.argsort(-np.array(sky.user_demand), kind="stable").tolist()
    users = by_demand[: max(_MAX_CELLS // (len(run.strategies) + 2), 1)]
    options = _measured_tables(run, sky, users, sites) + _planned_tables(run, sky, users)
    blocks: list[Block] = [Picker("Show", options)] if options else []
    if options and len(users) < len(by_demand):
        text = (
            f"Shown are the {counted(len(users), 'site')} with the most demand, "
            f"of {len(by_demand):,}. The files beside this report have them all."
        )
        blocks.append(Text(text, "note"))
    return Section("cities", "Cities", blocks)


def _percentile(quantile: float) -> pl.Expr:
    """An expression for a quantile of download time, with failures as the slowest.

    It is null where there are too few requests to support that quantile.
    """
    times_ms = pl.when(_OK).then(pl.col("total_ms")).otherwise(FAILED_MS)
    return pl.when(pl.len() >= fewest_samples(quantile)).then(times_ms.quantile(quantile, "linear"))


def _time_cell(value: float, site: dict[str, int]) -> Cell:
    """The cell of a site's download time, with its number of failed requests in small print."""
    failed = site["Samples"] - site["Succeeded"]
    cell = FAILED if is_failure(value) else figure(value)
    return cell._replace(detail=f"{failed:,} failed" if failed else "")


def _mean_cell(value: float, site: dict[str, int]) -> Cell:
    """The cell of a site's mean, with two decimals."""
    return figure(value, "{:,.2f}")


def _figures(run: RunView) -> list[tuple[str, pl.Expr, SiteCell, str]]:
    """List the measured tables: each one's title, aggregate, cell function and note."""
    failed = (pl.col("asked") & ~_OK).sum()
    if run.is_video:
        few = "A mean over a few sessions says little: see their count."
        stall_s = pl.col("stall_s").filter(~(_FIRST_CHUNK & _OK)).sum() / _FIRST_CHUNK.sum()
        return [
            (QOE_COLUMN, pl.mean("qoe"), _mean_cell, few),
            ("Bitrate, Mbit/s", pl.col("bitrate_mbps").filter(_OK).mean(), _mean_cell, few),
            ("Stall in a session, s", stall_s, lambda value, _: figure(value, stall_text), few),
            ("Viewers who gave up", failed, lambda count, _: trouble(count), ""),
        ]
    few = "A dash marks fewer than {} requests, too few to support this percentile."
    return [
        (MEDIAN_COLUMN, _percentile(0.5), _time_cell, few.format(fewest_samples(0.5))),
        ("95th percentile, ms", _percentile(0.95), _time_cell, few.format(fewest_samples(0.95))),
        ("Failed requests", failed, lambda count, _: trouble(count), ""),
    ]


def _by_site(rows: pl.DataFrame, figures: dict[str, pl.Expr]) -> pl.DataFrame:
    """Compute the named aggregates for each user site.

    It takes a few sites at a time, since grouping needs several times the rows' own memory.
    """
    count = min(len(rows) // _GROUPED_ROWS + 1, 16)
    parts = (rows.lazy().filter(pl.col("user_node") % count == part) for part in range(count))
    return pl.concat(part.group_by("user_node").agg(**figures).collect() for part in parts)


def _measured_tables(
    run: RunView, sky: SkyFile, users: list[int], measured: SiteFigures
) -> list[PickerOption]:
    """Build a titled table for each measured figure, by city and strategy."""
    if not run.measured:
        return []
    nodes, figures = [sky.first_user + user for user in users], _figures(run)
    by_strategy = [
        pl.DataFrame({"user_node": nodes})
        .join(found, "user_node", "left", maintain_order="left")
        .with_columns(pl.col("Samples", figures[-1][0]).fill_null(0))
        .to_dicts()
        for found in measured.values()
    ]

    def line(sites: Sequence[dict[str, Any]], title: str, show: SiteCell) -> list[Cell]:
        """One city's row: its name, its number of samples, and each strategy's figure."""
        # Strategies differ in their counts only where the run was cut short.
        low, high = (pick(site["Samples"] for site in sites) for pick in (min, max))
        return [
            Cell(sky.names[sites[0]["user_node"]]),
            Cell(f"{low:,}" if low == high else f"{low:,} to {high:,}", low),
            *(MISSING if site[title] is None else show(site[title], site) for site in sites),
        ]

    headings = ["City", f"{run.unit.capitalize()}s"]
    headings += [view.chip for view, _ in run.measured]
    by_site = list(zip(*by_strategy, strict=True))
    return [
        (title, [ReportTable(headings, [line(sites, title, show) for sites in by_site], note)])
        for title, _, show, note in figures
    ]


def _planned_tables(run: RunView, sky: SkyFile, users: list[int]) -> list[PickerOption]:
    """Build titled tables of how often each plan serves a city from orbit, or not at all."""
    strategies = [view for view in run.methods if view.name in run.plans]
    plans = [run.plans[view.name] for view in strategies]
    shares = {
        "Slots served from orbit": [plan.from_orbit for plan in plans],
        "Slots with no holder in reach": [plan.out_of_reach for plan in plans],
    }
    headings = ["City", "Planned requests", *(view.chip for view in strategies)]
    note = "By the closest holder at the start of each slot, with every content counted alike."
    options: list[PickerOption] = []
    for title, columns in shares.items():
        lines = [
            [Cell(sky.names[sky.first_user + user]), figure(sky.user_demand[user])]
            + [figure(float(column[user]), percent) for column in columns]
            for user in users
        ]
        if columns and (not options or np.any(columns)):
            options.append((title, [ReportTable(headings, lines, note)]))
    return options
