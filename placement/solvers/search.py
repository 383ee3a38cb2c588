"""One content's schedule under improvement: what MTLS, MTOLS and the LNS all work on."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from placement.arrays import Flags, Floats
from placement.budget import Deadline
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule
from placement.solvers.kernels.paths import Links
from placement.solvers.kernels.service import Content
from placement.solvers.kernels.sweep import Moves, Workspace, sweep


class LocalSearch:
    """Improves one content's schedule, one MTLS iteration at a time.

    `held[t + 1]` marks the holders of slot t, and `held[0]` those before the first slot.
    `allowed` is [T, N]: where there is room for it.
    """

    def __init__(
        self,
        links: Links,
        content: Content,
        start: Flags,
        neighbours: int,
        allowed: Flags | None = None,
    ) -> None:
        self.links = links
        self.content = content
        self.held = start
        self.work = Workspace.of(content, neighbours)
        slots = len(content.demand)
        candidates = np.tile(content.candidates, (slots, 1))
        self.allowed = allowed
        addable = candidates if allowed is None else candidates & allowed
        self.all_moves = Moves(0, slots, addable, candidates, False)

    def sweep(self, moves: Moves) -> tuple[float, float]:
        """One iteration: the cost of the swept slots before and after it."""
        if self.allowed is not None:
            moves = moves._replace(addable=moves.addable & self.allowed)
        return sweep(self.links, self.content, moves, self.held, self.work)

    def converge(self, deadline: Deadline, iterations: int | None = None) -> float:
        """Descend with every move allowed, which is MTLS."""
        return self.descend(lambda: self.all_moves, deadline, iterations)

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


Improve = Callable[[LocalSearch, Deadline], object]


class Searches:
    """Starts a search for any content of a problem."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.threads, self._neighbours = problem, options.threads, options.neighbours
        self._links = Links.of(problem.copying)
        self._contents = Content.all_of(problem, False, options.threads)

    def at_origins(self, content: int) -> Flags:
        """Its `held` with no replica, which is where the paper starts."""
        start = np.zeros((self.problem.slots + 1, self.problem.nodes), bool)
        start[:, self.problem.origins] = True
        start[0, list(self.problem.held[content])] = True
        return start

    def start(
        self, content: int, held: Flags, allowed: Flags | None = None, rent: Floats | None = None
    ) -> LocalSearch:
        """`rent` is [T, N], on top of its storage cost."""
        own = self._contents[content]
        own = own if rent is None else own._replace(storage=own.storage + rent)
        return LocalSearch(self._links, own, held, self._neighbours, allowed)


def schedule_of(held: Iterable[Flags]) -> Schedule:
    return Schedule([np.flatnonzero(row).tolist() for row in own[1:]] for own in held)
