"""The jobs under way, each with one coming event, and the order in which those are due.

A job is one node's fetch: a client's download, a replica's fetch after a miss, or a planned copy.
"""

from typing import Any, NamedTuple

import numpy as np

from emulator.simulation.compiled.pools import NONE, Records, extended
from placement.jit import inlined, inner, record, wide
from services.transport.rounds import CONNECTION

DOWNLOAD, FILL, COPY = range(3)
# What a job does next. A client begins at START, and a replica at NEXT_SOURCE.
START, LOOK_UP, ANSWERED, CHOOSE, NEXT_SOURCE, CONNECT, HEARD, RESPOND = range(8)
ROUND, REJOIN, SENDING, ARRIVED, DECLINED, FAILED, ENDED = range(8, 15)

_SMALL = (
    "kind stage place next number source site server content group belief attempts turn "
    "status outcome entry last_waiter route down from_origin active"
)
_REAL = (
    "sky_from_s began_s cached_s dns_s fetch_s asked_s heard_s first_byte_s arrival_s rtt_s "
    "piece_s next_round_s give_up_s review_s since_s sent_s left rate rate_before ceiling share"
)
JOB = record(
    **dict.fromkeys(_SMALL.split(), "i4"),
    **dict.fromkeys(("is_bundle", "is_probe", "is_warm", "is_fixed"), "?"),
    **dict.fromkeys(("terminal", "size", "queued", "window", "piece", "stamp", "serial"), "i8"),
    **dict.fromkeys(("delay_key", "rate_key"), "u8"),
    **dict.fromkeys(_REAL.split(), "f8"),
)
_DUE = record(at_s="f8", serial="i8", job="i8")
_CLOCK = record(now_s="f8", due="i8", serial="i8", used="i8", free="i8")


class Agenda(NamedTuple):
    """Events of one moment come in the order in which they were set."""

    jobs: Records  # A job's `place` is in the heap, and `next` links waiting or free jobs.
    connections: Records  # Each job's, on impaired paths.
    heap: Records
    clock: Records  # Just one.

    @staticmethod
    def empty() -> "Agenda":
        clock = np.array([(-np.inf, 0, 0, 0, NONE)], _CLOCK)
        return Agenda(np.zeros(256, JOB), np.zeros(256, CONNECTION), np.zeros(256, _DUE), clock)

    def with_room(self) -> "Agenda":
        size = len(self.jobs) * (2 if self.clock["used"][0] + 2 > len(self.jobs) else 1)
        return Agenda._make([*(extended(own, size) for own in self[:-1]), self.clock])


@inlined
def is_crowded(agenda: Agenda) -> bool:
    return bool(agenda.clock[0].used + 2 > len(agenda.jobs))


@inlined
def new_job(agenda: Agenda, kind: int) -> int:
    clock = agenda.clock[0]
    number: int = clock.free
    if number == NONE:
        number = clock.used
        clock.used += 1
    else:
        clock.free = agenda.jobs[number].next
    job = agenda.jobs[number]
    job.kind, job.place, job.next, job.entry, job.server = kind, NONE, NONE, NONE, NONE
    job.is_bundle = job.is_probe = job.is_warm = False
    job.sky_from_s, job.turn, job.attempts = -np.inf, 0, 1
    return number


@inlined
def end_job(agenda: Agenda, number: int) -> None:
    suspend(agenda, number)
    agenda.jobs[number].next, agenda.clock[0].free = agenda.clock[0].free, number


@inlined
def schedule(agenda: Agenda, number: int, at_s: float) -> None:
    go_last(agenda, agenda.jobs[number])
    reschedule(agenda, number, at_s)


@inlined
def go_last(agenda: Agenda, job: Any) -> None:
    """Among the events of any one moment."""
    job.serial = agenda.clock[0].serial = agenda.clock[0].serial + 1


@inlined
def reschedule(agenda: Agenda, number: int, at_s: float) -> None:
    clock, job = agenda.clock[0], agenda.jobs[number]
    if job.place == NONE:
        job.place = clock.due
        clock.due += 1
    _sift(agenda, wide(job.place), max(at_s, clock.now_s), job.serial, number)


@inlined
def suspend(agenda: Agenda, number: int) -> None:
    clock, job = agenda.clock[0], agenda.jobs[number]
    if job.place != NONE:
        clock.due -= 1
        last, place = agenda.heap[clock.due], wide(job.place)
        job.place = NONE
        if place < clock.due:
            _sift(agenda, place, last.at_s, last.serial, last.job)


@inlined
def _is_before(due: Any, at_s: float, serial: int) -> bool:
    return bool(due.at_s < at_s or (due.at_s == at_s and due.serial < serial))


@inlined
def _put(agenda: Agenda, place: int, at_s: float, serial: int, number: int) -> None:
    due = agenda.heap[place]
    due.at_s, due.serial, due.job = at_s, serial, number
    agenda.jobs[number].place = place


@inner
def _sift(agenda: Agenda, place: int, at_s: float, serial: int, number: int) -> None:
    """Move the hole at `place` up or down to where this event belongs, and put it there."""
    heap, size = agenda.heap, agenda.clock[0].due
    while place and not _is_before(heap[(place - 1) >> 1], at_s, serial):
        above = heap[(place - 1) >> 1]
        _put(agenda, place, above.at_s, above.serial, above.job)
        place = (place - 1) >> 1
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _is_before(heap[child + 1], heap[child].at_s, heap[child].serial):
            child += 1
        below = heap[child]
        if not _is_before(below, at_s, serial):
            break
        _put(agenda, place, below.at_s, below.serial, below.job)
        place = child
    _put(agenda, place, at_s, serial, number)
