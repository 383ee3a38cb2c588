"""The requests that are played, counted by slot, and those that came before the start."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from emulator.inputs.arrivals import Arrivals, draw_arrivals, whole_demand
from emulator.inputs.demand import (
    Demand,
    DemandBins,
    logged_history,
    per_slot,
    synthetic_demand,
)
from emulator.scenario import limits
from emulator.scenario.schema import Settings
from placement.arrays import Floats
from services.client.video import Video
from traces import Place


def by_slot(demand: Demand, settings: Settings, contents: int, users: int) -> Floats:
    return sum((per_slot(bins, settings.time, contents, users) for bins in demand), np.zeros(1))


def chunk_requests(sessions: Arrivals, video: Video) -> Demand:
    """A session asks for its chunks as it plays them."""
    count = video.chunk_count
    times_s = (sessions.start_s[:, None] + video.chunk_s * np.arange(count)).ravel()
    user, content = (
        np.repeat(c.astype(np.int64), count) for c in (sessions.user, sessions.content)
    )
    return (DemandBins(times_s, np.zeros(len(user)), user, content, np.ones(len(user))),)


def sessions_per_request(demand: Demand, settings: Settings, video: Video | None) -> float:
    total = sum(float(bins.expected.sum()) for bins in demand)
    if video is None or settings.workload.video is None or not total:
        return 1.0
    sessions = settings.workload.video.sessions
    return sessions / total if sessions else 1 / video.chunk_count


def scaled(demand: Demand, factor: float) -> Demand:
    return tuple(bins._replace(expected=bins.expected * factor) for bins in demand)


def history_of(
    settings: Settings,
    users: Sequence[Place],
    start: datetime,
    contents: Sequence[str],
    video: Video | None,
    scale: float,
) -> Floats | None:
    """The requests of the slots before the start: the log's, or a draw of the usual demand."""
    time, workload = settings.time, settings.workload
    slots = math.ceil(settings.placement.prediction_window / time.slot_s - 1e-9)
    limits.check(
        "contents × slots × users", len(contents) * slots * len(users), limits.DEMAND_CELLS
    )
    if workload.requests is not None:
        demand, slots = logged_history(settings, users, contents, slots)
        if not slots:
            return None
    past = settings.but(
        time=time.but(duration=slots * time.slot_s, slot=time.slot_s),
        workload=workload.but(flash_crowd=()),
    )
    if workload.requests is None:
        since = start - timedelta(seconds=past.time.duration)
        demand = scaled(synthetic_demand(past, users, since), scale)
    if video is None:
        played = whole_demand(demand, settings.seed, "history")
    else:
        played = chunk_requests(draw_arrivals(demand, past, "history"), video)
    return by_slot(played, past, len(contents), len(users))
