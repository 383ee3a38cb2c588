"""The load that viewers put on each server."""

import numpy as np

from emulator.report.run.files import Rows
from emulator.report.run.reading import Arm, Run
from emulator.report.shell import charts
from emulator.report.shell.blocks import Chart, Picker, Row, Section
from emulator.report.shell.tables import counted, percent

_MAX_SERVERS = 15
_WINDOW_S = 5.0


def servers_section(run: Run) -> Section:
    options = [
        (arm.name, [_load(run, arm, rows[rows["ok"]])])
        for arm, rows in sorted(run.measured, key=lambda pair: pair[0].entry.cost.total)
        if run.is_video and run.sky is not None and rows["ok"].any()
    ]
    return Section("servers", "Server load", [Picker("Method", options)] if options else [])


def peak_mbps(chunks: Rows, window_s: float = _WINDOW_S) -> float:
    """The busiest stretch of that length, with each chunk's bytes spread over its download."""
    lasted_s = np.maximum(chunks["download_s"], 1e-6)
    mbps = 8e-6 * chunks["bytes"].astype(float) / lasted_s
    times_s = np.r_[chunks["time_s"], chunks["time_s"] + lasted_s]
    order = np.argsort(times_s, kind="stable")
    times_s, rate_mbps = times_s[order], np.cumsum(np.r_[mbps, -mbps][order])
    sent_mbit = np.r_[0, np.cumsum(rate_mbps[:-1] * np.diff(times_s))]
    # The busiest window begins or ends where the rate changes.
    starts_s = np.r_[times_s, times_s - window_s]
    before, after = (np.interp(starts_s + s, times_s, sent_mbit) for s in (0, window_s))
    return float((after - before).max() / window_s)


def _load(run: Run, arm: Arm, chunks: Rows) -> Row:
    assert run.sky is not None
    nodes, index = np.unique(chunks["server_node"], return_inverse=True)
    sent_gb = np.bincount(index, chunks["bytes"]) / 1e9
    top = np.argsort(-sent_gb, kind="stable")[:_MAX_SERVERS]
    names = [run.sky.names[node] for node in nodes[top]]
    note = f"{counted(len(nodes), 'server')} sent chunks."
    if len(nodes) > len(top):
        share = percent(sent_gb[top].sum() / sent_gb.sum())
        note += f" These are the busiest {len(top)}, with {share} of the bytes."

    def chart(title: str, unit: str, values: list[float], note: str) -> Chart:
        trace = charts.bars(unit, names, values, {"color": arm.style.colour})
        layout = {"xaxis": charts.axis(unit), "yaxis": charts.name_axis(names)}
        traces = [trace | {"showlegend": False}]
        if unit == "Mbit/s" and (capacity_bps := run.summary.setting.server_capacity_bps):
            traces.append(charts.threshold("Capacity", capacity_bps / 1e6, len(names)))
        return Chart(title, traces, layout, note, charts.rows_height_px(len(names)))

    peaks_mbps = [peak_mbps(chunks[index == server]) for server in top]
    peak_note = "Each chunk is spread evenly over its download. Copies are not counted."
    return Row(
        [
            chart("Sent to viewers", "GB", sent_gb[top].tolist(), note),
            chart(f"Rate in its busiest {_WINDOW_S:g} s", "Mbit/s", peaks_mbps, peak_note),
        ]
    )
