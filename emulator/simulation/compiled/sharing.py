"""Max-min fair rates for the jobs that are sending.

A job's ceiling is the rate that it would have alone, and a capacity's load is the sum of the
ceilings that cross it. While no load is over its rate, every job simply gets its ceiling.
"""

from typing import Any, NamedTuple

import numpy as np

from emulator.simulation.compiled.agenda import DOWNLOAD, Agenda, reschedule
from emulator.simulation.compiled.paths import rate_at
from emulator.simulation.compiled.pools import NONE, Pool, Records, extended, find_or_add, remove
from emulator.simulation.compiled.tables import Model, Routes
from placement.arrays import Small
from placement.jit import inlined, inner, record, wide
from services.paths.path import EPSILON_S

_CAPACITY = record(
    load="f8", rate="f8", flows="i8", stamp="i8", spare="f8", sharers="i8", least="f8"
)
_COUNTS = record(active="i8", stamp="i8", work="i8")
_OWN = 2  # Before a route's links come the terminal's own rate and the origins' cap on it.


class Sharing(NamedTuple):
    capacities: Records  # Link k is at 2k, and the terminals' record k at 2k + 1.
    terminals: Pool  # Only those that are in use.
    active: Small
    members: Small  # Scratch.
    counts: Records  # Just one.

    @staticmethod
    def empty() -> "Sharing":
        nothing = np.zeros(0, np.int32)
        return Sharing(np.zeros(0, _CAPACITY), Pool.of(), nothing, nothing, np.zeros(1, _COUNTS))

    def with_room(self, agenda: Agenda, routes: Routes) -> "Sharing":
        terminals = self.terminals.with_room()
        size = 2 << max(len(routes.capacities), len(terminals.records) - 1).bit_length()
        active, members = (extended(own, len(agenda.jobs)) for own in (self.active, self.members))
        return Sharing(extended(self.capacities, size), terminals, active, members, self.counts)


@inlined
def _count(routes: Routes, job: Any) -> int:
    return wide(_OWN + routes.routes[job.route].end_link - routes.routes[job.route].first_link)


@inlined
def _crossed(routes: Routes, job: Any, turn: int) -> int:
    """The place of one of a job's `_count` capacities, or NONE."""
    if turn >= _OWN:
        return wide(2 * routes.links[routes.routes[job.route].first_link + turn - _OWN])
    return wide(job.from_origin if turn else job.down)


@inlined
def _is_contended(capacity: Any) -> bool:
    # Rounding must not count, and a billionth of a rate delays nobody.
    return bool(capacity.flows > 1 and capacity.load > capacity.rate * (1 + 1e-9))


@inlined
def _touch(capacity: Any, stamp: int) -> bool:
    """Bring a contended capacity into this rebalancing. Says whether it is new to it."""
    if capacity.stamp == stamp or not _is_contended(capacity):
        return False
    capacity.stamp, capacity.spare, capacity.sharers = stamp, capacity.rate, 0
    return True


@inlined
def _is_capped(model: Model, job: Any) -> bool:
    return bool(job.site >= 0 and model.settings[0].cap_law >= 0 and model.is_origin[job.server])


@inlined
def _rate_of(model: Model, routes: Routes, job: Any, turn: int, at_s: float) -> tuple[float, float]:
    """Of one of a job's capacities, and until when that holds."""
    settings = model.settings[0]
    rate, law, key = -1.0, settings.cap_law if turn else settings.terminal_law, job.rate_key
    if turn >= _OWN:
        link = routes.capacities[_crossed(routes, job, turn) >> 1]
        rate, law, key = link.rate, wide(link.law), link.key
    return rate_at(model, law, key, at_s + settings.epsilon_s) if rate < 0 else (rate, np.inf)


@inlined
def ceiling_of(model: Model, routes: Routes, job: Any, now_s: float) -> float:
    """What `join` would find."""
    ceiling = np.inf
    for turn in range(_count(routes, job)):
        if turn >= _OWN or (_is_capped(model, job) if turn else job.kind == DOWNLOAD):
            ceiling = min(ceiling, _rate_of(model, routes, job, turn, now_s)[0])
    return ceiling


@inlined
def join(model: Model, routes: Routes, agenda: Agenda, sharing: Sharing, number: int) -> None:
    """Start sending on `job.route`. `job.review_s` is brought forward to when a rate changes."""
    job, counts = agenda.jobs[number], sharing.counts[0]
    job.down = job.from_origin = NONE
    if job.kind == DOWNLOAD:
        job.down = 2 * find_or_add(sharing.terminals, job.rate_key) + 1
    if _is_capped(model, job):
        job.from_origin = 2 * find_or_add(sharing.terminals, ~job.rate_key) + 1
    job.ceiling = np.inf
    for turn in range(_count(routes, job)):
        place = _crossed(routes, job, turn)
        if place != NONE:
            rate, until_s = _rate_of(model, routes, job, turn, agenda.clock[0].now_s)
            sharing.capacities[place].rate = rate
            job.ceiling, job.review_s = min(job.ceiling, rate), min(job.review_s, until_s)
    job.active, job.rate, job.since_s = counts.active, 0.0, agenda.clock[0].now_s
    sharing.active[counts.active], job.rate_before = number, 0.0
    counts.active += 1
    counts.stamp += 1
    is_shared = False
    for turn in range(_count(routes, job)):
        place = _crossed(routes, job, turn)
        if place != NONE:
            capacity = sharing.capacities[place]
            capacity.load += job.ceiling
            capacity.flows += 1
            is_shared |= _touch(capacity, counts.stamp)
    if is_shared:
        _rebalance(routes, agenda, sharing)
    if not job.rate:
        pace(agenda, number, 0.0 if is_shared else job.ceiling)


@inlined
def leave(routes: Routes, agenda: Agenda, sharing: Sharing, number: int) -> None:
    job, counts = agenda.jobs[number], sharing.counts[0]
    job.left -= job.rate * (agenda.clock[0].now_s - job.since_s)
    counts.active -= 1
    counts.stamp += 1
    last = sharing.active[job.active] = sharing.active[counts.active]
    agenda.jobs[last].active = job.active
    was_shared = False
    for turn in range(_count(routes, job)):
        place = _crossed(routes, job, turn)
        if place != NONE:
            capacity = sharing.capacities[place]
            was_shared |= _touch(capacity, counts.stamp)
            capacity.flows -= 1
            capacity.load = capacity.load - job.ceiling if capacity.flows else 0.0
            if turn < _OWN and not capacity.flows:
                remove(sharing.terminals, place >> 1)
    if was_shared:
        _rebalance(routes, agenda, sharing)


@inlined
def rate_so_far(job: Any, now_s: float) -> float:
    return float(job.rate if now_s > job.since_s + EPSILON_S else job.rate_before)


@inlined
def pace(agenda: Agenda, number: int, rate: float) -> None:
    """Send what is left at this rate from now on."""
    job, now_s = agenda.jobs[number], agenda.clock[0].now_s
    job.left -= job.rate * (now_s - job.since_s)
    job.rate_before, job.since_s, job.rate = rate_so_far(job, now_s), now_s, rate
    job.sent_s = now_s + job.left / rate if rate else np.inf
    reschedule(agenda, number, min(job.sent_s, job.review_s))


@inlined
def _gather(routes: Routes, agenda: Agenda, sharing: Sharing) -> int:
    """List the jobs that the touched capacities reach, directly or through other contended ones."""
    counts, capacities, members, has_grown = sharing.counts[0], sharing.capacities, 0, True
    while has_grown:
        has_grown = False
        for number in sharing.active[: counts.active]:
            job, is_reached = agenda.jobs[number], False
            if job.stamp == counts.stamp:
                continue
            counts.work += _count(routes, job)
            for turn in range(_count(routes, job)):
                place = _crossed(routes, job, turn)
                is_reached |= place != NONE and capacities[place].stamp == counts.stamp
            if not is_reached:
                continue
            job.stamp, sharing.members[members] = counts.stamp, number
            members += 1
            for turn in range(_count(routes, job)):
                place = _crossed(routes, job, turn)
                if place != NONE:
                    has_grown |= _touch(capacities[place], counts.stamp)
                    capacities[place].sharers += 1
    return members


@inner
def _rebalance(routes: Routes, agenda: Agenda, sharing: Sharing) -> None:
    """Progressive filling, at every local bottleneck at once.

    A job's share is the least that its ceiling and its capacities offer. That is final if it is its
    ceiling, or the offer of a capacity at which no job has a lower share.
    """
    counts, capacities, members = sharing.counts[0], sharing.capacities, sharing.members
    waiting = _gather(routes, agenda, sharing)
    while waiting:
        for sweep in range(4):
            for number in members[:waiting]:
                job = agenda.jobs[number]
                counts.work += _count(routes, job)
                if sweep == 0:
                    job.share = job.ceiling
                elif sweep == 1:
                    job.is_fixed = job.share == job.ceiling
                for turn in range(_count(routes, job)):
                    place = _crossed(routes, job, turn)
                    if place != NONE and capacities[place].stamp == counts.stamp:
                        _visit(sweep, job, capacities[place])
        left = 0
        for number in members[:waiting]:
            job = agenda.jobs[number]
            if not job.is_fixed:
                members[left] = number
                left += 1
            elif job.share != job.rate:
                pace(agenda, wide(number), job.share)
        waiting = left


@inlined
def _visit(sweep: int, job: Any, capacity: Any) -> None:
    """Four sweeps: make offers, find each capacity's lowest share, fix jobs, and deduct those."""
    if sweep == 0:
        job.share, capacity.least = min(job.share, capacity.spare / capacity.sharers), np.inf
    elif sweep == 1:
        capacity.least = min(capacity.least, job.share)
    elif sweep == 2:
        job.is_fixed |= capacity.least >= capacity.spare / capacity.sharers
    elif job.is_fixed:
        capacity.spare = max(capacity.spare - job.share, 0.0)
        capacity.sharers -= 1
