"""Simulates the same plans again under other assumptions, and adds what that shows."""

from collections.abc import Sequence

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.seeds import generator
from emulator.inputs.variants import sensitivity_variants, without_limits
from emulator.measurements import Measurements
from emulator.progress import Progress
from emulator.results import conclusions
from emulator.results.schema import ASSUMPTIONS, BASELINE, Summary
from emulator.results.summary import with_faults
from emulator.simulation.events import simulate
from emulator.strategies.build import build_strategies
from emulator.strategies.planning import Plan
from services.cdn.strategy import Strategy

_MOST_REQUESTS = 10_000  # Without limits little is shared, so a sample of this size will do.


def _replayed(
    label: str, inputs: Inputs, plans: Sequence[Plan], progress: Progress
) -> Measurements:
    with progress(f"Simulating {label}", len(inputs.arrivals)) as advance:
        return simulate(inputs, build_strategies(inputs, plans), inputs.arrivals, advance).measured


def check_faults_and_assumptions(
    summary: Summary, inputs: Inputs, plans: Sequence[Plan], whole: Measurements, progress: Progress
) -> Summary:
    """Replay without the faults, and if the scenario asks for it, under each other assumption."""
    if inputs.outages:
        healthy = _replayed("it without the faults", inputs.varied(outages=()), plans, progress)
        summary = with_faults(summary, whole, healthy, inputs.outages)
    if inputs.settings.sensitivity:
        replays = {
            key: _replayed(ASSUMPTIONS[key], varied, plans, progress) if varied else whole
            for key, varied in sensitivity_variants(inputs).items()
        }
        summary = conclusions.with_sensitivity(summary, whole, replays)
    return summary


def explain_gain(
    summary: Summary,
    inputs: Inputs,
    strategies: Sequence[Strategy],
    whole: Measurements,
    progress: Progress,
) -> Summary:
    """Replay the baseline and the main strategy without the limits on origins and servers."""
    name, unlimited = conclusions.main_strategy(summary, whole), without_limits(inputs)
    if name is None or unlimited is None:
        return summary
    pair = [strategy for strategy in strategies if strategy.name in (BASELINE, name)]
    arrivals = _sample(inputs)
    sampled = len(arrivals) < len(inputs.arrivals)
    with progress("Simulating it without rate limits", len(arrivals)) as advance:
        caches = whole if sampled and inputs.video is None else None
        replay = simulate(unlimited, pair, arrivals, advance, caches).measured
    limited = {each: whole[each].only(arrivals) for each in replay}
    return conclusions.with_gain_causes(summary, name, limited, replay, sampled)


def _sample(inputs: Inputs) -> Arrivals:
    size = max(_MOST_REQUESTS // (inputs.video.chunk_count if inputs.video else 1), 1)
    if len(inputs.arrivals) <= size:
        return inputs.arrivals
    rows = generator(inputs.settings.seed, "limits").choice(
        len(inputs.arrivals), size, replace=False
    )
    rows.sort()
    return inputs.arrivals.take(rows)
