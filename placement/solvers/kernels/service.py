"""What users pay in one slot, and what one more replica would save them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Index, Ints
from placement.budget import in_threads
from placement.jit import inner, wide
from placement.problem import Problem

_MOST_RANKED = 2**24  # A problem with more query costs than this ranks only the nearest nodes …
_RANKED_SHARE = 16  # … which are one in this many.


class Content(NamedTuple):
    """One content's part of a problem, in the form that the kernels read."""

    query: Floats  # [T, U, N]
    ranking: Index  # [T, U, K] Each user's K nearest nodes, in order.
    demand: Floats  # [T, U]
    storage: Floats  # [T or 1, N] The storage cost, times the content's size. See `storage_at`.
    candidates: Flags  # [N]
    penalty: float  # The cost of a request that reaches no holder.

    @staticmethod
    def all_of(
        problem: Problem, *, rank_all: bool = False, threads: int | None = None
    ) -> list["Content"]:
        """Make a `Content` for each content of a problem. They share the queries and the ranking.

        A large problem ranks only each user's nearest nodes, unless `rank_all` is set.
        """
        query = np.require(problem.query, requirements=("C", "A", "W"))
        depth = problem.nodes
        if not rank_all and query.size > _MOST_RANKED:
            depth = min(max(depth // _RANKED_SHARE, 64), depth)
        ranking = np.empty((*query.shape[:2], depth), np.uint32)
        by_slot = map(problem.query_in, range(problem.slots))
        for slot, nearest in enumerate(in_threads(partial(_rank_nodes, depth), by_slot, threads)):
            ranking[slot] = nearest
        candidates, penalty = problem.candidates.copy(), float(problem.unserved_penalty)
        storage = problem.storage[None]
        return [
            Content(query, ranking, demand.copy(), size * storage, candidates, penalty)
            for demand, size in zip(problem.demand, problem.size, strict=True)
        ]


def _rank_nodes(depth: int, costs: Floats) -> Ints:
    """List each user's `depth` cheapest nodes in order, given the costs by [user, node]."""
    if depth == costs.shape[1]:
        return costs.argsort(axis=1)
    nodes = costs.argpartition(depth, axis=1)[:, :depth]
    return np.take_along_axis(nodes, np.take_along_axis(costs, nodes, 1).argsort(axis=1), 1)


class Service(NamedTuple):
    """Who serves each user, as `serve` finds. Costs are per request, and at most the penalty."""

    nearest: Ints  # [U] Each user's holder; −1 if the user has no demand.
    first: Floats  # [U] The cost at that holder.
    second: Floats  # [U] The cost at the next holder, if the nearest is removable.
    saving: Floats  # [N] By how much a replica on each node would cut the query cost.


@inner
def storage_at(content: Content, slot: int, node: int) -> float:
    """Return the cost of storing the content on a node in a slot. One row may serve all slots."""
    return float(content.storage[min(slot, len(content.storage) - 1), node])


@inner
def serve(content: Content, slot: int, held: Flags, removable: Flags, out: Service) -> float:
    """Send each user to its nearest holder, fill `out`, and return the query and storage cost.

    Each user looks through its ranking only as far as its holders.
    """
    total, nodes = 0.0, len(held)
    for node in range(nodes):
        out.saving[node] = 0.0
        if held[node]:
            total += storage_at(content, slot, node)
    for user in range(len(out.nearest)):
        demand = content.demand[slot, user]
        out.nearest[user] = -1
        if demand == 0:
            continue
        query, ranking = content.query[slot, user], content.ranking[slot, user]
        nearest, rank = _next_holder(query, ranking, held, wide(0), wide(-1))
        first = min(query[nearest], content.penalty)
        total += demand * first
        if rank < len(ranking):
            for node in ranking[:rank]:
                out.saving[node] += demand * max(0.0, first - query[node])
        else:
            for node in range(nodes):
                out.saving[node] += demand * max(0.0, first - query[node])
        out.nearest[user], out.first[user] = nearest, first
        if removable[nearest]:
            second = _next_holder(query, ranking, held, rank + 1, nearest)[0]
            out.second[user] = min(query[second], content.penalty)
    return total


@inner
def _next_holder(
    query: Floats, ranking: Index, held: Flags, first_rank: int, other_than: int
) -> tuple[int, int]:
    """Find a user's nearest holder from `first_rank` of its ranking on; return it and its rank.

    If the ranking has none, all nodes but `other_than` are searched, and the rank is the ranking's
    length. `query` has the user's cost to each node. There is always a holder: an origin is one.
    """
    for rank in range(first_rank, len(ranking)):
        if held[ranking[rank]]:
            return wide(ranking[rank]), rank
    nearest = -1
    for node in range(len(held)):
        if held[node] and node != other_than and (nearest < 0 or query[node] < query[nearest]):
            nearest = node
    return nearest, len(ranking)
