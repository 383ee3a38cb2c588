"""The path between two nodes: its route and its delay at any moment."""

import math
from typing import Any

import numpy as np

from placement.arrays import Small
from placement.jit import inlined, inner, record, wide
from placement.kinds import LinkKind
from services.compiled.tables import NONE, find
from services.paths.model import Purpose
from services.paths.sampling import (
    bisect_right,
    derive,
    jittered_score,
    mix,
    replay_offset_s,
    value_at,
)
from services.paths.tables import IN_SIGHT, NO_ROUTE, UNKNOWN, Paths

EPSILON_S = 1e-7  # Absorbs rounding when a timer's time is compared with the clock.
_USER, _FEEDER = int(LinkKind.USER), int(LinkKind.FEEDER)

# The fields of `Endpoints`, and then what `follow` last found, with the spans in which it holds.
PATH = record(
    **dict.fromkeys(("source", "site", "terminal", "target", "detour", "route"), "i8"),
    **dict.fromkeys(("sky_from_s", "weight", "route_from_s", "route_until_s"), "f8"),
    **dict.fromkeys(("delay_s", "delay_from_s", "delay_until_s"), "f8"),
)


@inlined
def purpose_key(paths: Paths, purpose: Purpose) -> Any:
    """The key from which the draws for one purpose are derived, as `Draws.key(purpose)`."""
    return derive(np.uint64(paths.seed_key), purpose.value)


@inlined
def terminal_key(paths: Paths, purpose: Purpose, site: int, terminal: int) -> Any:
    """The key of one terminal's draws for one purpose."""
    return derive(derive(purpose_key(paths, purpose), site), terminal)


@inlined
def set_endpoints(
    path: Any, source: int, site: int, terminal: int, target: int, sky_from_s: float
) -> None:
    """Make a PATH record the quickest path from `source` to `target`, for that one terminal."""
    path.source, path.site, path.terminal, path.target = source, site, terminal, target
    path.sky_from_s, path.weight = sky_from_s, 1.0
    set_detour(path, wide(0))


@inlined
def set_detour(path: Any, detour: int) -> None:
    """Have a path take the detour with that number, for as long as there is one."""
    path.detour, path.route_until_s, path.delay_until_s = detour, -np.inf, -np.inf


@inner
def follow(paths: Paths, path: Any, at_s: float, question: Any) -> int:
    """Bring a path's `route` and one-way `delay_s` to that moment, and return the route's number.

    It may be NO_ROUTE, or UNKNOWN, in which case `question` says what `Paths.learn` must find.
    """
    moment_s = at_s + EPSILON_S
    if not path.delay_from_s <= moment_s < path.delay_until_s:
        path.delay_until_s = -np.inf
        if find_route(paths, path, moment_s, question) >= 0:
            _draw_delay(paths, path, moment_s)
    return wide(path.route)


@inner
def find_route(paths: Paths, path: Any, at_s: float, question: Any) -> int:
    """The part of `follow` that sets a path's route."""
    if path.route_from_s <= at_s < path.route_until_s:
        return wide(path.route)
    span, lap_s = _span_of(paths, at_s)
    sky_span = _span_of(paths, path.sky_from_s + EPSILON_S)[0] if at_s < path.sky_from_s else span
    key = mix(mix(np.uint64(paths.seed_key), span * len(paths.edges_s) + sky_span), path.source)
    question.source, question.terminal, question.lap_s = path.source, path.terminal, lap_s
    question.at_s, question.sky_from_s = at_s, path.sky_from_s + EPSILON_S
    question.site, question.detour, path.route_until_s = path.site, 0, -np.inf
    if paths.by_site and path.source != path.site:
        key = mix(~key, path.site)
    if path.site < 0 and path.terminal:  # A prefetch, whose route may not be a copy's.
        key = mix(~key, path.terminal)
    if paths.by_terminal and path.source == path.site:
        # Terminals that take the same satellite share their routes.
        path.route = _look_up(paths, key, wide(IN_SIGHT), question)
        if path.route < 0:
            return wide(path.route)
        key = mix(~key, _taken_satellite(paths, path))
    if path.detour:
        question.detour = path.detour
        path.route = _look_up(paths, derive(key, path.detour), path.target, question)
        if path.route == NO_ROUTE:
            path.detour = question.detour = 0
    if not path.detour:
        path.route = _look_up(paths, key, path.target, question)
    if path.route >= 0:
        path.route_from_s = lap_s + max(paths.edges_s[span], 0.0) if lap_s else paths.edges_s[span]
        path.route_until_s = lap_s + paths.routes.rows[path.route].until_s
    return wide(path.route)


@inlined
def _span_of(paths: Paths, at_s: float) -> tuple[int, float]:
    """The span of `edges_s` that a moment falls in, and the start of its lap if routes repeat."""
    lap_s = math.floor(at_s / paths.period_s) * paths.period_s if at_s >= paths.period_s else 0.0
    return bisect_right(paths.edges_s, wide(0), len(paths.edges_s), at_s - lap_s) - 1, lap_s


@inlined
def next_edge_s(paths: Paths, at_s: float) -> float:
    """The first time after that one at which routes may change."""
    span, lap_s = _span_of(paths, at_s)
    return float(lap_s + paths.edges_s[span + 1])


@inlined
def _look_up(paths: Paths, start_key: Any, target: int, question: Any) -> int:
    """The number of the route to a target, NO_ROUTE or UNKNOWN. It completes the question."""
    question.key, question.target = mix(start_key, target), target
    number = find(paths.routes, question.key)
    if number == NONE:
        return wide(UNKNOWN)
    route = paths.routes.rows[number]
    return number if route.end_hop > route.first_hop else wide(NO_ROUTE)


@inlined
def taken_place(paths: Paths, in_sight: Small, site: int, terminal: int, step: int) -> int:
    """Return the index in `in_sight` of the satellite that a terminal takes, or 0 if it is empty.

    It is the compiled form of `InSight.place`. A negative number ends the list.
    """
    key = derive(terminal_key(paths, Purpose.ATTACHMENT, site, terminal), step)
    drawn, least, count = wide(0), np.uint64(0), wide(0)
    while count < len(in_sight) and in_sight[count] >= 0:
        if not paths.is_balanced:
            draw = derive(key, wide(in_sight[count]))
            if not count or draw < least:
                drawn, least = count, draw
        count += 1
    return terminal % max(count, 1) if paths.is_balanced else drawn


@inner
def _taken_satellite(paths: Paths, path: Any) -> int:
    """The satellite that a terminal takes, of those that `path.route` lists as in sight."""
    route = paths.routes.rows[path.route]
    in_sight = paths.hops[route.first_hop : route.end_hop]["far"]
    return wide(in_sight[taken_place(paths, in_sight, path.site, path.terminal, wide(route.step))])


@inner
def _draw_delay(paths: Paths, path: Any, at_s: float) -> None:
    """Set a path's one-way delay, which is the sum over its route's hops, and how long it holds.

    Going up to a satellite and down again shares one draw, so that a user-satellite-gateway
    path has the measured spread as well as the mean: two independent halves would narrow it.
    """
    route = paths.routes.rows[path.route]
    first_key = bounce_key = terminal_key(paths, Purpose.TERMINAL_DELAY, path.site, path.terminal)
    total_s, until_s, ground_hops = route.light_s, path.route_until_s, 0
    for hop in paths.hops[route.first_hop : route.end_hop]:
        link, is_grounded = paths.link_classes[hop.kind], hop.kind <= _FEEDER
        if hop.kind == _FEEDER and ground_hops % 2 == 0:
            bounce_key = derive(purpose_key(paths, Purpose.BOUNCE_DELAY), wide(hop.near))
        if is_grounded:
            ground_hops += 1
        if link.rtt == NONE:
            continue
        key = bounce_key
        if hop.kind != _USER and not (is_grounded and link.spans_gateway):
            low, high = wide(min(hop.near, hop.far)), wide(max(hop.near, hop.far))
            key = derive(derive(purpose_key(paths, Purpose.LINK_DELAY), low), high)
        # A terminal's own link plays a file from its start, and any other from a place of its own.
        offset_s = 0.0 if key == first_key else replay_offset_s(paths, link.rtt, key)
        score, tick_end_s = jittered_score(paths, key, at_s)
        rtt_s, holds_s = value_at(paths, link.rtt, score, at_s + offset_s, tick_end_s)
        until_s = min(until_s, holds_s - offset_s)
        # As `Latency.one_way_s` does for planners.
        one_way_s = 0.25 * rtt_s + hop.extra_light_s if link.spans_gateway else 0.5 * rtt_s
        total_s += max(one_way_s, hop.light_s)
    path.delay_s, path.delay_from_s, path.delay_until_s = total_s, at_s, until_s
