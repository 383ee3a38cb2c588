"""How soon the command answers (medians of five)."""

import subprocess
import sys
import time
from collections.abc import Sequence
from statistics import median

from benchmarks.commands import COMMAND
from benchmarks.harness import show, table


def seconds(*arguments: str, code: int, command: Sequence[str] = COMMAND) -> float:
    times_s = []
    for _ in range(5):
        began_s = time.perf_counter()
        assert subprocess.run([*command, *arguments], capture_output=True).returncode == code
        times_s.append(time.perf_counter() - began_s)
    return median(times_s)


def main() -> None:
    table("Command", "Time")
    show("`orbitcdn --help`", seconds("--help", code=0), "s", at_most=0.5)
    importing = seconds("-c", "import orbitcdn", code=0, command=[sys.executable, "-P"])
    show("`import orbitcdn`, with Python's own start", importing, "s", at_most=0.3)
    for label, mistake in (
        ("an unknown key", "sead=1"),
        ("an unknown method", "placement.methods=mtlss"),
        ("an unknown city", "users=Lagso"),
    ):
        show(
            f"refusing {label}",
            seconds("run", "web_top50", "--set", mistake, code=2),
            "s",
            at_most=2,
        )
