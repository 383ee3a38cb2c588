"""Writes a run's folder."""

from collections.abc import Sequence
from pathlib import Path

from emulator.files import safe_name, write_json, write_text
from emulator.inputs.build import Inputs
from emulator.measurements import Measurements
from emulator.results.plan_files import plan_json, sky_json
from emulator.results.schema import Summary
from emulator.results.tables import csv_files
from emulator.scenario.loading import resolved_yaml
from emulator.strategies.planning import Plans
from services.cdn.scheduled import ScheduledStrategy


class RunWriter:
    """Remembers the latest summary, so that a run that stops short can still say why."""

    def __init__(self, folder: Path, inputs: Inputs, summary: Summary) -> None:
        self._folder, self._inputs, self._latest = folder, inputs, summary

    def write_plans(self, plans: Plans, strategies: Sequence[ScheduledStrategy]) -> None:
        folder, inputs = self._folder, self._inputs
        write_text(folder / "scenario.yaml", [resolved_yaml(inputs.resolved_settings(), folder)])
        named = {strategy.name: strategy for strategy in strategies}
        for plan in plans.plans:
            path = folder / "plans" / f"{safe_name(plan.method)}.json"
            write_json(path, plan_json(inputs, plan, named[plan.method]))
        write_json(folder / "sky.json", sky_json(inputs))

    def write_tables(self, measured: Measurements, subfolder: str = "") -> None:
        (self._folder / subfolder).mkdir(exist_ok=True)
        for name, text in csv_files(self._inputs, measured).items():
            write_text(self._folder / subfolder / name, text)

    def save(self, summary: Summary, measured: Measurements | None = None) -> None:
        """The summary goes last, so one that says `complete` vouches for the tables."""
        self._latest = summary
        if measured:
            self.write_tables(measured)
        write_json(self._folder / "summary.json", summary.as_json(), indent=1)

    def abandon(self, cause: str) -> None:
        self.save(self._latest.but(complete=False, incomplete_reason=cause))
