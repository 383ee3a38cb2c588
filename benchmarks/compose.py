"""web_top50 under Compose, against a local run, and catalog_top50."""

import json
import os
import secrets
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.catalog import show_hit_ratios
from benchmarks.commands import percent_off, run
from benchmarks.harness import show, table


def under_compose(scenario: str) -> tuple[dict[str, Any], float]:
    """Its summary, and the seconds that `docker compose up` takes once the image is built."""
    with tempfile.TemporaryDirectory() as parent:
        project = Path(parent, f"orbitcdn-{secrets.token_hex(4)}")
        subprocess.run(["git", "clone", "-q", Path(__file__).parents[1], project], check=True)
        environment = os.environ | {"SCENARIO": f"scenarios/{scenario}.yaml"}

        def compose(*arguments: str) -> None:
            words = ["docker", "compose", *arguments]
            subprocess.run(words, cwd=project, env=environment, check=True, capture_output=True)

        compose("build")
        try:
            began_s = time.perf_counter()
            compose("up")
            seconds = time.perf_counter() - began_s
        finally:
            compose("down", "--volumes")
        return json.loads((project / "results" / scenario / "summary.json").read_text()), seconds


def main() -> None:
    if (
        not shutil.which("docker")
        or subprocess.run(["docker", "info"], capture_output=True).returncode
    ):
        print("Not measured: there is no Docker engine.")
        return
    summary, seconds = under_compose("catalog_top50")
    table("Under Compose", "Time")
    show("`catalog_top50`", seconds, "s", at_most=300)
    show_hit_ratios(summary)
    summary, seconds = under_compose("web_top50")
    show("`web_top50`", seconds, "s", at_most=180)
    off = [
        percent_off(summary["methods"][name]["web"]["median_ms"], local["web"]["median_ms"])
        for name, local in run("web_top50").summary["methods"].items()
    ]
    show("  worst median, against a local run", max(off, key=abs), "%", within=5)
