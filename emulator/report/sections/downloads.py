"""The section on how long downloads took, and where the time went."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Chart, Heading, ReportTable, Row, Section
from emulator.report.html.cells import Column, percent, table, trouble
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.columns import METHOD, count_cell, entry_figure, played
from emulator.results.wording import gigabytes_text
from placement.arrays import Floats

_WEB_PHASES = {
    "DNS": "dns_ms",
    "Connect": "connect_ms",
    "First byte": "first_byte_ms",
    "Transfer": "transfer_ms",
}
_PAGE_PHASES = {"Browser's pauses": "pause_ms", **_WEB_PHASES}
_PHASES = {"web": _WEB_PHASES, "video": {"DNS": "dns_ms"}, "page": _PAGE_PHASES}
_TITLES = {"web": "Download time", "video": "Chunk download time", "page": "Page load time"}
_Tables = Sequence[tuple[StrategyView, pl.DataFrame]]  # Strategies, with their requests.
_RETRIES = "Retries, other"
_ROUNDING_MS = 0.5  # Also covers the moment that a live client takes between phases.


def times_ms(run: RunView, rows: pl.DataFrame) -> Floats:
    """The times of the downloads or video chunks that succeeded, in ms."""
    times = 1e3 * rows["download_s"] if run.is_video else rows["total_ms"]
    return times.filter(rows["ok"]).to_numpy()


def downloads_section(run: RunView) -> Section:
    """Build the section with the charts of download times, and the table of details."""
    served = [(view, rows) for view, rows in run.measured if rows["ok"].any()]
    blocks: list[Block] = []
    if served:
        title = _TITLES[run.summary.setting.kind]
        blocks.append(Row([time_cdf(run, title, served), _phases(run, served)]))
    if run.measured:
        blocks += [_details(run)]
        if run.compares_redirects:
            blocks += [Heading("Redirect policies"), policies_table(run)]
    return Section("downloads", "Page loads" if run.is_page else "Downloads", blocks)


def time_cdf(run: RunView, title: str, tables: _Tables) -> Chart:
    """Chart the distribution of each strategy's download times. Each needs at least one success."""
    traces = [charts.cdf(v.name, v.style, times_ms(run, rows), len(rows)) for v, rows in tables]
    low_ms, high_ms = min(t["x"][0] for t in traces), max(t["x"][-1] for t in traces)
    layout = {
        "xaxis": charts.wide_axis("Time, DNS included (ms)", low_ms, high_ms),
        "yaxis": charts.axis("Share of requests done", tickformat=".0%", range=[0, 1.02]),
    }
    note = "Further left is faster. Choose a name to hide it."
    if not all(rows["ok"].all() for _, rows in tables):
        note += " Failed requests keep a curve short of 100%."
    if any(rows["ok"].sum() > charts.CDF_POINTS for _, rows in tables):
        note += f" Curves are thinned to {charts.CDF_POINTS} quantiles, both extremes included."
    return Chart(title, traces, layout, note)


def _phases(run: RunView, served: _Tables) -> Chart:
    """Chart each strategy's mean download time as a bar stacked from DNS, connecting and so on."""
    phases = _PHASES[run.summary.setting.kind]
    parts_ms = {
        name: np.array([rows[column].filter(rows["ok"]).mean() for _, rows in served])
        for name, column in phases.items()
    }
    rest_ms = np.array([times_ms(run, rows).mean() for _, rows in served]) - sum(parts_ms.values())
    rest_ms[rest_ms <= _ROUNDING_MS] = 0
    parts_ms["Fetching" if run.is_video else _RETRIES] = rest_ms
    names, unit = [view.name for view, _ in served], "Mean time (ms)"
    chart = charts.stacked_bars("Where the time goes", names, parts_ms, unit, _RETRIES)
    if run.is_page:
        return replace(chart, note="Along each successful load's last chain of requests.")
    return replace(chart, note="Over the downloads that succeeded.")


def _details(run: RunView) -> ReportTable:
    """Tabulate each strategy's mean time, retries, misses, traffic and copies."""
    columns: list[Column[StrategyView]] = [
        METHOD,
        ("Mean success, ms", played("mean_ms")),
        ("DNS share", played("dns_share", percent)),
        ("Availability", played("availability", percent)),
        ("Retried", played("retried", "{:,}")),
        ("Cache misses", played("misses", "{:,}")),
        ("Traffic", played("traffic_gb", gigabytes_text)),
        ("Of it copies", played("copy_traffic_gb", gigabytes_text)),
        ("Copies made", entry_figure("copies.made", count_cell)),
        ("Copies late", entry_figure("copies.late", trouble)),
        ("Copies failed", entry_figure("copies.failed", trouble)),
        ("Copies' links\ncharged", entry_figure("copy_links_charged", count_cell)),
        ("Copies' links\ntravelled", entry_figure("copies.links_travelled", count_cell)),
    ]
    note = (
        "Traffic counts every link crossed. A sample's requests are scaled up to the whole demand. "
        "A copy is charged for its cheapest path by the plan's metric, and travels the quickest."
    )
    return table(run.strategies, columns, note)


def policies_table(run: RunView) -> ReportTable:
    """Tabulate each planned method's results under each redirect policy, side by side."""
    strategies: dict[tuple[str, str], StrategyView] = {}
    for view in run.strategies:  # Those under the first eviction policy come first.
        strategies.setdefault((view.entry.method, view.entry.redirect), view)
    policies = list(dict.fromkeys(policy for _, policy in strategies))
    figures = {"median, ms": played("median_ms"), "p95, ms": played("p95_ms")}
    if run.is_video:
        traffic = played("traffic_gb", gigabytes_text)
        figures = {"QoE": played("qoe_mean", "{:.2f}"), "traffic": traffic}

    def column(policy: str, heading: str) -> Column[StrategyView]:
        """The column of one figure under one redirect policy."""
        cell = figures[heading]
        return f"{policy}\n{heading}", lambda view: cell(strategies.get((view.name, policy), view))

    columns = [column(policy, heading) for heading in figures for policy in policies]
    note = (
        "Round robin shares a user's requests among the nearest three holders; weighted, as 4:2:1."
    )
    return table(run.planned, [METHOD, *columns], note)
