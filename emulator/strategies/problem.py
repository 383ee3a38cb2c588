"""A scenario as a placement problem."""

from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from emulator.inputs.build import Inputs
from emulator.inputs.link_delays import expected_ms, sampled_ms
from emulator.progress import Advance
from placement import Capacity, Problem
from placement.arrays import Floats
from placement.kinds import LinkKind
from placement.network import network_problem
from services.transport.tcp import PACKET_BYTES, SEGMENT_BYTES


def _content_bytes(inputs: Inputs) -> Floats:
    return np.array([content.bundle.size_bytes for content in inputs.catalog.contents], float)


def _request_bytes(inputs: Inputs) -> Floats:
    """A chunk is taken at the highest bitrate that a terminal's mean rate sustains."""
    if (video := inputs.video) is None:
        return _content_bytes(inputs)
    rate_bps = inputs.path_model.classes[LinkKind.USER].rate_bps.mean
    level = max(sum(bps <= rate_bps for bps in video.ladder_bps) - 1, 0)
    return np.full(len(inputs.content_names), fmean(video.chunk_bytes[level]))


def demand_unit(inputs: Inputs) -> float:
    """The problem's demand for one request. Priced by bytes, a chunk is a part of its video."""
    if inputs.settings.placement.pricing == "paper":
        return 1.0
    return float(_request_bytes(inputs)[0] / _content_bytes(inputs)[0])


def build_problem(
    inputs: Inputs, advance: Advance | None = None, threads: int | None = None
) -> Problem:
    settings, time, unit = inputs.settings.placement, inputs.settings.time, demand_unit(inputs)
    sizes = _content_bytes(inputs)
    is_sized = inputs.video is None and settings.pricing == "paper"
    problem = network_problem(
        inputs.network,
        unit * inputs.demand,
        slot_s=time.slot_s,
        metric=settings.metric,
        replication_ratio=settings.replica_price * settings.replication_ratio,
        ground_storage_ratio=settings.ground_storage_ratio,
        size=settings.replica_price * (sizes / sizes.mean() if is_sized else np.ones(len(sizes))),
        candidates=settings.candidates,
        outages=inputs.outages,
        sampled_ms=partial(sampled_ms, inputs.path_model),
        expected_ms=partial(expected_ms, inputs.path_model),
        unserved_penalty=settings.unserved_penalty,
        attach=inputs.settings.clients.attach,
        step_s=time.step_s,
        by_moment=inputs.settings.plans_by_moment,
        advance=advance,
        threads=threads,
    )
    parts = problem.users // len(inputs.network.users)
    requests, history = (
        None if counts is None else counts.repeat(parts, axis=2) * (unit / parts)
        for counts in (inputs.requests, inputs.history)
    )
    problem = problem.with_requests(requests, history)
    if settings.pricing == "paper":
        return problem
    if settings.unserved_penalty is None:  # So that one request still repays a replica.
        problem = replace(problem, unserved_penalty=problem.unserved_penalty / unit)
    return problem.with_weight(sizes / 1e6)


def serving_capacity(inputs: Inputs) -> Capacity | None:
    """In bits a slot, if the scenario asks for plans within it."""
    settings = inputs.settings
    if settings.placement.max_load is None or settings.links.server_capacity is None:
        return None
    limit = settings.placement.max_load * settings.links.server_capacity * settings.time.slot_s
    overhead = PACKET_BYTES / SEGMENT_BYTES if settings.links.transport == "tcp" else 1
    load = 8 * overhead * _request_bytes(inputs) / demand_unit(inputs)
    return Capacity(np.full(inputs.network.node_count, limit), load)
