"""The paper's algorithms as printed, and the exact optimum: slow, and plainly right."""

from itertools import combinations

import numpy as np


class Literal:
    """The three cost terms of one content, over explicit sets of nodes."""

    def __init__(self, problem, content=0):
        self.problem, self.content = problem, content
        self.origins = frozenset(problem.origins.tolist())
        self.candidates = np.flatnonzero(problem.candidates).tolist()
        self.copy = [
            [problem.copy_costs(slot, source).tolist() for source in range(problem.nodes)]
            for slot in range(problem.slots)
        ]

    def query(self, slot, holders):
        nearest = self.problem.query[slot][:, list(holders)].min(axis=1)
        paid = np.where(np.isinf(nearest), self.problem.unserved_penalty, nearest)
        return self.problem.demand[self.content, slot] @ paid

    def storage(self, holders):
        return self.problem.size[self.content] * self.problem.storage[list(holders)].sum()

    def replication(self, slot, before, holders):
        return sum(min(self.copy[slot][old][new] for old in before) for new in holders - before)

    def best_path(self, choices):
        """The cheapest way to take one set from each slot's choices: (cost, sets)."""
        f = {self.origins: (0.0, [])}
        for slot, sets in enumerate(choices):
            reached = {}
            for holders in sets:
                own = self.query(slot, holders) + self.storage(holders)
                reached[holders] = min(
                    (
                        (cost + self.replication(slot, before, holders) + own, [*path, holders])
                        for before, (cost, path) in f.items()
                    ),
                    key=lambda option: option[0],
                )
            f = reached
        return min(f.values(), key=lambda option: option[0])

    def optimum(self):
        every = [
            self.origins.union(chosen)
            for count in range(len(self.candidates) + 1)
            for chosen in combinations(self.candidates, count)
        ]
        return self.best_path([every] * self.problem.slots)[0]

    def nearby(self, slot, holders, k):
        sets = {holders} | {holders | {node} for node in self.candidates}
        for old in holders - self.origins:
            costs = self.copy[slot][old]
            others = [node for node in self.candidates if node != old and costs[node] < np.inf]
            partners = sorted(others, key=costs.__getitem__)[:k]
            sets |= {holders - {old}} | {holders - {old} | {new} for new in partners}
        return sets

    def mtls_iteration(self, plan, k):
        return self.best_path([self.nearby(t, frozenset(s), k) for t, s in enumerate(plan)])

    def mtols_iteration(self, plan):
        plan = [frozenset(holders) for holders in plan]
        orbits = {}
        for node in self.candidates:
            orbit = self.problem.orbit[node]
            orbits.setdefault(orbit if orbit >= 0 else ("ground", node), set()).add(node)
        choices = []
        for slot, (before, holders) in enumerate(zip([self.origins, *plan], plan, strict=False)):
            leaders = [self.leader(slot, before, holders, nodes) for nodes in orbits.values()]
            choices.append([holders | {n} for n in leaders if n is not None] or [holders])
        choices_within = []
        for holders, chosen in zip(plan, self.best_path(choices)[1], strict=True):
            orbit = next((nodes for nodes in orbits.values() if nodes & (chosen - holders)), ())
            choices_within.append([holders, *(holders | {node} for node in orbit)])
        return self.best_path(choices_within)

    def leader(self, slot, before, holders, orbit):
        ranked = [
            (self.query(slot, holders | {node}), copy + self.storage({node}), node)
            for node in orbit - holders
            if (copy := self.replication(slot, before, {node})) < np.inf
        ]
        return min(ranked)[2] if ranked else None
