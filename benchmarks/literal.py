"""Algorithm 1 as the paper prints it, vectorised with NumPy: the yardstick for MTLS's speed."""

from collections.abc import Sequence

import numpy as np

from placement import Problem
from placement.arrays import Floats, Ints


def iteration(
    problem: Problem, copy: Sequence[Floats], plan: Sequence[Sequence[int]], k: int
) -> float:
    """The cost of the best nearby schedule of content 0, given `copy[slot][from, to]`.

    Every pair of a nearby set and a previous nearby set has its replication cost added up.
    """
    before, f = problem.origins[None, :], np.zeros(1)
    for slot, holders in enumerate(plan):
        sets = _nearby_sets(problem, copy[slot], list(holders), k)
        supply = np.minimum.reduce([copy[slot][members] for members in before.T]).T.copy()
        pairs = np.tile(f, (len(sets), 1))
        for members in sets.T:
            pairs += supply[members]
        query = np.minimum(problem.query[slot][:, sets].min(axis=2), problem.unserved_penalty)
        storage = problem.size[0] * problem.storage[sets].sum(axis=1)
        before, f = sets, pairs.min(axis=1) + problem.demand[0, slot] @ query + storage
    return float(f.min())


def _nearby_sets(problem: Problem, copy: Floats, holders: list[int], k: int) -> Ints:
    """[set, member], padded with an origin, which costs nothing however often it is counted."""
    candidates, pad = np.flatnonzero(problem.candidates), int(problem.origins[0])
    sets = [[*holders, new] for new in (pad, *np.setdiff1d(candidates, holders))]
    for old in np.setdiff1d(holders, problem.origins):
        others = candidates[(candidates != old) & (copy[old, candidates] < np.inf)]
        partners = others[copy[old, others].argsort(kind="stable")[:k]]
        rest = [node for node in holders if node != old]
        sets += [[*rest, new, pad] for new in (pad, *np.setdiff1d(partners, holders))]
    return np.array(sets)
