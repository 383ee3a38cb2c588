"""The top of the page: the answer, anything that qualifies it, and the table behind it."""

import math

from emulator.report.html.blocks import Block, Cell, Section, Table, Text
from emulator.report.html.cells import FAILED, MISSING, Column, figure, percent, table, trouble
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.columns import GAP, METHOD, REPLICAS, played
from emulator.report.sections.sentences import (
    cheapest,
    cost_sentence,
    failure_sentences,
    service_sentence,
)
from emulator.report.sections.storage import HIT_RATIOS, hit_sentences, oracle_warnings
from emulator.results.bootstrap import REPLICATES
from emulator.results.ranking import Interval, Ranking, is_failure


def answer_section(run: RunView, ranking: Ranking) -> Section:
    summary = run.summary
    blocks: list[Block] = []
    if not summary.complete:
        reason = (summary.incomplete_reason or "no reason was recorded").rstrip(".")
        absent = f" Not written: {', '.join(run.absent)}." if run.absent else ""
        text = f"This run is incomplete: {reason}. The figures cover what was measured until then."
        blocks.append(Text(text + absent, "warning"))
    said = summary.conclusions
    sample, gain, sensitivity = said.sample, said.gain, said.sensitivity
    blocks += [Text(sample, "warning")] if sample else []
    service = Text(service_sentence(run, ranking), "answer")
    if len(run.planned) == len(run.methods):
        blocks += [Text(cost_sentence(run), "answer"), service]
    else:  # Cost says nothing of a cache.
        blocks += [service, *(Text(text, "answer") for text in hit_sentences(run))]
        blocks += [Text(cost_sentence(run))] if run.planned else []
    blocks += [Text(text, "warning") for text in oracle_warnings(summary)]
    blocks += [Text(text) for text in (sensitivity, gain) if text]
    failures = failure_sentences(run, ranking)
    if failures:
        blocks.append(Text(" ".join(failures), "warning"))
    blocks += [Text(warning, "warning") for warning in summary.warnings]
    blocks.append(_table(run, ranking))
    if summary.setting.step_s >= summary.setting.slot_s and not sensitivity:
        frozen = (
            f"The sky is frozen for each {summary.setting.slot_s:g} s slot, as in the paper. That "
            "flatters satellite replicas, since a low satellite leaves a city's view within "
            "minutes. A shorter time.step, such as 15s, moves it under the traffic."
        )
        blocks.append(Text(frozen, "note"))
    return Section("answer", "Answer", blocks)


def interval_of(run: RunView, ranking: Ranking, view: StrategyView) -> Interval | None:
    estimate = ranking.estimates.get(view.name)
    if run.summary.complete and view.entry.video is not None:
        return view.entry.video.qoe_interval
    return estimate.interval if estimate else None


def _table(run: RunView, ranking: Ranking) -> Table:
    winners = {view.name: view.total_cost for view in cheapest(run)}
    least, leaders = min(winners.values(), default=0), ranking.leaders

    def form(value: float) -> str:
        return "failed" if is_failure(value) else format(value, "z.2f" if run.is_video else "z,.1f")

    def cost(view: StrategyView) -> Cell:
        if view.entry.cost is None:
            return MISSING
        total = view.total_cost
        if view.entry.method in winners:
            return figure(total)._replace(tone="best", detail="cheapest" * (len(run.planned) > 1))
        return figure(total)._replace(detail=f"+{percent(total / least - 1)}" if least > 0 else "")

    def service(view: StrategyView) -> Cell:
        estimate, ends = ranking.estimates.get(view.name), interval_of(run, ranking, view)
        if estimate is None:
            return MISSING
        if is_failure(estimate.value):
            return FAILED
        if ends is None:
            return figure(estimate.value, form)._replace(detail="too few for an interval")
        return Cell(
            form(estimate.value),
            estimate.value,
            f"{form(ends[0])} to {form(ends[1])}",
            "best" if view.name in leaders else "",
        )

    def behind(view: StrategyView) -> Cell:
        if view.name not in ranking.estimates or len(ranking.estimates) == 1:
            return MISSING
        gap = ranking.behind(view.name)
        if (ends := gap.interval) is None or is_failure(ranking.estimates[view.name].value):
            return MISSING
        if view.name == ranking.best:
            return Cell("best", 0, "tied" if leaders[1:] else "", "best")
        detail = f"{form(ends[0])} to {form(ends[1])}"
        if view.name in leaders:
            return Cell("tie", gap.value, detail, "best")
        return Cell(form(gap.value), gap.value, detail)

    def failed(view: StrategyView) -> Cell:
        if (figures := view.entry.played) is None:
            return MISSING
        causes = ", ".join(f"{count:,} {cause}" for cause, count in figures.failures.items())
        return trouble(figures.failed, causes)

    measured: list[Column[StrategyView]] = [
        ("Median, ms", service),
        ("Behind the best, ms", behind),
        ("Simulated median, ms", played("median_ms", form, simulated="whole")),
        ("p95, ms", played("p95_ms", form)),
        ("Failed", failed),
        ("Requests", played("requests", "{:,}")),
    ]
    if run.is_video:
        measured = [
            ("Mean QoE", service),
            ("Behind the best", behind),
            ("Simulated QoE", played("qoe_mean", form, simulated="whole")),
            ("Sessions", played("sessions", "{:,}")),
            ("Gave up", failed),
        ]
    columns: list[Column[StrategyView]] = [
        METHOD,
        ("Cost", cost),
        *measured,
        *(HIT_RATIOS[:1] if run.summary.setting.shows_storage else ()),
        ("Unserved in the plan", lambda view: trouble(view.entry.unserved_requests)),
        ("Over capacity in the plan", lambda view: trouble(view.entry.unmet_requests)),
        GAP,
        REPLICAS,
    ]
    if run.summary.conclusions.sample:  # Every figure here is then simulated.
        columns = [column for column in columns if not column[0].startswith("Simulated")]
    strategies = sorted(run.strategies, key=lambda view: view.total_cost)
    if len(run.planned) < len(run.methods) and ranking.estimates:
        order = {name: ranking.behind(name).value for name in ranking.estimates}
        strategies.sort(key=lambda view: order.get(view.name, math.inf))
    return table(strategies, columns, _table_note(run, ranking))


def _table_note(run: RunView, ranking: Ranking) -> str:
    note = "Costs are exact. Replicas is the mean for a content and slot, origins included."
    if all(estimate.interval is None for estimate in ranking.estimates.values()):
        return note
    unit = "sessions" if run.is_video else "requests"
    if ranking.unpaired:
        note = (
            f"Only the {ranking.paired:,} {unit} that every measured method played are compared; "
            f"{ranking.unpaired:,} more are left out. {note}"
        )
    return (
        f"Ranges are 95% intervals from a paired block bootstrap ({ranking.blocks} blocks of time, "
        f"{REPLICATES:,} draws). Every method played the same {unit}, so a gap can be certain even "
        f"where two ranges overlap. A gap whose range reaches zero is a tie. {note}"
    )
