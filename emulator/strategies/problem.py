"""Turns a world and a workload into the placement problem that planners solve."""

from dataclasses import replace
from functools import partial

import numpy as np

from emulator.inputs.cdn import CdnConfig, PlanningConfig
from emulator.inputs.link_delays import expected_ms, sampled_ms
from emulator.inputs.workload import Workload
from emulator.inputs.world import World
from emulator.progress import Advance
from placement import Capacity, Problem
from placement.arrays import Floats
from placement.kinds import NodeKind
from placement.network import network_problem
from services.transport.segments import PACKET_BYTES, SEGMENT_BYTES


def demand_units(workload: Workload, planning: PlanningConfig) -> Floats:
    """For each group, what one played request adds to the problem's demand.

    That is the requests that it stands for, over the group's number of contents: the problem treats
    a group as its mean content, with their number as a weight.
    When it is priced by bytes, a request for a chunk counts only as its part of the video.
    """
    share = workload.request_share if planning.priced_by_bytes else 1.0
    return workload.weight * share / workload.group_counts


def build_problem(
    world: World,
    workload: Workload,
    cdn: CdnConfig,
    advance: Advance | None = None,
    threads: int | None = None,
) -> Problem:
    """Price every slot's network, and add the demand, the storage limits and group weights."""
    planning, catalog = cdn.planning, workload.catalog
    units = demand_units(workload, planning)[:, None, None]
    sizes = catalog.group_sizes / workload.group_counts / catalog.sizes.mean()
    problem = network_problem(
        world.network,
        units * workload.charged_requests,
        slot_s=world.time.slot_s,
        metric=planning.metric,
        replication_ratio=planning.replica_price * planning.replication_ratio,
        ground_storage_ratio=planning.ground_storage_ratio,
        size=planning.replica_price * (np.ones(len(sizes)) if planning.priced_by_bytes else sizes),
        candidates=planning.candidates,
        outages=world.outages,
        sampled_ms=partial(sampled_ms, world.path_model),
        expected_ms=partial(expected_ms, world.path_model),
        unserved_penalty=planning.unserved_penalty,
        attach=world.rules.attach,
        step_s=world.time.step_s,
        by_moment=planning.by_step,
        advance=advance,
        threads=threads,
    )
    parts = problem.users // len(world.network.users)  # Under `by_step`, a site is several users.
    requests, history = (
        None if table is None else table.repeat(parts, axis=2) * (units / parts)
        for table in (workload.played_requests, workload.history)
    )
    problem = problem.with_requests(requests, history, workload.known_from)
    if cdn.is_storage_limited:
        capacities_bytes = list(map(cdn.storage.limit_bytes, range(problem.nodes)))
        problem = problem.with_room(capacities_bytes, catalog.group_sizes)
    if not planning.priced_by_bytes:
        is_grouped = workload.known_from is not None
        return problem.with_weight(workload.group_counts) if is_grouped else problem
    if planning.unserved_penalty is None:  # So that one request still repays a replica.
        penalty = problem.unserved_penalty / workload.request_share
        problem = replace(problem, unserved_penalty=penalty)
    return problem.with_weight(catalog.group_sizes / 1e6)


def serving_capacity(world: World, workload: Workload, planning: PlanningConfig) -> Capacity | None:
    """The bits that each node may send in a slot, and each request's bits. None if unlimited."""
    if planning.max_load is None:
        return None
    overhead = PACKET_BYTES / SEGMENT_BYTES if world.transport == "tcp" else 1
    request_bytes = workload.request_share * workload.catalog.group_sizes / workload.group_counts
    model, kinds = world.path_model, world.network.kinds[: world.network.node_count]
    node_bps = np.select(
        [kinds == NodeKind.SATELLITE, kinds == NodeKind.GATEWAY],
        [model.capacities.satellite_bps, model.capacities.gateway_bps],
        np.inf,
    )
    limits_bps = planning.max_load * np.minimum(node_bps, model.server_rate_bps or np.inf)
    request_bits = 8 * overhead * request_bytes * workload.weight
    return Capacity(limits_bps * world.time.slot_s, request_bits / demand_units(workload, planning))
