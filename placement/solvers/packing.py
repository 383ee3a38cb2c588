"""Local search within the nodes' storage.

Contents are placed in order of demand for the room that they take, each on the nodes that still
have room. That misses trades between contents, so a problem that is small enough is then placed
again under rents on the scarce nodes, and the smallest are also handed to HiGHS.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from placement.arrays import Flags, Floats, Ints
from placement.budget import Deadline, in_threads
from placement.cost import score
from placement.options import Options
from placement.problem import Problem
from placement.room import by_density, limits_of, taken
from placement.schedule import Schedule
from placement.solvers.search import Improve, LocalSearch, Searches, schedule_of

_RENT_ROUNDS, _BOUND_ROUNDS = 30, 60
_RENTED_CELLS = 300_000  # Rounds × contents × slots × nodes.
_WAVE, _MANY_NODES = 8, 500
_MOST_VARIABLES = 15_000
_SOURCES = 12  # About how many of those a user or a copy is offered.
_ALL_NODES = 40  # With more, HiGHS is offered only those that some plan has used.


def pack(searches: Searches, improve: Improve, deadline: Deadline) -> Schedule:
    problem = searches.problem
    cells = problem.contents * problem.slots * problem.nodes
    rounds = min(_RENT_ROUNDS, _RENTED_CELLS // cells)
    # Keeping what is held already is a far better start than nothing, where a plan is renewed.
    starts = map(searches.at_origins, range(problem.contents))
    held = [np.tile(own[0], (len(own), 1)) for own in starts]
    first = deadline.share(0.5) if rounds > 2 else deadline
    was_tight = _place(searches, held, improve, first, counted=True)
    best = schedule_of(held)
    if not was_tight or rounds <= 2:
        return best
    least, used = score(problem, best).total, np.any(held, axis=(0, 1))
    for rents, wanted, _ in rent_rounds(searches, least, rounds, deadline.share(0.5)):
        held = [own.copy() for own in wanted]
        _place(searches, held, LocalSearch.converge, deadline, rents)
        _place(searches, held, LocalSearch.converge, deadline, all_fit=True)
        used |= np.any([*held, *wanted], axis=(0, 1))
        if (cost := score(problem, found := schedule_of(held)).total) < least:
            best, least = found, cost
    shortlist = np.arange(problem.nodes) if problem.nodes <= _ALL_NODES else np.flatnonzero(used)
    found = _by_highs(searches, best, shortlist, deadline) or best
    return found if score(problem, found).total < least else best


def _place(
    searches: Searches,
    held: list[Flags],
    improve: Improve,
    deadline: Deadline,
    rents: Floats | None = None,
    *,
    all_fit: bool = False,
    counted: bool = False,
) -> bool:
    """Improve each content in the room left by those before it. Says if any lacked room.

    If `all_fit` as they are, each also respects those after it.
    """
    problem = searches.problem
    room, takes = limits_of(problem)
    free, was_tight = np.tile(room, (problem.slots, 1)), False
    if all_fit:
        free -= np.einsum("c,ctn->tn", takes, np.array(held)[:, 1:])

    def settle(content: int, share: float) -> bool:
        own, allowed = held[content], free >= takes[content]
        own[1:] &= allowed
        search = searches.start(content, own, allowed, _rent(searches, content, rents))
        if own[1:, problem.candidates].any():  # This drops those that no copy can reach any more.
            search.sweep(search.all_moves._replace(addable=np.zeros_like(allowed)))
        improve(search, deadline.share(share))
        return not allowed[:, problem.candidates].all()

    # Where nodes are many, contents seldom want the same room, so a few can search at once.
    order = by_density(problem).tolist()
    size = _WAVE if problem.nodes > _MANY_NODES and not all_fit else 1
    for first in range(0, len(order), size):
        wave, share = order[first : first + size], min(size / (len(order) - first), 1) / size
        if all_fit:
            free += takes[wave[0]] * held[wave[0]][1:]
        was_tight |= any(list(in_threads(partial(settle, share=share), wave, searches.threads)))
        for content in wave:
            if (held[content][1:] & (free < takes[content])).any():
                was_tight |= settle(content, share)
            free -= takes[content] * held[content][1:]
            if counted:
                deadline.listener.on_content()
    return was_tight


def _rent(searches: Searches, content: int, rents: Floats | None) -> Floats | None:
    """In the content's own costs, which are not weighed."""
    problem = searches.problem
    size, weight = limits_of(problem)[1][content], problem.weights[content]
    return None if rents is None or not weight else rents * (size / weight)


def rent_rounds(
    searches: Searches, feasible_cost: float, rounds: int, deadline: Deadline
) -> Iterator[tuple[Floats, list[Flags], float]]:
    """Subgradient steps on the rent for a unit of each node's room in each slot.

    Yields the rents [T, N], each content's plan under them with no limit, and those plans' cost
    less the rent of all the room. Were the plans optimal, that would be a lower bound.
    """
    problem = searches.problem
    room, takes = limits_of(problem)
    scale = np.where(np.isfinite(room) & (room > 0), room, np.inf)
    held = [searches.at_origins(content) for content in range(problem.contents)]
    rents, length, best = np.zeros((problem.slots, problem.nodes)), 1.0, -np.inf
    for _ in range(rounds):
        total = 0.0
        for content, own in enumerate(held):
            fits = np.tile(room >= takes[content], (problem.slots, 1))
            search = searches.start(content, own, fits, _rent(searches, content, rents))
            total += problem.weights[content] * search.converge(deadline)
        if deadline.passed():
            return
        total -= rent_of_all(rents, room)
        yield rents, held, total
        excess = np.einsum("c,ctn->tn", takes, np.array(held)[:, 1:]) / scale - np.isfinite(scale)
        excess[(rents == 0) & (excess < 0)] = 0
        if not excess.any() or total >= feasible_cost:
            return
        length, best = length * (1 if total > best else 0.75), max(best, total)
        step = length * (feasible_cost - total) / (excess**2).sum()
        rents = np.maximum(rents + step * excess / scale, 0)


def best_rents(problem: Problem, threads: int | None, deadline: Deadline) -> Floats:
    """[T, N]: those that promise the highest lower bound."""
    searches = Searches(problem, Options(threads=threads))
    held = [searches.at_origins(content) for content in range(problem.contents)]
    _place(searches, held, LocalSearch.converge, deadline.share(0.5))
    rounds = rent_rounds(searches, score(problem, schedule_of(held)).total, _BOUND_ROUNDS, deadline)
    nothing = -np.inf, np.zeros((problem.slots, problem.nodes))
    return max(((v, rents) for rents, _, v in rounds), key=lambda pair: pair[0], default=nothing)[1]


def rent_of_all(rents: Floats, room: Floats) -> float:
    return float((rents * np.where(np.isfinite(room), room, 0)).sum())


def _by_highs(
    searches: Searches, present: Schedule, nodes: Ints, deadline: Deadline
) -> Schedule | None:
    from placement.capacity.block import best_holders  # SciPy is slow to import

    problem = searches.problem
    nodes = np.union1d(nodes[problem.candidates[nodes]], problem.origins)
    arcs = (problem.users + len(nodes)) * min(len(nodes), _SOURCES)
    if problem.contents * problem.slots * arcs > _MOST_VARIABLES or deadline.passed():
        return None
    holders = {
        (content, slot): own
        for content, slots in enumerate(present.replicas)
        for slot, own in enumerate((problem.held[content], *slots), -1)
    }
    shortlists = {key: nodes for key in holders if key[1] >= 0}
    if not (found := best_holders(problem, holders, shortlists, deadline.remaining_s())):
        return None
    slots = range(problem.slots)
    schedule = Schedule([found[c, slot] for slot in slots] for c in range(problem.contents))
    return schedule if (taken(problem, schedule) <= limits_of(problem)[0]).all() else None
