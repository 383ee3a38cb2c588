"""The section on what was fullest, and on the load on each kind of resource over time."""

import polars as pl

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Cell, Chart, ReportTable, Row, Section, Text
from emulator.report.html.cells import MISSING, Column, amount, figure, percent, table
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.columns import METHOD, CellOf
from emulator.results.resources import FULL_SHARE

_TITLES = {
    "satellite": "Satellite",
    "site": "Site's beams",
    "gateway": "Gateway",
    "feeder": "Feeder link",
    "isl": "Laser link",
    "fibre": "Fibre",
    "server": "Server",
}
_CHARTS_IN_A_ROW = 2


def resources_section(run: RunView) -> Section:
    """Build the section on shared resources. It is empty for a run that did not measure them."""
    if not (sentence := _fullest_sentence(run)):
        return Section("resources", "Capacity", [])
    drawn = [chart for kind in _TITLES if (chart := _load_chart(run, kind))]
    blocks: list[Block] = [Text(sentence), _peaks_table(run)]
    blocks += [Row(drawn[n : n + _CHARTS_IN_A_ROW]) for n in range(0, len(drawn), _CHARTS_IN_A_ROW)]
    return Section("resources", "Capacity", blocks)


def _fullest_sentence(run: RunView) -> str | None:
    """Name the resource that was fullest under any strategy. None if none was measured."""
    found = [(view, view.entry.bottleneck) for view in run.strategies if view.entry.bottleneck]
    if not found:
        return None
    view, fullest = max(found, key=lambda pair: pair[1].share)
    rate = f"{amount(fullest.bps / 1e6)} Mbit/s"
    if not fullest.share:
        return f"No traffic met a limit. The busiest was {fullest.title}, with {rate}."
    return (
        f"The fullest resource was {fullest.title} under {view.name}, at "
        f"{percent(fullest.share)} of its rate ({rate} over 5 s)."
    )


def _name_cell(view: StrategyView) -> Cell:
    """The cell that names a strategy's fullest resource."""
    return Cell(view.entry.bottleneck.title) if view.entry.bottleneck else MISSING


def _share_cell(view: StrategyView) -> Cell:
    """The cell of how full that resource was, marked as bad if it held traffic back."""
    if not (fullest := view.entry.bottleneck) or not fullest.share:
        return MISSING
    return figure(fullest.share, percent)._replace(
        tone="bad" if fullest.share >= FULL_SHARE else ""
    )


FULLEST_COLUMNS: list[Column[StrategyView]] = [
    METHOD,
    ("Fullest", _name_cell),
    ("Of its rate", _share_cell),
]


def _peaks_table(run: RunView) -> ReportTable:
    """Tabulate each strategy's fullest resource, and the peak on each kind of resource."""

    def peak(kind: str) -> CellOf:
        def cell(view: StrategyView) -> Cell:
            bps = (view.entry.peak_bps or {}).get(kind)
            return MISSING if bps is None else figure(bps / 1e6)

        return cell

    peaks = [(f"{title}, Mbit/s", peak(kind)) for kind, title in _TITLES.items()]
    note = (
        "A rate is the most that any one of that kind carried over 5 s, with headers and copies, "
        "in the simulation of the whole demand."
    )
    return table(run.strategies, [*FULLEST_COLUMNS, *peaks], note)


def _load_chart(run: RunView, kind: str) -> Chart | None:
    """Chart the load on the fullest resource of a kind over time. None if none carried anything."""
    loads = [
        (view, rows.sort("time_s"))
        for view in run.strategies
        if view.resources is not None and len(rows := view.resources.filter(pl.col("kind") == kind))
    ]
    if not loads:
        return None
    is_limited = kind not in ("satellite", "gateway") or kind in run.summary.setting.capacity_bps
    traces = []
    for view, rows in loads:
        values = 100 * rows["share"] if is_limited else rows["mbps"]
        trace = charts.line(view.name, view.style, rows["time_s"], values)
        traces.append(trace | {"hovertext": [charts.plain(name) for name in rows["name"]]})
    unit = "Of its rate (%)" if is_limited else "Mbit/s, with no limit"
    layout = {"xaxis": charts.axis("Time, s"), "yaxis": charts.axis(unit, rangemode="tozero")}
    return Chart(f"{_TITLES[kind]}: the fullest at each time", traces, layout, height_px=300)
