"""Demand as arrivals (web requests or video sessions), and the sample that is played live."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from emulator.inputs.demand import DemandBins, slots_of
from emulator.inputs.seeds import generator
from emulator.scenario.schema import Settings
from placement.arrays import Floats, Ints
from services.client.arrival import Arrival

_BATCH = 10_000


@dataclass(frozen=True)
class Arrivals:
    """In order of time. `number` is an arrival's place in the whole demand."""

    number: Ints
    start_s: Floats
    user: Ints
    terminal: Ints
    content: Ints
    turn: Ints

    def __len__(self) -> int:
        return len(self.number)

    def __iter__(self) -> Iterator[Arrival]:
        for first in range(0, len(self), _BATCH):
            columns = [getattr(self, f.name)[first : first + _BATCH].tolist() for f in fields(self)]
            yield from map(Arrival, *columns)

    def take(self, rows: Ints) -> "Arrivals":
        return Arrivals(*(getattr(self, field.name)[rows] for field in fields(self)))


def draw_arrivals(bins: DemandBins, settings: Settings) -> Arrivals:
    """Whole numbers of arrivals at random times. Each user's total is within one of its demand."""
    random = generator(settings.seed, "visits")  # Another word would change every seed's draw.
    order = np.lexsort((bins.start_s, bins.content, bins.user))
    # The offset stays clear of 0 and 1, so that rounding cannot alter counts that are whole.
    reached = np.floor(np.cumsum(bins.expected[order]) + random.uniform(1e-4, 1 - 1e-4))
    bin_of = np.repeat(order, np.diff(reached, prepend=0).astype(np.int64))
    start_s = bins.start_s[bin_of] + bins.length_s[bin_of] * random.random(len(bin_of))
    by_time = np.argsort(start_s, kind="stable")
    start_s, user, content = (
        start_s[by_time],
        bins.user[bin_of[by_time]],
        bins.content[bin_of[by_time]],
    )

    number = np.arange(len(start_s))
    terminal = number  # Every viewer has a terminal of their own.
    if settings.workload.kind == "web" and len(number):
        slots = settings.time.slots
        load = np.bincount(user * slots + slots_of(settings.time, start_s))
        peak = np.pad(load, (0, -len(load) % slots)).reshape(-1, slots).max(axis=1)
        terminals = np.clip(np.rint(peak / settings.clients.requests_per_slot), 1, 2**31)
        terminal = random.integers(terminals.astype(np.int64)[user])
    return Arrivals(number, start_s, user, terminal, content, _turns(user, content))


def _turns(user: Ints, content: Ints) -> Ints:
    """Counts a user's requests for a content, from a start that differs between such pairs.

    Were each to start at 0, rare contents would never get past the nearest server.
    """
    order = np.lexsort((content, user))
    first = (np.diff(user[order], prepend=-1) != 0) | (np.diff(content[order], prepend=-1) != 0)
    place = np.arange(len(order))
    turns = np.empty_like(place)
    turns[order] = place - np.maximum.accumulate(np.where(first, place, 0))
    return turns + user + content


def sample_rows(arrivals: Arrivals, settings: Settings) -> Ints:
    """A sample in proportion to demand, topped up until it has every user and slot with any."""
    size = settings.live.sample
    if settings.workload.kind == "video" or len(arrivals) <= size:
        return np.arange(len(arrivals))
    random = generator(settings.seed, "sample")
    slot = slots_of(settings.time, arrivals.start_s)
    order = np.lexsort((random.random(len(arrivals)), slot, arrivals.user))
    rows = order[((np.arange(size) + random.random()) * len(arrivals) / size).astype(np.int64)]
    shuffled = random.permutation(len(arrivals))
    for group in (arrivals.user, slot):
        present, first = np.unique(group[shuffled], return_index=True)
        rows = np.concatenate([rows, shuffled[first[~np.isin(present, group[rows])]]])
    return np.sort(rows)
