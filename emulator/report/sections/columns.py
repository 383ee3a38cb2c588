"""Columns that more than one table of strategies has."""

from collections.abc import Callable

from emulator.report.html.blocks import Cell
from emulator.report.html.cells import MISSING, Column, amount, figure
from emulator.report.run_view import StrategyView
from emulator.results.costs import bound_percent
from emulator.results.ranking import fewest_samples
from emulator.results.schema import Figures

METHOD: Column[StrategyView] = ("Method", StrategyView.label)
GAP: Column[StrategyView] = (
    "Cost above\noptimal",
    lambda view: figure(view.entry.gap, lambda gap: f"≤ {bound_percent(gap)}"),
)
REPLICAS: Column[StrategyView] = (
    "Replicas",
    lambda view: figure(view.entry.replicas_mean, "{:,.1f}"),
)
_QUANTILES = {"median_ms": 0.5, "p95_ms": 0.95}


def played_value(figures: Figures, key: str) -> float | None:
    """A figure of the summary, unless it is a percentile that the sample cannot support."""
    if (played := figures.played) is None:
        return None
    if key in _QUANTILES and played.requests - played.failed < fewest_samples(_QUANTILES[key]):
        return None
    value: float | None = getattr(played, key)
    return value


def played(
    key: str, form: str | Callable[[float], str] = amount, simulated: str | None = None
) -> Callable[[StrategyView], Cell]:
    """A column of one figure. With `simulated`, that of a live run's `whole` or `sample`."""
    return lambda view: figure(
        played_value(getattr(view.entry.simulated, simulated) if simulated else view.entry, key),
        form,
    )


def part(name: str, key: str, show: Callable[[float], Cell]) -> Callable[[StrategyView], Cell]:
    """A figure in a part of the entry that not every run has, such as `faults`."""

    def cell(view: StrategyView) -> Cell:
        record = getattr(view.entry, name)
        value = None if record is None else getattr(record, key)
        return MISSING if value is None else show(value)

    return cell


def whole(count: float) -> Cell:
    return figure(count, "{:,}")
