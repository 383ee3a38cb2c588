"""Whole scenarios on real packets, against the simulation of the same requests."""

from benchmarks.commands import percent_off, run
from benchmarks.harness import show
from benchmarks.simulation import LOSS, flags
from benchmarks.video import show_qoe

_LOSSES = {"no loss": [], "0.4% loss": [LOSS]}


def main() -> None:
    for label, changes in _LOSSES.items():
        ran = run("web_top50", *flags("live.shaper=packet", *changes))
        show(f"web_top50, {label}", ran.seconds, "s", at_most=180)
        show("  lateness of deliveries, p99", ran.summary["lateness"]["p99_ms"], "ms")
        for name, entry in ran.summary["methods"].items():
            for key, limit in (("median_of_all_ms", 5), ("p95_of_all_ms", 15)):
                live, simulated = entry["web"][key], entry["twin"]["sample"]["web"][key]
                text = (
                    f"  {name} {key.partition('_')[0]}: live {live:.1f}, simulated {simulated:.1f}"
                )
                show(text, percent_off(simulated, live), "% off", at_most=limit)
    for label, changes in _LOSSES.items():
        ran = run("video_us", *flags("live.shaper=packet", *changes))
        show(f"video_us, {label}", ran.seconds, "s")
        show("  lateness of deliveries, p99", ran.summary["lateness"]["p99_ms"], "ms")
        show_qoe(ran.summary, limit=10)
