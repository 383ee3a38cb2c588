"""The loop that plays jobs in order of time, and what a job does at each stage."""

from typing import Any

import numpy as np

from emulator.simulation.bulk import state
from emulator.simulation.bulk.redirects import named_server, topology_at
from emulator.simulation.bulk.replicas import (
    BROKEN,
    MISS,
    OK,
    begin_copy,
    begin_prefetch,
    choose_source,
    drop_expired,
    end_copy,
    end_fill,
    must_wait,
)
from emulator.simulation.bulk.state import COPY, DOWNLOAD, SPARE_ROWS, Downloads, Run, new_job
from emulator.simulation.stack import RESPONSE_HEAD_BYTES
from placement.jit import inlined, inner, kernel, wide
from placement.preloading import preload_item
from services.cdn.cache import key_of
from services.compiled.tables import NONE, find, find_or_add, preload_head, preload_row, spare_rows
from services.paths.model import RESOLVER
from services.paths.path import set_endpoints
from services.paths.sampling import mix
from services.paths.tables import NO_ROUTE, UNKNOWN
from services.status import Status
from services.transport.connections import advance, close, connect, disconnect, one_way_s, query
from services.transport.segments import STALL_LIMIT_S
from services.transport.streams import CALLER_TIMER, NEEDS_ROUTE, NEEDS_ROWS, NOTHING, SENT, write
from services.transport.timers import CALLER, set_timer

PAUSED = -1  # Unlike all that playing an event can come to.
_UNREACHABLE = int(Status.UNREACHABLE)
# What a stage can return in place of the time of its job's next stage.
_AT_ONCE, _WHEN_WOKEN = -np.inf, np.inf


@kernel
def play(run: Run, until_s: float, end_row: int) -> int:
    """Play the events before that time, and return NOTHING.

    It returns sooner with NEEDS_ROUTE or NEEDS_ROWS, or with PAUSED once the arrivals before
    `end_row` have begun. It is then to be called again.
    """
    net, demand, orders = run.net, run.demand, run.orders
    last_s = np.nextafter(until_s, -np.inf)
    while True:
        if _needs_rows(run):
            return NEEDS_ROWS
        if run.next_row >= end_row:
            return PAUSED
        number, run.resumed_job = run.resumed_job, NONE
        if number == NONE:
            start_s = demand.start_s[run.next_row] if run.next_row < len(demand.start_s) else np.inf
            copy_s = orders[run.next_order].start_s if run.next_order < len(orders) else np.inf
            has_prefetch = run.next_prefetch < run.prefetch_count
            prefetch_s = run.prefetches[run.next_prefetch].start_s if has_prefetch else np.inf
            next_s = min(start_s, copy_s, prefetch_s)
            outcome, number = advance(net, min(next_s, last_s))
            if outcome in (NEEDS_ROUTE, NEEDS_ROWS):
                return outcome
            if outcome == NOTHING:
                if next_s > last_s:
                    return NOTHING
                net.timers.now_s = next_s
            drop_expired(run)
            if outcome == NOTHING:
                is_download = start_s == next_s
                number = (
                    _begin_download(run) if is_download else _begin_order(run, copy_s == next_s)
                )
            elif outcome != CALLER_TIMER:
                _end_response(run, number, outcome == SENT)
                continue
        if number != NONE and not _play_job(run, number):
            run.resumed_job = number
            return NEEDS_ROUTE


@inlined
def _needs_rows(run: Run) -> bool:
    """Whether a table might be too small for the next event."""
    spare = min(spare_rows(run.answers), spare_rows(run.fills), spare_rows(run.holdings))
    spare = min(spare, spare_rows(run.net.connections), spare_rows(run.caches.queues.entries))
    spare = min(spare, spare_rows(run.hit_draws))
    return spare < SPARE_ROWS


@inlined
def describe_download(run: Run, job: Any, row: int) -> None:
    """Fill in a JOB record with who asks for what in an arrival."""
    demand = run.demand
    job.source = job.site = len(run.redirects.is_origin) + demand.user[row]
    job.number, job.terminal, job.turn = row, demand.terminal[row], demand.turn[row]
    job.content, job.began_s = demand.content[row], demand.start_s[row]
    job.size_bytes, job.group = demand.sizes_bytes[job.content], demand.groups[job.content]


@inlined
def _begin_download(run: Run) -> int:
    """Make the job for the next arrival, and return its number."""
    number = new_job(run, DOWNLOAD)
    job = run.jobs[number]
    describe_download(run, job, run.next_row)
    job.cached_s, job.dns_s, job.stage, job.weight = np.nan, 0.0, state.START, run.demand.weight
    run.next_row += 1
    _preload_arrivals(run)
    return number


@inlined
def _preload_arrivals(run: Run) -> None:
    """Fetch the coming arrivals' DNS caches and contents from memory, so that they do not wait."""
    demand, last_row = run.demand, len(run.demand.start_s) - 1
    next_row, later_row = min(run.next_row, last_row), min(run.next_row + 2, last_row)
    preload_head(run.answers, _answer_key(run, later_row))
    preload_row(run.answers, _answer_key(run, next_row))
    preload_item(demand.sizes_bytes, wide(demand.content[later_row]))
    preload_item(demand.groups, wide(demand.content[later_row]))


@inlined
def _preload_cache_entry(run: Run, job: Any) -> None:
    """Fetch from memory the entry that a job's server will look for, before the job gets there."""
    entries, key = run.caches.queues.entries, key_of(job.server, job.content)
    if job.stage == state.CONNECT:
        preload_head(entries, key)
    elif job.stage == state.REQUEST:
        preload_row(entries, key)


@inlined
def _answer_key(run: Run, row: int) -> Any:
    """The key in `run.answers` of the name that an arrival's terminal looks up."""
    demand = run.demand
    name = NONE if run.redirects.by_site else wide(demand.content[row])
    return mix(mix(mix(np.uint64(1), wide(demand.user[row])), demand.terminal[row]), name)


@inlined
def _begin_order(run: Run, is_copy: bool) -> int:
    """Make the job for the next copy, or else the next prefetch. Returns its number or NONE."""
    if is_copy:
        run.next_order += 1
        return begin_copy(run, run.next_order - 1)
    run.next_prefetch += 1
    return begin_prefetch(run, run.next_prefetch - 1)


@inlined
def _end_response(run: Run, stream_number: int, is_sent: bool) -> None:
    """Wake the job whose response has all left, at its arrival, or whose response has broken."""
    number, stream = stream_number >> 1, run.net.streams[stream_number]
    job = run.jobs[number]
    job.stage, job.status = (state.END, OK) if is_sent else (state.FAIL, BROKEN)
    job.first_byte_s = stream.first_byte_s
    set_timer(run.net.timers, CALLER, number, stream.arrival_s if is_sent else run.net.timers.now_s)


@inner
def _play_job(run: Run, number: int) -> bool:
    """Take a job through its stages until one takes time. False if it first needs a route."""
    net, job = run.net, run.jobs[number]
    while True:
        stage, next_s = job.stage, _AT_ONCE
        if stage in (state.LOOK_UP, state.CONNECT, state.REQUEST, state.DECLINE):
            if run.redirects.has_caches:
                _preload_cache_entry(run, job)
            route, next_s = _cross(run, number)
            if route == UNKNOWN:
                return False
            if route == NO_ROUTE:
                job.stage, job.status, next_s = state.FAIL, _UNREACHABLE, _AT_ONCE
        elif stage in (state.START, state.ANSWERED):
            _consult_dns_cache(run, job)
        elif stage == state.CHOOSE:
            _choose_server(run, job)
        elif stage == state.NEXT_SOURCE:
            choose_source(run, job)
        elif stage == state.HEARD:
            next_s = _WHEN_WOKEN if must_wait(run, number) else _AT_ONCE
        elif stage == state.RESPOND:
            write(net, 2 * number, job.size_bytes + RESPONSE_HEAD_BYTES)
            next_s = _WHEN_WOKEN
        elif stage == state.FAIL:
            next_s = _retry_s(run, job)
        else:
            _end_job(run, number)
            return True
        if next_s != _AT_ONCE:
            set_timer(net.timers, CALLER, number, next_s)
            return True


@inlined
def _consult_dns_cache(run: Run, job: Any) -> None:
    """Use the terminal's last DNS answer if it still holds, or store the one that has just come."""
    redirects, now_s = run.redirects, run.net.timers.now_s
    key, is_answered = _answer_key(run, job.number), job.stage == state.ANSWERED
    place = find_or_add(run.answers, key) if is_answered else find(run.answers, key)
    job.stage = state.LOOK_UP
    if place == NONE:
        return
    cached = run.answers.rows[place]
    if is_answered:
        cached.asked_s, cached.heard_s = job.asked_s, job.heard_s
        job.dns_s += now_s - job.asked_s
    job.plan_topology, is_covered = topology_at(
        redirects.plan, redirects.refresh_s, cached.heard_s, now_s
    )
    if is_answered:
        job.stage = state.CHOOSE
    elif (is_covered or redirects.by_site) and now_s < cached.asked_s + redirects.refresh_s:
        job.stage, job.cached_s = state.CHOOSE, cached.asked_s


@inlined
def _choose_server(run: Run, job: Any) -> None:
    """Take the server that the strategy names, or an origin if that is none or has just failed."""
    origins = run.redirects.origins
    named = named_server(run.net.paths, run.redirects, job, run.net.timers.now_s)
    is_new = named != NONE and named != job.server
    job.server, job.stage = named if is_new else origins[job.attempts % len(origins)], state.CONNECT


@inner
def _cross(run: Run, number: int) -> tuple[int, float]:
    """Send a job's DNS query, handshake, request or refusal across the network.

    Returns the route, and the time of the job's next stage. Without a route the stage is unchanged.
    """
    net, job, now_s = run.net, run.jobs[number], run.net.timers.now_s
    if job.stage == state.DECLINE:
        route, delay_s = one_way_s(net, number, now_s)
        if route >= 0:
            job.stage, job.status = state.FAIL, BROKEN
        return route, now_s + delay_s
    if job.stage == state.REQUEST:
        route, delay_s = one_way_s(net, number, job.asked_s)
        if route >= 0:
            job.stage = state.HEARD
        return route, job.asked_s + delay_s
    is_query = job.stage == state.LOOK_UP
    disconnect(net, number)
    path, target = net.connections.rows[number].path, wide(RESOLVER) if is_query else job.server
    set_endpoints(path, job.source, job.site, job.terminal, target, job.sky_from_s)
    path.weight, is_warm = job.weight, job.is_for_cache and run.redirects.is_warm
    if job.kind == DOWNLOAD:
        is_warm = run.demand.is_warm
    route, wait_s = query(net, number, now_s) if is_query else connect(net, number, now_s, is_warm)
    if route < 0:
        return route, now_s
    if wait_s == np.inf:
        job.stage, job.status = state.FAIL, _UNREACHABLE
        return route, now_s + STALL_LIMIT_S
    if not is_query:
        job.stage, job.fetch_s, job.asked_s = state.REQUEST, now_s, now_s + wait_s
        return route, _AT_ONCE
    job.asked_s, job.heard_s = now_s, now_s + wait_s
    route, delay_s = one_way_s(net, number, job.heard_s)
    if route >= 0:
        job.stage = state.ANSWERED
    return route, job.heard_s + delay_s


@inlined
def _retry_s(run: Run, job: Any) -> float:
    """Decide what follows a job's failure, and return when."""
    if job.kind != DOWNLOAD or job.attempts >= run.demand.attempts:
        job.stage = state.END if job.kind == DOWNLOAD else state.NEXT_SOURCE
        return _AT_ONCE
    job.stage, job.attempts = state.LOOK_UP, job.attempts + 1
    return run.net.timers.now_s + run.demand.retry_delay_s


@inlined
def _end_job(run: Run, number: int) -> None:
    """Record a job's result or pass it on, and free the job."""
    job = run.jobs[number]
    if job.kind == DOWNLOAD:
        _record_download(run.downloads, job, run.net.timers.now_s)
    elif job.kind == COPY:
        end_copy(run, job)
    else:
        end_fill(run, job)
    close(run.net, number)


@inlined
def _record_download(downloads: Downloads, job: Any, now_s: float) -> None:
    """Write the result of a download that ends now into its arrival's row."""
    row, is_ok = job.number, job.status == OK
    downloads.count += 1
    downloads.status[row], downloads.server[row] = job.status, job.server
    downloads.outcome[row], downloads.attempts[row] = job.outcome if is_ok else MISS, job.attempts
    downloads.cached_s[row], downloads.total_s[row] = job.cached_s, now_s - job.began_s
    connect_s = job.asked_s - job.fetch_s if is_ok else 0.0
    first_byte_s = job.first_byte_s - job.asked_s if is_ok else 0.0
    body_s = now_s - job.first_byte_s if is_ok else 0.0
    for phase, time_s in enumerate((job.dns_s, connect_s, first_byte_s, body_s)):
        if len(downloads.phases_s):
            downloads.phases_s[phase, row] = time_s
        else:
            downloads.rounded_phases_s[phase, row] = time_s
