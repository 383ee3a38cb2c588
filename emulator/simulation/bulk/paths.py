"""A path's route, delay and rate at a moment: `services.paths`, compiled."""

import math
from typing import Any, NamedTuple

import numpy as np

from emulator.simulation.bulk.tables import (
    CONSTANT,
    IN_SIGHT,
    LOG_NORMAL,
    NO_ROUTE,
    QUANTILES,
    REPLAY,
    Model,
    Routes,
    record,
)
from placement.jit import inlined, wide

UNKNOWN = -2  # A route that the tables have yet to learn.
QUESTION = record(key="i8", source="i8", target="i8", terminal="i8", at_s="f8")
_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


class Terminal(NamedTuple):
    site: int
    number: int
    delay_key: Any
    rate_key: Any


@inlined
def mix(key: Any, counter: int) -> Any:
    x = key + np.uint64(counter) * _GOLDEN
    x = (x ^ x >> np.uint64(30)) * _FIRST
    return (x ^ x >> np.uint64(27)) * _SECOND


@inlined
def terminal_of(model: Model, user: int, number: int) -> Terminal:
    settings = model.settings[0]
    site = settings.nodes + user
    delay_key = mix(mix(settings.delay_key, site + 1), number + 1)
    return Terminal(site, number, delay_key, mix(mix(settings.rate_key, site + 1), number + 1))


@inlined
def after(values: Any, low: int, high: int, value: Any) -> int:
    """`bisect.bisect_right`."""
    while low < high:
        middle = (low + high) >> 1
        if value < values[middle]:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _value(model: Model, number: int, score: float, at_s: float) -> Any:
    law = model.laws[number]
    if law.kind == CONSTANT:
        return law.mean
    if law.kind == LOG_NORMAL:
        return law.mean * math.exp(law.shape * (score - law.shape / 2))
    places, values = model.knots[0], model.knots[1]
    above = after(places, law.first, law.end, score if law.kind == QUANTILES else at_s % law.shape)
    if law.kind == REPLAY:
        return values[above - 1 if above > law.first else law.end - 1]
    if above == law.first or above == law.end:
        return values[min(above, law.end - 1)]
    share = (score - places[above - 1]) / (places[above] - places[above - 1])
    return values[above - 1] + share * (values[above] - values[above - 1])


@inlined
def rate_at(model: Model, number: int, key: Any, at_s: float) -> tuple[float, float]:
    """Bytes a second, and until when that holds."""
    settings, law = model.settings[0], model.laws[number]
    window = math.floor((at_s + settings.phase_s) / settings.window_s)
    rate = _value(model, number, model.scores[mix(key, window) >> settings.score_shift], at_s) / 8
    if law.kind == CONSTANT:
        return rate, np.inf
    if law.kind != REPLAY:
        return rate, (window + 1) * settings.window_s - settings.phase_s
    into_s = at_s % law.shape
    following = after(model.knots[0], law.first, law.end, into_s)
    return rate, at_s + ((model.knots[0, following] if following < law.end else law.shape) - into_s)


@inlined
def one_way_s(model: Model, routes: Routes, number: int, terminal: Terminal, at_s: float) -> float:
    settings, route = model.settings[0], routes.routes[number]
    at_s += settings.epsilon_s
    tick = math.floor((at_s + settings.phase_s) / settings.tick_s)
    total_s: float = route.light_s
    rtt_s, drawn_key, drawn_law = 0.0, np.uint64(0), -1
    for index in range(route.first_term, route.end_term):
        term = routes.terms[index]
        key = term.key or terminal.delay_key
        if key != drawn_key or term.law != drawn_law:
            level = model.scores[mix(key, tick // settings.ticks) >> settings.score_shift]
            jitter = model.scores[mix(~key, tick) >> settings.score_shift]
            score = settings.level_weight * level + settings.jitter_weight * jitter
            rtt_s = _value(model, wide(term.law), score, at_s + term.offset_s)
            drawn_key, drawn_law = key, term.law
        total_s += max(term.share * rtt_s + term.extra_s, term.light_s)
    return total_s


@inlined
def route_at(
    model: Model, routes: Routes, terminal: Terminal, target: int, at_s: float, question: Any
) -> tuple[int, float]:
    """The route's number, and until when it holds. If it is UNKNOWN, `question` is filled in."""
    settings = model.settings[0]
    at_s += settings.epsilon_s
    span = after(model.edges_s, wide(0), len(model.edges_s), at_s) - 1
    targets, until_s = settings.nodes - IN_SIGHT, model.edges_s[span + 1]
    start = span * settings.users + terminal.site - settings.nodes
    if settings.by_terminal:
        sight = _look_up(routes, start * targets, terminal, wide(IN_SIGHT), at_s, question)
        if sight == UNKNOWN:
            return sight, until_s
        choice = _attached(model, routes, sight, terminal, model.steps[span])
        if choice < 0:
            return wide(NO_ROUTE), until_s
        start = -1 - choice  # Its place in the lists of satellites implies the span and the user.
    key = start * targets + target - IN_SIGHT
    return _look_up(routes, key, terminal, target, at_s, question), until_s


@inlined
def _attached(model: Model, routes: Routes, sight: int, terminal: Terminal, step: int) -> int:
    key = model.settings[0].attachment_key
    key = mix(mix(mix(key, terminal.site + 1), terminal.number + 1), step + 1)
    choice, least = -1, np.uint64(0)
    for place in range(routes.routes[sight].first_link, routes.routes[sight].end_link):
        draw = mix(key, routes.links[place] + 1)
        if choice < 0 or draw < least:
            choice, least = place, draw
    return choice


@inlined
def _look_up(
    routes: Routes, key: int, terminal: Terminal, target: int, at_s: float, question: Any
) -> int:
    place = after(routes.keys, wide(0), len(routes.keys), key) - 1
    if place >= 0 and routes.keys[place] == key:
        return wide(routes.numbers[place])
    question.key, question.target, question.at_s = key, target, at_s
    question.source, question.terminal = terminal.site, terminal.number
    return wide(UNKNOWN)
