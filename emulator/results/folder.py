"""Writes a run's folder."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from emulator.background import in_background
from emulator.files import safe_name, syncing, whole_file, write_json, write_text
from emulator.measurements import Measurements
from emulator.progress import Progress, minor
from emulator.results.plan_files import plan_json, shown_slots, sky_text
from emulator.results.record import RunRecord
from emulator.results.summary import summarise
from emulator.results.tables import OutputTable, tables_of
from emulator.scenario.loading import resolved_yaml
from emulator.strategies.planning import Plans
from services.cdn.caching import plan_of
from services.cdn.strategy import Strategy

PARQUET_FROM_ROWS = 1_000_000


class RunWriter:
    """Writes the files of one run, as often as its record grows.

    Attributes:
        summary: The latest one, to which a run that stops short adds the reason.
    """

    def __init__(self, folder: Path, record: RunRecord, progress: Progress, csv: bool) -> None:
        self._folder, self._inputs, self.summary = folder, record.inputs, summarise(record)
        self._progress, self._csv = progress, csv

    def write_plans(self, plans: Plans, strategies: Sequence[Strategy]) -> None:
        """Write `scenario.yaml`, a file for each plan, and `sky.json`."""
        folder, inputs = self._folder, self._inputs
        write_text(folder / "scenario.yaml", [resolved_yaml(inputs.scenario.settings, folder)])
        named = {s.name: scheduled for s in strategies if (scheduled := plan_of(s))}
        with self._progress(minor("writing the plans"), len(plans.plans)) as advance:
            for plan in plans.plans:
                path = folder / "plans" / f"{safe_name(plan.method)}.json"
                write_json(path, plan_json(inputs.world, inputs.workload, plan, named[plan.method]))
                advance(1)
        slots = shown_slots(inputs.world)
        with self._progress(minor("writing the sky"), len(slots)) as advance:
            write_text(folder / "sky.json", sky_text(inputs.world, inputs.workload, slots, advance))

    def write_tables(self, measured: Measurements, subfolder: str = "") -> None:
        """Write the tables of the measurements, as CSV, as Parquet or as both."""
        (folder := self._folder / subfolder).mkdir(exist_ok=True)
        for table in tables_of(self._inputs.world, self._inputs.workload, measured):
            csv, parquet = (folder / f"{table.name}.{suffix}" for suffix in ("csv", "parquet"))
            if self._csv and table.row_count > PARQUET_FROM_ROWS:
                write, label = partial(_write_table, table, parquet), f"writing {parquet.name}"
                with in_background(write, self._progress, label) as wait:
                    _write_table(table, csv, self._progress)
                    wait()
            else:
                _write_table(table, csv if self._csv else parquet, self._progress)

    def save(self, record: RunRecord, measured: Measurements | None = None) -> None:
        """Write the record's summary, and the tables of `measured` if it is given.

        The summary is written last, so one that says `complete` vouches for the tables.
        """
        self.summary = summarise(record)
        if measured:
            self.write_tables(measured)
        write_json(self._folder / "summary.json", self.summary.as_json(), indent=1)

    def abandon(self, cause: str) -> None:
        """Write the latest summary again, marked incomplete for this cause."""
        summary = self.summary.but(complete=False, incomplete_reason=cause)
        write_json(self._folder / "summary.json", summary.as_json(), indent=1)


def _write_table(table: OutputTable, path: Path, progress: Progress) -> None:
    """Write a table to a file, in the format that the file's suffix names."""
    write = {".csv": table.write_csv, ".parquet": table.write_parquet}[path.suffix]
    label = minor(f"writing {path.name}")
    with progress(label, table.row_count) as advance, whole_file(path) as file, syncing(file):
        write(file, advance)
