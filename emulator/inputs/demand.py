"""Who asks for what, and when: synthetic, or from a request log."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

import traces
from emulator.inputs.notices import Notices
from emulator.scenario import limits
from emulator.scenario.schema import Settings, TimeSettings
from emulator.scenario.values import BadKey, choose_from
from emulator.scenario.workload import DayNight, FlashCrowd
from placement.arrays import Floats, Ints
from traces import Place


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


def synthetic_demand(settings: Settings, users: Sequence[Place], start: datetime) -> Demand:
    workload, time = settings.workload, settings.time
    popularity = np.arange(1.0, workload.content_count + 1) ** -workload.zipf
    starts_s = np.arange(time.slots) * time.slot_s
    rates = workload.requests_per_slot * np.tile(_user_weights(users), (time.slots, 1))
    if workload.day_night is not None:
        rates *= _daily_cycle(workload.day_night, users, start, starts_s + time.slot_s / 2)
    counts = (popularity / popularity.sum())[:, None, None] * rates
    content, slot, user = (axis.ravel() for axis in np.indices(counts.shape))
    base = DemandBins(
        starts_s[slot], np.full(slot.size, time.slot_s), user, content, counts.ravel()
    )
    parts = [base]
    for index, crowd in enumerate(workload.flash_crowd):
        try:
            parts.append(_crowd_demand(crowd, base, users))
        except BadKey as error:
            raise BadKey(str(error), "flash_crowd", index, *error.path) from None
    return tuple(parts)


def _user_weights(users: Sequence[Place]) -> Floats:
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


def _crowd_demand(crowd: FlashCrowd, base: DemandBins, users: Sequence[Place]) -> DemandBins:
    """The crowd's requests on top of the usual ones."""
    start_s = np.maximum(base.start_s, crowd.start)
    length_s = np.minimum(base.start_s + base.length_s, crowd.start + crowd.duration) - start_s
    struck = length_s > 0
    if not struck.any():
        raise BadKey("this is after the scenario's end", "start")
    if crowd.content is not None:
        if crowd.content > base.content.max():
            raise BadKey(f"the contents run from 0 to {base.content.max()}", "content")
        struck &= base.content == crowd.content
    if crowd.users is not None:
        names = [user.name for user in users]
        for name in crowd.users:
            if name not in names:
                raise BadKey(f"there is no user {name!r}; {choose_from(name, names)}", "users")
        struck &= np.isin(names, crowd.users)[base.user]
    extra = base.expected * (crowd.factor - 1) * length_s / base.length_s
    columns = start_s, length_s, base.user, base.content, extra
    return DemandBins._make(column[struck] for column in columns)


def logged_demand(
    settings: Settings, users: Sequence[Place], notices: Notices
) -> tuple[Demand, traces.RequestLog]:
    source = settings.workload.requests
    assert source is not None
    bins, log = _read_log(settings, users, source.top, source.window_start, settings.time.duration)
    notices.account_for(source.file.name, log.tally)
    notices.notes.append(f"{source.file.name}: {log.tally.count:,} requests. {log.located_by}")
    return (bins,), log


def logged_history(
    settings: Settings, users: Sequence[Place], contents: Sequence[str], slots: int
) -> tuple[Demand, int]:
    """The log's requests for these contents in up to that many earlier slots, and how many."""
    source, slot_s = settings.workload.requests, settings.time.slot_s
    assert source is not None
    start: float | datetime
    if source.start_at is None:
        slots = min(slots, int(source.start / slot_s + 1e-9))
        start = max(source.start - slots * slot_s, 0.0)
    else:
        start = source.start_at - timedelta(seconds=slots * slot_s)
    try:
        bins, log = _read_log(settings, users, limits.CONTENTS, start, slots * slot_s)
    except traces.InputError:  # The file has been read once, so only this window can be wrong.
        return (), 0
    numbers = {name: number for number, name in enumerate(contents)}
    content = np.array([numbers.get(name, -1) for name in log.contents])[bins.content]
    return (DemandBins._make(c[content >= 0] for c in bins._replace(content=content)),), slots


def _read_log(
    settings: Settings, users: Sequence[Place], top: int, start: float | datetime, duration_s: float
) -> tuple[DemandBins, traces.RequestLog]:
    source, time = settings.workload.requests, settings.time
    assert source is not None
    bin_s = time.slot_s / np.ceil(time.slot_s)  # About a second, and a whole number to a slot.
    log = traces.read_requests(
        source.file,
        top=top,
        start=start,
        duration_s=duration_s,
        bin_s=bin_s,
        places=users,
        geoip=source.geoip,
        seed=settings.seed,
    )
    bins = DemandBins(
        np.asarray(log.time_s, np.float64),
        np.full(len(log.time_s), bin_s),
        np.asarray(log.place, np.int64),
        np.asarray(log.content, np.int64),
        np.asarray(log.count, np.float64),
    )
    return bins, log
