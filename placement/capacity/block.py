"""The best holders for a few contents over a few slots, with all else held still."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from placement.arrays import Floats, Ints
from placement.capacity.assignment import Capacity
from placement.capacity.programme import Programme
from placement.problem import Problem

Holders = dict[tuple[int, int], tuple[int, ...]]  # By content and slot, with the origins.
_NEAREST = 12  # shortlisted nodes that a user may go to, or a copy come from


class _Sites(NamedTuple):
    nodes: Ints
    opened: Ints  # Their variables.
    present: np.ndarray[tuple[int, ...], np.dtype[np.bool_]]  # Whether each is a holder now.


def best_holders(
    problem: Problem,
    capacity: Capacity,
    present: Holders,
    shortlists: dict[tuple[int, int], Ints],
    room: dict[int, Floats],
    time_limit_s: float,
) -> Holders:
    """Choose among the shortlists, which are in order of content and slot.

    `room` is what the other contents leave of each node, by slot. Empty if nothing was found.
    """
    programme, sites = Programme(), {}
    unit = max(capacity.load[c] * problem.demand[c, t].max() for c, t in shortlists) or 1.0

    def fixed(nodes: Sequence[int]) -> _Sites:
        opened = programme.variables(np.zeros(len(nodes)), 1)
        return _Sites(np.array(nodes), opened, np.ones(len(nodes), bool))

    limits = {}
    for slot, left in room.items():
        nodes = np.unique(
            np.concatenate([own for key, own in shortlists.items() if key[1] == slot])
        )
        limits[slot] = nodes, programme.rows(-np.inf, left[nodes] / unit)
    for (content, slot), nodes in shortlists.items():
        storage = problem.weights[content] * problem.size[content] * problem.storage[nodes]
        opened = programme.variables(storage, np.isin(nodes, problem.origins), whole=True)
        sites[content, slot] = here = _Sites(nodes, opened, np.isin(nodes, present[content, slot]))
        before = sites.get((content, slot - 1)) or fixed(present[content, slot - 1])
        _add_copies(programme, problem, content, slot, before, here)
        if (content, slot + 1) in present and (content, slot + 1) not in shortlists:
            after = fixed(present[content, slot + 1])
            _add_copies(programme, problem, content, slot + 1, here, after)
        site, share, load = _add_service(programme, problem, content, slot, here)
        load *= capacity.load[content] / unit
        programme.add(limits[slot][1][limits[slot][0].searchsorted(nodes[site])], share, load)
        # Implied by the above where `opened` is whole, but it makes the relaxation far tighter.
        own = programme.rows(-np.inf, np.zeros(len(nodes)))
        programme.add(own[site], share, load)
        programme.add(own, opened, -np.minimum(room[slot][nodes] / unit, load.sum()))
    if (values := programme.solve(time_limit_s)) is None:
        return {}
    return {key: tuple(own.nodes[values[own.opened] > 0.5].tolist()) for key, own in sites.items()}


def _useful(costs: Floats, sites: _Sites) -> tuple[Ints, Ints]:
    """Of [anything, site], the pairs to offer: the nearest sites, and the present holders."""
    rank = costs.argsort(axis=1, kind="stable").argsort(axis=1)
    rows, columns = np.nonzero(((rank < _NEAREST) | sites.present) & np.isfinite(costs))
    return rows, columns


def _add_copies(
    programme: Programme, problem: Problem, content: int, slot: int, before: _Sites, here: _Sites
) -> None:
    costs = problem.copying.from_each(slot, before.nodes)[:, here.nodes].T
    from_origin = costs[:, np.isin(before.nodes, problem.origins)].min(axis=1, keepdims=True)
    target, source = _useful(np.where(costs <= from_origin, costs, np.inf), before)
    copy = programme.variables(problem.weights[content] * costs[target, source])
    supplied = programme.rows(0, np.zeros(len(here.nodes)))
    programme.add(supplied[target], copy)
    programme.add(supplied, here.opened, -1.0)
    programme.at_most(copy, before.opened[source])


def _add_service(
    programme: Programme, problem: Problem, content: int, slot: int, here: _Sites
) -> tuple[Ints, Ints, Floats]:
    """Returns each new variable's site, the variable, and the requests that it is a share of."""
    users = np.flatnonzero(problem.demand[content, slot])
    demand, query = (
        problem.demand[content, slot, users],
        problem.query[slot][np.ix_(users, here.nodes)],
    )
    user, site = _useful(query, here)
    weighed = problem.weights[content] * demand
    share = programme.variables(weighed[user] * query[user, site])
    served = programme.rows(1, np.ones(len(users)))
    programme.add(served[user], share)
    programme.add(served, programme.variables(weighed * problem.unserved_penalty))
    programme.at_most(share, here.opened[site])
    return site, share, demand[user]
