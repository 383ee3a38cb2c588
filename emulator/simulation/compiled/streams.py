"""A response on its way, round by round."""

from typing import Any

import numpy as np

from emulator.simulation.compiled.agenda import (
    ARRIVED,
    FAILED,
    REJOIN,
    ROUND,
    SENDING,
    Agenda,
    go_last,
    reschedule,
    schedule,
)
from emulator.simulation.compiled.paths import one_way_s, route_at
from emulator.simulation.compiled.pools import Records, record
from emulator.simulation.compiled.sharing import Sharing, join, leave, pace, rate_so_far
from emulator.simulation.compiled.tables import UNKNOWN, Model, Routes
from placement.jit import inlined, wide
from services.status import Status

BROKEN = int(Status.BROKEN)
# The first is for requests, and the second for copies.
TRAFFIC = record(by_kind="4i8", from_origins="i8", links="i8", held_s="f8")


@inlined
def respond(model: Model, job: Any, now_s: float) -> None:
    settings = model.settings[0]
    job.queued, job.heard_s, job.stage = job.size + settings.head_bytes, now_s, ROUND
    job.window = settings.last_window if job.is_warm else settings.first_window
    job.first_byte_s, job.arrival_s, job.give_up_s = np.inf, -np.inf, np.inf


@inlined
def _next_piece(model: Model, job: Any, now_s: float) -> None:
    job.piece, job.piece_s, job.since_s = min(job.queued, job.window), now_s, now_s
    job.left = job.piece * model.settings[0].overhead


@inlined
def _time_round(model: Model, job: Any, now_s: float, rate: float) -> None:
    segment_s = model.settings[0].packet_bytes / rate if rate else 0.0
    job.next_round_s = now_s + job.rtt_s + segment_s


@inlined
def send(
    model: Model,
    routes: Routes,
    agenda: Agenda,
    sharing: Sharing,
    traffic: Records,
    number: int,
    question: Any,
) -> bool:
    """Take a job through ROUND, REJOIN or SENDING. False if it first needs a route."""
    job, now_s = agenda.jobs[number], agenda.clock[0].now_s
    route, until_s = route_at(model, routes, job, wide(job.server), now_s, question)
    if route == UNKNOWN:
        return False
    if route >= 0:
        job.rtt_s = 2 * one_way_s(model, routes, route, job, now_s)
    if job.stage == SENDING:
        job.stage = REJOIN
        if job.sent_s <= job.review_s and _sent(model, routes, job, traffic, now_s):
            job.stage = SENDING
            go_last(agenda, job)
            pace(agenda, number, job.rate)
            return True
        leave(routes, agenda, sharing, number)
        if job.stage != REJOIN:
            schedule(agenda, number, job.next_round_s if job.queued else job.arrival_s)
            return True
    if route < 0 or job.give_up_s == -np.inf:
        job.stage, job.status = FAILED, BROKEN
        schedule(agenda, number, now_s)
        return True
    is_new_round = job.stage == ROUND
    if is_new_round:
        _next_piece(model, job, now_s)
        go_last(agenda, job)
    job.stage, job.route, job.review_s = SENDING, route, until_s
    join(model, routes, agenda, sharing, number)
    if job.ceiling:
        job.give_up_s = np.inf
    else:
        _stall(model, agenda, number)
    if is_new_round:
        _time_round(model, job, now_s, job.rate)
    return True


@inlined
def _stall(model: Model, agenda: Agenda, number: int) -> None:
    """A job whose rate is still 0 at `give_up_s` is set to break at its next event."""
    settings, job, now_s = model.settings[0], agenda.jobs[number], agenda.clock[0].now_s
    job.give_up_s = min(job.give_up_s, now_s + settings.stall_s)
    job.review_s = min(job.review_s, job.give_up_s)
    if now_s + settings.epsilon_s >= job.give_up_s:
        job.give_up_s = -np.inf
    reschedule(agenda, number, job.review_s)


@inlined
def _sent(model: Model, routes: Routes, job: Any, traffic: Records, now_s: float) -> bool:
    """A round's last byte has left. Says whether the next follows without a pause."""
    settings, counted = model.settings[0], traffic[wide(job.site < 0)]
    if now_s >= settings.counted_from_s:
        for kind in range(4):
            counted.by_kind[kind] += job.piece * routes.routes[job.route].hops[kind]
        counted.from_origins += job.piece * model.is_origin[job.server]
        counted.held_s += (now_s - job.piece_s) * (1 - job.rate / job.ceiling)
    job.arrival_s = max(job.arrival_s, now_s + job.rtt_s / 2)
    if job.first_byte_s == np.inf:
        later = max(1 - settings.segment_bytes / job.piece, 0.0)
        job.first_byte_s = job.arrival_s - (now_s - job.heard_s) * later
    job.queued -= job.piece
    job.stage = ROUND if job.queued else ARRIVED
    if job.window < settings.last_window:
        job.window *= 2
    if not job.queued or now_s < job.next_round_s:
        return False
    _time_round(model, job, now_s, rate_so_far(job, now_s) or job.rate)
    _next_piece(model, job, now_s)
    return True
