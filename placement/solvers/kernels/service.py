"""What users pay in one slot, and what one more replica would save them."""

from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Ints
from placement.problem import Problem
from placement.solvers.kernels.jit import inner
from placement.solvers.kernels.paths import Index


class Content(NamedTuple):
    """One content's share of a problem."""

    query: Floats  # [T, U, N]
    ranking: Index  # [T, U, N] each user's nodes, nearest first
    demand: Floats  # [T, U]
    storage: Floats  # [N], weighed by size
    candidates: Flags  # [N]
    penalty: float

    @staticmethod
    def all_of(problem: Problem) -> list["Content"]:
        query = np.require(problem.query, requirements=("C", "A", "W"))
        ranking = np.empty(query.shape, np.uint32)
        for slot, costs in enumerate(query):
            ranking[slot] = costs.argsort(axis=1)
        candidates, penalty = problem.candidates.copy(), float(problem.unserved_penalty)
        return [
            Content(query, ranking, demand.copy(), size * problem.storage, candidates, penalty)
            for demand, size in zip(problem.demand, problem.size, strict=True)
        ]


class Service(NamedTuple):
    """Who serves each user, as `serve` finds. Costs are per request, and at most the penalty."""

    nearest: Ints  # [U] each user's holder; −1 if it has none, or no demand
    first: Floats  # [U] the cost there
    second: Floats  # [U] and at the next holder, if the nearest is removable
    saving: Floats  # [N] by how much a replica on each node would cut the query cost

    @staticmethod
    def of(users: int, nodes: int) -> "Service":
        return Service(np.empty(users, np.int64), np.empty(users), np.empty(users), np.empty(nodes))


@inner
def serve(content: Content, slot: int, held: Flags, removable: Flags, out: Service) -> float:
    """The slot's query and storage cost. Each user looks only at nodes up to its holders."""
    total, nodes = 0.0, len(held)
    for node in range(nodes):
        out.saving[node] = 0.0
        if held[node]:
            total += content.storage[node]
    for user in range(len(out.nearest)):
        demand = content.demand[slot, user]
        out.nearest[user] = -1
        if demand == 0:
            continue
        query, ranking = content.query[slot, user], content.ranking[slot, user]
        rank = 0
        while not held[ranking[rank]]:  # an origin ends the walk
            rank += 1
        first = min(query[ranking[rank]], content.penalty)
        total += demand * first
        for node in ranking[:rank]:
            out.saving[node] += demand * max(0.0, first - query[node])
        out.nearest[user], out.first[user] = ranking[rank], first
        if removable[ranking[rank]]:
            rank += 1
            while not held[ranking[rank]]:
                rank += 1
            out.second[user] = min(query[ranking[rank]], content.penalty)
    return total
