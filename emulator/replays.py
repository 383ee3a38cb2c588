"""The stages that simulate a run's requests again, under other assumptions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from emulator.background import in_background
from emulator.inputs.build import Inputs
from emulator.inputs.demand import generator
from emulator.inputs.variants import later_starts, sensitivity_variants, without_limits
from emulator.measurements import OK, Measurements, slot_of
from emulator.methods import baseline_of
from emulator.progress import Progress, as_minor, silent
from emulator.results.ranking import Ranking, rank
from emulator.results.record import LimitsReplay, RunRecord, Sensitivity
from emulator.results.schema import ASSUMPTIONS, FaultFigures
from emulator.results.standings import Standings, rival_of
from emulator.results.statistics import fault_figures, figures_by_strategy
from emulator.simulation.engine import simulate
from emulator.strategies.build import build_strategies
from emulator.strategies.planning import Plan, leaves_a_core_free, plan_all
from services.cdn.strategy import Strategy, on_step_of

_MOST_REQUESTS = 10_000  # Without limits little is shared, so a sample of this size will do.


class Replays:
    """Simulates the plans of a record again, and compares that with `whole`, the run as given."""

    def __init__(
        self, record: RunRecord, whole: Measurements, progress: Progress, threads: int | None
    ) -> None:
        assert record.whole is not None
        self._inputs, self._plans = record.inputs, record.plans.plans
        self._whole, self._whole_figures = whole, record.whole.figures
        self._progress, self._threads = progress, threads

    def without_faults(self) -> dict[str, FaultFigures]:
        """Measure what the faults did to each strategy. Empty if the scenario has none."""
        if not (outages := self._inputs.world.outages):
            return {}
        varied = replace(self._inputs, world=self._inputs.world.varied(outages=()))
        healthy = self._simulate("it without the faults", varied, self._plans)
        return {name: fault_figures(self._whole[name], healthy[name], outages) for name in healthy}

    def under_other_assumptions(self) -> Sensitivity | None:
        """Replay the requests under each assumption, if the scenario asks for `sensitivity`."""
        if not self._inputs.scenario.settings.sensitivity:
            return None
        figures, replayed, later_plans = {}, [], self._plan_later_starts()
        for key, varied in sensitivity_variants(self._inputs):
            if varied is None:
                figures[key] = self._whole_figures
                continue
            measured = self._simulate(ASSUMPTIONS[key], varied, later_plans.get(key, self._plans))
            figures[key] = figures_by_strategy(self._inputs.workload, measured)
            replayed.append(key)
        return Sensitivity(figures, replayed, self._ranking(self._whole))

    def _plan_later_starts(self) -> dict[str, Sequence[Plan]]:
        """Plan anew for both later starts, at which the satellites are elsewhere."""

        def plan(later: Inputs, progress: Progress) -> Sequence[Plan]:
            return plan_all(later, as_minor(progress), threads=self._threads).plans

        (first_key, first), (last_key, last) = later_starts(self._inputs)
        label, is_beside = "planning a later start", leaves_a_core_free(last, self._threads)
        with in_background(partial(plan, last), self._progress, label, is_beside) as last_plans:
            return {first_key: plan(first, self._progress), last_key: last_plans()}

    def without_rate_limits(self, strategies: Sequence[Strategy]) -> LimitsReplay | None:
        """Replay the winner, its rival and the baseline with no limit on origins and servers.

        Returns None if there is no such limit, no rival or no baseline.
        """
        inputs, arrivals = self._inputs, self._inputs.workload.arrivals
        order, baseline = Standings.of(self._whole_figures).order, baseline_of(self._whole)
        if baseline not in order or (rival := rival_of(order)) is None:
            return None
        if (unlimited := without_limits(inputs.world)) is None:
            return None
        names = {order[0], rival, baseline}
        session = inputs.workload.session
        sample_size = max(_MOST_REQUESTS // (session.request_count * session.object_count), 1)
        if is_sampled := len(arrivals) > sample_size:
            random = generator(inputs.workload.demand.seed, "limits")
            rows = random.choice(len(arrivals), sample_size, replace=False)
            rows.sort()
            arrivals = arrivals.take(rows)
        compared = [each for each in strategies if each.name in names]
        if any(map(on_step_of, compared)):  # It may remember the first simulation.
            anew = build_strategies(inputs, self._plans, None, silent, self._threads)
            compared = [each for each in anew if each.name in names]
        replay = simulate(
            replace(inputs, world=unlimited),
            compared,
            arrivals,
            self._progress,
            "Simulating it without rate limits",
            whole=self._whole if is_sampled else None,
            threads=self._threads,
        ).measured
        limited = {each: self._whole[each].only(arrivals) for each in replay}
        before, after = (
            figures_by_strategy(inputs.workload, limited),
            figures_by_strategy(inputs.workload, replay),
        )
        return LimitsReplay(order[0], rival, before, after, is_sampled)

    def _simulate(self, description: str, varied: Inputs, plans: Sequence[Plan]) -> Measurements:
        """Simulate the whole demand under some plans, with changed inputs."""
        progress, threads, label = self._progress, self._threads, f"Simulating {description}"
        strategies = build_strategies(varied, plans, None, as_minor(progress), threads)
        arrivals = varied.workload.arrivals
        return simulate(varied, strategies, arrivals, progress, label, threads=threads).measured

    def _ranking(self, measured: Measurements) -> Ranking:
        """Rank the strategies by median download time, or for video by mean QoE."""
        time, kind = self._inputs.world.time, self._inputs.scenario.settings.workload.kind
        if kind == "video":
            columns = {"session": pl.col("arrival"), "qoe": pl.col("qoe")}
        else:
            columns = {"request": pl.col("arrival"), "total_ms": 1e3 * pl.col("total_s")}
            columns["slot"] = slot_of("start_s", time.slot_s, time.slots)
        tables = {name: m.requests.select(ok=OK, **columns) for name, m in measured.items()}
        return rank(kind, tables)
