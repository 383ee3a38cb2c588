"""Lists the routes that some requests are likely to need, so that they can be found in bulk.

This only saves time: a route that is overlooked here is asked for when it is needed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.simulation.bulk.redirects import named_server, origin_for, parent_for, topology_at
from emulator.simulation.bulk.replicas import PREFETCH_SITE, PREFETCH_TERMINAL
from emulator.simulation.bulk.requests import describe_download
from emulator.simulation.bulk.state import JOB, Run
from placement.jit import inlined, inner, kernel, wide
from services.cdn.cache import key_of
from services.compiled.structs import Struct
from services.compiled.tables import NONE, Records, Table, find_or_add
from services.paths.model import RESOLVER
from services.paths.path import EPSILON_S, PATH, find_route, next_edge_s, set_endpoints
from services.paths.sampling import mix
from services.paths.tables import QUESTION, UNKNOWN, Paths

_USUAL_S = 0.7  # How long a download may well last.
_FRUITLESS_ROWS = 2000  # After so many arrivals with no new route, one more is skipped each time.
_MOST_QUESTIONS = 40_000  # The routes keep only so many.
_RECENT_ARRIVALS = 4096
_LATEST_S = 1e12  # In place of inf, where a time must become a whole number.


class _Questions(Struct):
    """The routes to ask for, and scratch records of one job and one path."""

    rows: Records
    listed: Table  # The key of each of the `rows` that is in use.
    recent: NDArray[np.uint64]  # Hashes of the latest arrivals. One may overwrite another.
    job: Records
    path: Records


def likely_questions(runs: Sequence[Run], until_s: float) -> Records:
    """List unknown routes that the runs' requests and copies will need before that time.

    Once they are answered, another call may list more. The runs may be played meanwhile.
    """
    paths, rows, listed = runs[0].net.paths, np.empty(_MOST_QUESTIONS, QUESTION), Table.of()
    listed.reserve(len(rows))
    recent, job, path = np.empty(_RECENT_ARRIVALS, np.uint64), np.zeros(1, JOB), np.zeros(1, PATH)
    questions = _Questions(rows=rows, listed=listed, recent=recent, job=job, path=path)
    for run in runs:
        recent[:] = 0  # Another strategy's caches may turn to other nodes.
        end_row = int(run.demand.start_s.searchsorted(until_s))
        _list_questions(run, end_row, int(run.orders["start_s"].searchsorted(until_s)), questions)
        # A terminal that draws its satellite first has to learn which are in sight.
        if not listed.count or (listed.count < len(rows) and not paths.by_terminal):
            run.listed_rows = end_row
    return rows[: listed.count]


@kernel
def _list_questions(run: Run, end_row: int, end_order: int, questions: _Questions) -> None:
    """List the unknown routes of the next copies, prefetches and arrivals, while there is room."""
    paths, redirects, job = run.net.paths, run.redirects, questions.job[0]
    job.site, job.terminal = NONE, 0
    for order in run.orders[run.next_order : end_order]:
        job.began_s, job.sky_from_s = order.start_s, order.needed_s
        _ask(paths, questions, order.node, order.source)
    job.site, job.terminal, job.sky_from_s = PREFETCH_SITE, PREFETCH_TERMINAL, -np.inf
    for order in run.prefetches[run.next_prefetch : run.prefetch_count]:
        job.began_s, node, source = order.start_s, wide(order.node), wide(order.planned_source)
        if source == NONE:
            source = origin_for(redirects, node, job.began_s, wide(0))
        _ask(paths, questions, node, source)
    row, fruitless = run.listed_rows, 0  # How many arrivals in a row have needed no new route.
    while row < end_row and questions.listed.count < len(questions.rows):
        count = questions.listed.count
        _ask_for_an_arrival(run, questions, row)
        fruitless = fruitless + 1 if questions.listed.count == count else 0
        row += 1 + fruitless // _FRUITLESS_ROWS


@inner
def _ask_for_an_arrival(run: Run, questions: _Questions, row: int) -> None:
    """List the unknown routes of one arrival's DNS query, its download and a cache's miss."""
    paths, redirects, job = run.net.paths, run.redirects, questions.job[0]
    describe_download(run, job, row)
    start_s = job.began_s
    job.plan_topology = topology_at(redirects.plan, redirects.refresh_s, start_s, start_s)[0]
    server = named_server(paths, redirects, job, start_s)
    _ask(paths, questions, job.site, wide(RESOLVER))
    if server != NONE and not _repeats_a_recent_arrival(paths, questions, server):
        _ask(paths, questions, job.site, server)
        if redirects.has_caches and not redirects.is_origin[server]:
            _ask_for_a_miss(run, questions, server)


@inlined
def _repeats_a_recent_arrival(paths: Paths, questions: _Questions, server: int) -> bool:
    """Tell whether the scratch job goes the same way, up to the same time, as one just listed."""
    job = questions.job[0]
    until_ms = wide(min(next_edge_s(paths, job.began_s + _USUAL_S), _LATEST_S) * 1e3)
    terminal = wide(job.terminal if paths.by_terminal else 0)
    key = mix(mix(key_of(job.site, server), until_ms), terminal)
    place = wide(key % np.uint64(_RECENT_ARRIVALS))
    is_repeat: bool = questions.recent[place] == key
    questions.recent[place] = key
    return is_repeat


@inner
def _ask_for_a_miss(run: Run, questions: _Questions, cache: int) -> None:
    """List the unknown routes that a cache needs if the scratch job's request misses."""
    paths, redirects, job = run.net.paths, run.redirects, questions.job[0]
    parent = parent_for(redirects, cache, job.site)
    last = cache if parent == NONE else parent
    _ask(paths, questions, last, origin_for(redirects, last, job.began_s, wide(0)))
    if parent != NONE:
        _ask(paths, questions, cache, parent)
    for peer in redirects.peers[cache]:
        if peer != NONE:
            _ask(paths, questions, cache, wide(peer))


@inner
def _ask(paths: Paths, questions: _Questions, source: int, target: int) -> None:
    """List the unknown routes between two nodes while the scratch job is likely to last."""
    job: Any = questions.job[0]
    path, at_s = questions.path[0], job.began_s
    set_endpoints(path, source, job.site, job.terminal, target, job.sky_from_s)
    end_s = at_s if target == RESOLVER else at_s + _USUAL_S
    while at_s <= end_s and questions.listed.count < len(questions.rows):
        question = questions.rows[questions.listed.count]
        if find_route(paths, path, at_s + EPSILON_S, question) == UNKNOWN:
            find_or_add(questions.listed, question.key)  # If it is new, that keeps the question.
        at_s = next_edge_s(paths, at_s + EPSILON_S)
