"""The network's clock, and its timers in order of time."""

from typing import Any

import numpy as np

from placement.arrays import Small
from placement.jit import inlined, inner, record, wide
from services.compiled.structs import Struct
from services.compiled.tables import NONE, Records, extended

# What a timer belongs to. Each stream, bundle and connection has one. Rates and routes change, and
# loads are measured, at the same moments everywhere. So the network has one timer for each.
STREAM, BUNDLE, CALLER, NETWORK = map(wide, range(4))
RATES, ROUTES, LOADS = map(wide, range(3))
_KINDS = 4
_CHILDREN = 4  # Of each entry of the heap.
_ENTRY = record(due_s="f8", serial="i8", timer="i8")


class Timers(Struct):
    """Timers that are due at the same moment fire in the order in which they were set.

    The timer of a kind's owner n has the number 4n + kind.
    """

    heap: Records  # From entry 1 on. Each entry fires before its children.
    count: int = 0  # The timers that are set, which is also the place of the heap's last entry.
    places: Small  # [timer] Its place in the heap, or 0 if it is not set.
    serial: int = 0
    now_s: float = -np.inf

    @staticmethod
    def empty() -> "Timers":
        """Make an event queue with no timers."""
        return Timers(heap=np.zeros(0, _ENTRY), places=np.zeros(0, np.int32))

    def clear(self) -> None:
        """Cancel every timer, and turn the clock back to before all time."""
        self.places[:] = 0
        self.count, self.now_s = 0, -np.inf

    def reserve(self, owners: int) -> None:
        """Make room for that many owners of each kind."""
        self.heap = extended(self.heap, _KINDS * owners + 1)
        self.places = extended(self.places, _KINDS * owners)


@inner
def set_timer(timers: Timers, kind: int, owner: int, at_s: float) -> None:
    """Set or move a timer. One in the past is due now, and one at inf is cancelled.

    One at -inf fires at once, before the others that are due now.
    """
    timer = _KINDS * owner + kind
    place = wide(timers.places[timer])
    if at_s < np.inf:
        if not place:
            timers.count += 1
            place = timers.count
        timers.serial += 1
        due_s = at_s if at_s == -np.inf else max(at_s, timers.now_s)
        _fill(timers, place, due_s, timers.serial, timer)
    elif place:
        last = timers.heap[timers.count]
        timers.places[timer] = 0
        timers.count -= 1
        if place <= timers.count:
            _fill(timers, place, last.due_s, last.serial, last.timer)


@inner
def _fill(timers: Timers, place: int, due_s: float, serial: int, timer: int) -> None:
    """Put a timer into a free place of the heap, and move it up or down to where it belongs."""
    heap = timers.heap
    while place > 1:
        parent = (place + _CHILDREN - 2) // _CHILDREN
        if _fires_before(heap[parent], due_s, serial):
            break
        place = _move(timers, parent, place)
    while _first_child(place) <= timers.count:
        child = _earliest(timers, _first_child(place))
        if not _fires_before(heap[child], due_s, serial):
            break
        place = _move(timers, child, place)
    heap[place].due_s, heap[place].serial, heap[place].timer = due_s, serial, timer
    timers.places[timer] = place


@inlined
def _first_child(place: int) -> int:
    """The place in the heap at which an entry's children begin."""
    return _CHILDREN * (place - 1) + 2


@inlined
def _fires_before(entry: Any, due_s: float, serial: int) -> bool:
    """Whether an entry of the heap fires before a timer with that time and serial number."""
    return bool((entry.due_s < due_s) | ((entry.due_s == due_s) & (entry.serial < serial)))


@inlined
def _earliest(timers: Timers, first_child: int) -> int:
    """The place of the first to fire of the children that begin at `first_child`."""
    heap, last = timers.heap, timers.count
    one = _earlier(heap, first_child, min(first_child + 1, last))
    other = _earlier(heap, min(first_child + 2, last), min(first_child + 3, last))
    return _earlier(heap, one, other)


@inlined
def _earlier(heap: Records, one: int, other: int) -> int:
    """The place of whichever of two entries fires first.

    It has no branch, because the processor would guess one wrongly half of the time.
    """
    all_bits = -wide(_fires_before(heap[other], heap[one].due_s, heap[one].serial))
    return one + ((other - one) & all_bits)


@inlined
def _move(timers: Timers, source: int, target: int) -> int:
    """Move an entry of the heap to a free place, and return the place that is now free."""
    timers.heap[target] = timers.heap[source]
    timers.places[timers.heap[source].timer] = target
    return source


@inlined
def cancel_timer(timers: Timers, kind: int, owner: int) -> None:
    """Make sure that a timer does not fire."""
    if timers.places[_KINDS * owner + kind]:
        set_timer(timers, kind, owner, np.inf)


@inlined
def fire_by(timers: Timers, owner: int, at_s: float) -> None:
    """Bring one of the network's timers forward to that time, unless it fires sooner."""
    place = timers.places[_KINDS * owner + NETWORK]
    if at_s < (timers.heap[place].due_s if place else np.inf):
        set_timer(timers, NETWORK, owner, at_s)


@inlined
def first_timer(timers: Timers) -> tuple[float, int, int]:
    """The time, kind and owner of the next timer to fire. The time is inf if none is set."""
    if not timers.count:
        return np.inf, NONE, NONE
    first = timers.heap[1]
    return first.due_s, first.timer % _KINDS, first.timer // _KINDS
