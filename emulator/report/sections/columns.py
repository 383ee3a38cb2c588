"""Columns that more than one table of strategies has."""

from collections.abc import Callable

from emulator.report.html.blocks import Cell
from emulator.report.html.cells import MISSING, Column, amount, figure
from emulator.report.run_view import StrategyView
from emulator.results.costs import bound_percent
from emulator.results.ranking import fewest_samples
from emulator.results.schema import QUANTILES, Figures

METHOD: Column[StrategyView] = ("Method", StrategyView.label)
GAP: Column[StrategyView] = (
    "Cost above\noptimal",
    lambda view: figure(view.entry.gap, lambda gap: f"≤ {bound_percent(gap)}"),
)
REPLICAS: Column[StrategyView] = (
    "Replicas",
    lambda view: figure(view.entry.replicas_mean, "{:,.1f}"),
)


def played_value(figures: Figures, key: str) -> float | None:
    """A figure of the summary. A percentile counts the failures, and needs enough requests."""
    if (played := figures.played) is None:
        return None
    for name, quantile in QUANTILES.items():
        if key == f"{name}_ms":
            return played.ranked_ms(name) if played.requests >= fewest_samples(quantile) else None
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
