"""Reads a sweep's folder, which may lack any of its points."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import polars as pl

from emulator.report.html.cells import counted
from emulator.results.schema import Setting
from emulator.results.stored import blaming, read_record
from emulator.scenario.ignored_keys import NO_EFFECT
from orbitcdn.sweeps import frontier
from orbitcdn.sweeps.folder import read_point
from orbitcdn.sweeps.frontier import Frontier
from orbitcdn.sweeps.manifest import FILE_NAME, Manifest, SummaryJson, SweepEntry
from orbitcdn.sweeps.tidy import KEY, as_compared, dimensions, means_table, observations, tidy_rows
from traces import parse_number
from traces.errors import InputError, error_at


@dataclass(frozen=True)
class StoredSweeps:
    """The contents of a sweep's, a study's or a frontier's folder."""

    manifest: Manifest
    summaries: dict[str, SummaryJson]  # By key.
    observed: dict[str, pl.DataFrame]  # Each sweep's observations, as they are compared.
    damaged: dict[str, str]  # A warning for each point whose file is, by its key.
    frontier: Frontier | None

    def entry(self, name: str) -> SweepEntry:
        """Return the manifest's entry for the sweep of that name."""
        return next(sweep for sweep in self.manifest.sweeps if sweep.name == name)

    def runs(self, sweep: SweepEntry) -> pl.DataFrame:
        """Build a sweep's table of every run."""
        rows = tidy_rows(sweep, self.summaries, self.manifest.failures)
        return pl.DataFrame(rows, infer_schema_length=None)

    def means(self, sweep: SweepEntry) -> pl.DataFrame:
        """Build a sweep's table of means over seeds."""
        return means_table(sweep, observations(sweep, self.summaries))

    def cost_unit(self, observed: pl.DataFrame) -> str:
        """Return the unit of a plan's cost at the points of some observations, or their units."""
        settings = (self.summaries[key]["setting"] for key in observed[KEY].unique())
        return " or ".join(sorted({Setting.model_validate(each).cost_unit for each in settings}))

    def notices(self, kind: str) -> list[str]:
        """List the distinct `notes` or `credits` of all the points."""
        keys = self.manifest.point_keys
        texts = [text for key in keys for text in self.summaries.get(key, {}).get(kind, ())]
        return list(dict.fromkeys(texts))

    def warnings(self, name: str | None = None) -> list[str]:
        """List the warnings of the named sweep's points, or of all points.

        A warning that only some points have starts with the title of the first of them.
        """
        sweeps = [self.entry(name)] if name else self.manifest.sweeps
        titles = {point.key: sweep.title(point) for sweep in sweeps for point in sweep.points}
        finished = [key for key in titles if key in self.summaries]
        places: dict[str, list[str]] = {}
        for key in finished:
            for text in _warnings(self.summaries[key]):
                places.setdefault(text, []).append(titles[key])
        warnings = [self.damaged[key] for key in titles if key in self.damaged]
        for sweep in sweeps:
            warnings += self._differing_defaults(sweep)
        for text, at in places.items():
            if len(at) == len(finished):
                warnings.append(text)
            # A frontier runs the methods apart, so a key may well serve only some of its points.
            elif not (self.frontier and NO_EFFECT in text):
                warnings.append(f"{_named(at)}: {text}")
        return warnings

    def _differing_defaults(self, sweep: SweepEntry) -> list[str]:
        """Warn of each unwritten key whose default differs between points."""
        usual: set[str] = set()
        switched: dict[str, dict[str, str]] = {}  # By reason and then by key, the value.
        first_point: dict[str, str] = {}  # By reason.
        for point in sweep.points:
            for key, choice in self.summaries.get(point.key, {}).get("resolved", {}).items():
                if (reason := choice["reason"]) is None:
                    usual.add(key)
                else:
                    switched.setdefault(reason, {})[key] = choice["value"]
                    first_point.setdefault(reason, sweep.title(point))
        return [
            f"The points differ in more than what was varied. Because {reason}, "
            f"{first_point[reason]} uses {', '.join(differing)}, and other points do not. "
            "Write these keys in the scenario to compare like with like."
            for reason, values in switched.items()
            if (differing := [f"{key}: {value}" for key, value in values.items() if key in usual])
        ]


def _warnings(summary: SummaryJson) -> list[str]:
    """List a point's distinct warnings, with that of too small a sample first."""
    sample = summary.get("conclusions", {}).get("sample")
    return list(dict.fromkeys([*filter(None, [sample]), *summary.get("warnings", ())]))


def _named(titles: list[str]) -> str:
    """Name a group of points by the first one's title and the count of the others."""
    first, *others = titles
    return f"{first} (and {counted(len(others), 'more point')})" if others else first


def _check_manifest(manifest: Manifest) -> None:
    """Raise ValueError if a stored manifest is empty, or its figures do not fit its sweeps."""
    if not manifest.sweeps or not all(sweep.points for sweep in manifest.sweeps):
        raise ValueError("it lists no points")
    by_name = {sweep.name: sweep for sweep in manifest.sweeps}
    for figure in (figure for section in manifest.sections for figure in section.figures):
        if (sweep := by_name.get(figure.sweep)) is None:
            raise ValueError("a figure has no sweep")
        axes = [*figure.rows, *filter(None, [figure.columns])]
        if unknown := {*axes, *figure.panels, *figure.where}.difference(dimensions(sweep)):
            raise ValueError(f"a figure has an axis {min(unknown)!r} that its sweep lacks")
        if figure.kind == "map":
            for point, axis in product(sweep.points, axes):
                labels = dict(zip(sweep.axes, point.labels, strict=True))
                parse_number(labels.get(axis, axis), signed=True)


def read_sweeps(folder: Path) -> StoredSweeps:
    """Read a sweep's folder. A damaged point is left out, with a warning.

    Raises InputError if the manifest is damaged, or the points do not match it.
    """
    manifest = read_record(folder / FILE_NAME, Manifest)
    with blaming(folder / FILE_NAME):
        _check_manifest(manifest)
    summaries, damaged = {}, {}
    for key in sorted(manifest.point_keys):
        try:
            if summary := read_point(folder, key):
                summaries[key] = summary
        except InputError as error:
            cause = str(error).replace(str(folder / "points"), "points")
            damaged[key] = f"{cause}. That point is left out; the sweep's command redoes it."
    try:
        compared = {key: as_compared(summary) for key, summary in summaries.items()}
        observed = {sweep.name: observations(sweep, compared) for sweep in manifest.sweeps}
    except (AttributeError, KeyError, TypeError, ValueError, pl.exceptions.PolarsError):
        raise error_at(folder, None, "damaged: its points do not match sweep.json") from None
    path = folder / frontier.FILE_NAME
    found = read_record(path, Frontier) if path.exists() else None
    return StoredSweeps(manifest, summaries, observed, damaged, found)
