"""The kernel's TCP through `orbitcdn shell`, against reference runs and against the fluid model."""

import csv
import json
import math
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.commands import COMMAND, percent_off
from benchmarks.harness import show, table
from benchmarks.problems import reference_data
from emulator.simulation.clock import Clock
from orbitcdn.cli.link import LinkFlags, model_from_flags
from services.paths.single_link import OneBounce, single_path
from services.transport.connection import Connection
from services.transport.fabric import Fabric, Traffic

_HEADER_BYTES = 150  # As in the reference runs.
_CUBIC_S = 600.0  # Of trials, for each case.
_AT_ONCE, _SHELL_S = 16, 60.0  # Each shell is a link of its own, and lasts about that long.


class Case(NamedTuple):
    rtt_ms: float
    rate_mbps: float
    size_bytes: int
    loss: float = 0
    queue: int | None = None
    congestion: str = "cubic"
    burst: int = 1

    @property
    def flags(self) -> LinkFlags:
        loss, queue = f"{{share: {self.loss}, burst: {self.burst}}}", self.queue and str(self.queue)
        rates = f"{self.rtt_ms}ms", f"{self.rate_mbps}Mbps"
        return LinkFlags(*rates, None, None, loss, queue or None, None, self.congestion)

    def __str__(self) -> str:
        loss = f"{100 * self.loss:g}%" + f"×{self.burst}" * (self.burst > 1)
        path = f"{self.rtt_ms:g} ms, {self.rate_mbps:g} Mbit/s, {loss}, {self.queue or '∞'}"
        return f"{path}, {self.congestion.upper()}, {self.size_bytes / 1e3:,g} kB"


GRID = [
    Case(*path, congestion, burst)
    for congestion in ("cubic", "bbr")
    for *path, burst in (
        (40, 50, 50_000, 0.01, 100, 1),
        (40, 50, 500_000, 0.005, 200, 1),
        (25, 200, 5_000_000, 0.001, 500, 1),
        (100, 20, 300_000, 0.02, 200, 1),
        (130, 5, 100_000, 0.05, 50, 1),
        (50, 30, 1_000_000, 0.01, 100, 4),
        (80, 40, 2_000_000, 0, 30, 1),
        (20, 10, 2_000_000, 0.002, 50, 1),
        (600, 20, 200_000, 0.005, 1000, 1),
    )
]


def kernel_ms(case: Case, trials: int) -> list[float]:
    flags = [f"--{key}={value}" for key, value in case.flags._asdict().items() if value]
    script = [sys.executable, str(Path(__file__).with_name("trials.py"))]
    numbers = map(str, (case.size_bytes + _HEADER_BYTES, trials, 0.02 + case.rtt_ms / 1e3))
    found = subprocess.check_output([*COMMAND, "shell", *flags, "--", *script, *numbers])
    return list(json.loads(found))


class _Download:
    def __init__(self, fabric: Fabric, size: int) -> None:
        self._began_s, self.ms, path = fabric.clock.now, math.inf, single_path(fabric.paths)
        connection = Connection(fabric, path, self._began_s)
        asked_s = self._began_s + connection.connect_s + path.one_way_s(self._began_s)
        fabric.clock.call_at(asked_s, lambda _: connection.stream(self).write(size))

    def piece_bytes(self, allowed: int, rate: float) -> int:
        return allowed

    def arrives(self, at_s: float, size: int) -> None:
        self.ms = 1e3 * (at_s - self._began_s)

    def breaks(self) -> None:
        self.ms = math.inf


def model_ms(case: Case, trials: int = 2000) -> list[float]:
    model, times_ms = model_from_flags(case.flags, 1), []
    for trial in range(trials):
        clock = Clock(1.37 * trial)
        fabric = Fabric(model, OneBounce(), "tcp", clock, Traffic())
        download = _Download(fabric, case.size_bytes + _HEADER_BYTES)
        clock.run()
        times_ms.append(download.ms)
    return times_ms


def measured(cases: list[Case]) -> dict[Case, list[float]]:
    """CUBIC's times scatter widely under loss, and take many more trials than the others."""
    jobs = []
    for case in cases:
        mean_s = float(np.mean(model_ms(case, 100))) / 1e3
        count = min(max(_CUBIC_S / mean_s, 160), 600) if case.loss else 15
        count = min(count, 40) if case.congestion == "bbr" else count
        shells = math.ceil(count * mean_s / _SHELL_S)
        jobs += [(case, math.ceil(count / shells))] * shells
    found: dict[Case, list[float]] = {case: [] for case in cases}
    random.Random(1).shuffle(jobs)  # So that the heavy ones do not all run together.
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for (case, _), times_ms in zip(
            jobs, pool.map(lambda job: kernel_ms(*job), jobs), strict=True
        ):
            found[case] += times_ms
    return found


def reference_rows(name: str) -> dict[Case, dict[str, str]]:
    if (folder := reference_data()) is None:
        return {}
    rows = csv.DictReader((folder / name).read_text().splitlines())
    return {
        Case(
            float(row["rtt_ms"]),
            float(row["rate_mbps"]),
            int(row["body_bytes"]),
            float(row.get("loss", 0)),
            int(row.get("queue_packets", 0)) or None,
            row.get("congestion", "cubic"),
        ): row
        for row in rows
    }


def main() -> None:
    if rows := reference_rows("linux-tcp.csv"):
        with ThreadPoolExecutor(2) as pool:
            times_ms = pool.map(lambda case: np.median(kernel_ms(case, 3)), rows)
            references_ms = (float(row["download_ms"]) for row in rows.values())
            off = list(map(percent_off, times_ms, references_ms))
        table("Through `orbitcdn shell`", "Worst error")
        show(f"{len(rows)} loss-free cases, against Linux †", max(off, key=abs), "%", within=3)
    rows = reference_rows("linux-tcp-loss.csv")
    table("Round trip, rate, loss, queue, sender and size", "Kernel's median")
    for case, trials_ms in measured([*rows, *GRID]).items():
        kernel, model = (np.percentile(own, [50, 90]) for own in (trials_ms, model_ms(case)))
        show(str(case), kernel[0], "ms")
        show("  trials", len(trials_ms))
        show("  model's median", percent_off(model[0], kernel[0]), "%", within=20)
        show("  model's p90", percent_off(model[1], kernel[1]), "%", within=20)
        if row := rows.get(case):
            off_row = percent_off(kernel[0], float(row["median_ms"]))
            show("  kernel against the reference †", off_row, "%", within=15)
