"""The top of the page: the answer, anything that qualifies it, and the table behind it."""

import math

from emulator.report.html.blocks import Block, Cell, ReportTable, Section, Text
from emulator.report.html.cells import FAILED, MISSING, Column, figure, percent, table, trouble
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.cities import SiteFigures
from emulator.report.sections.columns import METHOD, PLAN_COLUMNS, played
from emulator.report.sections.places import place_sentence
from emulator.report.sections.sentences import (
    cheapest,
    cost_sentence,
    failure_sentences,
    service_sentence,
)
from emulator.report.sections.storage import HIT_RATIOS, hit_sentences, oracle_warnings
from emulator.results.bootstrap import REPLICATES
from emulator.results.ranking import Interval, Ranking, is_failure
from emulator.results.verdict import verdict_sentences


def answer_section(run: RunView, ranking: Ranking, sites: SiteFigures) -> Section:
    """Build the top section: which method wins, any warnings, and the table of all methods."""
    summary = run.summary
    blocks: list[Block] = []
    if not summary.complete:
        reason = (summary.incomplete_reason or "no reason was recorded").rstrip(".")
        absent = f" Not written: {', '.join(run.absent)}." if run.absent else ""
        text = f"This run is incomplete: {reason}. The figures cover what was measured until then."
        blocks.append(Text(text + absent, "warning"))
    if sample := summary.conclusions.sample:
        blocks.append(Text(sample, "warning"))
    verdict = " ".join(verdict_sentences(summary))
    service: list[Block] = [Text(service_sentence(run, ranking), "answer")]
    reservations = verdict, place_sentence(run, ranking, sites), summary.conclusions.gain
    service += [Text(text) for text in reservations if text]
    if len(run.planned) == len(run.methods):
        cost = Text(cost_sentence(run), "answer")
        blocks += [*service, cost] if ranking.estimates else [cost, *service]
    else:  # Cost says nothing of a cache.
        blocks += [*service, *(Text(text, "answer") for text in hit_sentences(run))]
        blocks += [Text(cost_sentence(run))] if run.planned else []
    blocks += [Text(text, "warning") for text in oracle_warnings(summary)]
    if failures := failure_sentences(run, ranking):
        blocks.append(Text(" ".join(failures), "warning"))
    blocks += [Text(warning, "warning") for warning in summary.warnings]
    blocks.append(_table(run, ranking))
    if summary.setting.step_s >= summary.setting.slot_s and not verdict:
        frozen = (
            f"The sky is frozen for each {summary.setting.slot_s:g} s slot, as in the paper. That "
            "flatters satellite replicas, since a low satellite leaves a city's view within "
            "minutes. A shorter time.step, such as 15s, moves it under the traffic."
        )
        blocks.append(Text(frozen, "note"))
    return Section("answer", "Answer", blocks)


def interval_of(run: RunView, ranking: Ranking, view: StrategyView) -> Interval | None:
    """The 95% interval of a strategy's median time or mean QoE. None if it has too few samples."""
    estimate = ranking.estimates.get(view.name)
    if run.summary.complete and view.entry.video is not None:
        return view.entry.video.qoe_interval
    return estimate.interval if estimate else None


def _table(run: RunView, ranking: Ranking) -> ReportTable:
    """Build the main table, with each strategy's cost, service and gap to the best."""
    winners = {view.name: view.total_cost for view in cheapest(run)}
    least, leaders = min(winners.values(), default=0), ranking.leaders

    def written(value: float) -> str:
        """Write a time or a QoE as text, or `failed` if failed requests reach it."""
        return "failed" if is_failure(value) else format(value, "z.2f" if run.is_video else "z,.1f")

    def cost(view: StrategyView) -> Cell:
        """The cell of a plan's total cost, with how far it is above the cheapest."""
        if view.entry.cost is None:
            return MISSING
        total = view.total_cost
        if view.entry.method in winners:
            detail = "cheapest" if len(run.planned) > 1 else ""
            return figure(total)._replace(tone="best", detail=detail)
        return figure(total)._replace(detail=f"+{percent(total / least - 1)}" if least > 0 else "")

    def service(view: StrategyView) -> Cell:
        """The cell of a strategy's median time or mean QoE, with its interval."""
        estimate, ends = ranking.estimates.get(view.name), interval_of(run, ranking, view)
        if estimate is None:
            return MISSING
        if is_failure(estimate.value):
            return FAILED
        if ends is None:
            return figure(estimate.value, written)._replace(detail="too few for an interval")
        cell = Cell(written(estimate.value), estimate.value, " to ".join(map(written, ends)))
        return cell._replace(tone="best") if view.name in leaders else cell

    def behind(view: StrategyView) -> Cell:
        """The cell of a strategy's gap to the best one, or `best` or `tie`."""
        if view.name not in ranking.estimates or len(ranking.estimates) == 1:
            return MISSING
        gap = ranking.behind(view.name)
        if (ends := gap.interval) is None or is_failure(ranking.estimates[view.name].value):
            return MISSING
        if view.name == ranking.best:
            return Cell("best", 0, "tied" if leaders[1:] else "", "best")
        detail = " to ".join(map(written, ends))
        if view.name in leaders:
            return Cell("tie", gap.value, detail, "best")
        return Cell(written(gap.value), gap.value, detail)

    def failed(view: StrategyView) -> Cell:
        """The cell of a strategy's count of failed requests, with their causes."""
        if (figures := view.entry.played) is None:
            return MISSING
        counts = figures.failure_causes or figures.failures  # Earlier releases had only statuses.
        causes = ", ".join(f"{count:,} {cause}" for cause, count in counts.items())
        return trouble(figures.failed, causes)

    measured: list[Column[StrategyView]] = [
        ("Median, ms", service),
        ("Behind the best, ms", behind),
        ("Simulated median, ms", played("median_ms", written, simulated="whole")),
        ("p95, ms", played("p95_ms", written)),
        ("Failed", failed),
        (f"{run.unit.capitalize()}s", played("requests", "{:,}")),
    ]
    if run.is_video:
        measured = [
            ("Mean QoE", service),
            ("Behind the best", behind),
            ("Simulated QoE", played("qoe_mean", written, simulated="whole")),
            ("Sessions", played("sessions", "{:,}")),
            ("Gave up", failed),
        ]
    columns: list[Column[StrategyView]] = [
        METHOD,
        (f"Plan's cost,\n{run.summary.setting.cost_unit}", cost),
        *measured,
        *(HIT_RATIOS[:1] if run.summary.setting.shows_storage else ()),
        ("Unserved in the plan", lambda view: trouble(view.entry.unserved_requests)),
        ("Over capacity in the plan", lambda view: trouble(view.entry.unmet_requests)),
        *PLAN_COLUMNS,
    ]
    if run.summary.conclusions.sample:  # Every figure here is then simulated.
        columns = [column for column in columns if not column[0].startswith("Simulated")]
    strategies = sorted(run.strategies, key=lambda view: view.total_cost)
    if ranking.estimates:
        order = {name: ranking.behind(name).value for name in ranking.estimates}
        strategies.sort(key=lambda view: order.get(view.name, math.inf))
    return table(strategies, columns, _table_note(run, ranking))


def _table_note(run: RunView, ranking: Ranking) -> str:
    """The note under the main table, which explains its intervals and ties."""
    note = (
        "A plan's cost is exact, and is a score, not money. Replicas is the mean for a content and "
        "slot, origins included."
    )
    if all(estimate.interval is None for estimate in ranking.estimates.values()):
        return note
    unit = f"{run.unit}s"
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
