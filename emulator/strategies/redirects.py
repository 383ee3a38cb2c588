"""Ranks each plan's holders for every user, which is what DNS answers from."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from math import inf

import numpy as np

from emulator.inputs.build import Inputs
from emulator.inputs.demand import slots_of
from emulator.inputs.link_delays import expected_s, sampled_ms
from emulator.inputs.routes import nodes_down
from emulator.strategies.planning import Plan
from placement.network import link_costs
from placement.network.attachment import priced_moments_s, query_costs
from services.cdn.scheduled import RANKED, Epochs, Ranks

View = tuple[int, frozenset[int]]  # A slot, and the nodes that are believed to be down.


def rank_holders(inputs: Inputs, plans: Sequence[Plan]) -> tuple[Epochs, Ranks]:
    """The epochs, and the closest holders by [plan, content, view, user, rank]."""
    epochs, views = _beliefs(inputs)
    return epochs, np.stack([_ranks(inputs, plans, *view) for view in views], axis=2)


def _beliefs(inputs: Inputs) -> tuple[Epochs, list[View]]:
    time, refresh_s = inputs.settings.time, inputs.settings.dns.refresh
    known, surprises = (tuple(o for o in inputs.outages if o.known == k) for k in (True, False))
    known_s, edges_s = (
        {s for o in some for s in (o.start_s, o.end_s)} for some in (known, surprises)
    )
    starts_s = sorted(known_s | {slot * time.slot_s for slot in range(time.slots)})
    slots = slots_of(time, np.array(starts_s)).tolist()
    numbers: dict[View, int] = {}
    views = []
    for from_s, until_s in pairwise([-inf, *sorted(edges_s), inf]):
        seen, row = nodes_down(surprises, from_s), []
        for slot, (start_s, end_s) in zip(slots, pairwise([*starts_s, inf]), strict=True):
            # No query of this time asks about other epochs, so they need no view of their own.
            asked_about = from_s < end_s and start_s < until_s + refresh_s
            down = nodes_down(known, start_s) | (seen if asked_about else frozenset())
            row.append(numbers.setdefault((slot, down), len(numbers)))
        views.append(tuple(row))
    return Epochs(tuple(starts_s), tuple(sorted(edges_s)), tuple(views)), list(numbers)


def _ranks(inputs: Inputs, plans: Sequence[Plan], slot: int, down: frozenset[int]) -> Ranks:
    """[method, content, user, rank]: closest by the plan's metric, and then by expected delay."""
    network, model, settings = inputs.network, inputs.path_model, inputs.settings
    attach, metric = settings.clients.attach, settings.placement.metric
    moments_s = priced_moments_s(slot, settings.time.slot_s, settings.time.step_s, attach)
    snapshots = [network.snapshot(at_s, down) for at_s in moments_s]
    weigh = partial(link_costs, metric=metric, slot=slot, sampled_ms=partial(sampled_ms, model))
    costs = query_costs(snapshots, weigh, attach)
    delays_s = query_costs(snapshots, partial(expected_s, model), attach)
    shape = len(plans), len(inputs.content_names), len(network.users), RANKED
    ranks = np.full(shape, -1, np.int32)
    for method, plan in enumerate(plans):
        for content, slots in enumerate(plan.schedule.replicas):
            holders = np.array(slots[slot])
            order = np.lexsort((delays_s[:, holders], costs[:, holders]))[:, :RANKED]
            reachable = np.isfinite(np.take_along_axis(costs[:, holders], order, axis=1))
            ranks[method, content, :, : order.shape[1]] = np.where(reachable, holders[order], -1)
    return ranks
