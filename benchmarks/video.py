"""video_us live against its simulation, and simulated for every method."""

from benchmarks.commands import run
from benchmarks.harness import show
from placement import METHODS


def main() -> None:
    simulated = run("video_us", "--mode", "sim", "--methods", ",".join(METHODS))
    show(f"simulated, {len(METHODS)} methods: whole command", simulated.seconds, "s", at_most=60)
    live = run("video_us")
    lateness, top_mbps = live.summary["lateness"], live.summary["setting"]["ladder_mbps"][-1]
    show("live: whole command", live.seconds, "s", at_most=300)
    show("lateness of deliveries, p99", lateness["p99_ms"], "ms")
    show(
        "lateness of the latest process, p99",
        lateness["worst_p99_ms"],
        "ms",
        at_most=lateness["limit_ms"],
    )
    for name, entry in live.summary["methods"].items():
        qoe, simulated = entry["video"]["qoe_mean"], entry["twin"]["sample"]["video"]["qoe_mean"]
        label = f"{name} QoE: live {qoe:.2f}, simulated {simulated:.2f}; of the top rate"
        show(label, 100 * abs(qoe - simulated) / top_mbps, "% off", at_most=5)
