"""Which DNS answer each download goes by. Scheduled strategies all agree on that."""

from typing import NamedTuple

import numpy as np

from emulator.simulation.bulk.paths import (
    UNKNOWN,
    after,
    mix,
    one_way_s,
    route_at,
    terminal_of,
)
from emulator.simulation.bulk.tables import Model, Records, Routes, record
from placement.arrays import Floats, Ints, Small
from placement.jit import inlined, kernel, wide
from services.paths.model import RESOLVER

PENDING, DONE, CUT_OFF, TANGLED = range(4)  # The last two are for the event engine.
LOOKUP = record(heard_s="f8", answered_s="f8", row="i4", earlier="i4")


class Requests(NamedTuple):
    """The columns of all the arrivals."""

    start_s: Floats
    user: Small
    terminal: Ints
    content: Small


class Caches(NamedTuple):
    """Every look-up so far, in chains by a hash of terminal and content, the latest first."""

    latest: Small
    lookups: Records
    used: Ints  # [1]
    longest_s: Floats  # [1]


class Calendar(NamedTuple):
    """`Epochs` as arrays, and how far a forecast reaches."""

    starts_s: Floats
    surprise_edges_s: Floats
    views: Small
    refresh_s: float
    most_answers: int


@kernel
def time_lookups(
    model: Model, routes: Routes, requests: Requests, first: int, out: Records, questions: Records
) -> None:
    """When each query would be heard and answered, were it sent as its download starts."""
    for index in range(len(out)):
        result, row = out[index], first + index
        if result.state != PENDING:
            continue
        terminal = terminal_of(model, wide(requests.user[row]), requests.terminal[row])
        at_s = requests.start_s[row]
        for way in range(2):
            route, _ = route_at(model, routes, terminal, wide(RESOLVER), at_s, questions[index])
            if route < 0:
                result.state = PENDING if route == UNKNOWN else CUT_OFF
                break
            result.heard_s = at_s
            at_s += one_way_s(model, routes, route, terminal, at_s)
            result.answered_s, result.state = at_s, DONE if way else PENDING


@kernel
def consult_caches(
    requests: Requests,
    first: int,
    timed: Records,
    calendar: Calendar,
    caches: Caches,
    lookup: Small,
    view: Small,
) -> None:
    """Set each row's look-up, which is its own or an earlier row's, and its view; −1 if cut off."""
    for row in range(first, first + len(timed)):
        key = mix(
            mix(np.uint64(requests.user[row]), requests.terminal[row]), wide(requests.content[row])
        )
        chain = (key >> np.uint64(32)) % np.uint64(len(caches.latest))
        start_s, own = requests.start_s[row], timed[row - first]
        found = _cached(requests, caches, wide(caches.latest[chain]), row, calendar.refresh_s)
        if found >= 0:
            seen, is_covered = _view(calendar, caches.lookups[found].heard_s, start_s)
            if is_covered:
                lookup[row], view[row] = found, seen
                continue
        if own.state != DONE:
            lookup[row] = view[row] = -1
            continue
        new = caches.lookups[caches.used[0]]
        new.heard_s, new.answered_s = own.heard_s, own.answered_s
        new.row, new.earlier = row, caches.latest[chain]
        lookup[row] = caches.latest[chain] = caches.used[0]
        view[row] = _view(calendar, own.heard_s, own.answered_s)[0]
        caches.used[0] += 1
        caches.longest_s[0] = max(caches.longest_s[0], own.answered_s - start_s)


@inlined
def _cached(requests: Requests, caches: Caches, entry: int, row: int, refresh_s: float) -> int:
    """The last answer that has reached the row's terminal, if it is still fresh."""
    now_s, best, since_s = requests.start_s[row], -1, requests.start_s[row] - refresh_s
    while entry >= 0:
        lookup = caches.lookups[entry]
        if requests.start_s[lookup.row] + caches.longest_s[0] < since_s:
            break
        if (
            since_s < lookup.answered_s <= now_s
            and requests.terminal[lookup.row] == requests.terminal[row]
            and requests.user[lookup.row] == requests.user[row]
            and requests.content[lookup.row] == requests.content[row]
        ):
            best, since_s = entry, lookup.answered_s
        entry = wide(lookup.earlier)
    if best >= 0 and now_s < requests.start_s[caches.lookups[best].row] + refresh_s:
        return best
    return -1


@inlined
def _view(calendar: Calendar, heard_s: float, at_s: float) -> tuple[int, bool]:
    """What a forecast says of a time, and whether it reaches that far or gives its last answer."""
    starts_s, none = calendar.starts_s, wide(0)
    first = max(after(starts_s, none, len(starts_s), heard_s + 1e-9) - 1, 0)
    epoch = first
    while epoch + 1 < len(starts_s) and starts_s[epoch + 1] <= at_s:
        if starts_s[epoch + 1] >= heard_s + calendar.refresh_s:
            break
        if epoch + 1 - first == calendar.most_answers:
            break
        epoch += 1
    passed = after(calendar.surprise_edges_s, none, len(calendar.surprise_edges_s), heard_s)
    is_covered = epoch + 1 == len(starts_s) or at_s < starts_s[epoch + 1]
    return wide(calendar.views[passed, epoch]), is_covered
