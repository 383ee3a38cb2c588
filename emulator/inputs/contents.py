"""A scenario's contents, and the demand for them before and after its start."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from emulator.inputs.catalog import build_catalog
from emulator.inputs.demand import Demand, synthetic_demand, user_weights
from emulator.inputs.logged_demand import logged_demand, logged_history
from emulator.inputs.notices import Notices
from emulator.inputs.played_demand import (
    History,
    earlier,
    history_of,
    scaled,
    sessions_per_request,
    window_slots,
)
from emulator.inputs.popularity import Popularity
from emulator.inputs.regions import regions_of
from emulator.scenario import limits
from emulator.scenario.loading import Scenario
from emulator.scenario.schema import Settings
from emulator.scenario.workload import MANY_CONTENTS
from placement.network import NetworkSpec
from services.cdn.catalog import Catalog
from services.client.video import Video
from traces import Place


class Contents(NamedTuple):
    names: tuple[str, ...]
    catalog: Catalog
    bins: Demand
    popularity: Popularity | None
    history: History | None  # Only for planners that predict.


def build_contents(
    scenario: Scenario,
    spec: NetworkSpec,
    users: Sequence[Place],
    video: Video | None,
    notices: Notices,
) -> Contents:
    settings = scenario.settings
    if settings.is_predicted:
        with scenario.blame("placement", "prediction_window"):
            cells = settings.planned_contents * window_slots(settings) * len(users)
            limits.check("contents × slots × users", cells, limits.DEMAND_CELLS)
    if settings.workload.requests is None:
        with scenario.blame("workload"):
            return _synthetic(settings, spec, users, video)
    with scenario.blame("workload", "requests"):
        played = named = logged_demand(settings, users, notices)
    history = None
    if settings.is_predicted and settings.planners:
        if found := logged_history(settings, users, played, window_slots(settings)):
            named, slots = found
            history = history_of((named.bins,), earlier(settings, slots), video, None)
        else:
            notices.warnings.append(
                "The log has no whole slot before the scenario's start, so predictions begin with "
                "nothing, and the first slot has no replicas. Start later in the log: set "
                f"workload.requests.start to {settings.placement.prediction_window:g}s or more."
            )
    with scenario.blame("workload"):
        catalog = build_catalog(settings, video, named.sizes_bytes)
    return Contents(named.names, catalog, (played.bins,), None, history)


def _synthetic(
    settings: Settings, spec: NetworkSpec, users: Sequence[Place], video: Video | None
) -> Contents:
    count, popularity, history = settings.workload.content_count, None, None
    if settings.is_catalog:
        regions = regions_of(spec.users, settings.workload.regions)
        popularity = Popularity.of(settings, regions, user_weights(users))
    bins = synthetic_demand(settings, users, spec.start, popularity)
    scale = sessions_per_request(bins, settings, video)
    if settings.is_predicted and settings.planners:
        past = earlier(settings, window_slots(settings))
        since = spec.start - timedelta(seconds=past.time.duration)
        usual = scaled(synthetic_demand(past, users, since, popularity), scale)
        if popularity or video:  # These are drawn one by one.
            expected = usual[0].expected.sum()
            advice = "lower the demand, or placement.prediction_window"
            limits.check("requests before the start", expected, limits.REQUESTS, advice)
        history = history_of(usual, past, video, popularity)
    names = tuple(f"c{content}" for content in range(count))
    catalog = build_catalog(settings, video, (None,) * count)
    return Contents(names, catalog, scaled(bins, scale), popularity, history)


def as_catalog_if_needed(scenario: Scenario, users: int, notices: Notices) -> Scenario:
    """Make a catalog of contents that are too many to plan one by one."""
    settings, count = scenario.settings, scenario.settings.workload.content_count
    if settings.is_catalog or settings.workload.catalog is False or count <= MANY_CONTENTS:
        return scenario
    cells = count * settings.time.slots * users
    if count <= limits.SINGLE_CONTENTS and cells <= limits.DEMAND_CELLS:
        hint = "Each content is planned by itself; workload.catalog: true is far quicker."
        notices.notes.append(hint)
        return scenario
    return replace(scenario, settings=settings.but(workload=settings.workload.but(catalog=True)))
