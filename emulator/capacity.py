"""Finds the most viewers or requests that still meet a target, and what runs out beyond that."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emulator.inputs.build import Inputs, build_inputs
from emulator.inputs.cdn import Label
from emulator.inputs.workload import Workload
from emulator.inputs.world import Memo
from emulator.pipeline import RunOptions, check_runnable, plan
from emulator.progress import Progress
from emulator.results.capacity import CapacityAnswer, MethodCapacity, SiteCapacity
from emulator.results.resources import resource_figures, unreal_satellite_warning
from emulator.results.schema import ResourceFigures
from emulator.results.statistics import figures_by_strategy
from emulator.results.targets import Target, service_figures
from emulator.scenario import limits
from emulator.scenario.loading import Scenario
from emulator.scenario.workload import CROWD_SESSIONS
from emulator.simulation.engine import simulate

PRECISION = 0.03  # The search ends once what fits and what does not are this close.
_STEP, _LONGEST_STEP = 3.0, 30.0  # Factors, until the answer lies between two trials.
# Beyond this many arrivals, a trial gives each a weight. It plays no fewer than the scenario does.
_MOST_PLAYED = {"web": 60_000, "page": 1_500, "video": CROWD_SESSIONS}
_FEWEST_REQUESTS = 20  # Fewer have no meaningful percentile.
_COARSE_SHARE = 0.1  # Of the target's time. A longer gap between arrivals makes crowds too bursty.


class Trial(NamedTuple):
    """One simulation of the search: its demand, and how that went."""

    arrivals: int  # Viewers, downloads or page loads in the whole scenario.
    meets_target: bool
    figure: float | None
    resources: ResourceFigures


def search(
    try_with: Callable[[int], Trial], first: int, least: int, most: int
) -> tuple[Trial | None, Trial | None]:
    """Return the largest trial that meets the target, and the smallest that does not.

    Either is None if there is none from `least` to `most`. More demand is taken to be never better.
    """
    passed = failed = None
    arrivals = min(max(first, least), most)
    while True:
        if (trial := try_with(arrivals)).meets_target:
            passed = trial
        else:
            failed = trial
        if passed and failed:
            if failed.arrivals <= max(passed.arrivals + 1, (1 + PRECISION) * passed.arrivals):
                return passed, failed
            middle = round(math.sqrt(passed.arrivals * failed.arrivals))
            arrivals = min(max(middle, passed.arrivals + 1), failed.arrivals - 1)
        elif arrivals == (most if passed else least):
            return passed, failed
        elif passed:
            fullest = trial.resources.bottleneck
            headroom = 1 / max(fullest.share if fullest else 0.0, 1 / _LONGEST_STEP)
            arrivals = min(math.ceil(arrivals * max(headroom, _STEP)), most)
        else:
            arrivals = max(math.floor(arrivals / _STEP), least)


def find_capacity(
    scenario: Scenario, target: Target, by_site: bool, progress: Progress
) -> CapacityAnswer:
    """Search each method's capacity, for all user sites together or for each one alone.

    Raises InputError if the scenario will not do, or its workload lacks the target's figure.
    """
    target.check_workload(scenario.settings.workload.kind)
    inputs = build_inputs(scenario, progress)
    if (
        0 < inputs.workload.demand.total < _FEWEST_REQUESTS
        and not scenario.settings.workload.requests
    ):
        # Only the demand's shape matters here, so it may come to less than one session.
        arrivals = round(_FEWEST_REQUESTS * inputs.workload.weight)
        inputs = replace(inputs, workload=_scaled(inputs.workload, arrivals, _FEWEST_REQUESTS))
    check_runnable(inputs, "sim")
    searcher = _Searcher(inputs, target, progress)
    answer = CapacityAnswer(scenario=inputs.scenario.name, target=target.text)
    if by_site:
        names = inputs.world.network.names[inputs.world.network.node_count :]
        sites = {
            name: SiteCapacity(methods=searcher.each_method(_of_one_site(inputs.workload, user)))
            for user, name in enumerate(names)
        }
        answer = answer.but(sites=sites)
    else:
        answer = answer.but(methods=searcher.each_method(inputs.workload))
    warnings = [*inputs.notices.warnings, *dict.fromkeys(searcher.warnings)]
    return answer.but(warnings=warnings, notes=inputs.notices.notes)


class _Searcher:
    """Runs the searches for one scenario and target, and collects what the user should be told."""

    def __init__(self, inputs: Inputs, target: Target, progress: Progress) -> None:
        self._inputs, self._target, self._progress = inputs, target, progress
        self._keys = inputs.scenario.settings.workload
        self.warnings: list[str] = []

    def each_method(self, workload: Workload) -> dict[str, MethodCapacity]:
        """Find how far each strategy lets a workload grow. A search starts at the last answer."""
        if not workload.demand.total:
            cause = "a user site has no demand, so there is nothing to scale; remove that site"
            raise self._inputs.scenario.document.error(("users",), cause)
        found, first = {}, round(workload.demand.total * workload.weight)
        least, most = (1, limits.CROWD) if self._keys.video else (_FEWEST_REQUESTS, 10**13)
        for label in self._inputs.cdn.labels:
            with self._progress(f"Loading {label.name} until it misses the target", 0) as advance:

                def try_with(arrivals: int, label: Label = label) -> Trial:
                    trial = self._trial(workload, label, arrivals)
                    advance(1)
                    return trial

                passed, failed = search(try_with, first, least, most)
            found[label.name] = self._capacity(passed, failed)
            if passed and failed:
                first = passed.arrivals
            if passed:
                self._note_doubts(workload, label.name, passed)
        return found

    def _most_played(self, workload: Workload) -> float:
        """The most arrivals that a trial plays. A log's are never more than it has."""
        video, total = self._keys.video, workload.demand.total
        if self._keys.requests is not None:
            return total
        if video and video.viewers and video.sessions:
            return video.sessions
        return max(total, _MOST_PLAYED[self._keys.kind])

    def _trial(self, workload: Workload, label: Label, arrivals: int) -> Trial:
        """Plan and simulate one strategy with that many viewers or requests."""
        workload = _scaled(workload, arrivals, min(arrivals, self._most_played(workload)))
        cdn = replace(
            self._inputs.cdn,
            methods=(label.method,),
            planners=(label.method,) if label.method in self._inputs.cdn.planners else (),
            redirects=(label.policy,),
            storage=self._inputs.cdn.storage_of(label.name),
            other_evictions=(),
            planning=self._inputs.cdn.planning._replace(bound_time_limit_s=None),
        )
        inputs = replace(self._inputs, workload=workload, cdn=cdn)
        strategies = plan(inputs, RunOptions()).strategies
        measured = simulate(inputs, strategies, workload.arrivals).measured
        figures = figures_by_strategy(workload, measured)[label.method]
        figure = service_figures(figures)[self._target.figure]
        loads = measured[label.method].traffic.loads
        resources = resource_figures(loads, inputs.world.network.names)
        return Trial(arrivals, self._target.shortfall(figure) <= 0, figure, resources)

    def _capacity(self, passed: Trial | None, failed: Trial | None) -> MethodCapacity:
        """Describe the result of one search. With no failed trial there is no number."""
        arrivals, duration_s = passed.arrivals if passed else 0, self._inputs.world.time.duration_s
        key, amount = "requests_per_s", float(f"{arrivals / duration_s:.6g}")
        if self._keys.video:
            key, amount = "viewers", arrivals
        shown = passed or failed
        assert shown is not None
        bottleneck = failed.resources.bottleneck if failed else None
        return MethodCapacity.model_validate(
            {key: amount if failed else None, "figure": shown.figure, "bottleneck": bottleneck}
        )

    def _note_doubts(self, workload: Workload, name: str, passed: Trial) -> None:
        """Warn where the answer rests on unlimited satellites, or on too few arrivals."""
        settings = self._inputs.scenario.settings
        if warning := unreal_satellite_warning({name: passed.resources}, settings):
            self.warnings.append(warning)
        played = self._most_played(workload)
        gap_ms = 1e3 * self._inputs.world.time.duration_s / played
        is_coarse = passed.arrivals > played and gap_ms > _COARSE_SHARE * self._target.value
        if is_coarse and not self._keys.video:
            self.warnings.append(
                f"At most {played:,.0f} requests were played, each for a crowd that asks in one "
                "instant. Such bursts make the answer too low. Shorten time.duration, or raise "
                "workload.requests_per_slot, and see whether it changes."
            )


def _of_one_site(workload: Workload, user: int) -> Workload:
    """A workload in which no other user site asks for anything."""
    parts = tuple(bins.take(bins.user == user) for bins in workload.demand.parts)
    demand = replace(workload.demand, parts=tuple(bins for bins in parts if len(bins.user)))
    is_kept = np.arange(demand.user_count) == user
    history = None if workload.history is None else np.where(is_kept, workload.history, 0)
    return replace(workload, demand=demand, history=history, arrivals_memo=Memo())


def _scaled(workload: Workload, arrivals: int, played: float) -> Workload:
    """A workload of the same shape, in which `played` arrivals stand for `arrivals`."""
    demand, factor = workload.demand, played / workload.demand.total
    if demand.counting == "exact" and factor != 1:
        demand = replace(demand, counting="even")
    return replace(
        workload,
        demand=demand.scaled(factor),
        weight=arrivals / played,
        history=None if workload.history is None else workload.history * factor,
        arrivals_memo=Memo(),
    )
