"""Sweeps started from Python, so that a test can interfere at a known moment."""

import contextlib

from orbitcdn.sweeps.grid import Grid, parse_axis
from orbitcdn.sweeps.manifest import Manifest
from orbitcdn.sweeps.prepare import Request
from orbitcdn.sweeps.runner import SweepOptions, run_sweeps


def swept(path, out, *vary, seeds=1, after_points=lambda finished: None, **options):
    """`after_points` hears 0 once every input has been read, and then each count of points."""

    @contextlib.contextmanager
    def progress(label, steps):
        finished = iter(range(1, steps + 1))
        if label.startswith("Running"):
            after_points(0)
            yield lambda done: after_points(next(finished))
        else:
            yield lambda done: None

    grid = Grid("sweep", path, axes=tuple(map(parse_axis, vary)), seeds=seeds)
    request = Request("case", [grid], Manifest(title="case"))
    return run_sweeps(request, SweepOptions(out, progress=progress, **options))


def untimed(summary):
    """The methods' figures, less the only one that is read from a clock."""
    return {name: entry | {"plan_s": None} for name, entry in summary["methods"].items()}
