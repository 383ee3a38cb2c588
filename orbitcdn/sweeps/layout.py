"""The sections and figures that a study file describes, and the checks of them before any work."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from emulator.results.schema import Entry, PlanFigures
from emulator.scenario.document import plain_key
from emulator.scenario.values import BadKey, Number, OneOrMore, SettingsModel, choose_from
from orbitcdn.sweeps.grid import Grid, points_of
from traces import parse_number

# An axis, `method` or `redirect`. Spelt as the YAML reader spells keys, since `where` has them so.
Dimension = Annotated[str, AfterValidator(plain_key)]
STRATEGY_DIMENSIONS = ("method", "redirect")
PLACE_QUANTILES = {"median_ms": 0.5, "p95_ms": 0.95}


class Figure(SettingsModel):
    """A table, chart or map in a report, with the values and dimensions that it shows."""

    title: str
    """Its caption."""
    sweep: str
    """The name of the sweep that it draws on."""
    kind: Literal["table", "bars", "lines", "stack", "map", "coverage", "places", "places-map"] = (
        "table"
    )
    values: Annotated[OneOrMore[str], Field(min_length=1)] = ("cost.total",)
    rows: OneOrMore[Dimension] = ()  # Any other that tells two runs apart is added.
    columns: Dimension | None = None
    panels: OneOrMore[Dimension] = ()
    where: dict[str, OneOrMore[str]] = Field(default_factory=dict)
    saving_on: OneOrMore[str] = ()  # Show 1 − value / the least value of these methods.
    pooled: Dimension | None = None  # The axis, such as of hours, whose times a place adds up.
    bands_km: tuple[Annotated[Number, Field(gt=0)], ...] = ()  # Of the distance from the PoP.
    published: tuple[tuple[str | None, ...], ...] = ()  # A row's labels, then its figures.

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse keys that do not suit the figure's kind."""
        if self.kind in ("bars", "lines", "map") and len(self.values) > 1:
            raise BadKey(f"a figure of kind {self.kind} shows one value", "values")
        if self.kind == "stack" and (len(self.values) > 4 or self.columns):
            raise BadKey("a stack has up to four values, and no columns", "values")
        if self.kind == "map" and (len(self.rows) != 1 or not self.columns):
            raise BadKey(
                "a map's rows are an axis of latitudes, and its columns longitudes", "kind"
            )
        if self.compares_places:
            self._check_places()
        elif self.pooled or self.bands_km:
            key = "pooled" if self.pooled else "bands_km"
            raise BadKey("this only applies to the kinds places and places-map", key)
        if self.published and (self.panels or self.kind not in ("table", "bars")):
            raise BadKey("only a table or bars without panels can show these", "published")
        return self

    @property
    def compares_places(self) -> bool:
        """Whether the figure is drawn from every user's times."""
        return self.kind in ("places", "places-map")

    def _check_places(self) -> None:
        """Refuse keys that a figure of places lacks or cannot use."""
        if len(self.values) > 1 or self.values[0].partition(".")[2] not in PLACE_QUANTILES:
            raise BadKey("write one time, such as page.median_ms or web.p95_ms", "values")
        if len(self.saving_on) != 1:
            raise BadKey("name the one method that the others are compared with", "saving_on")
        if list(self.bands_km) != sorted(set(self.bands_km)):
            raise BadKey("write the distances from near to far", "bands_km")
        unused = "rows", "columns", "panels", *(["bands_km"] if self.kind == "places-map" else [])
        for key in filter(partial(getattr, self), unused):
            raise BadKey(f"this does not apply to the kind {self.kind}; remove it", key)


class Snippet(SettingsModel):
    """A block of fixed text in a report, folded away under its title."""

    title: str
    """What it is folded away under."""
    text: str
    """Shown as it is written."""


class Chapter(SettingsModel):
    """A section of a report: its heading, text and figures."""

    title: str
    """Its heading."""
    warning: str | None = None
    text: str | None = None
    claim: str | None = None  # What the source says, where it gives no numbers.
    listings: OneOrMore[Snippet] = ()
    figures: OneOrMore[Figure] = ()


Labels = dict[str, list[str]]  # By dimension.
# The first word of every figure in a strategy's summary.
_PLANNED = [
    *(key for key in PlanFigures.model_fields if key not in STRATEGY_DIMENSIONS),
    "lower_bound",
]
_PLAYED = [
    f.alias or key for key, f in Entry.model_fields.items() if key not in PlanFigures.model_fields
]


def check_figure(
    figure: Figure, grids: Mapping[str, Grid], labels_of: Mapping[str, Labels]
) -> None:
    """Raise BadKey if a figure names a sweep, axis, label or value that the study lacks.

    `labels_of` has each grid's `dimension_labels`.
    """
    if figure.sweep not in grids:
        raise BadKey(f"there is no such sweep; {choose_from(figure.sweep, grids)}", "sweep")
    grid, labels = grids[figure.sweep], labels_of[figure.sweep]
    columns = [figure.columns] if figure.columns else []
    named = {
        "rows": figure.rows,
        "columns": columns,
        "panels": figure.panels,
        "where": figure.where,
    }
    for key, names in named.items():
        for name in names:
            if name not in labels:
                raise BadKey(f"there is no axis {name!r}; {choose_from(name, labels)}", key)
    if figure.compares_places:
        _check_times_are_kept(figure, grid)
    wanted = [(("where", name), name, chosen) for name, chosen in figure.where.items()]
    for path, name, chosen in [*wanted, (("saving_on",), "method", figure.saving_on)]:
        for label in chosen:
            if label not in labels[name]:
                raise BadKey(f"no run has {label!r}; {choose_from(label, labels[name])}", *path)
    known = _PLANNED if grid.mode == "plan" else _PLANNED + _PLAYED
    for value in figure.values:
        if (word := value.partition(".")[0]) not in known:
            cause = f"{grid.mode} mode gives no {value}; {choose_from(word, known)}"
            raise BadKey(cause, "values")
    if figure.kind == "map":
        for label in (label for name in (*figure.rows, *columns) for label in labels[name]):
            parse_number(label, signed=True)
    shown = [len(figure.where.get(name) or labels[name]) for name in columns]
    _check_published(figure, labels, len(figure.values) * math.prod(shown))


def _check_times_are_kept(figure: Figure, grid: Grid) -> None:
    """Raise BadKey unless a grid's points have what a figure of places needs."""
    axes = [axis.name for axis in grid.axes]
    if figure.pooled not in (None, *axes):
        raise BadKey(f"there is no such axis; {choose_from(figure.pooled, axes)}", "pooled")
    if "redirect" in figure.where:
        raise BadKey("name a strategy under method, as in mtls+round-robin", "where", "redirect")
    for settings in (point.scenario.settings for point in points_of(grid)):
        if grid.mode == "plan" or not settings.times_by_user:
            raise BadKey("its scenario must be played, with times_by_user: true", "sweep")
        if not figure.values[0].startswith(f"{settings.workload.kind}."):
            raise BadKey(f"the workload is of the kind {settings.workload.kind}", "values")
        if figure.bands_km and not settings.pops:
            raise BadKey("its scenario has no PoPs", "bands_km")


def dimension_labels(grid: Grid) -> Labels:
    """List the labels that a grid's points have on each axis, `method` and `redirect`."""
    settings = [point.scenario.settings for point in points_of(grid)]
    labels = {axis.name: [case.label for case in axis.cases] for axis in grid.axes}
    labels["method"] = list(dict.fromkeys(m for s in settings for m in s.placement.methods))
    labels["method"] += dict.fromkeys(
        f"{m}+{eviction}"
        for s in settings
        for m in s.caches
        for eviction in s.caching.evictions[1:]
    )
    labels["redirect"] = list(dict.fromkeys(r for s in settings for r in s.dns.redirect))
    return labels


def _check_published(figure: Figure, labels: Labels, width: int) -> None:
    """Raise BadKey unless each published row is known labels and then `width` numbers."""
    known = [label for some in labels.values() for label in some]
    for index, row in enumerate(figure.published):
        try:
            if len(row) <= width or (figure.rows and len(row) < width + len(figure.rows)):
                raise ValueError(f"write the row's labels, and then {width} figures")
            for label in row[:-width]:
                if label not in known:
                    raise ValueError(f"no row is called {label!r}; {choose_from(label, known)}")
            for text in filter(None, row[-width:]):
                parse_number(text, signed=True)
        except ValueError as error:
            raise BadKey(str(error), "published", index) from None
