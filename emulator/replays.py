"""Simulates the same plans again under other assumptions, and adds what that shows."""

from collections.abc import Sequence
from dataclasses import dataclass

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.seeds import generator
from emulator.inputs.variants import sensitivity_variants, without_limits
from emulator.measurements import Measurements
from emulator.progress import Progress, as_minor
from emulator.results import conclusions
from emulator.results.schema import ASSUMPTIONS, BASELINE, Summary
from emulator.results.summary import with_faults
from emulator.simulation.engine import simulate
from emulator.strategies.build import build_strategies
from emulator.strategies.planning import Plan
from services.cdn.strategy import Strategy

_MOST_REQUESTS = 10_000  # Without limits little is shared, so a sample of this size will do.


@dataclass(frozen=True)
class Replays:
    inputs: Inputs
    progress: Progress
    threads: int | None

    def check_faults_and_assumptions(
        self, summary: Summary, plans: Sequence[Plan], whole: Measurements
    ) -> Summary:
        """Replay without the faults, and if the scenario asks for it, under each assumption."""
        inputs = self.inputs
        if inputs.outages:
            healthy = self._replayed("it without the faults", inputs.varied(outages=()), plans)
            summary = with_faults(summary, whole, healthy, inputs.outages)
        if inputs.settings.sensitivity:
            replays = {
                key: self._replayed(ASSUMPTIONS[key], varied, plans) if varied else whole
                for key, varied in sensitivity_variants(inputs).items()
            }
            summary = conclusions.with_sensitivity(summary, whole, replays)
        return summary

    def explain_gain(
        self, summary: Summary, strategies: Sequence[Strategy], whole: Measurements
    ) -> Summary:
        """Replay the baseline and the main strategy without the limits on origins and servers."""
        name, unlimited = conclusions.main_strategy(summary, whole), without_limits(self.inputs)
        if name is None or unlimited is None:
            return summary
        pair = [strategy for strategy in strategies if strategy.name in (BASELINE, name)]
        arrivals = _sample(self.inputs)
        sampled = len(arrivals) < len(self.inputs.arrivals)
        caches, label = whole if sampled else None, "Simulating it without rate limits"
        replay = simulate(
            unlimited, pair, arrivals, self.progress, label, whole=caches, threads=self.threads
        ).measured
        limited = {each: whole[each].only(arrivals) for each in replay}
        return conclusions.with_gain_causes(summary, name, limited, replay, sampled)

    def _replayed(self, what: str, inputs: Inputs, plans: Sequence[Plan]) -> Measurements:
        strategies = build_strategies(inputs, plans, None, as_minor(self.progress), self.threads)
        label = f"Simulating {what}"
        return simulate(
            inputs, strategies, inputs.arrivals, self.progress, label, threads=self.threads
        ).measured


def _sample(inputs: Inputs) -> Arrivals:
    size = max(_MOST_REQUESTS // inputs.requests_per_arrival, 1)
    if len(inputs.arrivals) <= size:
        return inputs.arrivals
    rows = generator(inputs.settings.seed, "limits").choice(
        len(inputs.arrivals), size, replace=False
    )
    rows.sort()
    return inputs.arrivals.take(rows)
