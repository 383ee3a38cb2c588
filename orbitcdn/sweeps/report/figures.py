"""Turns one figure of a layout into blocks of the page, or into tables for the terminal."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from emulator.methods import Style
from emulator.report.html.blocks import Block, Cell, Chart, Heading, Picker, ReportTable, Row, Text
from emulator.report.html.cells import MISSING, Column, counted, figure, table
from emulator.report.html.palette import chip, method_styles
from orbitcdn.sweeps.layout import Figure
from orbitcdn.sweeps.report import maps, panel_charts
from orbitcdn.sweeps.report.pivot import Labels, Panel, captioned, is_cost, panels
from orbitcdn.sweeps.report.place_figures import place_blocks, places_table
from orbitcdn.sweeps.results import StoredSweeps

_MOST_SIDE_BY_SIDE = 4


def _styles(sweeps: StoredSweeps) -> dict[str, Style]:
    """Give each method in the sweeps its colour, dash and marker."""
    return method_styles(
        name
        for observed in sweeps.observed.values()
        for name in observed["method"].unique(maintain_order=True)
    )


def _panels(sweeps: StoredSweeps, figure: Figure) -> list[Panel]:
    """Arrange a figure's panels, with the unit of cost if they show any."""
    observed = sweeps.observed[figure.sweep]
    shows_cost = any(map(is_cost, figure.values)) and not figure.saving_on
    cost_unit = sweeps.cost_unit(observed) if shows_cost else ""
    return [replace(panel, cost_unit=cost_unit) for panel in panels(figure, observed)]


def _title(sweeps: StoredSweeps, panel: Panel) -> str:
    """Write a panel's title, which says whether its sweep was live or simulated."""
    played = {"live": " (live)", "sim": " (simulated)"}.get(sweeps.entry(panel.figure.sweep).mode)
    return ": ".join(filter(None, [panel.figure.title, panel.name])) + (played or "")


def figure_tables(sweeps: StoredSweeps, figure: Figure) -> Iterator[tuple[str, ReportTable]]:
    """Yield the title and table of each of a figure's panels, for the terminal."""
    if figure.kind == "coverage":
        yield figure.title, maps.coverage_table(sweeps.entry(figure.sweep).footprints)
        return
    if figure.compares_places:
        if figure.kind == "places" and (found := places_table(sweeps, figure)):
            yield figure.title, found
        return
    for panel in _panels(sweeps, figure):
        yield _title(sweeps, panel), panel_table(panel, sweeps.manifest.source, _styles(sweeps))


def figure_blocks(sweeps: StoredSweeps, figure: Figure) -> list[Block]:
    """Build the page's blocks for a figure. Many panels go behind a drop-down list."""
    if figure.kind == "coverage":
        footprints = sweeps.entry(figure.sweep).footprints
        return [maps.coverage_map(figure.title, footprints), maps.coverage_table(footprints)]
    if figure.compares_places:
        return place_blocks(sweeps, figure)
    found, styles = _panels(sweeps, figure), _styles(sweeps)
    if not found:
        return [Text(f"{figure.title}: no finished point has {', '.join(figure.values)}.", "note")]
    source = sweeps.manifest.source
    drawn: list[list[Block]] = [
        [Heading(_title(sweeps, panel)), panel_table(panel, source, styles)]
        if figure.kind == "table"
        else [_drawn(_title(sweeps, panel), panel, source, styles)]
        for panel in found
    ]
    if len(found) > _MOST_SIDE_BY_SIDE:
        names = [panel.name for panel in found]
        return [Picker(", ".join(figure.panels), list(zip(names, drawn, strict=True)))]
    blocks = [block for some in drawn for block in some]
    return [Row(blocks)] if figure.kind not in ("table", "map") else blocks


def _drawn(title: str, panel: Panel, source: str, styles: dict[str, Style]) -> Block:
    """Build a panel's chart, with a note on the values that failed requests make infinite."""
    shown = panel.drawable()
    if not shown.ours:
        return Text(f"{title}: failed requests reach this figure at every point.", "note")
    chart, failed = _chart(title, shown, source, styles), len(panel.ours) - len(shown.ours)
    note = f" Not drawn: {counted(failed, 'value')} that failed requests reach, the slowest of all."
    return replace(chart, note=(chart.note + note).strip()) if failed else chart


def _chart(title: str, panel: Panel, source: str, styles: dict[str, Style]) -> Chart:
    """Draw a panel as the kind of chart that its figure asks for."""
    match panel.figure.kind:
        case "bars":
            return panel_charts.bars_chart(title, panel, source, styles)
        case "lines":
            return panel_charts.lines_chart(title, panel, styles)
        case "stack":
            return panel_charts.stack_chart(title, panel)
    return maps.value_map(title, panel)


def panel_table(panel: Panel, source: str, styles: dict[str, Style]) -> ReportTable:
    """Build a panel's table. `source` heads the columns of published figures."""

    def label(index: int, row: Labels) -> Cell:
        text = row[index]
        is_method = panel.row_names[index] == "method"
        return Cell(chip(text, styles[text]) if is_method else text)

    def ours(column: str, value: str, row: Labels) -> Cell:
        if (found := panel.ours.get((row, column, value))) is None:
            return MISSING
        quantity, detail = panel.quantity(value), ""
        if found.margin is not None:
            detail = f"± {quantity.write_margin(found.mean, found.margin)}"
        if found.seeds < most_seeds:
            detail = f"{detail} ({found.seeds} of {most_seeds} seeds)".strip()
        return figure(found.mean, quantity.write)._replace(detail=detail)

    def theirs(column: str, value: str, row: Labels) -> Cell:
        return figure(panel.published.get((row, column, value)), panel.quantity(value).write)

    most_seeds = max(found.seeds for found in panel.ours.values())
    columns: list[Column[Labels]]
    columns = [(name, partial(label, index)) for index, name in enumerate(panel.row_names)]
    suffix = "\nours" if panel.published else ""
    for column in panel.columns:
        for value in panel.figure.values:
            heading = _heading(panel, column, value)
            columns.append((heading + suffix, partial(ours, column, value)))
            columns.append((f"\n{source}", partial(theirs, column, value)))
    note = f"Costs are in {panel.cost_unit}: the planners' score, not money."
    return table(panel.rows, columns, note if panel.cost_unit else "")


def _heading(panel: Panel, column: str, value: str) -> str:
    """Write the heading of the table column that shows `value` for the panel's `column`."""
    title = panel.quantity(value).title
    if not panel.figure.columns:
        return title
    # Where the first column says what the numbers are, the others need not.
    if column == panel.columns[0]:
        column = captioned(panel.figure.columns, column)
    return column if len(panel.figure.values) == 1 else f"{column}\n{title}"
