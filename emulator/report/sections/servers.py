"""The load that viewers put on each server."""

import numpy as np
import polars as pl

from emulator.report.html import charts
from emulator.report.html.blocks import Chart, Picker, Row, Section
from emulator.report.html.cells import counted, percent
from emulator.report.run_view import RunView, StrategyView

_MAX_SERVERS = 15
_WINDOW_S = 5.0


def servers_section(run: RunView) -> Section:
    options = [
        (view.name, [_load(run, view, rows.filter("ok"))])
        for view, rows in sorted(run.measured, key=lambda pair: pair[0].entry.cost.total)
        if run.is_video and run.sky is not None and rows["ok"].any()
    ]
    return Section("servers", "Server load", [Picker("Method", options)] if options else [])


def peak_mbps(chunks: pl.DataFrame, window_s: float = _WINDOW_S) -> float:
    """The busiest stretch of that length, with each chunk's bytes spread over its download."""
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


def _load(run: RunView, view: StrategyView, chunks: pl.DataFrame) -> Row:
    assert run.sky is not None
    sent = chunks.group_by("server_node").agg(gb=pl.sum("bytes") / 1e9)
    top = sent.sort(-pl.col("gb"), "server_node").head(_MAX_SERVERS)
    names = [run.sky.names[node] for node in top["server_node"]]
    note = f"{counted(len(sent), 'server')} sent chunks."
    if len(sent) > len(top):
        share = percent(sum(top["gb"]) / sum(sent["gb"]))
        note += f" These are the busiest {len(top)}, with {share} of the bytes."

    def chart(title: str, unit: str, values: list[float], note: str) -> Chart:
        trace = charts.bars(unit, names, values, {"color": view.style.colour})
        layout = {"xaxis": charts.axis(unit), "yaxis": charts.name_axis(names)}
        traces = [trace | {"showlegend": False}]
        if unit == "Mbit/s" and (capacity_bps := run.summary.setting.server_capacity_bps):
            traces.append(charts.threshold("Capacity", capacity_bps / 1e6, len(names)))
        return Chart(title, traces, layout, note, charts.rows_height_px(len(names)))

    peaks_mbps = [peak_mbps(chunks.filter(server_node=node)) for node in top["server_node"]]
    peak_note = "Each chunk is spread evenly over its download. Copies are not counted."
    return Row(
        [
            chart("Sent to viewers", "GB", top["gb"].to_list(), note),
            chart(f"Rate in its busiest {_WINDOW_S:g} s", "Mbit/s", peaks_mbps, peak_note),
        ]
    )
