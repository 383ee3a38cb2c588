"""Lists the routes that some requests are likely to need, so that they can be found in bulk.

This only saves time: a route that is overlooked here is asked for when it is needed.
"""

from typing import Any

import numpy as np

from emulator.simulation.compiled.paths import route_at
from emulator.simulation.compiled.pools import NONE, Records, add, find
from emulator.simulation.compiled.redirects import Policy, named_server, origin_for, view_at
from emulator.simulation.compiled.requests import Demand, set_copy, set_download
from emulator.simulation.compiled.tables import UNKNOWN, Model, Routes
from placement.jit import inner, kernel, wide
from services.paths.model import RESOLVER

_USUAL_S = 0.7  # How long a download may well last.


@kernel
def foresee(
    model: Model,
    routes: Routes,
    demand: Demand,
    policy: Policy,
    rows: tuple[int, int],
    orders: Records,
    scratch: Records,
    questions: Records,
) -> int:
    """Fill in new questions while there is room, and count them. Each is noted as UNKNOWN."""
    job, count, peers = scratch[0], wide(0), policy.peers.shape[1]
    for order in orders:
        set_copy(job, order)
        count = _ask(model, routes, job, order.source, order.start_s, questions, count)
    job.sky_from_s = -np.inf
    for row in range(*rows):
        set_download(model, demand, job, row)
        job.belief = view_at(model, policy.plan, job.began_s, job.began_s)[0]
        server = named_server(model, policy, job, job.began_s)
        may_miss = policy.kind[0].has_caches and server != NONE and not model.is_origin[server]
        for turn in range(-3, peers if may_miss else -1):
            target = wide(RESOLVER) if turn == -3 else server
            if turn >= -1:
                job.source = server
                target = origin_for(model, policy, server, job.began_s, wide(0))
            if turn >= 0:
                target = wide(policy.peers[server, turn])
            if target != NONE or turn == -3:
                count = _ask(model, routes, job, target, job.began_s, questions, count)
    return count


@inner
def _ask(
    model: Model, routes: Routes, job: Any, target: int, at_s: float, questions: Records, count: int
) -> int:
    end_s = at_s + (0.0 if target == RESOLVER else _USUAL_S)
    while at_s <= end_s and count < len(questions):
        question = questions[count]
        route, until_s = route_at(model, routes, job, target, at_s, question)
        if route == UNKNOWN and find(routes.known, question.key) == NONE:
            routes.known.records[add(routes.known, question.key)].number = UNKNOWN
            count += 1
        at_s = until_s if until_s > at_s + 1e-3 else np.inf
    return count
