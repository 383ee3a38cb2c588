"""How much of the result rests on the assumptions."""

import math

from emulator.report.html.blocks import Cell, Section, Table
from emulator.report.html.cells import MISSING, Column, figure, percent, table
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.columns import METHOD, played
from emulator.results.schema import ASSUMPTIONS


def sensitivity_section(run: RunView) -> Section:
    blocks = [sensitivity_table(run)] if run.summary.conclusions.sensitivity else []
    return Section("sensitivity", "Sensitivity", blocks)


def sensitivity_table(run: RunView) -> Table:
    def column(key: str) -> Column[StrategyView]:
        def cell(view: StrategyView) -> Cell:
            if (replay := view.entry.sensitivity.get(key)) is None:
                return MISSING
            value = replay.qoe_mean if run.is_video else replay.median_of_all_ms or math.inf
            kept = "" if replay.gain_kept is None else f"({percent(replay.gain_kept)})"
            return figure(value, form)._replace(detail=kept)

        return f"With\n{ASSUMPTIONS[key]}", cell

    name, form = ("qoe_mean", "{:.2f}") if run.is_video else ("median_ms", "{:,.1f}")
    given = played(name, form, "whole" if run.summary.is_sampled else None)
    note = (
        f"{sensitivity_title(run)} DNS ranks the holders again for each. The second change comes "
        "on top of the first, and the others stand alone."
    )
    return table(run.strategies, [METHOD, ("As given", given), *map(column, ASSUMPTIONS)], note)


def sensitivity_title(run: RunView) -> str:
    figures = "Mean QoE" if run.is_video else "Median ms"
    return f"{figures} of the same plans, simulated, with the share kept of the gain over none."
