"""Changes a schedule to suit the nodes' capacity, one block of contents and slots at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from placement.arrays import Floats, Ints, largest_finite
from placement.budget import Deadline
from placement.capacity import assignment
from placement.capacity.assignment import UNMET, Assignment, Capacity, node_loads
from placement.cost import copies
from placement.options import Options
from placement.prediction import forecasts, looking_ahead
from placement.problem import Problem
from placement.schedule import Schedule, holder_table, schedule_from_table
from placement.storage import trim_to_storage

_BLOCK_SIZE = 240  # contents × slots × (users + shortlisted nodes)
_SHORTLIST = 16  # new nodes for a content and slot, beside those that its load calls for
_MOST_CALLED_FOR = 100
_MOST_ROUNDS = 6
_LEAST_GAIN = 2e-3  # of a round, for another to follow
_SLIGHT = 0.01  # of a node's limit: a lighter content is left alone while all demand is met
_DEFAULTS = Options()


def fit_capacity(
    problem: Problem, schedule: Schedule, capacity: Capacity, options: Options = _DEFAULTS
) -> Schedule:
    """Add, move and drop replicas for the least cost within capacity.

    Args:
        problem: The problem that the schedule is for.
        schedule: Where to start, such as the result of `mtls`.
        capacity: What the nodes can serve.
        options: Only `time_limit_s` applies.

    Returns:
        A schedule that is no dearer by `score_within`. It is the same if no node was overloaded.

    Raises:
        PlacementError: The schedule is invalid, or the capacity does not fit the problem.

    Example:
        >>> from placement import Capacity, Problem, fit_capacity, score_within, solve
        >>> problem = Problem.from_matrices(
        ...     query=[[[9, 1, 2]]], copy=[[[5] * 3] * 3], storage=[0, 2, 2],
        ...     demand=[[[10]]], origins=[0],
        ... )
        >>> capacity = Capacity(limit=[6, 6, 6], load=[1])
        >>> schedule = fit_capacity(problem, solve(problem, "mtls"), capacity)
        >>> schedule.replicas, score_within(problem, schedule, capacity).total
        ((((0, 1, 2),),), 28.0)
    """
    copies(problem, schedule)
    capacity = assignment.checked_capacity(problem, capacity)
    by_slot = zip(*schedule.replicas, strict=True)
    nearest = (assignment.nearest_assignment(problem, *pair) for pair in enumerate(by_slot))
    if all(assignment.is_within(problem, assigned, capacity) for assigned in nearest):
        return schedule
    fitter = _Fitter(problem, schedule, capacity, Deadline.after(options.time_limit_s))
    for round_number in range(_MOST_ROUNDS):
        gain = 0.0
        for contents, slots in fitter.blocks(round_number):
            if not fitter.deadline.passed():
                gain += fitter.improve(contents, slots)
        total = fitter.cost(range(problem.contents), range(problem.slots))
        if round_number and gain <= _LEAST_GAIN * total:
            break
    # HiGHS keeps to the storage limit only within its tolerance.
    return trim_to_storage(problem, schedule_from_table(problem, fitter.holders))


def fit_to_forecasts(
    problem: Problem, schedule: Schedule, capacity: Capacity, options: Options
) -> Schedule:
    """Do what `fit_capacity` does, a slot at a time, with only the forecast of that slot's demand.

    `options.prediction_window_slots` must be set.
    """
    assert options.prediction_window_slots is not None
    expected = forecasts(problem, options.prediction_window_slots)
    time_limit_s = options.time_limit_s and options.time_limit_s / problem.slots
    held, decided, each_slot = problem.held, [], replace(options, time_limit_s=time_limit_s)
    for slot in range(problem.slots):
        alone = looking_ahead(problem, slice(slot, slot + 1), expected[:, slot], held)
        planned = Schedule([by_slot[slot]] for by_slot in schedule.replicas)
        fitted = fit_capacity(alone, planned, capacity, each_slot)
        decided.append(held := tuple(by_slot[0] for by_slot in fitted.replicas))
    return Schedule(zip(*decided, strict=True))


class _Fitter:
    """A schedule and its assignments, improved one block of contents and slots at a time."""

    def __init__(
        self, problem: Problem, schedule: Schedule, capacity: Capacity, deadline: Deadline
    ) -> None:
        self._problem, self._capacity, self.deadline = problem, capacity, deadline
        self.holders = holder_table(problem, schedule)
        self._assigned = [self._assign(slot) for slot in range(problem.slots)]

    def _assign(self, slot: int) -> Assignment:
        """Spread one slot's requests over the present holders, within capacity."""
        holders = [self.holders[content, slot] for content in range(self._problem.contents)]
        return assignment.assign_slot(self._problem, slot, holders, self._capacity)

    def blocks(self, round_number: int) -> Iterator[tuple[list[int], range]]:
        """Cut the problem into blocks, each of which is fitted to the serving capacity by itself.

        Yields each block's contents and slots, beginning with the contents whose demand puts the
        most load on their holders. Every other round cuts at other places.
        """
        problem = self._problem
        cells = max(_BLOCK_SIZE // (problem.users + min(problem.nodes, _SHORTLIST)), 2)
        length = min(problem.slots, max(cells // problem.contents, 2))
        count, load = cells // length, self._capacity.load * problem.demand.sum(axis=2).max(axis=1)
        order = np.argsort(-load, kind="stable").tolist()
        slight = _SLIGHT * self._capacity.limit[problem.candidates].min(initial=np.inf)
        for contents in _cut_into_ranges(len(order), count, round_number):
            for slots in _cut_into_ranges(problem.slots, length, round_number):
                is_unmet = any((self._assigned[slot].node == UNMET).any() for slot in slots)
                if is_unmet or load[order[contents.start]] >= slight:
                    yield [order[place] for place in contents], slots

    def improve(self, contents: list[int], slots: range) -> float:
        """Let HiGHS choose new holders for one block, and keep them if they are cheaper.

        Returns the cost that was saved.
        """
        from placement.capacity.block import Serving, best_holders  # SciPy is slow to import

        problem, capacity, spare = self._problem, self._capacity, {}
        for slot in slots:
            assigned = self._assigned[slot]
            others = assignment.rows_of(assigned, ~np.isin(assigned.content, contents))
            spare[slot] = np.maximum(capacity.limit - node_loads(problem, others, capacity), 0)
        shortlists = {}
        for content in contents:
            picks = [self._promising_nodes(content, slot, spare[slot]) for slot in slots]
            for place, slot in enumerate(slots):
                # A neighbouring slot's nodes may spare a copy.
                held = [self.holders.get((content, near), ()) for near in range(slot - 1, slot + 2)]
                near = [nodes[: _SHORTLIST // 2] for nodes in picks[max(place - 1, 0) : place + 2]]
                nodes = np.unique(np.concatenate([picks[place], *near, *held])).astype(np.int64)
                shortlists[content, slot] = nodes
        time_s, serving = self.deadline.remaining_s(), Serving(capacity, spare)
        found = best_holders(problem, self.holders, shortlists, time_s, serving)
        if all(self.holders[key] == holders for key, holders in found.items()):
            return 0.0
        before, saved = self.cost(contents, slots), (dict(self.holders), list(self._assigned))
        self.holders |= found
        self._assigned[slots.start : slots.stop] = map(self._assign, slots)
        if (gain := before - self.cost(contents, slots)) > 0:
            return gain
        self.holders, self._assigned = saved
        return 0.0

    def cost(self, contents: range | list[int], slots: range) -> float:
        """Add up every cost that can depend on these contents' holders in these slots."""
        problem = self._problem
        total = sum(
            sum(assignment.slot_costs(problem, slot, self._assigned[slot])) for slot in slots
        )
        for content in contents:
            cost = 0.0
            for slot in range(slots.start, min(slots.stop + 1, problem.slots)):
                held, query = list(self.holders[content, slot]), problem.query_in(slot)
                copy = problem.copying.from_nearest(slot, self.holders[content, slot - 1], held)[0]
                cut_off = problem.demand[content, slot, np.isinf(query[:, held]).all(axis=1)]
                cost += copy[held].sum() + problem.size[content] * problem.storage[held].sum()
                cost += problem.unserved_penalty * cut_off.sum()
            total += problem.weights[content] * cost
        return float(total)

    def _promising_nodes(self, content: int, slot: int, spare: Floats) -> Ints:
        """Shortlist new nodes for a content in a slot, given each node's `spare` capacity.

        They are picked greedily, by what each would save the users that it could serve.
        """
        problem, assigned = self._problem, self._assigned[slot]
        free = problem.candidates & ~np.isin(np.arange(problem.nodes), self.holders[content, slot])
        demand, query = problem.demand[content, slot], problem.query_in(slot)
        spare_requests = np.minimum(spare / max(self._capacity.load[content], 1e-300), demand.sum())
        rows = assigned.content == content
        unmet = assigned.requests[rows & (assigned.node == UNMET)].sum()
        called_for = 1.5 * unmet / max(spare_requests.max(), 1e-300)
        count = _SHORTLIST + int(min(called_for, _MOST_CALLED_FOR))
        if free.sum() <= count:
            return np.flatnonzero(free)
        opening = problem.copying.from_nearest(slot, self.holders[content, slot - 1])[0]
        opening = np.where(free, opening + problem.size[content] * problem.storage, np.inf)
        # What users pay at worst now, and for later picks, what they would pay at an origin.
        paid, costs = np.zeros(problem.users), assignment.request_costs(problem, slot, assigned)
        np.maximum.at(paid, assigned.user[rows], costs[rows])
        at_origin = query[:, problem.origins].min(axis=1)
        later_price = np.minimum(np.maximum(at_origin, paid), largest_finite(query))
        picks: list[int] = []
        for price in (paid, *[later_price] * count):
            saving = np.maximum(price[:, None] - query, 0)
            order = (-saving).argsort(axis=0, kind="stable")
            saving, left = np.take_along_axis(saving, order, 0), demand.copy()
            while len(picks) < count:
                wanting = np.where(saving > 0, left[order], 0.0)
                taken = np.clip(spare_requests - (wanting.cumsum(axis=0) - wanting), 0, wanting)
                gain = (taken * saving).sum(axis=0) - opening
                if gain[node := int(gain.argmax())] == -np.inf:
                    break
                picks.append(node)
                opening[node] = np.inf
                left[order[:, node]] -= taken[:, node]
                if gain[node] <= 0:
                    break
            if len(picks) == count:
                break
        return np.array(picks, np.int64)


def _cut_into_ranges(size: int, length: int, round_number: int) -> list[range]:
    """Cut range(size) into runs of `length`. In odd rounds the cuts shift by half a run."""
    first = -(length // 2) if round_number % 2 and length < size else 0
    return [range(max(at, 0), min(at + length, size)) for at in range(first, size, length)]
