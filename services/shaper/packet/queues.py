"""The relay's queue for each resource that is in use, and the rate at which it drains."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from services.compiled.tables import NONE
from services.paths.draws import WINDOW_S
from services.paths.model import Queue
from services.paths.path import EPSILON_S
from services.paths.tables import Paths
from services.paths.tracker import Resource
from services.shaper.packet.pump import QUEUE
from services.transport.segments import PACKET_BYTES
from services.wire.header import TimeSlice

_LONGEST_WAIT_S = 5.0  # In a queue that has no limit of its own.
# Linux's txqueuelen. With no limit, busy flows would hold up each new one for seconds.
_SERVER_QUEUE = Queue(packets=1000)


class Outlet(NamedTuple):
    """A resource in one time slice. Each has a queue."""

    resource: Resource
    time_slice: TimeSlice


def pause_s(paths: Paths, resource: Resource) -> float:
    """How long a resource sends nothing at each handover."""
    return 0.0 if resource.link_kind == NONE else paths.model.classes[resource.link_kind].pause_s


def _rate_at(paths: Paths, resource: Resource, at_s: float) -> tuple[float, float]:
    """A resource's bytes a second, which are 0 during a pause, and until when that holds."""
    at_s += EPSILON_S
    rate, until_s = resource.rate_at(paths, at_s)
    if not pause_s(paths, resource):
        return rate, until_s
    handover_s = (at_s + paths.phase_s) // WINDOW_S * WINDOW_S - paths.phase_s
    if at_s < (resumed_s := handover_s + pause_s(paths, resource)):
        return 0.0, resumed_s
    return rate, min(until_s, handover_s + WINDOW_S)


def next_sending(paths: Paths, resource: Resource, at_s: float) -> tuple[float, float, float]:
    """Return when a resource next starts to send, its bytes a second, and when that rate ends.

    Where a packet would outlast the rate, this is its mean while that packet is sent.
    """
    while not (found := _rate_at(paths, resource, at_s))[0]:
        at_s = found[1]
    (rate, until_s), now_s, left = found, at_s, float(PACKET_BYTES)
    while rate * (until_s - now_s) < left:
        left, now_s = left - rate * (until_s - now_s), until_s
        rate, until_s = _rate_at(paths, resource, now_s)
    if now_s == at_s:
        return at_s, rate, until_s
    return at_s, PACKET_BYTES / (now_s + left / rate - at_s), now_s


class PacketQueues:
    """The QUEUE records of the relay's loop. One that falls out of use is used again."""

    def __init__(self, paths: Paths) -> None:
        self.records, self.rings, self._paths = np.zeros(2**10, QUEUE), np.zeros(2**12), paths
        self._numbers: dict[Outlet, int] = {}
        self._outlets: dict[int, Outlet] = {}  # By number.
        self._free: dict[int, list[int]] = defaultdict(list)  # By the size of their ring.
        self._rings_end = 0

    def number_of(self, outlet: Outlet) -> int:
        """The number of an outlet's queue, which is set up if it has none."""
        if (number := self._numbers.get(outlet)) is None:
            kind = outlet.resource.link_kind
            limit = _SERVER_QUEUE if kind == NONE else self._paths.model.classes[kind].queue
            size = int(limit.packets) if limit.packets < inf else 0
            number = self._numbers[outlet] = self._vacant(size)
            self._outlets[number] = outlet
            limit_s = _LONGEST_WAIT_S if limit == Queue() else limit.seconds
            ring, is_shared = self.records["ring"][number], outlet.resource.kind != NONE
            self.records[number] = 0, 0, 0, 0, 0, limit_s, ring, size, 0, is_shared
        return number

    def _vacant(self, size: int) -> int:
        """The number of an unused record whose ring holds that many packets."""
        if self._free[size]:
            return self._free[size].pop()
        if (number := len(self._outlets)) == len(self.records):
            self.records = np.resize(self.records, 2 * number)
        self.records["ring"][number], self._rings_end = self._rings_end, self._rings_end + size
        if self._rings_end > len(self.rings):
            self.rings = np.resize(self.rings, 2 * self._rings_end)
        return number

    def renew(self, number: int, now_s: float) -> None:
        """Find the rate for the next packet that a queue takes."""
        queue, (resource, time_slice) = self.records[number], self._outlets[number]
        queue["held_s"] = at_s = max(float(queue["free_s"]), now_s)
        offset_s = time_slice.offset_s
        from_s, queue["rate"], until_s = next_sending(self._paths, resource, at_s + offset_s)
        queue["from_s"] = from_s - offset_s
        queue["until_s"] = max(until_s - offset_s, at_s + EPSILON_S)

    def keep_only(self, outlets: Iterable[Outlet]) -> None:
        """Free the queues of all other outlets."""
        for outlet in self._numbers.keys() - set(outlets):
            number = self._numbers.pop(outlet)
            self._free[self.records["size"].item(number)].append(number)
