"""catalog_top50: simulated, and live against the simulation of the same requests."""

import subprocess
import sys
from typing import Any

from benchmarks.commands import run
from benchmarks.harness import show


def show_hit_ratios(summary: dict[str, Any]) -> None:
    for name, entry in summary["methods"].items():
        live, simulated = entry["web"]["hit_ratio"], entry["twin"]["sample"]["web"]["hit_ratio"]
        label = f"  {name} hits: live {live:.1%}, simulated {simulated:.1%}"
        show(label, 100 * abs(live - simulated), "points", at_most=1)


def main() -> None:
    subprocess.run([sys.executable, "-m", "emulator.warm_up"], check=True)
    ran = run("catalog_top50", "--mode", "sim")
    show("simulated, planning included", ran.seconds, "s", at_most=120)
    show("  peak memory", ran.peak_mb, "MB", at_most=2000)
    ran = run("catalog_top50")
    show("live", ran.seconds, "s", at_most=300)
    show("  lateness of the latest process, p99", ran.summary["lateness"]["worst_p99_ms"], "ms")
    show_hit_ratios(ran.summary)
