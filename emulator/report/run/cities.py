"""A row for each site with users, and a column for each method."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from emulator.report.run.files import Rows
from emulator.report.run.reading import Run
from emulator.report.run.schema import Sky
from emulator.report.run.verdict import fewest_samples
from emulator.report.shell.blocks import Block, Cell, Picker, Section, Table, Text
from emulator.report.shell.tables import MISSING, counted, figure, percent, trouble

_MAX_CELLS = 6000  # In each view.
View = tuple[str, list[Block]]


def cities_section(run: Run) -> Section:
    if (sky := run.sky) is None:
        return Section("cities", "Cities", [])
    by_demand = np.argsort(-np.array(sky.user_demand), kind="stable").tolist()
    users = by_demand[: max(_MAX_CELLS // (len(run.arms) + 2), 1)]
    views = _measured_views(run, sky, users) + _planned_views(run, sky, users)
    blocks: list[Block] = [Picker("Show", views)] if views else []
    if views and len(users) < len(by_demand):
        text = (
            f"Shown are the {counted(len(users), 'site')} with the most demand, "
            f"of {len(by_demand):,}. The files beside this report have them all."
        )
        blocks.append(Text(text, "note"))
    return Section("cities", "Cities", blocks)


def _by_user(rows: Rows, nodes: Sequence[int]) -> list[Rows]:
    order = np.argsort(rows["user_node"], kind="stable")
    ordered = rows["user_node"][order]
    starts, ends = np.searchsorted(ordered, nodes), np.searchsorted(ordered, nodes, "right")
    return [rows[order[start:end]] for start, end in zip(starts, ends, strict=True)]


def _percentile(quantile: float, rows: Rows) -> Cell:
    times_ms = rows["total_ms"][rows["ok"]]
    if len(times_ms) < fewest_samples(quantile):
        return MISSING
    cell = figure(float(np.quantile(times_ms, quantile)))
    return cell if len(times_ms) == len(rows) else cell._replace(detail=f"of {len(times_ms):,}")


def _mean(column: str, rows: Rows) -> Cell:
    return figure(float(rows[column].mean()), "{:,.2f}") if len(rows) else MISSING


def _stall(rows: Rows) -> Cell:
    first = rows["chunk"] == 0
    stall_s = float(rows["stall_s"][~(first & rows["ok"])].sum())
    return figure(stall_s / int(first.sum()), "{:.2f}") if first.any() else MISSING


def _failed(rows: Rows) -> Cell:
    return trouble(int((~rows["ok"]).sum()))


def _figures(run: Run) -> list[tuple[str, Callable[[Rows], Cell], str]]:
    if run.is_video:
        few = "A mean over a few sessions says little: see their count."
        return [
            ("Mean QoE", partial(_mean, "qoe"), few),
            ("Bitrate, Mbit/s", lambda rows: _mean("bitrate_mbps", rows[rows["ok"]]), few),
            ("Stall in a session, s", _stall, few),
            ("Viewers who gave up", _failed, ""),
        ]
    rule = "A dash marks fewer than {} successful downloads, too few to support this percentile."
    return [
        ("Median download, ms", partial(_percentile, 0.5), rule.format(fewest_samples(0.5))),
        ("95th percentile, ms", partial(_percentile, 0.95), rule.format(fewest_samples(0.95))),
        ("Failed requests", _failed, ""),
    ]


def _measured_views(run: Run, sky: Sky, users: list[int]) -> list[View]:
    if not run.measured:
        return []
    nodes, figures = [sky.first_user + user for user in users], _figures(run)
    counts, columns = [], []  # [arm][site], and [arm][site][figure].
    for _, rows in run.measured:
        sites = _by_user(rows, nodes)
        counts.append([int((s["chunk"] == 0).sum()) if run.is_video else len(s) for s in sites])
        columns.append([[show(site) for _, show, _ in figures] for site in sites])
    # Arms differ in their counts only where the run was cut short.
    samples = [
        Cell(f"{low:,}" if low == high else f"{low:,} to {high:,}", low)
        for low, high in zip(np.min(counts, 0).tolist(), np.max(counts, 0).tolist(), strict=True)
    ]
    headings = ["City", "Sessions" if run.is_video else "Requests"]
    headings += [arm.chip for arm, _ in run.measured]
    views: list[View] = []
    for view, (title, _, note) in enumerate(figures):
        lines = [
            [Cell(sky.names[node]), samples[site], *(column[site][view] for column in columns)]
            for site, node in enumerate(nodes)
        ]
        views.append((title, [Table(headings, lines, note)]))
    return views


def _planned_views(run: Run, sky: Sky, users: list[int]) -> list[View]:
    arms = [arm for arm in run.methods if arm.name in run.plans]
    plans = [run.plans[arm.name] for arm in arms]
    shares = {
        "Slots served from orbit": [plan.from_orbit for plan in plans],
        "Slots with no holder in reach": [plan.out_of_reach for plan in plans],
    }
    headings = ["City", "Planned requests", *(arm.chip for arm in arms)]
    note = "By the closest holder at the start of each slot, with every content counted alike."
    views: list[View] = []
    for title, columns in shares.items():
        lines = [
            [Cell(sky.names[sky.first_user + user]), figure(sky.user_demand[user])]
            + [figure(float(column[user]), percent) for column in columns]
            for user in users
        ]
        if columns and (not views or np.any(columns)):
            views.append((title, [Table(headings, lines, note)]))
    return views
