"""How soon the command answers (medians of five)."""

import subprocess
import time
from statistics import median

from benchmarks.commands import COMMAND
from benchmarks.harness import show


def seconds(*arguments: str, code: int) -> float:
    times_s = []
    for _ in range(5):
        began_s = time.perf_counter()
        assert subprocess.run([*COMMAND, *arguments], capture_output=True).returncode == code
        times_s.append(time.perf_counter() - began_s)
    return median(times_s)


def main() -> None:
    show("orbitcdn --help", seconds("--help", code=0), "s", at_most=0.5)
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
