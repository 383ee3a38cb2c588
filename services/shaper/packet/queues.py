"""The relay's queue for each capacity that is in use, and the rate at which it drains."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf

import numpy as np

from services.paths.draws import WINDOW_S
from services.paths.model import PathModel, Queue, Rate
from services.paths.path import EPSILON_S
from services.shaper.packet.pump import QUEUE
from services.transport.bundles import Capacity
from services.transport.segments import PACKET_BYTES

_LONGEST_WAIT_S = 5.0  # In a queue that has no limit of its own.
# Linux's txqueuelen. With no limit, busy flows would hold up each new one for seconds.
_SERVER_QUEUE = Queue(packets=1000)


def _rate_at(law: Rate, pause_s: float, at_s: float) -> tuple[float, float]:
    """Bytes a second, and until when that holds."""
    bps, until_s = law.at(at_s + EPSILON_S)
    if not pause_s:
        return bps / 8, until_s
    handover_s = law.draws.end_s(at_s + EPSILON_S, WINDOW_S)
    if at_s + EPSILON_S < (resumed_s := handover_s - WINDOW_S + pause_s):
        return 0.0, resumed_s
    return bps / 8, min(until_s, handover_s)


def service(law: Rate, pause_s: float, at_s: float) -> tuple[float, float, float]:
    """From when a link next sends, at how many bytes a second, and until when.

    Where a packet would outlast the rate, this is its mean while that packet is sent.
    """
    while not (found := _rate_at(law, pause_s, at_s))[0]:
        at_s = found[1]
    (rate, until_s), now_s, left = found, at_s, float(PACKET_BYTES)
    while rate * (until_s - now_s) < left:
        left, now_s = left - rate * (until_s - now_s), until_s
        rate, until_s = _rate_at(law, pause_s, now_s)
    if now_s == at_s:
        return at_s, rate, until_s
    return at_s, PACKET_BYTES / (now_s + left / rate - at_s), now_s


class Queues:
    def __init__(self, model: PathModel) -> None:
        self.records, self.rings, self._model = np.zeros(2**10, QUEUE), np.zeros(2**12), model
        self._numbers: dict[Capacity, int] = {}
        self._laws: list[tuple[Rate, float, float]] = []  # With the pause, and the clock's offset.
        self._free: dict[int, list[int]] = defaultdict(list)  # By the size of their ring.
        self._rings_end = 0

    def number_of(self, capacity: Capacity, offset_s: float) -> int:
        if (number := self._numbers.get(capacity)) is None:
            kind = capacity.law.kind
            own = None if kind is None else self._model.classes[kind]
            limit, pause_s = (own.queue, own.pause_s) if own else (_SERVER_QUEUE, 0.0)
            size = int(limit.packets) if limit.packets < inf else 0
            law = capacity.law, pause_s, offset_s
            number = self._numbers[capacity] = self._vacant(size, law)
            limit_s = _LONGEST_WAIT_S if limit == Queue() else limit.seconds
            self.records[number] = 0, 0, 0, 0, 0, limit_s, self.records["ring"][number], size, 0
        return number

    def _vacant(self, size: int, law: tuple[Rate, float, float]) -> int:
        if self._free[size]:
            self._laws[number := self._free[size].pop()] = law
            return number
        if (number := len(self._laws)) == len(self.records):
            self.records = np.resize(self.records, 2 * number)
        self._laws.append(law)
        self.records["ring"][number], self._rings_end = self._rings_end, self._rings_end + size
        if self._rings_end > len(self.rings):
            self.rings = np.resize(self.rings, 2 * self._rings_end)
        return number

    def renew(self, number: int, now_s: float) -> None:
        """Find the rate for the next packet that the queue takes."""
        queue, (law, pause_s, offset_s) = self.records[number], self._laws[number]
        queue["held_s"] = at_s = max(float(queue["free_s"]), now_s)
        from_s, queue["rate"], until_s = service(law, pause_s, at_s + offset_s)
        queue["from_s"], queue["until_s"] = (
            from_s - offset_s,
            max(until_s - offset_s, at_s + EPSILON_S),
        )

    def keep_only(self, capacities: Iterable[Capacity]) -> None:
        for capacity in self._numbers.keys() - set(capacities):
            number = self._numbers.pop(capacity)
            self._free[self.records["size"].item(number)].append(number)
