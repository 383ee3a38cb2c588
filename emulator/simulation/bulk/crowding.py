"""Finds the downloads that may not have their path to themselves."""

from typing import NamedTuple

import numpy as np

from emulator.simulation.bulk.lookups import DONE
from emulator.simulation.bulk.tables import Records, Routes
from placement.arrays import Flags, Floats, Ints, Small
from placement.jit import inlined, kernel, wide


def mark_crowded(bursts: Records, routes: Routes, narrowest: float, crowded: Flags) -> float:
    """Mark each row that sends beside another of its terminal, or across an overloaded link.

    Returns no less than the most that the rows' own bursts send at once.
    """
    by_start = np.ascontiguousarray(bursts["start_s"]).argsort()
    _mark_terminals(bursts, by_start, _by_terminal(len(bursts), -np.inf), crowded)
    ours, all_ = _peak_loads(bursts, by_start, np.zeros((len(bursts) + 1, 2)))
    if all_ <= narrowest:
        return ours
    count = len(routes.capacities)
    links = _Links(
        np.zeros(count),
        np.where(routes.capacities["rate"] < 0, np.inf, routes.capacities["rate"]),
        np.full(count, -np.inf),
        np.zeros(len(bursts), np.int8),
    )
    by_end = np.ascontiguousarray(bursts["end_s"]).argsort()
    _mark_links(bursts, by_start, by_end, routes, narrowest, links, crowded)
    return ours


def mark_neighbours(transfers: Records, crowded: Flags) -> None:
    """Mark what a terminal does around its crowded downloads, whose delay may spread to it.

    That only saves finding them in a further pass.
    """
    _mark_neighbours(transfers, crowded.copy(), _by_terminal(len(transfers), 0.0), crowded)


class _Terminals(NamedTuple):
    """A hash table with a time and a row for each terminal."""

    keys: np.ndarray[tuple[int, ...], np.dtype[np.uint64]]
    at_s: Floats
    row: Small


def _by_terminal(count: int, at_s: float) -> _Terminals:
    size = 1 << (count + count // 4).bit_length()
    return _Terminals(np.zeros(size, np.uint64), np.full(size, at_s), np.empty(size, np.int32))


class _Links(NamedTuple):
    load: Floats  # The ceilings of the bursts that have signed in.
    rate: Floats
    over_s: Floats  # When it was last overloaded.
    stage: np.ndarray[tuple[int, ...], np.dtype[np.int8]]  # [burst] 0, then _SIGNED_IN or _ENDED


_SIGNED_IN, _ENDED = 1, 2


@inlined
def _slot(table: _Terminals, terminal: np.uint64) -> int:
    last = len(table.keys) - 1
    slot = wide(terminal >> np.uint64(32)) & last
    while table.keys[slot] and table.keys[slot] != terminal:
        slot = (slot + 1) & last
    table.keys[slot] = terminal
    return slot


@kernel
def _mark_terminals(bursts: Records, by_start: Ints, busy: _Terminals, crowded: Flags) -> None:
    for index in by_start:
        burst = bursts[index]
        if not burst.terminal:
            continue
        slot = _slot(busy, burst.terminal)
        if burst.start_s < busy.at_s[slot] and burst.row != busy.row[slot]:
            for row in (burst.row, busy.row[slot]):
                if row >= 0:
                    crowded[row] = True
        if burst.end_s > busy.at_s[slot]:
            busy.at_s[slot], busy.row[slot] = burst.end_s, burst.row


@kernel
def _peak_loads(bursts: Records, by_start: Ints, changes: Floats) -> tuple[float, float]:
    """No less than the rows' flows, and all flows, ever send together. It counts in ticks."""
    if not len(bursts):
        return 0.0, 0.0
    first_s, last = bursts[by_start[0]].start_s, len(changes) - 2
    per_s = last / (bursts[by_start[-1]].start_s - first_s + 1e-9)
    for burst in bursts:
        whose = 0 if burst.row >= 0 else 1
        changes[int((burst.start_s - first_s) * per_s), whose] += burst.ceiling
        changes[int(min((burst.end_s - first_s) * per_s, last)) + 1, whose] -= burst.ceiling
    ours = theirs = our_peak = peak = 0.0
    for tick in range(len(changes)):
        ours, theirs = ours + changes[tick, 0], theirs + changes[tick, 1]
        our_peak, peak = max(our_peak, ours), max(peak, ours + theirs)
    return our_peak, peak


@kernel
def _mark_links(
    bursts: Records,
    by_start: Ints,
    by_end: Ints,
    routes: Routes,
    narrowest: float,
    links: _Links,
    crowded: Flags,
) -> None:
    """As in `Sharing`, bursts sign in at their links only while all together could fill one."""
    total, ended, signed = 0.0, 0, 0
    for place in range(len(bursts) + 1):
        now_s = bursts[by_start[place]].start_s if place < len(bursts) else np.inf
        while ended < len(bursts) and bursts[by_end[ended]].end_s <= now_s:
            total -= bursts[by_end[ended]].ceiling
            _sign_out(bursts, by_end[ended], routes, links, crowded)
            ended += 1
        if place == len(bursts):
            return
        total += bursts[by_start[place]].ceiling
        while total > narrowest and signed <= place:
            _sign_in(bursts, by_start[signed], routes, links, now_s)
            signed += 1


@inlined
def _sign_in(bursts: Records, index: int, routes: Routes, links: _Links, now_s: float) -> None:
    if links.stage[index] == _ENDED:
        return
    links.stage[index], burst = _SIGNED_IN, bursts[index]
    route = routes.routes[burst.route]
    for link in routes.links[route.first_link : route.end_link]:
        links.load[link] += burst.ceiling
        if burst.row >= 0 and routes.capacities[link].rate < 0:
            links.rate[link] = burst.room
        # Rounding must not crowd a lone flow, and a billionth of a rate delays nobody.
        if links.load[link] > links.rate[link] * (1 + 1e-9):
            links.over_s[link] = now_s


@inlined
def _sign_out(bursts: Records, index: int, routes: Routes, links: _Links, crowded: Flags) -> None:
    burst = bursts[index]
    if links.stage[index] == _SIGNED_IN:
        route = routes.routes[burst.route]
        for link in routes.links[route.first_link : route.end_link]:
            links.load[link] -= burst.ceiling
            if burst.row >= 0 and links.over_s[link] >= burst.start_s:
                crowded[burst.row] = True
    links.stage[index] = _ENDED


@kernel
def _mark_neighbours(transfers: Records, seeds: Flags, table: _Terminals, crowded: Flags) -> None:
    edge_s = table.at_s
    for index, transfer in enumerate(transfers):
        if transfer.state == DONE:
            slot = _slot(table, transfer.terminal)
            crowded[index] |= transfer.ready_s < edge_s[slot]
            if seeds[index]:
                edge_s[slot] = max(edge_s[slot], 2 * transfer.ended_s - transfer.ready_s)
    edge_s[:] = np.inf
    for index in range(len(transfers) - 1, -1, -1):
        transfer = transfers[index]
        if transfer.state == DONE:
            slot = _slot(table, transfer.terminal)
            crowded[index] |= transfer.ended_s > edge_s[slot]
            if seeds[index]:
                edge_s[slot] = transfer.ready_s
