"""A sweep's folder as one value. It may lack any of its points."""

from dataclasses import dataclass
from pathlib import Path

from emulator.report.run.files import read_record
from emulator.sweep.manifest import FILE_NAME, Manifest, Summary, SweepEntry
from emulator.sweep.store import load_point
from emulator.sweep.tidy import Observation, observations
from traces.errors import error_at


@dataclass(frozen=True)
class Sweeps:
    manifest: Manifest
    summaries: dict[str, Summary]  # By key.
    seen: dict[str, list[Observation]]  # By sweep.

    def entry(self, name: str) -> SweepEntry:
        return next(sweep for sweep in self.manifest.sweeps if sweep.name == name)

    def remarks(self, kind: str, name: str | None = None) -> list[str]:
        """The distinct `warnings`, `notes` or `credits` of one sweep's points, or of them all."""
        sweeps = [self.entry(name)] if name else self.manifest.sweeps
        found = (self.summaries.get(point.key, {}) for sweep in sweeps for point in sweep.points)
        return list(dict.fromkeys(text for summary in found for text in summary.get(kind, ())))


def read_sweeps(folder: Path) -> Sweeps:
    manifest = read_record(folder / FILE_NAME, Manifest)
    keys = {point.key for sweep in manifest.sweeps for point in sweep.points}
    summaries = {key: summary for key in keys if (summary := load_point(folder, key))}
    try:
        seen = {sweep.name: observations(sweep, summaries) for sweep in manifest.sweeps}
    except (AttributeError, KeyError, TypeError, ValueError):
        raise error_at(folder, None, "damaged: its points do not match sweep.json") from None
    if any(f.sweep not in seen for section in manifest.sections for f in section.figures):
        raise error_at(folder / FILE_NAME, None, "damaged: a figure has no sweep")
    return Sweeps(manifest, summaries, seen)
