"""A figure's observations, arranged in panels, rows and columns, and averaged over seeds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from emulator.report.sweep.quantities import SAVING, Quantity, quantity
from emulator.sweep.layout import Figure
from emulator.sweep.tidy import Estimate, Observation, estimate
from traces import parse_number

Labels = tuple[str, ...]
Place = tuple[Labels, str, str]  # A row, a column (empty if there are none) and a value's name.


@dataclass(frozen=True)
class Panel:
    figure: Figure
    name: str  # Empty for a figure's only panel.
    row_names: Labels
    rows: list[Labels]
    columns: list[str]
    ours: dict[Place, Estimate]
    published: dict[Place, float]

    def quantity(self, value: str) -> Quantity:
        return SAVING if self.figure.saving_on else quantity(value)


def panels(figure: Figure, seen: Sequence[Observation]) -> list[Panel]:
    """Empty if no finished point has any of the figure's values."""
    if figure.saving_on:
        seen = _savings(figure, seen)
    chosen = [
        observation
        for observation in seen
        if all(observation.labels.get(name) in labels for name, labels in figure.where.items())
        and not observation.figures.keys().isdisjoint(figure.values)
    ]
    if not chosen:
        return []
    row_names = _row_names(figure, chosen)
    return [
        _panel(figure, ", ".join(map(captioned, figure.panels, labels)), row_names, members)
        for labels, members in _grouped(chosen, figure.panels).items()
    ]


def captioned(name: str, label: str) -> str:
    """A number says nothing without its axis."""
    return label if label[:1].isalpha() else f"{name} {label}"


def _grouped(seen: Sequence[Observation], names: Sequence[str]) -> dict[Labels, list[Observation]]:
    groups = defaultdict(list)
    for observation in seen:
        groups[tuple(observation.labels.get(name, "") for name in names)].append(observation)
    return groups


def _row_names(figure: Figure, seen: Sequence[Observation]) -> Labels:
    """Those asked for, and then whatever it takes for only seeds to share a cell."""
    names, others = list(figure.rows), [*figure.panels, *filter(None, [figure.columns])]
    for name in seen[0].labels:
        if len(_grouped(seen, [*others, *names, name])) > len(_grouped(seen, [*others, *names])):
            names.append(name)
    return tuple(names) or ("method",)


def _savings(figure: Figure, seen: Sequence[Observation]) -> list[Observation]:
    """Within each run, so that a method and its rivals meet the same seed."""
    rivals = defaultdict(list)
    for observation in seen:
        if observation.labels["method"] in figure.saving_on:
            rivals[observation.key, observation.labels["redirect"]].append(observation.figures)
    saved = []
    for observation in seen:
        theirs, figures = rivals[observation.key, observation.labels["redirect"]], {}
        for name in observation.figures.keys() & figure.values:
            if least := min((rival[name] for rival in theirs if name in rival), default=0):
                figures[name] = 1 - observation.figures[name] / least
        saved.append(observation._replace(figures=figures))
    return saved


def _panel(figure: Figure, name: str, row_names: Labels, seen: Sequence[Observation]) -> Panel:
    ours = {}
    cells = _grouped(seen, [*row_names, figure.columns or ""])
    for labels, members in cells.items():
        for value in figure.values:
            if sample := [m.figures[value] for m in members if value in m.figures]:
                ours[labels[:-1], labels[-1], value] = estimate(sample)
    rows = list(dict.fromkeys(labels[:-1] for labels in cells))
    columns = list(dict.fromkeys(labels[-1] for labels in cells))
    if figure.columns in figure.where:
        columns.sort(key=figure.where[figure.columns].index)
    return Panel(figure, name, row_names, rows, columns, ours, _published(figure, columns))


def _published(figure: Figure, columns: list[str]) -> dict[Place, float]:
    """If a column has no finished point, the rows' labels match none of ours, and none show."""
    places = [(column, value) for column in columns for value in figure.values]
    return {
        (tuple(label or "" for label in row[: -len(places)]), *place): parse_number(
            text, signed=True
        )
        for row in figure.published
        if len(row) > len(places)
        for place, text in zip(places, row[-len(places) :], strict=True)
        if text is not None
    }
