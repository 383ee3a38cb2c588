"""Runs a local search for each content of a problem, within the nodes' storage.

Where contents compete for storage, they are placed in order of demand per unit of size, each on the
nodes that still have space. That misses trades between contents. So a problem that is small enough
is then placed again under rents, which are prices on the storage of the scarce nodes, and the
smallest problems are also handed to HiGHS.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from placement.arrays import Flags, Floats, Ints
from placement.budget import Deadline, for_each_content, in_threads
from placement.cost import score
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule, holder_table, schedule_from_table
from placement.solvers.search import Improve, LocalSearch, Searches, schedule_of
from placement.storage import by_demand_density, can_fill_a_node, capacities_and_sizes, fits_storage

_RENT_ROUNDS, _BOUND_ROUNDS = 30, 60  # The most updates of the rents, for a plan and for the bound.
_RENTED_CELLS = 300_000  # The most rounds × contents × slots × nodes.
_BATCH, _MANY_NODES = 8, 500  # With more nodes than that, this many contents search at once.
_MOST_VARIABLES = 15_000  # Of a problem that is handed to HiGHS.
_SOURCES = 12  # About how many variables HiGHS gets for a user or a copy.
_ALL_NODES = 40  # With more nodes, HiGHS is offered only those that some plan has used.


def search_each_content(problem: Problem, options: Options, improve: Improve) -> Schedule:
    """Plan every content with `improve`, within the nodes' storage.

    If the plan that ignores the storage limit fits, that plan is the result. So a limit that is
    never reached changes nothing.
    """
    deadline, searches = Deadline.after(options.time_limit_s), Searches(problem, options)

    def plan(content: int, deadline: Deadline) -> Flags:
        held = searches.at_origins(content)
        improve(searches.start(content, held), deadline)
        return held

    if not can_fill_a_node(problem):
        return schedule_of(for_each_content(plan, problem.contents, deadline, options.threads))

    capacity, sizes = capacities_and_sizes(problem)
    # The largest contents go first, since they show soonest that the plan does not fit.
    order, trial = np.argsort(-sizes, kind="stable").tolist(), deadline.share(0.5)
    used, plans = np.zeros((problem.slots, problem.nodes)), {}

    def plan_in_turn(turn: int) -> Flags:
        return plan(order[turn], trial.share(1 / (len(order) - turn)))

    results = in_threads(plan_in_turn, range(len(order)), options.threads)
    for content, held in zip(order, results, strict=True):
        plans[content] = held
        used += sizes[content] * held[1:]
        if (used > capacity).any():
            return _pack(searches, improve, deadline)
    for _ in order:
        deadline.listener.on_content()
    return schedule_of(plans[content] for content in range(problem.contents))


def _pack(searches: Searches, improve: Improve, deadline: Deadline) -> Schedule:
    """Plan contents that compete for storage: in turn, then under rents, then by HiGHS."""
    problem = searches.problem
    rounds = min(_RENT_ROUNDS, _RENTED_CELLS // (problem.contents * problem.slots * problem.nodes))
    # Where a plan is renewed, each content starts by keeping the replicas that it has already.
    starts = map(searches.at_origins, range(problem.contents))
    held = [np.tile(start[0], (len(start), 1)) for start in starts]
    first = deadline.share(0.5) if rounds > 2 else deadline
    lacked_space = _place_in_turn(searches, held, improve, first, report_progress=True)
    best = schedule_of(held)
    if not lacked_space or rounds <= 2:
        return best
    least, used = score(problem, best).total, np.any(held, axis=(0, 1))
    for rents, wanted, _ in _rent_rounds(searches, least, rounds, deadline.share(0.5)):
        held = [holders.copy() for holders in wanted]
        _place_in_turn(searches, held, LocalSearch.converge, deadline, rents)
        _place_in_turn(searches, held, LocalSearch.converge, deadline, all_fit=True)
        used |= np.any([*held, *wanted], axis=(0, 1))
        if (cost := score(problem, found := schedule_of(held)).total) < least:
            best, least = found, cost
    shortlist = np.arange(problem.nodes) if problem.nodes <= _ALL_NODES else np.flatnonzero(used)
    found = _solve_with_highs(problem, best, shortlist, deadline) or best
    return found if score(problem, found).total < least else best


def _place_in_turn(
    searches: Searches,
    held: list[Flags],
    improve: Improve,
    deadline: Deadline,
    rents: Floats | None = None,
    *,
    all_fit: bool = False,
    report_progress: bool = False,
) -> bool:
    """Improve each content's `held` within the storage that the contents before it have left.

    With `all_fit`, the contents fit as they are, and each also leaves the later ones their space.
    Returns whether any content found a candidate with too little space for it.
    """
    problem = searches.problem
    capacity, sizes = capacities_and_sizes(problem)
    free, lacked_space = np.tile(capacity, (problem.slots, 1)), False
    if all_fit:
        free -= _used_storage(sizes, held)

    def place(content: int, time_share: float) -> bool:
        """Improve one content in the free storage, and say whether any candidate was too full."""
        holders, allowed = held[content], free >= sizes[content]
        holders[1:] &= allowed
        search = searches.start(content, holders, allowed, rents)
        if holders[1:, problem.candidates].any():  # Drop the replicas that no copy can now reach.
            search.sweep(search.all_moves._replace(addable=np.zeros_like(allowed)))
        improve(search, deadline.share(time_share))
        return not allowed[:, problem.candidates].all()

    # Where nodes are many, contents seldom want the same space, so a few can search at once.
    order = by_demand_density(problem).tolist()
    size = _BATCH if problem.nodes > _MANY_NODES and not all_fit else 1
    for first in range(0, len(order), size):
        batch, share = order[first : first + size], min(size / (len(order) - first), 1) / size
        if all_fit:
            free += sizes[batch[0]] * held[batch[0]][1:]
        place_one = partial(place, time_share=share)
        lacked = list(in_threads(place_one, batch, searches.threads, ahead=size))
        lacked_space |= any(lacked)
        for content in batch:
            if (held[content][1:] & (free < sizes[content])).any():
                lacked_space |= place(content, share)
            free -= sizes[content] * held[content][1:]
            if report_progress:
                deadline.listener.on_content()
    return lacked_space


def _used_storage(sizes: Floats, held: list[Flags]) -> Floats:
    """Add up the sizes of the contents that each node holds, by [slot, node]."""
    return np.asarray(np.einsum("c,ctn->tn", sizes, np.array(held)[:, 1:]))


def _rent_rounds(
    searches: Searches, feasible_cost: float, rounds: int, deadline: Deadline
) -> Iterator[tuple[Floats, list[Flags], float]]:
    """Adjust the rent for a unit of each node's storage in each slot, by subgradient steps.

    Each round yields the rents [T, N], each content's plan under them with no limit, and those
    plans' cost less the rent of all the storage. Were the plans optimal, that would be a lower
    bound.
    """
    problem = searches.problem
    capacity, sizes = capacities_and_sizes(problem)
    scale = np.where(np.isfinite(capacity) & (capacity > 0), capacity, np.inf)
    held = [searches.at_origins(content) for content in range(problem.contents)]
    rents, length, best = np.zeros((problem.slots, problem.nodes)), 1.0, -np.inf
    for _ in range(rounds):
        total = 0.0
        for content, holders in enumerate(held):
            fits = np.tile(capacity >= sizes[content], (problem.slots, 1))
            search = searches.start(content, holders, fits, rents)
            total += problem.weights[content] * search.converge(deadline)
        if deadline.passed():
            return
        total -= rent_of_all_storage(rents, capacity)
        yield rents, held, total
        # The share by which each node is over its limit; 0 for a node that has none.
        excess = np.where(np.isfinite(scale), _used_storage(sizes, held) / scale - 1, 0.0)
        excess[(rents == 0) & (excess < 0)] = 0
        if not excess.any() or total >= feasible_cost:
            return
        length, best = length * (1 if total > best else 0.75), max(best, total)
        step = length * (feasible_cost - total) / (excess**2).sum()
        rents = np.maximum(rents + step * excess / scale, 0)


def best_rents(problem: Problem, threads: int | None, deadline: Deadline) -> Floats:
    """Find the rents on storage, by [slot, node], that promise the highest lower bound."""
    searches = Searches(problem, Options(threads=threads))
    held = [searches.at_origins(content) for content in range(problem.contents)]
    _place_in_turn(searches, held, LocalSearch.converge, deadline.share(0.5))
    feasible_cost = score(problem, schedule_of(held)).total
    best, highest = np.zeros((problem.slots, problem.nodes)), -np.inf
    for rents, _, promised in _rent_rounds(searches, feasible_cost, _BOUND_ROUNDS, deadline):
        if promised > highest:
            best, highest = rents, promised
    return best


def rent_of_all_storage(rents: Floats, capacity: Floats) -> float:
    """Add up the rent that would be paid if every node with a limit were full in every slot."""
    return float((rents * np.where(np.isfinite(capacity), capacity, 0)).sum())


def _solve_with_highs(
    problem: Problem, present: Schedule, nodes: Ints, deadline: Deadline
) -> Schedule | None:
    """Let HiGHS place all contents on these nodes. Returns None if that is too large, or fails."""
    from placement.capacity.block import best_holders  # SciPy is slow to import

    nodes = np.union1d(nodes[problem.candidates[nodes]], problem.origins)
    arcs = (problem.users + len(nodes)) * min(len(nodes), _SOURCES)
    if problem.contents * problem.slots * arcs > _MOST_VARIABLES or deadline.passed():
        return None
    holders = holder_table(problem, present)
    shortlists = {(content, slot): nodes for content, slot in holders if slot >= 0}
    if not (found := best_holders(problem, holders, shortlists, deadline.remaining_s())):
        return None
    schedule = schedule_from_table(problem, found)
    return schedule if fits_storage(problem, schedule) else None
