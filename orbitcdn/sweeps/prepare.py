"""Checks every point of a request, and turns those that are not done yet into jobs."""

import contextlib
import os
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

from emulator.inputs.build import build_inputs
from emulator.inputs.memory import check_fits, total_bytes
from emulator.pipeline import check_runnable
from emulator.progress import Progress
from emulator.results.schema import Mode
from orbitcdn.sweeps.fingerprint import Fingerprints, code_version
from orbitcdn.sweeps.folder import load_point
from orbitcdn.sweeps.footprints import footprints
from orbitcdn.sweeps.grid import Grid, Point, points_of
from orbitcdn.sweeps.jobs import Job
from orbitcdn.sweeps.manifest import Manifest, PointEntry, SummaryJson, SweepEntry
from traces import InputError


class Request(NamedTuple):
    name: str  # Of the default folder.
    grids: Sequence[Grid]
    manifest: Manifest  # As yet without its sweeps.


class Pending(NamedTuple):
    mode: Mode
    timed: bool
    title: str
    offset: int  # In the spool.
    size_bytes: int
    memory_bytes: float


@dataclass
class Prepared:
    """Experiments wait in a file: they are too many for memory, and their inputs may change."""

    manifest: Manifest
    spool: IO[bytes]
    done: dict[str, SummaryJson] = field(default_factory=dict)
    pending: dict[str, Pending] = field(default_factory=dict)

    def job(self, key: str) -> Job:
        pending = self.pending[key]
        self.spool.seek(pending.offset)
        return Job(key, pending.mode, self.spool.read(pending.size_bytes), code_version())

    def admit(self, key: str, grid: Grid, point: Point, title: str, is_local: bool) -> None:
        with _naming(title):
            inputs = build_inputs(point.scenario)
            pickled = pickle.dumps(inputs)
            check_runnable(inputs, grid.mode)
            needs = inputs.memory_needs(grid.mode != "plan")
            if is_local:
                check_fits(inputs.scenario, needs)
        offset = self.spool.seek(0, os.SEEK_END)
        sizes = self.spool.write(pickled), total_bytes(needs)
        self.pending[key] = Pending(grid.mode, grid.timed, title, offset, *sizes)


def prepare(
    request: Request, earlier: Sequence[Path], spool: IO[bytes], progress: Progress, is_local: bool
) -> Prepared:
    """Raises InputError. A point that one of the `earlier` folders has is taken from there."""
    manifest = request.manifest.model_copy(update={"sweeps": [], "code": code_version()})
    prepared, fingerprints = Prepared(manifest, spool), Fingerprints()
    figures = [figure for section in manifest.sections for figure in section.figures]
    grids = [(grid, list(points_of(grid))) for grid in request.grids]
    with progress("Checking the points", sum(len(points) for _, points in grids)) as advance:
        for grid, points in grids:
            axes = tuple(axis.name for axis in grid.axes)
            sweep = SweepEntry(name=grid.name, mode=grid.mode, axes=axes, points=[])
            manifest.sweeps.append(sweep)
            for point in points:
                key = fingerprints.key(point.scenario, grid.mode + " timed" * grid.timed)
                entry = PointEntry(labels=point.labels, seed=point.scenario.settings.seed, key=key)
                sweep.points.append(entry)
                if key not in prepared.done and key not in prepared.pending:
                    if summary := next(filter(None, (load_point(f, key) for f in earlier)), None):
                        prepared.done[key] = summary
                    else:
                        prepared.admit(key, grid, point, sweep.title(entry), is_local)
                advance(1)
            if any(figure.kind == "coverage" and figure.sweep == grid.name for figure in figures):
                sweep.footprints = footprints(build_inputs(points[0].scenario))
    fingerprints.check_unchanged()
    return prepared


@contextlib.contextmanager
def _naming(title: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}\nin {title}") from None
