"""catalog_top50: simulated, and live against the simulation of the same requests."""

import subprocess
import sys
from typing import Any

from benchmarks.commands import run
from benchmarks.harness import show, table


def show_hit_ratios(summary: dict[str, Any]) -> None:
    gaps = [
        entry["web"]["hit_ratio"] - entry["twin"]["sample"]["web"]["hit_ratio"]
        for entry in summary["methods"].values()
    ]
    show("  worst hit ratio, against simulated", 100 * max(gaps, key=abs), "points", within=1)


def main() -> None:
    subprocess.run([sys.executable, "-m", "emulator.warm_up"], check=True)
    ran = run("catalog_top50", "--mode", "sim")
    table("`catalog_top50`", "Time")
    show("simulated, planning included", ran.seconds, "s", at_most=120)
    show("  peak memory", ran.peak_mb, "MB", at_most=2000)
    ran = run("catalog_top50")
    show("live", ran.seconds, "s", at_most=300)
    show("  lateness p99", ran.summary["lateness"]["worst_p99_ms"], "ms")
    show_hit_ratios(ran.summary)
