"""Fifty small live runs, two at a time, each of which must end by itself."""

import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor

from benchmarks.commands import COMMAND
from benchmarks.harness import show, table

_RUNS, _PATIENCE_S = 50, 120


def ends(seed: int) -> bool:
    """Runs differ in length, so that their ends fall at all moments between two pings."""
    changes = f"live={{sample: {40 + 7 * seed}, replica_processes: 1, client_processes: 1}}"
    flags = "--set", changes, "--set", "placement={methods: pch, bound: false}", "--seed", str(seed)
    with tempfile.TemporaryDirectory() as folder:
        words = [*COMMAND, "run", "starter", *flags, "--out", folder]
        try:
            return subprocess.run(words, capture_output=True, timeout=_PATIENCE_S).returncode == 0
        except subprocess.TimeoutExpired:
            return False


def main() -> None:
    with ThreadPoolExecutor(2) as pool:
        table("Live runs", "Ended by themselves")
        show(
            f"{_RUNS} small ones, two at a time", sum(pool.map(ends, range(_RUNS))), at_least=_RUNS
        )
