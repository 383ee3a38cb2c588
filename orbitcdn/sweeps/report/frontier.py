"""Builds the answer, the charts and the table in a frontier's report."""

from itertools import cycle

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Cell, Chart, Picker, ReportTable, Row, Section, Text
from emulator.report.html.cells import FAILED, MISSING, Column, figure, table, trouble
from emulator.report.html.palette import DASHES, method_styles
from emulator.report.sections.dollars import dollars
from emulator.results.targets import ServiceFigure, parse_target
from emulator.results.wording import gigabytes_text, size_unit, stall_text
from orbitcdn.sweeps.frontier import Frontier, FrontierPoint

_CHEAPEST = {
    "copies": "the fewest copies, and then the fewest replicas",
    "dollars": "the fewest dollars a year, in which whatever flies is bought for the whole fleet",
}
_X_TITLES = {
    "usd_per_year": "Dollars a year",
    "copies": "Copies",
    "replicas_mean": "Replicas",
    "traffic_gb": "Traffic",
}
_Y_TITLES: dict[ServiceFigure, str] = {
    "qoe_mean": "Mean QoE",
    "stall_s": "Stall, s",
    "median_ms": "Median, ms",
    "p95_ms": "p95, ms",
}


def frontier_terms(frontier: Frontier) -> str:
    """Say what “cheapest” and “price” mean in a frontier."""
    return (
        f"“Cheapest” means {_CHEAPEST[frontier.by]}. A “price” is not money: it multiplies what "
        "MTLS is charged for copies and storage, so a lower price buys more replicas."
    )


def frontier_section(frontier: Frontier) -> Section:
    """Build the report's section with a frontier's answer, charts and table."""
    figures = [
        key for key in _Y_TITLES if any(getattr(p, key) is not None for p in frontier.points)
    ]
    wanted = parse_target(frontier.target).figure if frontier.target else None
    figures.sort(key=lambda key: key != wanted)
    costs = [x for x in _X_TITLES if all(getattr(p, x) is not None for p in frontier.points)]
    options = [
        (_Y_TITLES[key], [Row([_chart(frontier, x, key) for x in costs])]) for key in figures
    ]
    blocks: list[Block] = [
        Text(frontier_answer(frontier), "answer"),
        Text(frontier_terms(frontier)),
    ]
    blocks += [Picker("Show", options)] if options else []
    return Section("frontier", "Frontier", [*blocks, frontier_table(frontier)])


def frontier_answer(frontier: Frontier) -> str:
    """Return the answer for a frontier's target. With no target, name its two ends first."""
    is_video = any(point.qoe_mean is not None for point in frontier.points)
    measure = parse_target("qoe=0" if is_video else "median=1ms")
    if frontier.target or not frontier.points:
        return frontier.answer
    by = frontier.by
    best = min(frontier.points, key=lambda point: (point.shortfall(measure), point.cost(by)))
    cheapest = min(frontier.points, key=lambda point: (point.cost(by), point.shortfall(measure)))
    ends = {"The best service comes from": best, "The cheapest plan is": cheapest}
    if best == cheapest:
        ends = {"The cheapest plan also serves best. It is": best}
    sentences = [
        f"{words} {point.title}: {point.shown(measure)} for {point.cost_text(by)}."
        for words, point in ends.items()
    ]
    return " ".join([*sentences, frontier.answer])


def frontier_table(frontier: Frontier) -> ReportTable:
    """Build the table of a frontier's plans, the cheapest first."""
    has_policies = len({point.redirect for point in frontier.points}) > 1

    def name(point: FrontierPoint) -> Cell:
        if point == frontier.chosen:
            return Cell(point.title, None, "(chosen)", "best")
        return Cell(point.title)

    columns: list[Column[FrontierPoint]] = [
        ("Plan", name),
        ("Redirect", lambda point: Cell(point.redirect) if has_policies else MISSING),
        ("A year", lambda point: figure(point.usd_per_year, dollars)),
        ("Copies", lambda point: figure(point.copies, "{:,}")),
        ("Replicas", lambda point: figure(point.replicas_mean, "{:,.1f}")),
        ("Nodes", lambda point: figure(point.nodes, "{:,}")),
        ("Traffic", lambda point: figure(point.traffic_gb, gigabytes_text)),
        ("Mean QoE", lambda point: figure(point.qoe_mean, "{:.2f}")),
        ("Stall, s", lambda point: figure(point.stall_s, stall_text)),
        ("Median, ms", lambda point: _time(point.median_ms)),
        ("p95, ms", lambda point: _time(point.p95_ms)),
        ("Failed", lambda point: trouble(point.failed)),
    ]
    note = (
        f"Simulated on one seed. Every method plans by the {frontier.metric} metric. Copies are of "
        "single contents, and include a cache's fills. Nodes are those that were given a copy."
    )
    if any(point.nodes is None for point in frontier.points):
        note = (
            f"Simulated on one seed by an earlier release, which gave the {frontier.metric} metric "
            "to MTLS alone and did not count a cache's fills. Run it again for a fair comparison."
        )
    return table(sorted(frontier.points, key=lambda point: point.cost(frontier.by)), columns, note)


def _time(time_ms: float | None) -> Cell:
    """Build the cell of a download time. None is shown as a failure."""
    return FAILED if time_ms is None else figure(time_ms, "{:,.1f}")


def _chart(frontier: Frontier, x_key: str, y_key: ServiceFigure) -> Chart:
    """Chart a figure of service against a figure of cost, with a line or point for each method."""
    styles = method_styles(point.method for point in frontier.points)
    policies = list(dict.fromkeys(point.redirect for point in frontier.points))
    dashes = dict(zip(policies, cycle(DASHES)))
    series: dict[tuple[str, str], list[FrontierPoint]] = {}
    for point in sorted(frontier.points, key=lambda point: getattr(point, x_key)):
        if getattr(point, y_key) is not None:
            series.setdefault((point.method, point.redirect), []).append(point)
    x_title, x_factor = _X_TITLES[x_key], 1.0
    if x_key == "traffic_gb":
        unit, unit_bytes = size_unit(1e9 * max(point.traffic_gb for point in frontier.points))
        x_title, x_factor = f"{x_title}, {unit}", 1e9 / unit_bytes

    def x_of(point: FrontierPoint) -> float:
        return x_factor * float(getattr(point, x_key))

    traces = []
    for (method, policy), plans in series.items():
        name = method if policy == policies[0] else f"{method}+{policy}"
        x, y = list(map(x_of, plans)), [getattr(point, y_key) for point in plans]
        style = styles[method]._replace(dash=dashes[policy])
        trace = (
            charts.line(name, style, x, y) if plans[1:] else charts.point(name, style, x[0], y[0])
        )
        trace["marker"]["maxdisplayed"] = 0
        trace["hovertext"] = [charts.plain(point.title) for point in plans]
        prices = [point.price for point in plans]
        marks = ["yes" if point == frontier.chosen else "no" for point in plans]
        traces.append(charts.with_columns(trace, {"Price": prices, "Chosen": marks}))
    if (chosen := frontier.chosen) and (chosen_y := getattr(chosen, y_key)) is not None:
        traces.append(charts.ring(f"Chosen: {chosen.title}", x_of(chosen), chosen_y))
    if frontier.target and (target := parse_target(frontier.target)).figure == y_key:
        ends = [pick(map(x_of, frontier.points)) for pick in (min, max)]
        traces.append(charts.dotted_line("Target", ends, [target.value] * 2))
    layout = {
        "xaxis": charts.axis(x_title),
        "yaxis": charts.axis(_Y_TITLES[y_key]),
    }
    return Chart(f"Against {_X_TITLES[x_key].lower()}", traces, layout)
