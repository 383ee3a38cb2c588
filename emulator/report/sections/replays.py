"""The sections on the replays of a run's plans: under other assumptions, and without faults."""

import math
import textwrap
from functools import partial

from emulator.report.html.blocks import Block, Cell, Heading, ReportTable, Section, Text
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
from emulator.report.sections.columns import METHOD, CellOf, count_cell, entry_figure, played
from emulator.results.ranking import fewest_samples
from emulator.results.schema import ASSUMPTIONS
from emulator.results.standings import Standings
from emulator.results.verdict import Contest, contest_of, replay_standings
from emulator.results.wording import joined

_HEADING_WIDTH = 16


def sensitivity_section(run: RunView) -> Section:
    """Build the section on the replays under other assumptions. It is empty if there were none."""
    blocks: list[Block] = []
    if contest := contest_of(run.summary):
        blocks += [Heading(lead_title(contest)), lead_table(contest), Heading("Every method")]
    if replay_standings(run.summary):
        blocks.append(sensitivity_table(run))
    return Section("sensitivity", "Sensitivity", blocks)


def lead_title(contest: Contest) -> str:
    """The caption of the table of the winner's lead."""
    figures = "mean QoE" if contest.given.is_video else "median ms"
    return f"The lead of {contest.winner} over {contest.rival}, in {figures}, simulated"


def lead_table(contest: Contest) -> ReportTable:
    """Tabulate the winner's lead over its rival, as given and under each other assumption."""
    form = "{:z.2f}" if contest.given.is_video else "{:z,.1f}"
    rows = {"As given": contest.given}
    rows |= {f"With {ASSUMPTIONS[key]}": replay for key, replay in contest.replays.items()}

    def value(name: str) -> Column[str]:
        return name, lambda row: figure(rows[row].values[name], form)

    def lead(standings: Standings) -> Cell:
        if math.isinf(gap := contest.lead(standings)):
            return MISSING
        return figure(gap, form)._replace(tone="" if gap > 0 else "bad")

    columns: list[Column[str]] = [
        ("Assumption", Cell),
        value(contest.winner),
        value(contest.rival),
        ("Lead", lambda row: lead(rows[row])),
        ("Kept", lambda row: figure(contest.kept(rows[row]), "{:z.0%}")),
        ("First of all", lambda row: Cell(joined(rows[row].leaders, 2))),
    ]
    return table(rows, columns)


def sensitivity_table(run: RunView) -> ReportTable:
    """Tabulate each strategy's median time or QoE as given, and under each other assumption."""

    def column(key: str) -> Column[StrategyView]:
        """The column of one assumption, with the share of its gain that each strategy keeps."""

        def cell(view: StrategyView) -> Cell:
            if (replay := view.entry.sensitivity.get(key)) is None:
                return MISSING
            kept = "" if replay.gain_kept is None else f"({replay.gain_kept:z.0%})"
            return figure(replay.ranked_value(run.is_video), form)._replace(detail=kept)

        return textwrap.fill(f"With {ASSUMPTIONS[key]}", _HEADING_WIDTH), cell

    name, form = ("qoe_mean", "{:.2f}") if run.is_video else ("median_ms", "{:,.1f}")
    given = played(name, form, "whole" if run.summary.is_sampled else None)
    note = (
        f"{sensitivity_title(run)} Each change stands alone. Plans are made again for a later "
        "start, and otherwise stay the same. Methods that are close can change places by chance."
    )
    columns = [column(key) for key in replay_standings(run.summary)]
    return table(run.strategies, [METHOD, ("As given", given), *columns], note)


def sensitivity_title(run: RunView) -> str:
    """The caption of the sensitivity table."""
    figures = "Mean QoE" if run.is_video else "Median ms"
    gain = f"the gain over {run.summary.baseline}"
    return f"{figures} of the same requests, simulated, with the share kept of {gain}."


def faults_section(run: RunView) -> Section:
    """Build the section that lists the faults, and tabulates what they did to requests."""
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


def faults_table(run: RunView) -> ReportTable:
    """Tabulate each strategy's availability and slowdown during the faults."""
    share = partial(figure, form=percent)
    columns: list[Column[StrategyView]] = [
        METHOD,
        ("Requests", entry_figure("faults.requests", count_cell)),
        ("Retried", entry_figure("faults.retried", count_cell)),
        ("Failed", entry_figure("faults.failed", trouble)),
        ("Availability", entry_figure("faults.availability", share)),
        ("Availability\nwithout faults", entry_figure("faults.availability_without", share)),
        ("Slowdown\nof the median", _slowdown("median", 0.5)),
        ("Slowdown\nof the mean", _slowdown("mean")),
        ("Slowdown\nof p95", _slowdown("p95", 0.95)),
    ]
    note = (
        "Requests that began during a fault, simulated on the whole demand, against the same "
        "plan with nothing down. A failure counts as slower than any success."
    )
    return table(run.strategies, columns, note)


def _slowdown(name: str, quantile: float = 1) -> CellOf:
    """Make the cell function for how many times slower the faults made a median, mean or p95.

    `quantile` is that figure's quantile, or 1 for the mean.
    """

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
