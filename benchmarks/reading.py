"""Reading a request trace: its speed, and that memory follows the objects and not the lines."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import isolated, show, table
from traces import bundled_sites, read_requests

OBJECTS = 500_000
REQUESTS_PER_S = 3000
_BLOCK_LINES = 100_000


def write_trace(path: Path, lines: int) -> None:
    """An LRB trace that names every object once, and then draws them by Zipf's law."""
    rng = np.random.default_rng(1)
    with path.open("w") as file:
        for first in range(0, lines, _BLOCK_LINES):
            numbers = np.arange(first, min(first + _BLOCK_LINES, lines))
            popular = (OBJECTS ** rng.random(len(numbers))).astype(np.int64) - 1
            ids = np.where(numbers < OBJECTS, numbers, popular)
            columns = (numbers // REQUESTS_PER_S, ids, 1000 + ids * 7919 % 100_000)
            file.writelines(map("{} {} {}\n".format, *(column.tolist() for column in columns)))


def read_trace(path: Path, lines: int) -> float:
    began_s = time.perf_counter()
    log = read_requests(path, top=10, bin_s=300, places=bundled_sites("top50"))
    elapsed_s = time.perf_counter() - began_s
    assert (log.tally.count + log.tally.skipped, log.objects) == (lines, OBJECTS)
    return elapsed_s


def measure(lines: int) -> tuple[float, float]:
    """Seconds and peak MB."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.tr"
        write_trace(path, lines)
        return isolated(read_trace, path, lines)


def main() -> None:
    _, short_mb = measure(1_000_000)
    elapsed_s, long_mb = measure(10_000_000)
    table("Reading", "Time")
    show(f"Ten million LRB lines of {OBJECTS:,} objects", elapsed_s, "s", at_most=20)
    show("  peak memory", long_mb, "MB")
    show("  memory over that of a tenth of the lines", long_mb / short_mb, "×", at_most=1.5)


if __name__ == "__main__":
    main()
