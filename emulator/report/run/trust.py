"""A live run beside its simulation, how late it ran, and what faults did."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from emulator.report.run.columns import METHOD, part, played, played_value, whole
from emulator.report.run.downloads import time_cdf
from emulator.report.run.reading import Arm, Run
from emulator.report.run.schema import Lateness, RunLateness
from emulator.report.run.verdict import fewest_samples
from emulator.report.shell.blocks import Block, Cell, Heading, Row, Section, Text
from emulator.report.shell.tables import MISSING, Column, counted, figure, percent, table, trouble


def twin_section(run: Run) -> Section:
    blocks: list[Block] = []
    if any(arm.entry.twin for arm in run.arms):
        figures = [("median_ms", "median, ms"), ("p95_ms", "p95, ms")]
        if run.is_video:
            figures = [("qoe_mean", "QoE"), figures[0]]
        columns = [column for key, name in figures for column in _side_by_side(key, name)]
        size: Column[Arm] = ("Whole demand\nrequests", played("requests", "{:,}", twin="whole"))
        note = (
            "The twin is the simulation. It played the live run's requests, and also the whole "
            "demand, of which a live web run plays a sample. Small print is live against twin."
        )
        blocks += [*_curves(run), table(run.arms, [METHOD, *columns, size], note)]
    if run.summary.lateness is not None:
        blocks += _lateness(run.summary.lateness)
    return Section("twin", "Live and simulated", blocks)


def _side_by_side(key: str, name: str) -> list[Column[Arm]]:
    def live(arm: Arm) -> Cell:
        value, twin = played_value(arm.entry, key), played_value(arm.entry.twin.get("sample"), key)
        if value is None or not twin:
            return figure(value)
        gap = f"{value - twin:+.2f}" if key == "qoe_mean" else f"{value / twin - 1:+.1%}"
        return figure(value)._replace(detail=gap)

    return [
        (f"Live\n{name}", live),
        (f"Twin\n{name}", played(key, twin="sample")),
        (f"Whole demand\n{name}", played(key, twin="whole")),
    ]


def _curves(run: Run) -> list[Block]:
    sides = {
        "Live": run.measured,
        "Simulated, whole demand": [(a, a.twin_rows) for a in run.arms if a.twin_rows is not None],
    }
    drawn = [
        time_cdf(run, title, served)
        for title, tables in sides.items()
        if (served := [(arm, rows) for arm, rows in tables if rows["ok"].any()])
    ]
    # The same unseen points on both sides give them the same scale.
    ends = [x for chart in drawn for trace in chart.traces for x in (trace["x"][0], trace["x"][-1])]
    if not ends:
        return []
    span = {"x": [min(ends), max(ends)], "y": [0, 0], "opacity": 0, "showlegend": False}
    span |= {"hoverinfo": "skip"}
    return [Row([replace(c, traces=[*c.traces, span], layout=drawn[-1].layout) for c in drawn])]


def _lateness(lateness: RunLateness) -> list[Block]:
    verdict = "within" if lateness.trusted else "over"
    text = (
        "Lateness is how long after its planned time an event happened. The worst p99 is "
        f"{lateness.worst_p99_ms:g} ms, {verdict} the limit of {lateness.limit_ms:g} ms."
    )
    if not lateness.trusted:
        text += " The machine was too busy: rely on the simulated figures."

    def p99(row: tuple[str, Lateness]) -> Cell:
        cell = figure(row[1].p99_ms, "{:.2f}")
        return cell._replace(tone="bad") if row[1].p99_ms > lateness.limit_ms else cell

    rows: list[tuple[str, Lateness]] = [("Deliveries by the shaper", lateness)]
    rows += [(f"Wake-ups of {name}", figures) for name, figures in lateness.wake_ups.items()]
    columns: list[Column[tuple[str, Lateness]]] = [
        ("Events", lambda row: Cell(row[0])),
        ("Median, ms", lambda row: figure(row[1].p50_ms, "{:.2f}")),
        ("p99, ms", p99),
    ]
    role = Text(text) if lateness.trusted else Text(text, "warning")
    return [Heading("Lateness"), role, table(rows, columns)]


def faults_section(run: Run) -> Section:
    blocks: list[Block] = [
        Text(
            f"{counted(fault.nodes, 'node')} down from {fault.start_s:g} s to {fault.end_s:g} s, "
            + ("known to the planners." if fault.known else "by surprise.")
        )
        for fault in run.summary.setting.faults
    ]
    if any(arm.entry.faults for arm in run.arms):
        share, times = partial(figure, form=percent), partial(figure, form="{:.2f}×")
        columns: list[Column[Arm]] = [
            METHOD,
            ("Requests", part("faults", "requests", whole)),
            ("Retried", part("faults", "retried", whole)),
            ("Failed", part("faults", "failed", trouble)),
            ("Availability", part("faults", "availability", share)),
            ("Availability\nwithout faults", part("faults", "availability_without", share)),
            ("Slowdown\nof the median", _slowdown("median", 0.5)),
            ("Slowdown\nof the mean", part("faults", "slowdown_mean", times)),
            ("Slowdown\nof p95", _slowdown("p95", 0.95)),
        ]
        note = (
            "Requests that began during a fault, simulated on the whole demand, against the same "
            "plan with nothing down."
        )
        blocks.append(table(run.arms, columns, note))
    return Section("faults", "Faults", blocks)


def _slowdown(name: str, quantile: float) -> Callable[[Arm], Cell]:
    def cell(arm: Arm) -> Cell:
        faults = arm.entry.faults
        if faults is None or faults.requests - faults.failed < fewest_samples(quantile):
            return MISSING
        return figure(getattr(faults, f"slowdown_{name}"), "{:.2f}×")

    return cell
