"""`make run` in a fresh clone of the last commit: installing, compiling and the whole live run."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import show, table

_ROOT = Path(__file__).parents[1]


def main() -> None:
    table("In a fresh clone", "Time")
    python = Path(sys.executable).resolve()  # That of the system, and not of a virtual environment.
    inherited = {"PYTHONPATH", "NUMBA_CACHE_DIR", "MAKEFLAGS", "SCENARIO"}
    environment = {name: value for name, value in os.environ.items() if name not in inherited}
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", _ROOT, clone], check=True)
        ends_s = [time.perf_counter()]
        for target in (".venv/.compiled", "run"):
            command = ["make", "-C", clone, f"PYTHON={python}", target]
            subprocess.run(command, env=environment, check=True, capture_output=True)
            ends_s.append(time.perf_counter())
        summary = json.loads(Path(clone, "results/web_top50/summary.json").read_text())
    began_s, compiled_s, ended_s = ends_s
    show(f"`make run`, {len(summary['methods'])} methods", ended_s - began_s, "s", at_most=135)
    show("  installing and compiling", compiled_s - began_s, "s")
    show("  running", ended_s - compiled_s, "s")
    show("  lateness p99", summary["lateness"]["worst_p99_ms"], "ms", at_most=5)
