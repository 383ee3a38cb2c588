"""video_us live against its simulation, and simulated for every method."""

from typing import Any

from benchmarks.commands import run
from benchmarks.harness import show
from placement import METHODS


def main() -> None:
    simulated = run("video_us", "--mode", "sim", "--methods", ",".join(METHODS))
    show(f"simulated, {len(METHODS)} methods: whole command", simulated.seconds, "s", at_most=60)
    live = run("video_us")
    lateness = live.summary["lateness"]
    show("live: whole command", live.seconds, "s", at_most=300)
    show("lateness of deliveries, p99", lateness["p99_ms"], "ms")
    show(
        "lateness of the latest process, p99",
        lateness["worst_p99_ms"],
        "ms",
        at_most=lateness["limit_ms"],
    )
    show_qoe(live.summary, limit=5)


def show_qoe(summary: dict[str, Any], limit: float) -> None:
    top_mbps = summary["setting"]["ladder_mbps"][-1]
    for name, entry in summary["methods"].items():
        qoe, simulated = entry["video"]["qoe_mean"], entry["twin"]["sample"]["video"]["qoe_mean"]
        label = f"{name} QoE: live {qoe:.2f}, simulated {simulated:.2f}; of the top rate"
        show(label, 100 * abs(qoe - simulated) / top_mbps, "% off", at_most=limit)
