"""The requests that are played, counted by slot, and those that came before the start."""

import math
from typing import NamedTuple

import numpy as np

from emulator.inputs.arrivals import Arrivals, draw_arrivals, whole_demand
from emulator.inputs.demand import (
    Demand,
    DemandBins,
    per_slot,
)
from emulator.inputs.popularity import Popularity
from emulator.scenario.schema import Settings, TimeSettings
from placement.arrays import Floats
from services.cdn.arrays import Numbers
from services.client.video import Video


class History(NamedTuple):
    """The requests of some slots before the start, with times from the first of those."""

    bins: DemandBins
    slots: int


def by_slot(demand: Demand, time: TimeSettings, groups: Numbers, users: int) -> Floats:
    """[group, slot, user]"""
    grouped = (bins._replace(content=groups[bins.content].astype(np.int64)) for bins in demand)
    return sum((per_slot(bins, time, groups.max() + 1, users) for bins in grouped), np.zeros(1))


def sessions_per_request(demand: Demand, settings: Settings, video: Video | None) -> float:
    total = sum(float(bins.expected.sum()) for bins in demand)
    if video is None or settings.workload.video is None or not total:
        return 1.0
    sessions = settings.workload.video.sessions
    return sessions / total if sessions else 1 / video.chunk_count


def scaled(demand: Demand, factor: float) -> Demand:
    return tuple(bins._replace(expected=bins.expected * factor) for bins in demand)


def played_bins(arrivals: Arrivals, video: Video | None) -> DemandBins:
    """A bin for each request. A session asks for its chunks as it plays them."""
    start_s, user, content = arrivals.start_s, arrivals.user, arrivals.content
    if video is not None:
        count = video.chunk_count
        start_s = (start_s[:, None] + video.chunk_s * np.arange(count)).ravel()
        user, content = np.repeat(user, count), np.repeat(content, count)
    zeros, ones = (np.broadcast_to(value, len(user)) for value in (0.0, 1.0))
    return DemandBins(start_s, zeros, user.astype(np.int64), content.astype(np.int64), ones)


def window_slots(settings: Settings) -> int:
    """How many slots a prediction looks back on."""
    return math.ceil(settings.placement.prediction_window / settings.time.slot_s - 1e-9)


def earlier(settings: Settings, slots: int) -> Settings:
    """For the usual demand of that many slots before the start."""
    time = settings.time.but(duration=slots * settings.time.slot_s, slot=settings.time.slot_s)
    return settings.but(time=time, workload=settings.workload.but(flash_crowd=()))


def history_of(
    demand: Demand, past: Settings, video: Video | None, popularity: Popularity | None
) -> History:
    """The requests that an earlier demand comes to."""
    if video is None and popularity is None:
        return History(whole_demand(demand, past, "history")[0], past.time.slots)
    arrivals = draw_arrivals(demand, past, popularity and popularity.at_the_start(), "history")
    return History(played_bins(arrivals, video), past.time.slots)
