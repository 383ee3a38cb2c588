"""A lower bound on the total cost: dual ascent, then gradient steps on a Lagrangian relaxation."""

import heapq
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from placement.arrays import Floats, Ints
from placement.budget import Deadline, Listener, for_each_content
from placement.problem import Problem
from placement.solvers.kernels.arcs import Arcs
from placement.solvers.kernels.ascent import Ascent, raise_price
from placement.solvers.kernels.paths import Links
from placement.solvers.kernels.relaxation import (
    Budgets,
    Terminals,
    Weights,
    gradient_step,
    total_excess,
)
from placement.solvers.kernels.service import Content
from placement.solvers.packing import best_rents, rent_of_all_storage
from placement.solvers.search import with_rents
from placement.storage import can_fill_a_node, capacities_and_sizes

STEPS = 400
FIRST_STEP, LAST_STEP = 0.5, 0.01  # in units of what dual ascent added to a typical price
BAND = 0.7  # in steps: how near to the largest excess an arc must be to get weight
MOST_BUDGETS = 2**23  # 20 bytes each, twice over; past this the bound stops improving
ROUNDING = 1e-9  # the share of the prices given up to cover floating-point error

Cuts = dict[int, tuple[Ints, Floats]]  # each terminal's vertices, and its budgets there


def bound(problem: Problem, deadline: Deadline, threads: int | None) -> float:
    """Compute a cost that no schedule can beat, as the sum of a bound for each content.

    Where storage is limited it is the better of two bounds: one that ignores the limit, and one
    with a rent on the storage. No schedule that fits pays more rent than all the storage would, so
    that much is taken off again.
    """
    links = Links.of(problem.copying)
    contents = Content.all_of(problem, rank_all=True, threads=threads)
    copies = copies_from_root(problem)

    def total(contents: list[Content], deadline: Deadline) -> float:
        """Add up the contents' weighted bounds."""

        def work(content: int, deadline: Deadline) -> float:
            dual = Dual(links, contents[content], problem.origins, copies)
            return float(problem.weights[content]) * dual.climb(deadline)

        return sum(for_each_content(work, problem.contents, deadline, threads))

    if not can_fill_a_node(problem):
        return total(contents, deadline)
    capacity, sizes = capacities_and_sizes(problem)
    contents = [
        costs._replace(candidates=costs.candidates & (capacity >= size))
        for costs, size in zip(contents, sizes, strict=True)
    ]
    rents = best_rents(problem, threads, deadline.share(0.4))
    if not rents.any():
        return total(contents, deadline)
    rented = [with_rents(problem, content, costs, rents) for content, costs in enumerate(contents)]
    quiet = replace(deadline.share(0.6), listener=Listener())
    with_rent = total(rented, quiet) - rent_of_all_storage(rents, capacity)
    return max(with_rent, total(contents, deadline))


def copies_from_root(problem: Problem) -> Floats:
    """Find the cost of the cheapest copy from an origin to each node, as [T, N].

    In slot 0 the copy may come from any node that held a content before the start.
    """
    sources = [np.unique(np.concatenate(problem.held)), *[problem.origins] * (problem.slots - 1)]
    return np.stack([problem.copying.from_nearest(*pair)[0] for pair in enumerate(sources)])


def query_range(content: Content, origins: Ints) -> tuple[Floats, Floats]:
    """Compute what each user pays with a replica on every candidate, and with none.

    Both arrays are [T, U].
    """
    at_origin = np.minimum(content.query[:, :, origins].min(axis=2).astype(float), content.penalty)
    at_best = content.query.min(axis=2, initial=np.inf, where=content.candidates).astype(float)
    return content.demand * np.minimum(at_origin, at_best), content.demand * at_origin


class Dual:
    """Raises one content's lower bound by dual ascent and then by gradient steps.

    The bound is valid after every step.
    """

    def __init__(self, links: Links, content: Content, origins: Ints, copies: Floats) -> None:
        self.links, self.content = links, content
        self.arcs = Arcs.of(copies, content.storage)
        self.floor, self.ceiling = query_range(content, origins)
        self.price = self.floor.copy()

    def climb(self, deadline: Deadline, enough: float = np.inf) -> float:
        """Raise the bound until it converges, reaches `enough` or time is up, and return it."""
        cuts = self._ascend(deadline)
        best = self._total_price()
        raised = (self.price - self.floor)[self.price > self.floor]
        if cuts and len(raised) and best < enough and (self.price < self.ceiling).any():
            for value in self._refine(cuts, float(np.median(raised)), deadline):
                best = max(best, value)
                if best >= enough:
                    break
        return best

    def _total_price(self) -> float:
        """Add up the terminals' prices, less a margin for rounding."""
        return float(self.price.sum()) * (1 - ROUNDING)

    def _ascend(self, deadline: Deadline) -> Cuts:
        """Raise the prices by dual ascent, always for the terminal with the smallest cut.

        Returns the cuts, or none if time or memory ran out.
        """
        vertices, users = len(self.arcs.root), self.price.shape[1]
        state = Ascent.of(self.price, self.ceiling, vertices)
        waiting = [(0, terminal) for terminal in np.flatnonzero(self.floor < self.ceiling).tolist()]
        cuts: Cuts = {}
        scratch, entries = np.zeros(vertices), 0
        while waiting:
            if deadline.passed():
                return {}
            previous, terminal = heapq.heappop(waiting)
            size, finished = raise_price(
                self.links, self.content, self.arcs, state, *divmod(terminal, users)
            )
            if not finished:
                heapq.heappush(waiting, (size, terminal))
            entries += max(0, size - previous)
            if entries > MOST_BUDGETS // 2:
                cuts.clear()
            # A step of no length stops before it has found the whole cut again.
            elif size and state.rise[0] > 1e-12 * self.price.flat[terminal]:
                cut = state.cut[:size].copy()
                old_cut, old_budgets = cuts.get(terminal, (cut, scratch[cut]))
                scratch[old_cut] = old_budgets
                cuts[terminal] = cut, scratch[cut] + state.rise[:size]
                scratch[old_cut] = 0.0
        return cuts

    def _budgets_by_vertex(self, cuts: Cuts) -> Budgets:
        """Rearrange the budgets of each terminal's cut into a sparse matrix by vertex."""
        vertices = len(self.arcs.root)
        vertex, value = (np.concatenate(parts) for parts in zip(*cuts.values(), strict=True))
        terminal = np.repeat(list(cuts), [len(cut) for cut, _ in cuts.values()])
        order = np.argsort(vertex, kind="stable")
        budgets = Budgets.of(vertices, min(MOST_BUDGETS, (vertices + 1) * self.price.size))
        budgets.start[1:] = np.bincount(vertex, minlength=vertices).cumsum()
        budgets.terminal[: len(order)], budgets.value[: len(order)] = terminal[order], value[order]
        return budgets

    def _refine(self, cuts: Cuts, unit: float, deadline: Deadline) -> Iterator[float]:
        """Raise the lower bound by gradient steps, and yield it after each.

        The steps start from the budgets that dual ascent left in `cuts`, and `unit` scales them.
        """
        budgets = self._budgets_by_vertex(cuts)
        spare = Budgets.of(len(self.arcs.root), len(budgets.value))
        weights = Weights.of(len(self.arcs.root))
        terminals = Terminals.of(self.price, self.ceiling, len(self.content.candidates))
        for length in _step_lengths(deadline):
            if not gradient_step(self.content, terminals, weights, unit * length, budgets, spare):
                return
            budgets, spare = spare, budgets
            band = BAND * unit * length
            excess = total_excess(
                self.links, self.content, self.arcs, budgets, band, terminals.scratch, weights
            )
            yield self._total_price() - excess


def _step_lengths(deadline: Deadline) -> Iterator[float]:
    """Yield the ever shorter lengths of the gradient steps.

    Only short steps give a good bound, so some are skipped if the deadline would come first.
    """
    position, times = 0.0, [time.monotonic()]
    while position < STEPS and not deadline.passed():
        yield FIRST_STEP * (LAST_STEP / FIRST_STEP) ** (position / STEPS)
        times = [*times[-10:], time.monotonic()]
        needed_s = (STEPS - position) * float(np.median(np.diff(times))) if len(times) > 5 else 0.0
        position += max(1.0, needed_s / (deadline.remaining_s() + 1e-9))
