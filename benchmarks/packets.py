"""Whole scenarios on real packets, against the simulation of the same requests."""

from typing import Any

from benchmarks.commands import percent_off, run
from benchmarks.harness import host_watched, show, table
from benchmarks.simulation import LOSS, flags
from benchmarks.video import show_worst_qoe

_LOSSES = {"no loss": [], "0.4% loss": [LOSS]}


def played(scenario: str, label: str, limit_s: float | None) -> dict[str, Any]:
    with host_watched():
        ran = run(scenario, *flags("live.shaper=packet", *_LOSSES[label]))
        show(f"`{scenario}`, {label}", ran.seconds, "s", at_most=limit_s)
        show("  lateness p99", ran.summary["lateness"]["p99_ms"], "ms")
    return ran.summary


def main() -> None:
    table("On packets", "Time")
    for label in _LOSSES:
        methods = played("web_top50", label, 180)["methods"]
        for key, limit in (("median_of_all_ms", 5), ("p95_of_all_ms", 15)):
            off = [
                percent_off(entry["web"][key], entry["twin"]["sample"]["web"][key])
                for entry in methods.values()
            ]
            show(f"  worst {key.partition('_')[0]}", max(off, key=abs), "%", within=limit)
    for label in _LOSSES:
        show_worst_qoe(played("video_us", label, None), limit=10)
