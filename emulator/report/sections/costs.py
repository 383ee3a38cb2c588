"""The sections on what each plan costs, what that buys, and how many replicas it keeps."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Chart, ReportTable, Row, Section, Text
from emulator.report.html.cells import Column, amount, figure, percent, table
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.answer import interval_of
from emulator.report.sections.columns import METHOD, entry_figure
from emulator.results.ranking import Ranking, is_failure

_TERMS = ("query", "replication", "storage", "unserved")
_MAX_STEPS = 500


def _cost_axis_title(run: RunView) -> str:
    """The title of an axis of cost, with the unit that the run's metric and pricing give."""
    return f"Cost ({run.summary.setting.cost_unit})"


def cost_columns(run: RunView) -> list[Column[StrategyView]]:
    """The columns of the cost table: each term, the total and the planning time."""
    least = min(method.total_cost for method in run.methods)
    show = partial(figure, form="{:,.0f}" if least >= 1000 else "{:,.1f}")
    return [
        METHOD,
        *((term.capitalize(), entry_figure(f"cost.{term}", show)) for term in (*_TERMS, "total")),
        ("Planning, s", lambda view: figure(view.entry.plan_s, "{:,.2f}")),
    ]


def cost_section(run: RunView, ranking: Ranking) -> Section:
    """Build the section with the charts and the table of each plan's cost."""
    if not run.planned:
        return Section("cost", "Cost", [])
    strategies = sorted(run.planned, key=lambda view: view.total_cost)
    drawn = [_breakdown(run, strategies)]
    if set(_with_median(ranking)) & run.summary.planned.keys():
        drawn.append(_trade_off(run, ranking))
    bound, note = run.summary.lower_bound, "No lower bound was computed."
    if bound is not None:
        note = (
            f"No plan can cost less than {amount(bound)}. The optimum lies between that bound and "
            "the cheapest plan, so a method may be closer to it than “above optimal” says."
        )
    meaning = Text(
        f"Costs are in {run.summary.setting.cost_unit}, and are not money. They are the score that "
        "planners minimise: how far requests travel, plus a charge for each copy and for storage."
    )
    costs = table(strategies, cost_columns(run), note)
    return Section("cost", "Cost", [meaning, Row(drawn), costs])


def _breakdown(run: RunView, strategies: list[StrategyView]) -> Chart:
    """Chart each plan's cost as a bar stacked from its terms, with the lower bound as a line."""
    costs = [view.entry.cost for view in strategies]
    parts = {term.capitalize(): [getattr(cost, term) for cost in costs] for term in _TERMS}
    names = [view.name for view in strategies]
    chart = charts.stacked_bars(
        "What the cost is made of", names, parts, _cost_axis_title(run), "Unserved"
    )
    if (bound := run.summary.lower_bound) is None:
        return chart
    threshold = charts.threshold("Lower bound", bound, len(names))
    return replace(chart, traces=[*chart.traces, threshold])


def _with_median(ranking: Ranking) -> list[str]:
    """The names of the ranked strategies, without those whose median request failed."""
    return [name for name, estimate in ranking.estimates.items() if not is_failure(estimate.value)]


def _trade_off(run: RunView, ranking: Ranking) -> Chart:
    """Chart each plan as a point, with its cost against its median time or mean QoE."""
    strategies = [v for v in run.strategies if v.name in _with_median(ranking) and v.entry.cost]
    traces = []
    for view in strategies:
        value, ends = ranking.estimates[view.name].value, interval_of(run, ranking, view)
        if ends is not None and is_failure(ends[1]):
            ends = None
        traces.append(charts.point(view.name, view.style, view.total_cost, value, error_y=ends))
    costs = [view.total_cost for view in strategies]
    layout = {
        "xaxis": charts.wide_axis(_cost_axis_title(run), min(costs), max(costs)),
        "yaxis": charts.axis("Mean QoE of a chunk" if run.is_video else "Median download (ms)"),
    }
    title, corner = ("QoE", "top") if run.is_video else ("download time", "bottom")
    note = f"The {corner} left is best. Bars are 95% intervals."
    if len(_with_median(ranking)) < len(ranking.estimates):
        note += " A method whose median request fails is left out."
    return Chart(f"Cost against {title}", traces, layout, note)


def shares_table(run: RunView) -> ReportTable:
    """Tabulate the share of slots in which each plan uses each constellation, or the ground."""

    def column(group: str) -> Column[StrategyView]:
        return group, lambda view: figure(view.entry.slot_share.get(group), percent)

    note = "The share of slots with a replica in each constellation, or on the ground."
    return table(run.planned, [METHOD, *map(column, run.planned[0].entry.slot_share)], note)


def replicas_section(run: RunView) -> Section:
    """Build the section on how many replicas each plan keeps, and where."""
    if not run.planned:
        return Section("replicas", "Replicas", [])
    blocks: list[Block] = [_over_time(run)] if run.plans else []
    return Section("replicas", "Replicas", [Row([*blocks, shares_table(run)])])


def _over_time(run: RunView) -> Chart:
    """Chart each plan's number of replicas against time."""
    setting = run.summary.setting
    stride = math.ceil(setting.slots / _MAX_STEPS)
    edges = np.r_[np.arange(0, setting.slots, stride), setting.slots]
    traces = []
    for view in run.methods:
        if plan := run.plans.get(view.name):
            means = np.add.reduceat(plan.replicas, edges[:-1]) / np.diff(edges)
            minutes, steps = edges * setting.slot_s / 60, np.r_[means, means[-1]]
            traces.append(charts.line(view.name, view.style, minutes, steps, "hv"))
    layout = {
        "xaxis": charts.axis("Time from the start (min)"),
        "yaxis": charts.axis("Replicas", rangemode="tozero"),
    }
    note = "Origins count as replicas."
    if setting.contents > 1:
        noun = "groups of contents" if setting.groups else "contents"
        note += f" The sum over {setting.planned_contents:,} {noun}."
    if stride > 1:
        note += f" Each step is the mean of {stride} slots."
    return Chart("Replicas over time", traces, layout, note)
