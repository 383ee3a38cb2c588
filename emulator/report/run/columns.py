"""Columns that more than one table of arms has."""

from collections.abc import Callable

from emulator.report.run.reading import Arm
from emulator.report.run.schema import Outcome
from emulator.report.run.verdict import fewest_samples
from emulator.report.shell.blocks import Cell
from emulator.report.shell.tables import MISSING, Column, amount, figure

METHOD: Column[Arm] = ("Method", Arm.label)
_QUANTILES = {"median_ms": 0.5, "p95_ms": 0.95}


def played_value(outcome: Outcome | None, key: str) -> float | None:
    """A figure of the summary, unless it is a percentile that the sample cannot support."""
    if outcome is None or (played := outcome.played) is None:
        return None
    if key in _QUANTILES and played.requests - played.failed < fewest_samples(_QUANTILES[key]):
        return None
    value: float | None = getattr(played, key)
    return value


def played(
    key: str, form: str | Callable[[float], str] = amount, twin: str | None = None
) -> Callable[[Arm], Cell]:
    """`twin` is `whole` or `sample`, for the simulation beside a live run."""
    return lambda arm: figure(
        played_value(arm.entry.twin.get(twin) if twin else arm.entry, key), form
    )


def part(name: str, key: str, show: Callable[[float], Cell]) -> Callable[[Arm], Cell]:
    """A figure in a part of the entry that not every run has, such as `faults`."""

    def cell(arm: Arm) -> Cell:
        record = getattr(arm.entry, name)
        value = None if record is None else getattr(record, key)
        return MISSING if value is None else show(value)

    return cell


def whole(count: float) -> Cell:
    return figure(count, "{:,}")
