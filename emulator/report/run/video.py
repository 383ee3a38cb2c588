"""What viewers felt: QoE by method, and single sessions chunk by chunk."""

import numpy as np
from numpy.typing import NDArray

from emulator.report.run.answer import interval_of
from emulator.report.run.columns import METHOD, played
from emulator.report.run.files import Rows
from emulator.report.run.reading import Arm, Run
from emulator.report.run.schema import Sky
from emulator.report.run.verdict import Floats, Ranking
from emulator.report.shell import charts
from emulator.report.shell.blocks import Block, Chart, Heading, Picker, Row, Section
from emulator.report.shell.tables import Column, table

_MAX_TIMELINE_CHUNKS = 3000  # Over all arms.


def video_section(run: Run, ranking: Ranking) -> Section:
    if not (run.is_video and ranking.estimates):
        return Section("video", "Video", [])
    columns: list[Column[Arm]] = [
        METHOD,
        ("Mean QoE", played("qoe_mean", "{:.2f}")),
        ("Bitrate, Mbit/s", played("bitrate_mbps", "{:.2f}")),
        ("Start-up, s", played("startup_s", "{:.2f}")),
        ("Stall, s", played("stall_s", "{:.2f}")),
        ("Switches", played("switches", "{:.1f}")),
        ("Interrupted", played("interrupted", "{:,}")),
    ]
    note = (
        "A chunk's QoE is its bitrate in Mbit/s, less a penalty for stalling and less the change "
        "of bitrate. Stall and switches are means for a session. Interrupted sessions had to retry."
    )
    blocks: list[Block] = [
        Row([_means(run, ranking), _spread(run)]),
        table(run.arms, columns, note),
    ]
    if run.sky is not None:
        blocks += [Heading("One session"), _timelines(run, run.sky, ranking)]
    return Section("video", "Video", blocks)


def _means(run: Run, ranking: Ranking) -> Chart:
    arms = {arm.name: arm for arm in run.arms}
    traces = [
        charts.point(
            name,
            arms[name].style,
            estimate.value,
            row,
            error_x=interval_of(run, ranking, arms[name]),
        )
        | {"hoverinfo": "x+name"}
        for row, (name, estimate) in enumerate(ranking.estimates.items())
    ]
    layout = {
        "xaxis": charts.axis("Mean QoE of a chunk"),
        "yaxis": charts.name_axis(list(ranking.estimates)),
        "showlegend": False,
    }
    height_px = charts.rows_height_px(len(traces))
    return Chart("QoE by method", traces, layout, "Bars are 95% intervals.", height_px)


def _session_qoe(rows: Rows) -> tuple[NDArray[np.int64], Floats]:
    sessions, index = np.unique(rows["session"], return_inverse=True)
    return sessions.astype(np.int64), np.bincount(index, rows["qoe"]) / np.bincount(index)


def _spread(run: Run) -> Chart:
    means = [(arm, _session_qoe(rows)[1]) for arm, rows in run.measured]
    layout = {
        "xaxis": charts.axis("A session's mean QoE"),
        "yaxis": charts.axis("Share of sessions at or below", tickformat=".0%", range=[0, 1.02]),
    }
    note = "Further right is better."
    if any(len(qoe) > charts.CDF_POINTS for _, qoe in means):
        note += f" Curves are thinned to {charts.CDF_POINTS} quantiles."
    traces = [charts.cdf(arm.name, arm.style, qoe, len(qoe)) for arm, qoe in means]
    return Chart("QoE by session", traces, layout, note)


def handovers(rows: Rows) -> NDArray[np.int64]:
    """The rows whose chunk came from another server than the one before it in the session."""
    moved = (np.diff(rows["server_node"]) != 0) & (np.diff(rows["session"]) == 0)
    return np.flatnonzero(moved & rows["ok"][1:]) + 1


def _timelines(run: Run, sky: Sky, ranking: Ranking) -> Picker:
    rows = next(rows for arm, rows in run.measured if arm.name == ranking.best)
    sessions, qoe = _session_qoe(rows)
    by_qoe = sessions[np.argsort(qoe, kind="stable")]
    chosen = {
        "Median QoE": by_qoe[len(by_qoe) // 2],
        "Worst QoE": by_qoe[0],
        "Best QoE": by_qoe[-1],
    }
    moved, counts = np.unique(rows["session"][handovers(rows)], return_counts=True)
    if len(moved):
        chosen = {"Most handovers": moved[counts.argmax()]} | chosen
    # Beside the best, the worst method's own arm: more lines than two hide each other.
    methods = [arm.name for arm in run.methods]
    shown = {ranking.best, *[name for name in ranking.estimates if name in methods][-1:]}
    options = []
    for reason, session in chosen.items():
        user = sky.names[rows["user_node"][rows["session"] == session][0]]
        title = f"Session {session}, in {user}"
        options.append((f"{reason}: {user}", [_timeline(run, title, int(session), shown)]))
    return Picker(f"Chosen under {ranking.best}", options)


def _timeline(run: Run, title: str, session: int, shown: set[str]) -> Chart:
    assert run.sky is not None
    limit = max(_MAX_TIMELINE_CHUNKS // len(run.arms), 30)
    note = "Circles are handovers to another server. Click a name to add that method."
    traces, longest = [], 0
    for number, (arm, rows) in enumerate(run.measured):
        chunks = rows[rows["session"] == session]
        longest = max(longest, len(chunks))
        if len(chunks):
            visible = True if arm.name in shown else "legendonly"
            shared = {"legendgroup": str(number), "visible": visible}
            traces += [t | shared for t in _session_traces(arm, chunks[:limit], run.sky.names)]
    if longest > limit:
        note += f" Only the first {limit:,} of {longest:,} chunks are drawn."
    layout = {
        "xaxis": charts.axis("Time from the session's start (s)", anchor="y2"),
        "yaxis": charts.axis("Bitrate (Mbit/s)", domain=[0.54, 1], rangemode="tozero"),
        "yaxis2": charts.axis("Buffer (s)", domain=[0, 0.46], rangemode="tozero"),
    }
    return Chart(title, traces, layout, note, height_px=500)


def _session_traces(arm: Arm, chunks: Rows, names: list[str]) -> list[charts.Trace]:
    asked_s = chunks["time_s"] - chunks["time_s"][0]
    arrived_s = asked_s + chunks["download_s"]
    mbps = chunks["bitrate_mbps"] * chunks["ok"]
    bitrate = charts.line(
        arm.name, arm.style, np.r_[asked_s, arrived_s[-1]], np.r_[mbps, mbps[-1]], "hv"
    )
    # `buffer_s` is the level at the next request. It drains from there until that chunk arrives.
    before_s = np.r_[0, chunks["buffer_s"][:-1]]
    playing_s = np.minimum(before_s, chunks["download_s"])
    next_s = np.r_[asked_s[1:], arrived_s[-1]]
    refilled_s = chunks["buffer_s"] + next_s - arrived_s
    left_s = before_s - playing_s
    times_s = np.column_stack([asked_s + playing_s, arrived_s, arrived_s]).ravel()
    levels_s = np.column_stack([left_s, left_s, refilled_s]).ravel()
    buffer = charts.line(arm.name, arm.style, times_s.round(3), levels_s.round(3))

    moved, servers = handovers(chunks), chunks["server_node"]
    marks = charts.line(arm.name, arm.style, asked_s[moved], mbps[moved])
    marks |= {
        "mode": "markers",
        "marker": {"color": arm.style.colour, "symbol": "circle-open", "size": 15},
        "hovertext": [
            charts.plain(f"{names[servers[i - 1]]} → {names[servers[i]]}") for i in moved
        ],
        "hoverinfo": "text+name",
    }
    marks["marker"]["line"] = {"width": 2}
    extra = {"showlegend": False}
    bare = {"mode": "lines"}
    return [bitrate | bare, buffer | bare | extra | {"yaxis": "y2"}, marks | extra]
