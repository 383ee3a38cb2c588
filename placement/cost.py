"""The one scorer, and the other figures that describe a schedule."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from placement.errors import PlacementError
from placement.problem import Problem
from placement.schedule import Schedule, check_holders


@dataclass(frozen=True)
class Cost:
    query: float
    replication: float
    storage: float
    unserved: float  # the penalty for `unserved_requests`
    unserved_requests: float

    @property
    def total(self) -> float:
        return self.query + self.replication + self.storage + self.unserved


class Copy(NamedTuple):
    """`node` starts to hold `content` in `slot`, and fetches it from `source`."""

    content: int
    slot: int
    node: int
    source: int


def score(problem: Problem, schedule: Schedule) -> Cost:
    """What a schedule costs. An invalid one raises `PlacementError` with the reason."""
    replication = sum((price for _, price in _priced_copies(problem, schedule)), 0.0)
    query = storage = unserved = 0.0
    for content, slots in enumerate(schedule.replicas):
        for slot, holders in enumerate(slots):
            nearest = problem.query[slot][:, holders].min(axis=1)
            served = np.isfinite(nearest)
            demand = problem.demand[content, slot]
            query += float((demand[served] * nearest[served]).sum())
            unserved += float(demand[~served].sum())
            storage += float(problem.size[content] * problem.storage[list(holders)].sum())
    return Cost(query, replication, storage, unserved * problem.unserved_penalty, unserved)


def copies(problem: Problem, schedule: Schedule) -> list[Copy]:
    """Every new replica, with its cheapest source among the previous slot's holders."""
    return [copy for copy, _ in _priced_copies(problem, schedule)]


def replicas_mean(problem: Problem, schedule: Schedule) -> float:
    """Mean holders per content and slot, origins included."""
    check_holders(problem, schedule)
    return float(np.mean([len(holders) for slots in schedule.replicas for holders in slots]))


def group_shares(problem: Problem, schedule: Schedule) -> dict[int, float]:
    """The share of slots in which each group holds a replica of any content.

    Group −1 is the ground. Origins are not replicas.
    """
    check_holders(problem, schedule)
    used = np.zeros((problem.slots, problem.nodes), bool)
    for slots in schedule.replicas:
        for slot, holders in enumerate(slots):
            used[slot, list(holders)] = True
    used[:, problem.origins] = False
    return {
        int(group): float(used[:, problem.group == group].any(axis=1).mean())
        for group in np.unique(problem.group)
    }


def _priced_copies(problem: Problem, schedule: Schedule) -> Iterator[tuple[Copy, float]]:
    check_holders(problem, schedule)
    for content, slots in enumerate(schedule.replicas):
        previous = problem.held[content]
        for slot, holders in enumerate(slots):
            if new := sorted(set(holders).difference(previous)):
                price, source = problem.copying.from_nearest(slot, previous)
                for node in new:
                    if np.isinf(price[node]):
                        raise PlacementError(
                            f"content {content}, slot {slot}: no path leads to node {node} "
                            "from any holder of the slot before"
                        )
                    yield Copy(content, slot, node, int(source[node])), float(price[node])
            previous = holders
