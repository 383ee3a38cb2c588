"""Demand as single visits (web requests or video sessions), and the sample that is played live."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from emulator.experiment.demand import Cells, Floats, Ints, slots_of
from emulator.experiment.seeds import generator
from emulator.scenario.schema import Settings
from services.client.visit import Visit

_BATCH = 10_000


@dataclass(frozen=True)
class Visits:
    """In order of time. `number` is a visit's place in the whole demand."""

    number: Ints
    start_s: Floats
    user: Ints
    terminal: Ints
    content: Ints
    turn: Ints

    def __len__(self) -> int:
        return len(self.number)

    def __iter__(self) -> Iterator[Visit]:
        for first in range(0, len(self), _BATCH):
            columns = [getattr(self, f.name)[first : first + _BATCH].tolist() for f in fields(self)]
            yield from map(Visit, *columns)

    def take(self, rows: Ints) -> "Visits":
        return Visits(*(getattr(self, field.name)[rows] for field in fields(self)))


def draw_visits(cells: Cells, settings: Settings) -> Visits:
    """Whole numbers of visits at random times. Each user's total is within one of its demand."""
    random = generator(settings.seed, "visits")
    order = np.lexsort((cells.start_s, cells.content, cells.user))
    # The offset stays clear of 0 and 1, so that rounding cannot alter counts that are whole.
    reached = np.floor(np.cumsum(cells.expected[order]) + random.uniform(1e-4, 1 - 1e-4))
    cell = np.repeat(order, np.diff(reached, prepend=0).astype(np.int64))
    start_s = cells.start_s[cell] + cells.length_s[cell] * random.random(len(cell))
    by_time = np.argsort(start_s, kind="stable")
    start_s, user, content = (
        start_s[by_time],
        cells.user[cell[by_time]],
        cells.content[cell[by_time]],
    )

    number = np.arange(len(start_s))
    terminal = number  # Every viewer has a terminal of their own.
    if settings.workload.kind == "web" and len(number):
        slots = settings.time.slots
        load = np.bincount(user * slots + slots_of(settings.time, start_s))
        peak = np.pad(load, (0, -len(load) % slots)).reshape(-1, slots).max(axis=1)
        terminals = np.clip(np.rint(peak / settings.clients.requests_per_slot), 1, 2**31)
        terminal = random.integers(terminals.astype(np.int64)[user])
    return Visits(number, start_s, user, terminal, content, _turns(user, content))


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


def sample_rows(visits: Visits, settings: Settings) -> Ints:
    """A sample in proportion to demand, topped up until it has every user and slot with any."""
    size = settings.live.sample
    if settings.workload.kind == "video" or len(visits) <= size:
        return np.arange(len(visits))
    random = generator(settings.seed, "sample")
    slot = slots_of(settings.time, visits.start_s)
    order = np.lexsort((random.random(len(visits)), slot, visits.user))
    rows = order[((np.arange(size) + random.random()) * len(visits) / size).astype(np.int64)]
    shuffled = random.permutation(len(visits))
    for group in (visits.user, slot):
        present, first = np.unique(group[shuffled], return_index=True)
        rows = np.concatenate([rows, shuffled[first[~np.isin(present, group[rows])]]])
    return np.sort(rows)
