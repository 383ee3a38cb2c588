"""Planning for what users feel: the frontier, one satellite, and serving capacity."""

import json
import subprocess
import tempfile
import time
from typing import Any

from benchmarks.commands import COMMAND, run
from benchmarks.harness import show
from benchmarks.simulation import flags


def against_pch() -> None:
    with tempfile.TemporaryDirectory() as folder:
        words = [*COMMAND, "frontier", "web_top50", *flags("time.step=15s"), "--json"]
        began_s = time.perf_counter()
        done = subprocess.run([*words, "--out", folder], capture_output=True, check=True)
    show("frontier web_top50, with 15 s steps", time.perf_counter() - began_s, "s", at_most=60)
    points = json.loads(done.stdout)["points"]
    pch = next(point for point in points if point["method"] == "pch")
    times = "median_ms", "p95_ms"
    near = [p["copies"] for p in points if all(p[key] <= 1.02 * pch[key] for key in times)]
    show("  copies to come within 2% of PCH, over PCH's", min(near) / pch["copies"], at_most=1 / 3)


def simulated(scenario: str, method: str, *changes: str) -> Any:
    ran = run(scenario, "--mode", "sim", "--methods", method, *flags(*changes))
    return ran.summary["methods"][method]


def one_satellite() -> None:
    keys = "placement.candidates=satellites", "placement.metric=delay", "dns.redirect=quickest"
    replay = simulated("web_top50_today", "mtls", *keys, "sensitivity=true")["sensitivity"]
    before_ms = replay["one-satellite"]["median_of_all_ms"]
    show("the nearest satellite, with the plan made for any: median", before_ms, "ms")
    for attach in ("nearest", "random"):
        web = simulated("web_top50_today", "mtls", *keys, f"clients.attach={attach}")["web"]
        show(f"planned for the {attach} one: median", web["median_of_all_ms"], "ms")
        if attach == "nearest":
            show("  a cut of", 100 * (1 - web["median_of_all_ms"] / before_ms), "%", at_least=30)


def capacity() -> None:
    case = "paper/video_simulated"
    best = simulated(case, "pch", "dns.redirect=closest")["video"]["qoe_mean"]
    ours = simulated(case, "mtls", "dns.redirect=closest", "placement.max_load=60%")
    show("QoE within capacity, over PCH's", ours["video"]["qoe_mean"] / best, at_least=0.98)
    show("  replicas", ours["replicas_mean"], at_most=12)


def main() -> None:
    against_pch()
    one_satellite()
    capacity()
