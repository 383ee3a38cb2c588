"""video_us live against its simulation, and simulated for every method."""

from typing import Any

from benchmarks.commands import run
from benchmarks.harness import host_watched, show, table
from placement import METHODS


def main() -> None:
    simulated = run("video_us", "--mode", "sim", "--methods", ",".join(METHODS))
    table("`video_us`", "Time")
    show(f"simulated, {len(METHODS)} methods", simulated.seconds, "s", at_most=60)
    with host_watched():
        live = run("video_us")
        lateness = live.summary["lateness"]
        show("live, 3 methods", live.seconds, "s", at_most=300)
        show("  lateness p99", lateness["worst_p99_ms"], "ms", at_most=lateness["limit_ms"])
    show_worst_qoe(live.summary, limit=5)


def show_worst_qoe(summary: dict[str, Any], limit: float) -> None:
    gaps = [
        entry["video"]["qoe_mean"] - entry["twin"]["sample"]["video"]["qoe_mean"]
        for entry in summary["methods"].values()
    ]
    share = 100 * max(gaps, key=abs) / summary["setting"]["ladder_mbps"][-1]
    show("  worst QoE, of the top rate", share, "%", within=limit)
