"""Who asks for what and when, as expected numbers of requests, and synthetic demand."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from emulator.inputs.popularity import Popularity, zipf_shares
from emulator.scenario.schema import Settings, TimeSettings
from emulator.scenario.values import BadKey, choose_from
from emulator.scenario.workload import DayNight, FlashCrowd
from placement.arrays import Floats, Ints
from traces import Place

ANY = -1  # In place of a content: one that is drawn by its popularity.


class DemandBins(NamedTuple):
    """Expected requests in spans of time, none of which crosses a slot's edge."""

    start_s: Floats
    length_s: Floats
    user: Ints
    content: Ints
    expected: Floats


Demand = tuple[DemandBins, ...]  # The usual demand, and then what each flash crowd adds.


def slots_of(time: TimeSettings, times_s: Floats) -> Ints:
    """Whatever comes after the scenario's end belongs to its last slot."""
    return np.clip((times_s / time.slot_s + 1e-9).astype(np.int64), 0, time.slots - 1)


def per_slot(bins: DemandBins, time: TimeSettings, contents: int, users: int) -> Floats:
    """[content, slot, user]"""
    shape = contents, time.slots, users
    index = np.ravel_multi_index((bins.content, slots_of(time, bins.start_s), bins.user), shape)
    totals = np.bincount(index, bins.expected, contents * time.slots * users)
    return totals.astype(np.float64).reshape(shape)


def synthetic_demand(
    settings: Settings, users: Sequence[Place], start: datetime, popularity: Popularity | None
) -> Demand:
    """A catalog, which has a `popularity`, gets one bin for each slot and user."""
    workload, time = settings.workload, settings.time
    starts_s = np.arange(time.slots, dtype=np.float64) * time.slot_s
    rates = workload.requests_per_slot * np.tile(user_weights(users), (time.slots, 1))
    if workload.day_night is not None:
        rates *= _daily_cycle(workload.day_night, users, start, starts_s + time.slot_s / 2)
    counts = rates[None] if popularity else zipf_shares(settings)[:, None, None] * rates
    content, slot, user = (axis.ravel() for axis in np.indices(counts.shape))
    content = content + ANY * bool(popularity)
    base = DemandBins(
        starts_s[slot], np.full(slot.size, time.slot_s), user, content, counts.ravel()
    )
    parts = [base]
    for index, crowd in enumerate(workload.flash_crowd):
        try:
            if (crowd.content or 0) >= workload.content_count:
                raise BadKey(f"the contents run from 0 to {workload.content_count - 1}", "content")
            parts.append(_crowd_demand(crowd, _part_for(crowd.content, base, popularity), users))
        except BadKey as error:
            raise BadKey(str(error), "flash_crowd", index, *error.path) from None
    return tuple(parts)


def user_weights(users: Sequence[Place]) -> Floats:
    """Populations over their mean. A site without one counts as average."""
    known = [user.population for user in users if user.population is not None]
    mean = sum(known) / len(known) if any(known) else None
    return np.array(
        [1.0 if not mean or u.population is None else u.population / mean for u in users]
    )


def _daily_cycle(cycle: DayNight, users: Sequence[Place], start: datetime, at_s: Floats) -> Floats:
    utc_h = (start.timestamp() + at_s) % 86_400 / 3600
    local_h = utc_h[:, None] + np.array([user.lon_deg for user in users]) / 15
    factors: Floats = 1 + cycle.amplitude * np.cos((local_h - cycle.peak_hour) * np.pi / 12)
    return factors


def _part_for(content: int | None, base: DemandBins, popularity: Popularity | None) -> DemandBins:
    if content is None:
        return base
    if popularity is None:
        return DemandBins._make(column[base.content == content] for column in base)
    expected = base.expected * popularity.shares_of(content)[base.user]
    return base._replace(content=np.full(len(expected), content), expected=expected)


def _crowd_demand(crowd: FlashCrowd, base: DemandBins, users: Sequence[Place]) -> DemandBins:
    """The crowd's requests on top of the usual ones."""
    start_s = np.maximum(base.start_s, crowd.start)
    length_s = np.minimum(base.start_s + base.length_s, crowd.start + crowd.duration) - start_s
    struck = length_s > 0
    if not struck.any():
        raise BadKey("this is after the scenario's end", "start")
    if crowd.users is not None:
        names = [user.name for user in users]
        for name in crowd.users:
            if name not in names:
                raise BadKey(f"there is no user {name!r}; {choose_from(name, names)}", "users")
        struck &= np.isin(names, crowd.users)[base.user]
    extra = base.expected * (crowd.factor - 1) * length_s / base.length_s
    columns = start_s, length_s, base.user, base.content, extra
    return DemandBins._make(column[struck] for column in columns)
