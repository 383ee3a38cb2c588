"""Checks a study's figure against its sweep, so that a slip is found before any work."""

import math
from collections.abc import Mapping

from emulator.results.schema import Entry, PlanFigures
from emulator.scenario.values import BadKey, choose_from
from orbitcdn.sweeps.grid import Grid, points_of
from orbitcdn.sweeps.layout import STRATEGY_DIMENSIONS, Figure
from traces import parse_number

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
    """`labels_of` has each grid's `dimension_labels`. Raises BadKey."""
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


def dimension_labels(grid: Grid) -> Labels:
    settings = [point.scenario.settings for point in points_of(grid)]
    labels = {axis.name: [case.label for case in axis.cases] for axis in grid.axes}
    labels["method"] = list(dict.fromkeys(m for s in settings for m in s.placement.methods))
    labels["redirect"] = list(dict.fromkeys(r for s in settings for r in s.dns.redirect))
    return labels


def _check_published(figure: Figure, labels: Labels, width: int) -> None:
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
