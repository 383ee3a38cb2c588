"""The section on the load that users put on servers and links."""

import numpy as np
import polars as pl

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Cell, Chart, Picker, ReportTable, Row, Section
from emulator.report.html.cells import Column, counted, figure, percent, table
from emulator.report.run_view import RunView, StrategyView
from emulator.results.schema import Load
from emulator.results.wording import size_unit

_MAX_SERVERS = 15
_WINDOW_S = 5.0


def servers_section(run: RunView) -> Section:
    """Build the section of each strategy's busiest servers and links."""
    options = []
    for view in sorted(run.strategies, key=lambda view: view.total_cost):
        blocks: list[Block] = []
        if run.is_video and run.sky is not None and view.rows is not None and view.rows["ok"].any():
            blocks.append(_server_charts(run, view, view.rows.filter("ok")))
        if busiest := view.entry.busiest:
            kinds = {"Busiest servers": busiest.servers, "Busiest links": busiest.links}
            blocks += [_loads_table(title, loads) for title, loads in kinds.items() if loads]
        if blocks:
            options.append((view.name, blocks))
    return Section("servers", "Server load", [Picker("Method", options)] if options else [])


def _share_cell(load: Load) -> Cell:
    """The cell of a load's share of capacity, marked as bad if it is over 100%."""
    return figure(load.share, percent)._replace(tone="bad" if load.share > 1 else "")


def _loads_table(title: str, loads: list[Load]) -> ReportTable:
    """Tabulate some servers or links, with the load on each in its busiest slot."""
    columns: list[Column[Load]] = [
        (title, lambda load: Cell(load.name)),
        ("Busiest slot", lambda load: figure(load.slot, "{}")),
        ("Asked of it, Mbit/s", lambda load: figure(load.mbps)),
        ("Of its capacity", _share_cell),
    ]
    return table(loads, columns, "A slot's mean in the simulated whole demand, without copies.")


def peak_mbps(chunks: pl.DataFrame, window_s: float = _WINDOW_S) -> float:
    """The highest mean rate, in Mbit/s, at which these chunks were sent over any window.

    Each chunk's bytes are spread evenly over its download.
    """
    start_s, lasted_s, sizes = chunks.select("time_s", "download_s", "bytes").to_numpy().T
    lasted_s = np.maximum(lasted_s, 1e-6)
    mbps, times_s = 8e-6 * sizes / lasted_s, np.r_[start_s, start_s + lasted_s]
    order = np.argsort(times_s, kind="stable")
    times_s, rate_mbps = times_s[order], np.cumsum(np.r_[mbps, -mbps][order])
    sent_mbit = np.r_[0, np.cumsum(rate_mbps[:-1] * np.diff(times_s))]
    # The busiest window begins or ends where the rate changes.
    starts_s = np.r_[times_s, times_s - window_s]
    before, after = (np.interp(starts_s + s, times_s, sent_mbit) for s in (0, window_s))
    return float((after - before).max() / window_s)


def _server_charts(run: RunView, view: StrategyView, chunks: pl.DataFrame) -> Row:
    """Chart the bytes and the peak rate that each of the busiest servers sent to viewers."""
    assert run.sky is not None
    sent = chunks.group_by("server_node").agg(gb=pl.sum("bytes") / 1e9)
    top = sent.sort(-pl.col("gb"), "server_node").head(_MAX_SERVERS)
    names = [run.sky.names[node] for node in top["server_node"]]
    note = f"{counted(len(sent), 'server')} sent chunks."
    if len(sent) > len(top):
        share = percent(sum(top["gb"]) / sum(sent["gb"]))
        note += f" These are the busiest {len(top)}, with {share} of the bytes."

    def chart(title: str, unit: str, values: list[float], note: str) -> Chart:
        """A bar chart with one value for each of those servers."""
        trace = charts.bars(unit, names, values, {"color": view.style.colour})
        layout = {"xaxis": charts.axis(unit), "yaxis": charts.name_axis(names)}
        traces = [trace | {"showlegend": False}]
        if unit == "Mbit/s" and (capacity_bps := run.summary.setting.server_capacity_bps):
            traces.append(charts.threshold("Capacity", capacity_bps / 1e6, len(names)))
        return Chart(title, traces, layout, note, charts.rows_height_px(len(names)))

    peaks_mbps = [peak_mbps(chunks.filter(server_node=node)) for node in top["server_node"]]
    peak_note = "Each chunk is spread evenly over its download. Copies are not counted."
    unit, unit_bytes = size_unit(1e9 * top["gb"][0])
    bytes_chart = chart("Sent to viewers", unit, (top["gb"] * 1e9 / unit_bytes).to_list(), note)
    peak_chart = chart(f"Rate in its busiest {_WINDOW_S:g} s", "Mbit/s", peaks_mbps, peak_note)
    return Row([bytes_chart, peak_chart])
