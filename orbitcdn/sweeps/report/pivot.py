"""Arranges a figure's observations in panels, rows and columns, and averages them over seeds."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import polars as pl

from emulator.results.wording import amount, gigabytes_text, significant, size_unit, stall_text
from orbitcdn.sweeps.layout import Figure
from orbitcdn.sweeps.tidy import KEY, VALUE, estimates
from traces import parse_number


class Quantity(NamedTuple):
    """A figure's title in reports, and the function that formats its values."""

    title: str
    write: Callable[[float], str] = amount
    share: bool = False  # Of one, and so drawn as a percentage.

    @property
    def name(self) -> str:
        """The title without its unit."""
        return self.title.partition(", ")[0]

    @property
    def unit(self) -> str:
        """The unit that ends the title. It is empty if the values have none, or carry their own."""
        return self.title.partition(", ")[2]

    def write_margin(self, mean: float, margin: float) -> str:
        """Format the margin of a mean. That of a size has the same unit as the mean."""
        if self.write is not gigabytes_text:
            return self.write(margin)
        unit, unit_bytes = size_unit(1e9 * mean)
        return f"{significant(1e9 * margin / unit_bytes, 2)} {unit}"


def _size(title: str) -> Quantity:
    """Describe a figure that is stored in GB, and is written in whatever unit suits its value."""
    return Quantity(title, gigabytes_text)


def _share(title: str) -> Quantity:
    """Describe a figure that is a fraction of one, and is shown as a percentage."""
    return Quantity(title, "{:,.1%}".format, True)


def _count(value: float) -> str:
    """Format a count, without decimals if it is a whole number."""
    return f"{value:,.0f}" if abs(value - round(value)) < 1e-3 else amount(value)


# In the order in which a plain sweep's report offers them.
KNOWN = {
    "web.median_ms": Quantity("median download, ms", "{:,.1f}".format),
    "web.p95_ms": Quantity("p95 download, ms", "{:,.1f}".format),
    "page.median_ms": Quantity("median page load, ms", "{:,.1f}".format),
    "page.p95_ms": Quantity("p95 page load, ms", "{:,.1f}".format),
    "video.qoe_mean": Quantity("mean QoE", "{:,.2f}".format),
    "twin.whole.web.median_ms": Quantity("simulated median, ms", "{:,.1f}".format),
    "twin.whole.video.qoe_mean": Quantity("simulated QoE", "{:,.2f}".format),
    "web.mean_ms": Quantity("mean download, ms", "{:,.1f}".format),
    "video.stall_s": Quantity("stall, s", stall_text),
    "video.traffic_gb": _size("traffic"),
    "web.hit_ratio": _share("hit ratio"),
    "web.byte_hit_ratio": _share("byte hit ratio"),
    "page.hit_ratio": _share("objects' hit ratio"),
    "video.hit_ratio": _share("chunks' hit ratio"),
    "traffic_gb_by_link.feeder": _size("feeder traffic"),
    "traffic_gb_by_link.isl": _size("traffic between satellites"),
    "origin_load.gb": _size("sent by origins"),
    "holdings.flash_gb_per_day": _size("written to satellites' flash in a day"),
    "usd_per_year.total": Quantity("dollars a year", _count),
    "web.dns_share": _share("DNS share"),
    "web.failed": Quantity("failed requests", _count),
    "page.failed": Quantity("failed loads", _count),
    "video.abandoned": Quantity("abandoned sessions", _count),
    "faults.availability": _share("availability in faults"),
    "cost.total": Quantity("total cost", _count),
    "cost.query": Quantity("query cost", _count),
    "cost.replication": Quantity("replication cost", _count),
    "cost.storage": Quantity("storage cost", _count),
    "cost.unserved": Quantity("unserved cost", _count),
    "lower_bound": Quantity("lower bound", _count),
    "gap": _share("most above optimal"),
    "replicas_mean": Quantity("replicas", "{:,.1f}".format),
    "plan_s": Quantity("planning, s", "{:,.2f}".format),
}


def is_cost(value: str) -> bool:
    """Tell whether a figure is a plan's cost, a term of it or its lower bound."""
    return value.startswith("cost.") or value == "lower_bound"


def quantity_of(value: str, cost_unit: str) -> Quantity:
    """Return the title and number format of a figure. A cost's title ends in `cost_unit`."""
    if value.startswith("slot_share."):
        return _share(f"slots using {value.partition('.')[2]}")
    quantity = KNOWN.get(value) or Quantity(value)
    if is_cost(value) and cost_unit:
        return quantity._replace(title=f"{quantity.title}, {cost_unit}")
    return quantity


Labels = tuple[str, ...]
Place = tuple[Labels, str, str]  # A row, a column (empty if there are none) and a value's name.


class MeanOverSeeds(NamedTuple):
    """A figure's mean over seeds, with its confidence interval."""

    seeds: int
    mean: float
    margin: float | None  # Half of the 95% interval. One seed gives none.

    def times(self, factor: float) -> "MeanOverSeeds":
        """Return the same estimate in another unit."""
        return MeanOverSeeds(self.seeds, factor * self.mean, self.margin and factor * self.margin)


@dataclass(frozen=True)
class Panel:
    """One table or chart of a figure, with our estimate and any published value for each cell."""

    figure: Figure
    name: str  # Empty for a figure's only panel.
    row_names: Labels
    rows: list[Labels]
    columns: list[str]
    ours: dict[Place, MeanOverSeeds]
    published: dict[Place, float]
    cost_unit: str = ""
    size_unit: str = ""  # Of the values, once `drawable` has taken sizes out of GB.

    def drawable(self) -> "Panel":
        """Return the panel for a chart: with no infinite times, and sizes in a suitable unit."""
        ours = {at: found for at, found in self.ours.items() if math.isfinite(found.mean)}
        if any(self.quantity(value).write is not gigabytes_text for value in self.figure.values):
            return replace(self, ours=ours)
        unit, unit_bytes = size_unit(1e9 * max(found.mean for found in ours.values()))
        factor = 1e9 / unit_bytes
        return replace(
            self,
            ours={at: found.times(factor) for at, found in ours.items()},
            published={at: factor * value for at, value in self.published.items()},
            size_unit=unit,
        )

    def quantity(self, value: str) -> Quantity:
        """Return the title and number format for one of the figure's values."""
        if self.figure.saving_on:
            return _share("saving")
        quantity = quantity_of(value, self.cost_unit)
        return Quantity(f"{quantity.title}, {self.size_unit}") if self.size_unit else quantity


def panels(figure: Figure, observed: pl.DataFrame) -> list[Panel]:
    """Arrange a sweep's observations into a figure's panels.

    The list is empty if no finished point has any of the figure's values.
    """
    observed = observed.filter(pl.col("figure").is_in(figure.values))
    if figure.saving_on:
        # Within each run, so that a method and its rivals meet the same seed.
        rivals = pl.col(VALUE).filter(pl.col("method").is_in(figure.saving_on))
        least = rivals.min().over(KEY, "redirect", "figure")
        observed = observed.filter(least != 0, least.is_finite()).with_columns(
            (1 - pl.col(VALUE) / least).alias(VALUE)
        )
    observed = observed.filter(
        True, *(pl.col(name).is_in(labels) for name, labels in figure.where.items())
    )
    if observed.is_empty():
        return []
    row_names = _row_names(figure, observed)
    parts = observed.partition_by(figure.panels, as_dict=True) if figure.panels else {(): observed}
    return [
        _panel(figure, ", ".join(map(captioned, figure.panels, labels)), row_names, part)
        for labels, part in parts.items()
    ]


def captioned(name: str, label: str) -> str:
    """Put an axis's name before a label that is not a word, as in `slot 60`."""
    return label if label[:1].isalpha() else f"{name} {label}"


def _row_names(figure: Figure, observed: pl.DataFrame) -> Labels:
    """List the dimensions of a figure's rows.

    They are those that the figure names, and any others needed so that only seeds share a cell.
    """
    names, others = list(figure.rows), [*figure.panels, *filter(None, [figure.columns])]

    def cells(*more: str) -> int:
        by = {*others, *names, *more}
        return observed.n_unique(list(by)) if by else 1

    for name in observed.drop(KEY, "figure", VALUE).columns:
        if cells(name) > cells():
            names.append(name)
    return tuple(names) or ("method",)


def _panel(figure: Figure, name: str, row_names: Labels, observed: pl.DataFrame) -> Panel:
    """Build one panel from its observations, averaging each cell over seeds."""
    placed = observed.with_columns(
        Row=pl.concat_list(row_names),
        Column=pl.col(figure.columns) if figure.columns else pl.lit(""),
    )
    ours = {
        (tuple(row), column, value): MeanOverSeeds(*found)
        for row, column, value, *found in estimates(placed, ["Row", "Column"]).iter_rows()
    }
    rows = list(dict.fromkeys(row for row, _, _ in ours))
    columns = list(dict.fromkeys(column for _, column, _ in ours))
    if figure.columns in figure.where:
        columns.sort(key=figure.where[figure.columns].index)
    return Panel(figure, name, row_names, rows, columns, ours, _published(figure, columns))


def _published(figure: Figure, columns: list[str]) -> dict[Place, float]:
    """Parse a figure's published rows into values by row, column and value name.

    If a column has no finished point, the rows' labels match none of ours, and none is shown.
    """
    places = [(column, value) for column in columns for value in figure.values]
    published = {}
    for row in figure.published:
        if len(row) <= len(places):
            continue
        labels = tuple(label or "" for label in row[: -len(places)])
        for (column, value), text in zip(places, row[-len(places) :], strict=True):
            # Text that is no number is a label, so this row does not fit the columns.
            with contextlib.suppress(ValueError):
                published[labels, column, value] = parse_number(text or "", signed=True)
    return published
