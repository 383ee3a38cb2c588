"""Ranks each plan's holders for every user, which is what DNS answers from."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.build import Inputs
from emulator.inputs.demand import slots_of
from emulator.inputs.link_delays import expected_s, sampled_ms
from emulator.inputs.routes import nodes_down
from emulator.strategies.planning import Plan
from placement.network import link_costs
from services.cdn.scheduled import RANKED, Epochs, Ranks


def rank_holders(inputs: Inputs, plans: Sequence[Plan]) -> tuple[Epochs, Ranks]:
    """The epochs, and the closest holders by [plan, content, view, user, rank]."""
    time, outages = inputs.settings.time, inputs.outages
    edges_s = {edge_s for outage in outages for edge_s in (outage.start_s, outage.end_s)}
    starts_s = sorted(edges_s | {slot * time.slot_s for slot in range(time.slots)})
    epochs = list(zip(starts_s, slots_of(time, np.array(starts_s)).tolist(), strict=True))
    views = [(slot, nodes_down(outages, start_s)) for start_s, slot in epochs]
    surprises = []
    for start_s, slot in epochs:
        onsets_s = sorted(
            {o.start_s for o in outages if not o.known and o.start_s <= start_s < o.end_s}
        )
        surprises.append(tuple((onset_s, len(views) + n) for n, onset_s in enumerate(onsets_s)))
        for onset_s in onsets_s:
            seen = tuple(o for o in outages if o.known or o.start_s < onset_s)
            views.append((slot, nodes_down(seen, start_s)))
    ranks = {view: _ranks(inputs, plans, *view) for view in set(views)}
    return Epochs(tuple(starts_s), tuple(surprises)), np.stack([ranks[v] for v in views], axis=2)


def _ranks(
    inputs: Inputs, plans: Sequence[Plan], slot: int, down: frozenset[int]
) -> NDArray[np.int32]:
    """[method, content, user, rank]: closest by the plan's metric, and then by expected delay."""
    network, model = inputs.network, inputs.path_model
    snapshot = network.snapshot(slot * inputs.settings.time.slot_s, down)
    weights = link_costs(
        snapshot, inputs.settings.placement.metric, slot, partial(sampled_ms, model)
    )
    costs, delays_s = (
        np.array([router.distances(user) for user in network.users.tolist()])
        for router in (snapshot.router(weights), snapshot.router(expected_s(model, snapshot)))
    )
    shape = len(plans), len(inputs.content_names), len(network.users), RANKED
    ranks = np.full(shape, -1, np.int32)
    for method, plan in enumerate(plans):
        for content, slots in enumerate(plan.schedule.replicas):
            holders = np.array(slots[slot])
            order = np.lexsort((delays_s[:, holders], costs[:, holders]))[:, :RANKED]
            reachable = np.isfinite(np.take_along_axis(costs[:, holders], order, axis=1))
            ranks[method, content, :, : order.shape[1]] = np.where(reachable, holders[order], -1)
    return ranks
