"""Where a strategy sends a request, and to whom a node turns after a miss."""

from typing import Any, NamedTuple

import numpy as np

from emulator.simulation.compiled.paths import drawn_place
from emulator.simulation.compiled.pools import NONE, Records
from emulator.simulation.compiled.tables import Model
from placement.arrays import Floats, Small
from placement.jit import inlined, inner, record, wide
from services.cdn.caching import CachingStrategy, plan_of
from services.cdn.scheduled import WEIGHTS, ScheduledStrategy
from services.paths.loss import after

_KIND = record(has_plan="?", has_caches="?", is_warm="?")


class Ranking(NamedTuple):
    """A `ScheduledStrategy`. Where it has no shares or no `in_sight`, they have no view."""

    ranks: Small
    shares: Small
    weights: Small
    in_sight: Small
    steps: Small
    starts_s: Floats
    surprise_edges_s: Floats
    views: Small

    @staticmethod
    def of(strategy: ScheduledStrategy) -> "Ranking":
        sight, shares, epochs = strategy.in_sight, strategy.shares, strategy.epochs

        def small(values: Any) -> Small:
            return np.ascontiguousarray(values, np.int32)

        return Ranking(
            small(strategy.ranks),
            small(np.empty((0, 0, 0, 0)) if shares is None else shares),
            small(WEIGHTS[strategy.policy]),
            small(sight.satellites if sight else np.empty((0, 0, 0))),
            small(sight.steps if sight else ()),
            np.array(epochs.starts_s, float),
            np.array(epochs.surprise_edges_s, float),
            small(epochs.views),
        )


class Policy(NamedTuple):
    plan: Ranking
    caches: Ranking
    peers: Small
    first_origins: Small
    kind: Records  # Just one.

    @staticmethod
    def of(strategy: ScheduledStrategy | CachingStrategy) -> "Policy":
        if isinstance(strategy, ScheduledStrategy):
            plan, kind = Ranking.of(strategy), np.array([(True, False, False)], _KIND)
            return Policy(plan, plan, np.zeros((0, 0), np.int32), np.zeros((1, 1), np.int32), kind)
        kind = np.array([(strategy.plan is not None, True, strategy.warm)], _KIND)
        rankings = map(Ranking.of, (plan_of(strategy) or strategy.caches, strategy.caches))
        return Policy(next(rankings), next(rankings), strategy.peers, strategy.first_origins, kind)


@inlined
def view_at(model: Model, ranking: Ranking, heard_s: float, at_s: float) -> tuple[int, bool]:
    """What a forecast says of a time, and whether it reaches that far or gives its last answer."""
    settings, starts_s, none = model.settings[0], ranking.starts_s, wide(0)
    epoch = first = max(after(starts_s, none, len(starts_s), heard_s + 1e-9) - 1, 0)
    while epoch + 1 < len(starts_s) and starts_s[epoch + 1] <= at_s:
        if starts_s[epoch + 1] >= heard_s + settings.refresh_s:
            break
        if epoch + 1 - first == settings.most_answers:
            break
        epoch += 1
    passed = after(ranking.surprise_edges_s, none, len(ranking.surprise_edges_s), heard_s)
    is_covered = epoch + 1 == len(starts_s) or at_s < starts_s[epoch + 1]
    return wide(ranking.views[passed, epoch]), is_covered


@inner
def _picked(ranking: Ranking, settings: Any, group: int, view: int, job: Any) -> int:
    user = job.site - settings.nodes
    ranked, weights = ranking.ranks[group, view, user], ranking.weights
    if len(ranking.steps):
        seen, step = ranking.in_sight[view, user], wide(ranking.steps[view])
        return wide(ranked[max(drawn_place(settings.attachment_key, job, step, seen), 0)])
    if len(ranking.shares):
        weights = ranking.shares[group, view, user]
    total = 0
    for place in range(min(len(ranked), len(weights))):
        total += weights[place] * (ranked[place] >= 0)
    turn, place = job.turn % max(total, 1), 0
    while turn >= weights[place] and total:
        turn -= weights[place]
        place += 1
    return wide(ranked[place])


@inlined
def named_server(model: Model, policy: Policy, job: Any, now_s: float) -> int:
    """By `job.belief` of the plan, or where requests are steered, by what is known now; or NONE."""
    settings, kind, server = model.settings[0], policy.kind[0], wide(NONE)
    if kind.has_plan:
        view = (
            view_at(model, policy.plan, now_s, now_s)[0] if settings.by_site else wide(job.belief)
        )
        server = _picked(policy.plan, settings, wide(job.group), view, job)
        if not kind.has_caches or _has_replica(model, policy.plan, view, job, server):
            return server
    view = view_at(model, policy.caches, now_s, now_s)[0]
    bucket = job.content % len(policy.caches.ranks)
    return _picked(policy.caches, settings, bucket, view, job)


@inlined
def _has_replica(model: Model, plan: Ranking, view: int, job: Any, picked: int) -> bool:
    first = (
        picked
        if len(plan.steps)
        else plan.ranks[job.group, view, job.site - model.settings[0].nodes, 0]
    )
    return bool(first >= 0 and not model.is_origin[first])


@inlined
def origin_for(model: Model, policy: Policy, node: int, at_s: float, turn: int) -> int:
    """The one that a cache tries at that turn."""
    slots, nodes = policy.first_origins.shape
    first = policy.first_origins[int(at_s // model.settings[0].slot_s) % slots, node % nodes]
    return wide(model.origins[(first + turn) % len(model.origins)])
