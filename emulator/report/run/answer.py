"""The top of the page: the answer, anything that qualifies it, and the table behind it."""

from emulator.report.run.columns import METHOD, played
from emulator.report.run.reading import Arm, Run
from emulator.report.run.sentences import (
    cheapest,
    cost_sentence,
    failure_sentences,
    service_sentence,
)
from emulator.report.run.verdict import Interval, Ranking
from emulator.report.shell.blocks import Block, Cell, Section, Table, Text
from emulator.report.shell.tables import MISSING, Column, figure, percent, table, trouble
from emulator.results.bootstrap import REPLICATES
from emulator.results.costs import bound_percent


def answer_section(run: Run, ranking: Ranking) -> Section:
    summary = run.summary
    blocks: list[Block] = []
    if not summary.complete:
        reason = (summary.incomplete_reason or "no reason was recorded").rstrip(".")
        absent = f" Not written: {', '.join(run.absent)}." if run.absent else ""
        text = f"This run is incomplete: {reason}. The figures cover what was measured until then."
        blocks.append(Text(text + absent, "warning"))
    blocks += [Text(cost_sentence(run), "answer"), Text(service_sentence(run, ranking), "answer")]
    failures = failure_sentences(run, ranking)
    if failures:
        blocks.append(Text(" ".join(failures), "warning"))
    blocks += [Text(warning, "warning") for warning in summary.warnings]
    blocks.append(_table(run, ranking))
    if summary.setting.step_s >= summary.setting.slot_s:
        frozen = (
            f"The sky is frozen for each {summary.setting.slot_s:g} s slot, as in the paper. That "
            "flatters satellite replicas, since a low satellite leaves a city's view within "
            "minutes. A shorter time.step, such as 15s, moves it under the traffic."
        )
        blocks.append(Text(frozen, "note"))
    return Section("answer", "Answer", blocks)


def interval_of(run: Run, ranking: Ranking, arm: Arm) -> Interval | None:
    estimate = ranking.estimates.get(arm.name)
    if run.summary.complete and arm.entry.video is not None:
        return arm.entry.video.qoe_interval
    return estimate.interval if estimate else None


def _table(run: Run, ranking: Ranking) -> Table:
    winners = {arm.name: arm.entry.cost.total for arm in cheapest(run)}
    least, leaders = min(winners.values()), ranking.leaders
    form = ("{:z.2f}" if run.is_video else "{:z,.1f}").format

    def cost(arm: Arm) -> Cell:
        total = arm.entry.cost.total
        if arm.entry.method in winners:
            return figure(total)._replace(tone="best", detail="cheapest" * (len(run.methods) > 1))
        return figure(total)._replace(detail=f"+{percent(total / least - 1)}" if least > 0 else "")

    def service(arm: Arm) -> Cell:
        estimate, ends = ranking.estimates.get(arm.name), interval_of(run, ranking, arm)
        if estimate is None:
            return MISSING
        if ends is None:
            return figure(estimate.value, form)._replace(detail="too few for an interval")
        return Cell(
            form(estimate.value),
            estimate.value,
            f"{form(ends[0])} to {form(ends[1])}",
            "best" if arm.name in leaders else "",
        )

    def behind(arm: Arm) -> Cell:
        if arm.name not in ranking.estimates or len(ranking.estimates) == 1:
            return MISSING
        gap = ranking.behind(arm.name)
        if (ends := gap.interval) is None:
            return MISSING
        if arm.name == ranking.best:
            return Cell("best", 0, "tied" if leaders[1:] else "", "best")
        detail = f"{form(ends[0])} to {form(ends[1])}"
        if arm.name in leaders:
            return Cell("tie", gap.value, detail, "best")
        return Cell(form(gap.value), gap.value, detail)

    def failed(arm: Arm) -> Cell:
        if (figures := arm.entry.played) is None:
            return MISSING
        causes = ", ".join(f"{count:,} {cause}" for cause, count in figures.failures.items())
        return trouble(figures.failed, causes)

    measured: list[Column[Arm]] = [
        ("Median, ms", service),
        ("Behind the best, ms", behind),
        ("Simulated median, ms", played("median_ms", form, twin="whole")),
        ("p95, ms", played("p95_ms", form)),
        ("Failed", failed),
        ("Requests", played("requests", "{:,}")),
    ]
    if run.is_video:
        measured = [
            ("Mean QoE", service),
            ("Behind the best", behind),
            ("Simulated QoE", played("qoe_mean", form, twin="whole")),
            ("Sessions", played("sessions", "{:,}")),
            ("Gave up", failed),
        ]
    columns: list[Column[Arm]] = [
        METHOD,
        ("Cost", cost),
        *measured,
        ("Unserved in the plan", lambda arm: trouble(arm.entry.unserved_requests)),
        (
            "Cost above optimal",
            lambda arm: figure(arm.entry.gap, lambda g: f"≤ {bound_percent(g)}"),
        ),
        ("Replicas", lambda arm: figure(arm.entry.replicas_mean, "{:,.1f}")),
    ]
    arms = sorted(run.arms, key=lambda arm: arm.entry.cost.total)
    return table(arms, columns, _table_note(run, ranking))


def _table_note(run: Run, ranking: Ranking) -> str:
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
