"""What each plan costs, what that buys, and how many replicas it keeps."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Chart, Row, Section, Table
from emulator.report.html.cells import Column, amount, figure, percent, table
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.answer import interval_of
from emulator.report.sections.columns import METHOD, part
from emulator.results.ranking import Interval, Ranking, is_failure

_TERMS = ("query", "replication", "storage", "unserved")
_MAX_STEPS = 500


def _unit(run: RunView) -> str:
    setting = run.summary.setting
    amount = "MB" if setting.pricing == "bytes" else "requests"
    return f"Cost ({'hops' if setting.metric == 'hops' else 'ms'} × {amount})"


def cost_columns(run: RunView) -> list[Column[StrategyView]]:
    least = min(method.total_cost for method in run.methods)
    show = partial(figure, form="{:,.0f}" if least >= 1000 else "{:,.1f}")
    return [
        METHOD,
        *((term.capitalize(), part("cost", term, show)) for term in (*_TERMS, "total")),
        ("Planning, s", lambda view: figure(view.entry.plan_s, "{:,.2f}")),
    ]


def cost_section(run: RunView, ranking: Ranking) -> Section:
    if not run.planned:
        return Section("cost", "Cost", [])
    strategies = sorted(run.planned, key=lambda view: view.total_cost)
    drawn = [
        _breakdown(run, strategies),
        *([_trade_off(run, ranking)] if set(_timed(ranking)) & run.summary.planned.keys() else []),
    ]
    bound, note = run.summary.lower_bound, "No lower bound was computed."
    if bound is not None:
        note = (
            f"No plan can cost less than {amount(bound)}. The optimum lies between that bound and "
            "the cheapest plan, so a method may be closer to it than “above optimal” says."
        )
    return Section("cost", "Cost", [Row(drawn), table(strategies, cost_columns(run), note)])


def _breakdown(run: RunView, strategies: list[StrategyView]) -> Chart:
    parts = {
        term.capitalize(): [getattr(a.entry.cost, term) for a in strategies] for term in _TERMS
    }
    names = [view.name for view in strategies]
    chart = charts.stacked_bars("What the cost is made of", names, parts, _unit(run), "Unserved")
    if (bound := run.summary.lower_bound) is None:
        return chart
    return replace(
        chart, traces=[*chart.traces, charts.threshold("Lower bound", bound, len(strategies))]
    )


def _timed(ranking: Ranking) -> list[str]:
    return [name for name, estimate in ranking.estimates.items() if not is_failure(estimate.value)]


def _trade_off(run: RunView, ranking: Ranking) -> Chart:
    strategies = [v for v in run.strategies if v.name in _timed(ranking) and v.entry.cost]

    def interval(view: StrategyView) -> Interval | None:
        ends = interval_of(run, ranking, view)
        return None if ends is None or is_failure(ends[1]) else ends

    traces = [
        charts.point(
            view.name,
            view.style,
            view.total_cost,
            ranking.estimates[view.name].value,
            error_y=interval(view),
        )
        for view in strategies
    ]
    costs = [view.total_cost for view in strategies]
    layout = {
        "xaxis": charts.wide_axis(_unit(run), min(costs), max(costs)),
        "yaxis": charts.axis("Mean QoE of a chunk" if run.is_video else "Median download (ms)"),
    }
    title, corner = ("QoE", "top") if run.is_video else ("download time", "bottom")
    note = f"The {corner} left is best. Bars are 95% intervals."
    if len(_timed(ranking)) < len(ranking.estimates):
        note += " A method whose median request fails is left out."
    return Chart(f"Cost against {title}", traces, layout, note)


def shares_table(run: RunView) -> Table:
    def column(group: str) -> Column[StrategyView]:
        return group, lambda view: figure(view.entry.slot_share.get(group), percent)

    note = "The share of slots with a replica in each constellation, or on the ground."
    return table(run.planned, [METHOD, *map(column, run.planned[0].entry.slot_share)], note)


def replicas_section(run: RunView) -> Section:
    if not run.planned:
        return Section("replicas", "Replicas", [])
    blocks: list[Block] = [_over_time(run)] if run.plans else []
    return Section("replicas", "Replicas", [Row([*blocks, shares_table(run)])])


def _over_time(run: RunView) -> Chart:
    setting = run.summary.setting
    stride = math.ceil(setting.slots / _MAX_STEPS)
    edges = np.r_[np.arange(0, setting.slots, stride), setting.slots]
    traces = []
    for view in run.methods:
        if view.name in run.plans:
            means = np.add.reduceat(run.plans[view.name].replicas, edges[:-1]) / np.diff(edges)
            minutes = edges * setting.slot_s / 60
            traces.append(
                charts.line(view.name, view.style, minutes, np.r_[means, means[-1]], "hv")
            )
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
