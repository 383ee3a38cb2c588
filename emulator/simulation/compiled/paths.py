"""A path's route, delay and rate at a moment: `services.paths`, compiled."""

import math
from typing import Any

import numpy as np

from emulator.simulation.compiled.pools import NONE, find
from emulator.simulation.compiled.tables import (
    CONSTANT,
    IN_SIGHT,
    LOG_NORMAL,
    NO_ROUTE,
    QUANTILES,
    REPLAY,
    UNKNOWN,
    Model,
    Routes,
)
from placement.arrays import Small
from placement.jit import inlined, inner, wide
from services.paths.loss import after, mix


@inlined
def set_terminal(model: Model, job: Any, user: int, terminal: int) -> None:
    settings = model.settings[0]
    job.source = job.site = settings.nodes + user
    job.terminal = terminal
    job.delay_key = mix(mix(settings.delay_key, job.site + 1), terminal + 1)
    job.rate_key = mix(mix(settings.rate_key, job.site + 1), terminal + 1)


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
def one_way_s(model: Model, routes: Routes, number: int, job: Any, at_s: float) -> float:
    settings, route = model.settings[0], routes.routes[number]
    at_s += settings.epsilon_s
    tick = math.floor((at_s + settings.phase_s) / settings.tick_s)
    total_s: float = route.light_s
    rtt_s, drawn_key, drawn_law = 0.0, np.uint64(0), -1
    for index in range(route.first_term, route.end_term):
        term = routes.terms[index]
        key = term.key or job.delay_key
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
    model: Model, routes: Routes, job: Any, target: int, at_s: float, question: Any
) -> tuple[int, float]:
    """The route's number, and until when it holds. If it is UNKNOWN, `question` is filled in."""
    settings, edges_s = model.settings[0], model.edges_s
    at_s += settings.epsilon_s
    span = sky = after(edges_s, wide(0), len(edges_s), at_s) - 1
    if at_s < job.sky_from_s:
        sky = after(edges_s, span, len(edges_s), job.sky_from_s + settings.epsilon_s) - 1
    start = mix(mix(settings.delay_key, span * len(edges_s) + sky), wide(job.source))
    question.source, question.terminal = job.source, job.terminal
    question.at_s, question.sky_from_s = at_s, job.sky_from_s + settings.epsilon_s
    if settings.by_terminal and job.source >= settings.nodes:
        sight = _look_up(routes, start, wide(IN_SIGHT), question)
        if sight == UNKNOWN:
            return sight, at_s
        seen = routes.links[routes.routes[sight].first_link : routes.routes[sight].end_link]
        place = drawn_place(settings.attachment_key, job, model.steps[span], seen)
        if place == NONE:
            return wide(NO_ROUTE), at_s
        start = mix(start, settings.nodes + place)
    return _look_up(routes, start, target, question), edges_s[span + 1]


@inner
def drawn_place(key: Any, job: Any, step: int, satellites: Small) -> int:
    """Of the one that the job's terminal draws. The list may be padded with −1."""
    key = mix(mix(mix(key, job.site + 1), job.terminal + 1), step + 1)
    choice, least = NONE, np.uint64(0)
    for place, satellite in enumerate(satellites):
        draw = mix(key, satellite + 1)
        if satellite >= 0 and (choice == NONE or draw < least):
            choice, least = place, draw
    return choice


@inlined
def _look_up(routes: Routes, start: Any, target: int, question: Any) -> int:
    question.key, question.target = mix(start, target), target
    place = find(routes.known, question.key)
    return wide(UNKNOWN if place == NONE else routes.known.records[place].number)
