"""One content's schedule under improvement: what MTLS, MTOLS and the LNS all work on."""

import itertools
from collections.abc import Callable

import numpy as np

from placement.arrays import Flags
from placement.budget import Deadline, for_each_content
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule
from placement.solvers.kernels.paths import Links
from placement.solvers.kernels.service import Content
from placement.solvers.kernels.sweep import Moves, Workspace, sweep


class LocalSearch:
    """Improves one content's schedule, one MTLS iteration at a time.

    `held[t + 1]` marks the holders of slot t, and `held[0]` those before the first slot.
    """

    def __init__(self, links: Links, content: Content, start: Flags, neighbours: int) -> None:
        self.links = links
        self.content = content
        self.held = start
        self.work = Workspace.of(content, neighbours)
        slots = len(content.demand)
        candidates = np.tile(content.candidates, (slots, 1))
        self.all_moves = Moves(0, slots, candidates, candidates, False)

    def sweep(self, moves: Moves) -> tuple[float, float]:
        """One iteration: the cost of the swept slots before and after it."""
        return sweep(self.links, self.content, moves, self.held, self.work)

    def descend(
        self, choose_moves: Callable[[], Moves], deadline: Deadline, iterations: int | None = None
    ) -> float:
        """Iterate while the cost falls. Returns the last cost, or inf if nothing was swept."""
        cost, previous, previous_cost = np.inf, self.held, np.inf
        for _ in itertools.islice(itertools.count(), iterations):
            if deadline.passed():
                break
            present = self.held.copy()
            before, cost = self.sweep(choose_moves())
            if before >= previous_cost:
                # Costs that span more digits than a float has made the last gain an illusion.
                self.held[:] = previous
                return previous_cost
            if cost == before:
                break
            previous, previous_cost = present, before
        return cost


def search_each_content(
    problem: Problem, options: Options, improve: Callable[[LocalSearch, Deadline], object]
) -> Schedule:
    """Start each content from its origins alone, as the paper does, and let `improve` work."""
    deadline = Deadline.after(options.time_limit_s)
    links, contents = Links.of(problem.copying), Content.all_of(problem, False, options.threads)

    def plan(content: int, deadline: Deadline) -> list[list[int]]:
        start = np.zeros((problem.slots + 1, problem.nodes), bool)
        start[:, problem.origins] = True
        start[0, list(problem.held[content])] = True
        search = LocalSearch(links, contents[content], start, options.neighbours)
        improve(search, deadline)
        return [np.flatnonzero(row).tolist() for row in search.held[1:]]

    return Schedule(for_each_content(plan, problem.contents, deadline, options.threads))
