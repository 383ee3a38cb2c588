"""Ranks each plan's holders for every user, which is what DNS answers from."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from math import inf

import numpy as np

from emulator.inputs.build import Inputs
from emulator.inputs.link_delays import expected_ms, sampled_ms
from emulator.inputs.path_finder import Moment, PathFinder, Start
from emulator.inputs.routes import nodes_down
from emulator.progress import Progress
from emulator.strategies.planning import HolderCosts, Plan
from placement.arrays import Flags, Floats, Ints
from placement.budget import in_threads
from placement.network.attachment import query_costs
from placement.network.pricing import Pricing, known_down, moments_per_slot
from services.cdn.scheduled import WEIGHTS, Epochs, Ranks

View = tuple[int, frozenset[int]]  # A slot or a step, and the nodes that are believed to be down.


def rank_holders(
    inputs: Inputs,
    plans: Sequence[Plan],
    planned_costs: Sequence[HolderCosts] | None,
    progress: Progress,
    threads: int | None,
) -> tuple[Epochs, Ranks]:
    """The epochs, and the closest holders by [plan, content, view, user, rank]."""
    settings, (epochs, views) = inputs.settings, beliefs(inputs, inputs.settings.time.slot_s)
    attach, time = settings.clients.attach, settings.time
    functions = partial(sampled_ms, inputs.path_model), partial(expected_ms, inputs.path_model)
    metric, steps = settings.placement.metric, round(time.slot_s / time.step_s)
    moments = moments_per_slot(metric, attach, steps, by_moment=False)
    pricing = Pricing(inputs.network, metric, functions, time.slot_s, time.step_s, moments)
    finder = inputs.path_finder

    def ranked(view: View) -> Ranks:
        slot, down = view
        if planned_costs and down == known_down(inputs.outages, slot, time.slot_s):
            costs = planned_costs[slot]
        else:
            costs = HolderCosts.of(plans, slot, query_costs(pricing.moments(slot, down), attach))
        return _ranks(inputs, finder, plans, view, costs)

    ranks = []
    with progress("Ranking the holders", len(views)) as advance:
        for own in in_threads(ranked, views, threads):
            ranks.append(own)
            advance(1)
    return epochs, np.stack(ranks, axis=2)


def beliefs(inputs: Inputs, period_s: float) -> tuple[Epochs, list[View]]:
    """For answers that hold for a slot, or for a step."""
    time, refresh_s = inputs.settings.time, inputs.settings.dns.refresh
    known, surprises = (tuple(o for o in inputs.outages if o.known == k) for k in (True, False))
    known_s, edges_s = (
        {s for o in some for s in (o.start_s, o.end_s)} for some in (known, surprises)
    )
    count = round(time.duration / period_s)
    starts_s = sorted(known_s | {number * period_s for number in range(count)})
    slots = [min(int(start_s / period_s + 1e-9), count - 1) for start_s in starts_s]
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


def _ranks(
    inputs: Inputs, finder: PathFinder, plans: Sequence[Plan], view: View, priced: HolderCosts
) -> Ranks:
    """[method, content, user, rank]: closest by the plan's metric, and then by expected delay."""
    (slot, down), (nodes, costs), settings = view, priced, inputs.settings
    depth = max(len(WEIGHTS[policy]) for policy in settings.dns.redirect)
    sets = {own[slot] for plan in plans for own in plan.schedule.replicas}
    columns = {holders: nodes.searchsorted(holders) for holders in sets}

    # Only the holders that may be among a user's first few need a delay. Traffic then goes to
    # those same holders, and finds its paths ready.
    contenders = np.zeros(costs.shape, bool)
    for own in columns.values():
        last = min(depth, len(own)) - 1
        contenders[:, own] |= costs[:, own] <= np.partition(costs[:, own], last)[:, last, None]
    steps = round(settings.time.slot_s / settings.time.step_s)
    moment = Moment(slot * steps * settings.time.step_s, down)
    delays_s = _delays_s(inputs, finder, moment, nodes, contenders & np.isfinite(costs))

    ranked = {}
    for holders, own in columns.items():
        order = own[np.lexsort((delays_s[:, own], costs[:, own]))[:, :depth]]
        reachable = np.isfinite(np.take_along_axis(costs, order, axis=1))
        ranked[holders] = np.full((len(costs), depth), -1, np.int32)
        ranked[holders][:, : order.shape[1]] = np.where(reachable, nodes[order], -1)
    return np.array([[ranked[own[slot]] for own in plan.schedule.replicas] for plan in plans])


def _delays_s(
    inputs: Inputs, finder: PathFinder, moment: Moment, nodes: Ints, wanted: Flags
) -> Floats:
    """[user, node] where wanted. A terminal with one satellite is taken to have the nearest."""
    delays_s = np.full(wanted.shape, inf)
    for user, source in enumerate(inputs.network.users.tolist()):
        satellite = None
        if inputs.settings.clients.attach != "any":
            satellite = next(iter(finder.in_sight(moment, source)), -1)
        paths = finder.find(moment, Start(source, satellite), nodes[wanted[user]].tolist())
        delays_s[user, wanted[user]] = [path.delay_s for path in paths]
    return delays_s
