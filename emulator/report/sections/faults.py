"""What the faults did."""

from collections.abc import Callable
from functools import partial

from emulator.report.html.blocks import Block, Cell, Section, Table, Text
from emulator.report.html.cells import (
    FAILED,
    MISSING,
    Column,
    counted,
    figure,
    percent,
    table,
    trouble,
)
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.columns import METHOD, part, whole
from emulator.results.ranking import fewest_samples


def faults_section(run: RunView) -> Section:
    blocks: list[Block] = [
        Text(
            f"{counted(fault.nodes, 'node')} down from {fault.start_s:g} s to {fault.end_s:g} s, "
            + ("known to the planners." if fault.known else "by surprise.")
        )
        for fault in run.summary.setting.faults
    ]
    if any(view.entry.faults for view in run.strategies):
        blocks.append(faults_table(run))
    return Section("faults", "Faults", blocks)


def faults_table(run: RunView) -> Table:
    share = partial(figure, form=percent)
    columns: list[Column[StrategyView]] = [
        METHOD,
        ("Requests", part("faults", "requests", whole)),
        ("Retried", part("faults", "retried", whole)),
        ("Failed", part("faults", "failed", trouble)),
        ("Availability", part("faults", "availability", share)),
        ("Availability\nwithout faults", part("faults", "availability_without", share)),
        ("Slowdown\nof the median", _slowdown("median", 0.5)),
        ("Slowdown\nof the mean", _slowdown("mean")),
        ("Slowdown\nof p95", _slowdown("p95", 0.95)),
    ]
    note = (
        "Requests that began during a fault, simulated on the whole demand, against the same "
        "plan with nothing down. A failure counts as slower than any success."
    )
    return table(run.strategies, columns, note)


def _slowdown(name: str, quantile: float = 1) -> Callable[[StrategyView], Cell]:
    def cell(view: StrategyView) -> Cell:
        faults = view.entry.faults
        if faults is None or faults.requests < (fewest_samples(quantile) if quantile < 1 else 1):
            return MISSING
        if (times := getattr(faults, f"slowdown_{name}")) is None:
            return FAILED if faults.availability_without else MISSING
        # The first release stored a ratio of successes, even where the failures reach the figure.
        lost = 1 - (faults.availability or 0) / (faults.availability_without or 1)
        return FAILED if lost > 1 - quantile else figure(times, "{:.2f}×")

    return cell
