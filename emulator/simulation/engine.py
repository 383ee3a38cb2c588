"""Simulates a demand: with the compiled engine where it applies, and else with the event engine."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.inputs.routes import RouteQuery
from emulator.machine import rare_collections
from emulator.measurements import Measurements, Recorder, Stretch
from emulator.progress import Progress, minor, silent
from emulator.simulation import events
from emulator.simulation.compiled import driver
from emulator.simulation.events import Part
from services.cdn.caching import CachingStrategy
from services.cdn.replicas import ReplicaState
from services.cdn.scheduled import ScheduledStrategy
from services.cdn.store import Holding
from services.cdn.strategy import Strategy
from services.client.download import cache_as_of
from services.status import Status

_WORTH_COMPILING = 10_000  # Fewer requests take under a second, and a first compiling takes 20.


class Simulation(NamedTuple):
    measured: Measurements
    routes: list[RouteQuery]  # Those that it took, which a live run can find ahead of time.
    states: dict[str, ReplicaState]  # By strategy, at `snapshot_s`.


def simulate(
    inputs: Inputs,
    strategies: Sequence[Strategy],
    arrivals: Arrivals,
    progress: Progress = silent,
    label: str = "Simulating",
    *,
    whole: Measurements | None = None,
    stretch: Stretch | None = None,
    snapshot_s: float | None = None,
    interrupted: Callable[[Measurements], None] = lambda measured: None,
    threads: int | None = None,
    compiled: bool | None = None,
) -> Simulation:
    """Play the arrivals. A sample starts each with the DNS cache that it had in the `whole`.

    On Ctrl-C, `interrupted` is first given what had ended by then.
    """
    routes = inputs.routes()
    recorders = {s.name: Recorder(inputs, s, arrivals, stretch) for s in strategies}

    def part(strategy: Strategy) -> Part:
        state = stretch.states[strategy.name] if stretch else None
        own = Part(strategy, recorders[strategy.name], state=state, snapshot_s=snapshot_s)
        if whole is None or inputs.video:
            return own
        asked_s = whole[strategy.name].played["cached_s"]
        cached = partial(cache_as_of, strategy, inputs.dns_config)
        return own._replace(cache_of=lambda arrival: cached(arrival, asked_s[arrival.number]))

    def measured() -> Measurements:
        return {name: recorder.measurement() for name, recorder in recorders.items()}

    if compiled is None:
        # Under loss, a download takes a step for about each second that it lasts.
        steps = 1 + inputs.path_model.is_impaired * inputs.catalog.sizes.mean() / 1e6
        compiled = bool(steps * len(arrivals) * len(strategies) >= _WORTH_COMPILING)
    can_compile = compiled and not (inputs.video or whole or stretch)
    quick = [
        s for s in strategies if can_compile and type(s) in (ScheduledStrategy, CachingStrategy)
    ]
    left = [s for s in strategies if not any(s is other for other in quick)]
    try:
        if quick:
            with progress(label, len(arrivals) * len(quick)) as advance, rare_collections():
                parts = [part(strategy) for strategy in quick]
                crowded = driver.play(inputs, arrivals, parts, routes, advance, threads)
            recorders |= {s.name: Recorder(inputs, s, arrivals) for s in crowded}
            left, label = (
                left + crowded,
                minor(f"{', '.join(s.name for s in left + crowded)}, step by step"),
            )
        if parts := [part(strategy) for strategy in left]:
            with (
                progress(label, events.step_count(inputs, arrivals, parts)) as advance,
                rare_collections(),
            ):
                events.play(inputs, arrivals, parts, routes, advance)
    except KeyboardInterrupt:
        interrupted(measured())
        raise
    states = {}
    if snapshot_s is not None:
        states = {s.name: _state(s, recorders[s.name], snapshot_s) for s in strategies}
    return Simulation(measured(), routes.queries(), states)


def _state(strategy: Strategy, recorder: Recorder, at_s: float) -> ReplicaState:
    """What is on its way at that moment is taken to arrive as it did."""
    last = {}
    for number, result in sorted(recorder.copies.items()):
        if (order := strategy.copy_orders[number]).start_s < at_s < order.drop_s:
            last[order.node, order.content] = order, result
    holdings = [
        Holding(*key, order.start_s, order.drop_s, result.ended_s)
        for key, (order, result) in last.items()
        if result.status is Status.OK
    ]
    failed = [key for key, (_, result) in last.items() if result.status is not Status.OK]
    return ReplicaState(at_s, recorder.caches, holdings, failed)
