"""Where a built-in strategy sends a request, and to whom a node turns after a miss."""

from typing import Any

import numpy as np

from placement.arrays import Flags, Floats, Small
from placement.jit import inlined, inner, wide
from services.cdn.caching import CachingStrategy, DrawnHits, plan_of
from services.cdn.scheduled import WEIGHTS, ScheduledStrategy
from services.cdn.strategy import MAX_ANSWERS, DnsConfig
from services.compiled.structs import Struct
from services.compiled.tables import NONE
from services.paths.path import taken_place
from services.paths.sampling import bisect_right
from services.paths.tables import Paths

HAS_STORE = -1.0  # In place of a node's hit ratio, where hits are not drawn.


def _as_int32(values: Any) -> Small:
    """Convert values to the contiguous 32-bit array that the kernels expect."""
    return np.ascontiguousarray(values, np.int32)


class ScheduleArrays(Struct):
    """The arrays of a `ScheduledStrategy`. `shares` and `in_sight` are empty if it has none."""

    ranks: Small
    shares: Small
    weights: Small
    in_sight: Small
    steps: Small
    starts_s: Floats
    surprise_edges_s: Floats
    topologies: Small

    @staticmethod
    def of(strategy: ScheduledStrategy) -> "ScheduleArrays":
        """Copy a strategy's ranks, weights and epochs into arrays for the kernels."""
        in_sight, shares, epochs = strategy.in_sight, strategy.shares, strategy.epochs
        return ScheduleArrays(
            ranks=_as_int32(strategy.ranks),
            shares=_as_int32(np.empty((0, 0, 0, 0)) if shares is None else shares),
            weights=_as_int32(WEIGHTS[strategy.policy]),
            in_sight=_as_int32(in_sight.satellites if in_sight else np.empty((0, 0, 0))),
            steps=_as_int32(in_sight.steps if in_sight else ()),
            starts_s=np.array(epochs.starts_s, float),
            surprise_edges_s=np.array(epochs.surprise_edges_s, float),
            topologies=_as_int32(epochs.topologies),
        )


class Redirects(Struct):
    """A `ScheduledStrategy` or a `CachingStrategy`, and the DNS that tells clients of it."""

    plan: ScheduleArrays
    caches: ScheduleArrays
    has_plan: bool
    has_caches: bool
    peers: Small
    first_origins: Small
    slot_s: float
    is_warm: bool
    hit_ratios: Floats  # [node]
    parents: Small  # [user], or empty.
    is_pop: Flags  # [node]
    origins: Small
    is_origin: Flags  # [node]
    refresh_s: float
    by_site: bool

    @staticmethod
    def of(
        strategy: ScheduledStrategy | CachingStrategy, dns: DnsConfig, node_count: int
    ) -> "Redirects":
        """Convert a built-in strategy and the DNS settings to arrays for the kernels."""
        plan = plan_of(strategy)
        caching = strategy if isinstance(strategy, CachingStrategy) else None
        scheduled = strategy.caches if isinstance(strategy, CachingStrategy) else strategy
        drawn = caching.drawn_hits if caching else DrawnHits()
        in_orbit, on_ground = (HAS_STORE if ratio is None else ratio for ratio in drawn[:2])
        return Redirects(
            plan=ScheduleArrays.of(plan or scheduled),
            caches=ScheduleArrays.of(scheduled),
            has_plan=plan is not None,
            has_caches=caching is not None,
            peers=_as_int32(caching.peers if caching else np.empty((0, 0))),
            first_origins=_as_int32(caching.first_origins if caching else [[0]]),
            slot_s=caching.slot_s if caching else np.inf,
            is_warm=caching is not None and caching.warm,
            hit_ratios=np.where(np.arange(node_count) < drawn.satellites, in_orbit, on_ground),
            parents=_as_int32(caching.parents if caching else ()),
            is_pop=np.isin(np.arange(node_count), caching.pops if caching else ()),
            origins=_as_int32(scheduled.origins),
            is_origin=np.isin(np.arange(node_count), scheduled.origins),
            refresh_s=dns.refresh_s,
            by_site=dns.by_site,
        )


@inner
def topology_at(
    ranking: ScheduleArrays, refresh_s: float, heard_s: float, at_s: float
) -> tuple[int, bool]:
    """Return the topology that a DNS forecast, made at `heard_s`, assumes for `at_s`.

    Also returns whether the forecast reaches that far. If not, the topology is its last answer's.
    """
    starts_s, edges_s = ranking.starts_s, ranking.surprise_edges_s
    epoch = first = max(bisect_right(starts_s, wide(0), len(starts_s), heard_s + 1e-9) - 1, 0)
    while epoch + 1 < len(starts_s) and starts_s[epoch + 1] <= at_s:
        if starts_s[epoch + 1] >= heard_s + refresh_s or epoch + 1 - first == MAX_ANSWERS:
            break
        epoch += 1
    passed = bisect_right(edges_s, wide(0), len(edges_s), heard_s)
    is_covered = epoch + 1 == len(starts_s) or at_s < starts_s[epoch + 1]
    return wide(ranking.topologies[passed, epoch]), is_covered


@inner
def _pick(
    paths: Paths, ranking: ScheduleArrays, group: int, topology: int, user: int, job: Any
) -> int:
    """The holder of a group that a job's request goes to, or NONE."""
    ranked, weights = ranking.ranks[group, topology, user], ranking.weights
    if len(ranking.shares) and ranking.shares[group, topology, user, 0]:
        weights = ranking.shares[group, topology, user]
    elif len(ranking.steps):  # The ranks are by the satellite that the terminal takes.
        in_sight, step = ranking.in_sight[topology, user], wide(ranking.steps[topology])
        return wide(ranked[taken_place(paths, in_sight, job.site, job.terminal, step)])
    total = 0
    for place in range(min(len(ranked), len(weights))):
        if ranked[place] >= 0:
            total += weights[place]
    turn, place = job.turn % max(total, 1), 0
    while total and turn >= weights[place]:
        turn -= weights[place]
        place += 1
    return wide(ranked[place])


@inner
def named_server(paths: Paths, redirects: Redirects, job: Any, now_s: float) -> int:
    """Return the server that a strategy names for a download, or NONE.

    A plan is read at the topology that DNS gave the client, unless each request is steered.
    """
    plan, user = redirects.plan, job.site - len(redirects.is_origin)
    if redirects.has_plan:
        topology = job.plan_topology
        if redirects.by_site:
            topology = topology_at(plan, redirects.refresh_s, now_s, now_s)[0]
        server = _pick(paths, plan, job.group, topology, user, job)
        first = server if len(plan.steps) else wide(plan.ranks[job.group, topology, user, 0])
        if not redirects.has_caches or (first >= 0 and not redirects.is_origin[first]):
            return server
    topology = topology_at(redirects.caches, redirects.refresh_s, now_s, now_s)[0]
    bucket = job.content % len(redirects.caches.ranks)
    return _pick(paths, redirects.caches, bucket, topology, user, job)


@inlined
def parent_for(redirects: Redirects, node: int, site: int) -> int:
    """The PoP that a cache asks before the origins, when it fetches for a user; or NONE."""
    if not len(redirects.parents) or redirects.is_pop[node]:
        return NONE
    return wide(redirects.parents[site - len(redirects.is_origin)])


@inlined
def origin_for(redirects: Redirects, node: int, at_s: float, turn: int) -> int:
    """The origin that a cache tries at that turn, beginning with its nearest."""
    slots, nodes = redirects.first_origins.shape
    first = redirects.first_origins[int(at_s // redirects.slot_s) % slots, node % nodes]
    return wide(redirects.origins[(first + turn) % len(redirects.origins)])
