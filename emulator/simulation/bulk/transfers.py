"""A download on a new connection, with nothing else on its path: `services.transport`, compiled."""

from typing import Any, NamedTuple

import numpy as np

from emulator.simulation.bulk.lookups import CUT_OFF, DONE, PENDING, TANGLED, Requests
from emulator.simulation.bulk.paths import (
    UNKNOWN,
    Terminal,
    after,
    one_way_s,
    rate_at,
    route_at,
    terminal_of,
)
from emulator.simulation.bulk.tables import Model, Records, Routes, record
from placement.arrays import Floats, Ints
from placement.jit import inlined, kernel, wide

TRANSFER = record(
    ready_s="f8",  # When DNS has answered. This, the server and the size are given.
    server="i8",
    size="i8",
    state="i8",
    terminal="u8",
    asked_s="f8",
    first_byte_s="f8",
    ended_s="f8",
    link_bytes="i8",
)
# A time in which a flow sends at most `ceiling`. None of its varying links is slower than `room`.
# Those of the event engine have a row of −1, and a copy has terminal 0.
BURST = record(
    start_s="f8", end_s="f8", ceiling="f8", room="f8", terminal="u8", route="i4", row="i4"
)


class Holdings(NamedTuple):
    """When each replica has each content."""

    keys: Ints  # Node × contents + content, sorted.
    from_s: Floats
    until_s: Floats


class Bursts(NamedTuple):
    room: Records
    used: Ints  # [1]


@kernel
def transfer_all(
    model: Model,
    routes: Routes,
    requests: Requests,
    rows: Ints,
    holdings: Holdings,
    bursts: Bursts,
    out: Records,
    questions: Records,
) -> None:
    """Work out the rows that are PENDING. Those that need an unknown route stay so."""
    for index in range(len(out)):
        result, row, question = out[index], rows[index], questions[index]
        if result.state != PENDING:
            continue
        terminal = terminal_of(model, wide(requests.user[row]), requests.terminal[row])
        result.terminal, before = terminal.delay_key, bursts.used[0]
        state, heard_s = _ask(model, routes, terminal, result, question)
        if state == DONE and not _holds(model, holdings, result, requests.content[row], heard_s):
            state = wide(TANGLED)
        if state == DONE:
            state = _send(model, routes, terminal, heard_s, row, bursts, result, question)
        result.state = state
        if state != DONE:
            bursts.used[0] = before


@inlined
def _failure(route: int) -> int:
    return wide(PENDING if route == UNKNOWN else CUT_OFF)


@inlined
def _ask(
    model: Model, routes: Routes, terminal: Terminal, result: Any, question: Any
) -> tuple[int, float]:
    """Connect and send the request: how that went, and when the server has it."""
    at_s = result.ready_s
    for ways in (model.settings[0].handshake_ways, 1):
        route, _ = route_at(model, routes, terminal, result.server, at_s, question)
        if route < 0:
            return _failure(route), at_s
        result.asked_s = at_s
        at_s += ways * one_way_s(model, routes, route, terminal, at_s)
    return wide(DONE), at_s


@inlined
def _holds(model: Model, holdings: Holdings, result: Any, content: int, at_s: float) -> bool:
    if model.is_origin[result.server]:
        return True
    key = result.server * model.settings[0].contents + content
    place = after(holdings.keys, wide(0), len(holdings.keys), key) - 1
    while place >= 0 and holdings.keys[place] == key:
        if holdings.from_s[place] <= at_s < holdings.until_s[place]:
            return True
        place -= 1
    return False


@inlined
def _ceiling(
    model: Model, routes: Routes, number: int, terminal: Terminal, server: int, at_s: float
) -> tuple[float, float, float]:
    """The rate, until when it holds, and the least rate of the links that vary."""
    settings, route = model.settings[0], routes.routes[number]
    at_s += settings.epsilon_s
    rate, until_s = rate_at(model, settings.terminal_law, terminal.rate_key, at_s)
    if settings.cap_law >= 0 and model.is_origin[server]:
        cap, cap_until_s = rate_at(model, settings.cap_law, terminal.rate_key, at_s)
        rate, until_s = min(rate, cap), min(until_s, cap_until_s)
    room = np.inf
    for place in range(route.first_link, route.end_link if route.varies else 0):
        link = routes.capacities[routes.links[place]]
        if link.rate < 0:
            own, own_until_s = rate_at(model, wide(link.law), link.key, at_s)
            room, until_s = min(room, own), min(until_s, own_until_s)
    return min(rate, room, route.least_rate), until_s, room


@inlined
def _send(
    model: Model,
    routes: Routes,
    terminal: Terminal,
    heard_s: float,
    row: int,
    bursts: Bursts,
    result: Any,
    question: Any,
) -> int:
    """Send the answer round by round, and each round in a burst for every rate and route."""
    settings, server = model.settings[0], result.server
    queued, window, now_s = result.size + settings.head_bytes, settings.first_window, heard_s
    result.ended_s, result.link_bytes = -np.inf, 0
    while queued:
        piece = min(queued, window)
        left, next_round_s, hops = piece * settings.overhead, -np.inf, 0
        while True:
            route, until_s = route_at(model, routes, terminal, server, now_s, question)
            if route < 0:
                return _failure(route)
            rate, rate_until_s, room = _ceiling(model, routes, route, terminal, server, now_s)
            if rate == 0 or bursts.used[0] == len(bursts.room):
                return wide(TANGLED)
            if not hops:
                rtt_s = 2 * one_way_s(model, routes, route, terminal, now_s)
                next_round_s = now_s + rtt_s + settings.packet_bytes / rate
            end_s, hops = min(now_s + left / rate, until_s, rate_until_s), routes.routes[route].hops
            burst = bursts.room[bursts.used[0]]
            burst.start_s, burst.end_s, burst.ceiling, burst.room = now_s, end_s, rate, room
            burst.terminal, burst.route, burst.row = terminal.delay_key, route, row
            bursts.used[0] += 1
            left, now_s = left - rate * (end_s - now_s), end_s
            if left <= rate * settings.epsilon_s:
                break
        route, _ = route_at(model, routes, terminal, server, now_s, question)
        if route < 0:
            return _failure(route)
        arrival_s = now_s + one_way_s(model, routes, route, terminal, now_s)
        if result.ended_s == -np.inf:
            later = max(1 - settings.segment_bytes / piece, 0.0)
            result.first_byte_s = arrival_s - (now_s - heard_s) * later
        result.ended_s = max(result.ended_s, arrival_s)
        result.link_bytes += piece * hops
        queued, now_s = queued - piece, max(now_s, next_round_s)
        if window < settings.last_window:
            window *= 2
    return wide(DONE)
