"""What each plan costs, what that buys, and how many replicas it keeps."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from emulator.report.run.answer import interval_of
from emulator.report.run.columns import METHOD, part
from emulator.report.run.reading import Arm, Run
from emulator.report.run.verdict import Ranking
from emulator.report.shell import charts
from emulator.report.shell.blocks import Block, Chart, Row, Section
from emulator.report.shell.tables import Column, amount, figure, percent, table

_TERMS = ("query", "replication", "storage", "unserved")
_MAX_STEPS = 500


def _unit(run: Run) -> str:
    metric = run.summary.setting.metric
    return f"Cost ({'hops' if metric == 'hops' else 'ms'} × requests)"


def cost_section(run: Run, ranking: Ranking) -> Section:
    arms = sorted(run.methods, key=lambda arm: arm.entry.cost.total)
    drawn = [_breakdown(run, arms), *([_trade_off(run, ranking)] if ranking.estimates else [])]
    show = partial(figure, form="{:,.0f}" if arms[0].entry.cost.total >= 1000 else "{:,.1f}")
    columns: list[Column[Arm]] = [
        METHOD,
        *((term.capitalize(), part("cost", term, show)) for term in (*_TERMS, "total")),
        ("Planning, s", lambda arm: figure(arm.entry.plan_s, "{:,.2f}")),
    ]
    bound, note = run.summary.lower_bound, "No lower bound was computed."
    if bound is not None:
        note = (
            f"No plan can cost less than {amount(bound)}. The optimum lies between that bound and "
            "the cheapest plan, so a method may be closer to it than “above optimal” says."
        )
    return Section("cost", "Cost", [Row(drawn), table(arms, columns, note)])


def _breakdown(run: Run, arms: list[Arm]) -> Chart:
    parts = {term.capitalize(): [getattr(a.entry.cost, term) for a in arms] for term in _TERMS}
    names = [arm.name for arm in arms]
    chart = charts.stacked_bars("What the cost is made of", names, parts, _unit(run), "Unserved")
    if (bound := run.summary.lower_bound) is None:
        return chart
    return replace(chart, traces=[*chart.traces, charts.threshold("Lower bound", bound, len(arms))])


def _trade_off(run: Run, ranking: Ranking) -> Chart:
    arms = [arm for arm in run.arms if arm.name in ranking.estimates]
    traces = [
        charts.point(
            arm.name,
            arm.style,
            arm.entry.cost.total,
            ranking.estimates[arm.name].value,
            error_y=interval_of(run, ranking, arm),
        )
        for arm in arms
    ]
    costs = [arm.entry.cost.total for arm in arms]
    layout = {
        "xaxis": charts.wide_axis(_unit(run), min(costs), max(costs)),
        "yaxis": charts.axis("Mean QoE of a chunk" if run.is_video else "Median download (ms)"),
    }
    title, corner = ("QoE", "top") if run.is_video else ("download time", "bottom")
    note = f"The {corner} left is best. Bars are 95% intervals."
    return Chart(f"Cost against {title}", traces, layout, note)


def replicas_section(run: Run) -> Section:
    groups = dict.fromkeys(group for arm in run.methods for group in arm.entry.slot_share)

    def column(group: str) -> Column[Arm]:
        return group, lambda arm: figure(arm.entry.slot_share.get(group), percent)

    note = "The share of slots with a replica in each constellation, or on the ground."
    blocks: list[Block] = [_over_time(run)] if run.plans else []
    if groups:
        blocks.append(table(run.methods, [METHOD, *map(column, groups)], note))
    return Section("replicas", "Replicas", [Row(blocks)] if blocks else [])


def _over_time(run: Run) -> Chart:
    setting = run.summary.setting
    stride = math.ceil(setting.slots / _MAX_STEPS)
    edges = np.r_[np.arange(0, setting.slots, stride), setting.slots]
    traces = []
    for arm in run.methods:
        if arm.name in run.plans:
            means = np.add.reduceat(run.plans[arm.name].replicas, edges[:-1]) / np.diff(edges)
            minutes = edges * setting.slot_s / 60
            traces.append(charts.line(arm.name, arm.style, minutes, np.r_[means, means[-1]], "hv"))
    layout = {
        "xaxis": charts.axis("Time from the start (min)"),
        "yaxis": charts.axis("Replicas", rangemode="tozero"),
    }
    note = "Origins count as replicas."
    if setting.contents > 1:
        note += f" The sum over {setting.contents:,} contents."
    if stride > 1:
        note += f" Each step is the mean of {stride} slots."
    return Chart("Replicas over time", traces, layout, note)
