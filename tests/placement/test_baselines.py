"""A case solved by hand for each baseline, and the fast ones against their definitions."""

import numpy as np
import pytest
from hypothesis import given, settings

from placement import Motion, Options, Problem, replicas_mean, score, solve
from tests.placement.cases import line, plan_of, random_problem, seeds
from tests.placement.oracles import Literal


def facilities(query, opening, demand=None):
    """One slot; node 0 is an origin at 100 from every user, and the sites follow."""
    query = np.asarray(query, float)
    users, nodes = len(query), len(opening) + 1
    return Problem.from_matrices(
        query=[np.hstack([np.full((users, 1), 100), query])],
        copy=np.zeros((1, nodes, nodes)),
        storage=[0, *opening],
        demand=[[np.ones(users) if demand is None else demand]],
        origins=[0],
    )


def test_greedy_opens_the_most_profitable_site_until_none_is():
    # Profits are 85, 85 and 187: site 3 opens. Then 1 and 2 would each save 4 and cost 15.
    problem = facilities([[0, 100, 4], [100, 0, 4]], [15, 15, 5])
    assert plan_of(solve(problem, "greedy")) == [[0, 3]]


def test_greedy_pays_for_a_copy_once_and_from_the_last_slot():
    # Slot 0: node 3 saves 30 for 15 + 1. Slot 1: keeping it saves 3 for 1. Slot 2: node 2 saves
    # 12 for 5 + 1, against 6 for 1 by keeping node 3; from the origin it would have cost 10 + 1.
    problem = line([[[10], [1], [6]]], [[3], [3], [2]])
    assert plan_of(solve(problem, "greedy")) == [[0, 3], [0, 3], [0, 2]]


def test_greedy_161_goes_by_average_cost():
    # The middle site has the most profit, and greedy ends at 4 + 5 + 5. Each near site is covered
    # at a budget of 6, before the middle one at 7, for a total of 12.
    problem = facilities([[0, 100, 5], [100, 0, 5]], [6, 6, 4])
    assert plan_of(solve(problem, "greedy")) == [[0, 3]]
    assert plan_of(solve(problem, "greedy-1.61")) == [[0, 1, 2]]


def test_greedy_161_counts_the_savings_of_connected_users():
    # Site 1 opens at budget 2 and connects user 1 at 5. User 2 alone cannot cover site 2
    # (it saves 10 of 12), but user 1 offers the 5 that it would save.
    problem = facilities([[0, 100], [5, 0], [100, 90]], [2, 12])
    assert plan_of(solve(problem, "greedy-1.61")) == [[0, 1, 2]]


def literal_161(query, demand, opening):
    """Jain et al. as printed: take the star of least average cost, until all are connected."""
    paid, opening, serving = {}, opening.copy(), {}
    while len(paid) < len(demand):
        stars = []
        for site in np.flatnonzero(opening < np.inf):
            saved = sum(demand[u] * max(0, cost - query[u, site]) for u, cost in paid.items())
            waiting = sorted(set(range(len(demand))) - set(paid), key=lambda u: query[u, site])
            for size in range(1, len(waiting) + 1):
                star = waiting[:size]
                cost = opening[site] - saved + demand[star] @ query[star, site]
                stars.append((cost / demand[star].sum(), site, star))
        _, site, star = min(stars)
        opening[site] = 0
        for user in [*star, *(u for u in paid if query[u, site] < paid[u])]:
            paid[user], serving[user] = query[user, site], site
    return set(serving.values())


@settings(max_examples=40)
@given(seeds)
def test_greedy_161_equals_the_printed_algorithm(seed):
    rng = np.random.default_rng(seed)
    demand = rng.uniform(0.5, 3, 9)
    problem = facilities(rng.uniform(0, 150, (9, 7)), rng.uniform(5, 150, 7), demand)
    expected = literal_161(problem.query[0], demand, problem.storage)
    assert set(plan_of(solve(problem, "greedy-1.61"))[0]) == expected | {0}


def test_local_search_swaps_out_what_greedy_opened_first():
    # Greedy opens the middle site, then site 1: 4 + 6 + 0 + 5 = 15. Swapping 3 for 2 gives 12.
    problem = facilities([[0, 100, 7], [100, 0, 5]], [6, 6, 4])
    assert plan_of(solve(problem, "greedy")) == [[0, 1, 3]]
    assert plan_of(solve(problem, "local-search")) == [[0, 1, 2]]


@settings(max_examples=40)
@given(seeds)
def test_no_addition_deletion_or_swap_improves_on_local_search(seed):
    problem = random_problem(seed, graph=False, nodes=10, users=9)
    literal = Literal(problem)
    before = literal.origins
    for slot, holders in enumerate(map(frozenset, plan_of(solve(problem, "local-search")))):
        removed = [holders, *(holders - {node} for node in holders - literal.origins)]
        costs = [
            literal.query(slot, s) + literal.storage(s) + literal.replication(slot, before, s)
            for s in removed + [s | {node} for s in removed for node in literal.candidates]
        ]
        assert costs[0] <= min(costs) * (1 + 1e-8)
        before = holders


def test_starfront_tunes_its_threshold_and_removes_nothing():
    # Users sit at nodes 2 and 3, and ask only in slot 0. Threshold 1 opens both, for 20 + 25 + 4;
    # 2 opens node 2 for the busier user and reuses it, 30 + 10 + 2; 3 opens node 1, 50 + 5 + 2.
    problem = line([[[10, 10.5], [0, 0]]], [[2, 3]] * 2)
    schedule = solve(problem, "starfront")
    assert plan_of(schedule) == [[0, 2], [0, 2]]
    assert score(problem, schedule).total == 43


@pytest.mark.parametrize("replicas", [1, 2, 3])
def test_starfront_aligns_to_a_replica_count(replicas):
    problem = line([[[10, 10.5], [0, 0]]], [[2, 3]] * 2)
    schedule = solve(problem, "starfront", Options(starfront_replicas=replicas))
    assert replicas_mean(problem, schedule) == replicas


def test_starfront_takes_the_nearest_site_for_a_user_with_none_within_the_threshold():
    # Threshold 1 is best for user 0, and user 1 then gets site 3, not the cheaper site 4.
    problem = facilities([[1, 4, 100, 100], [100, 100, 5, 6]], [9, 1, 2, 1], [50, 1])
    assert plan_of(solve(problem, "starfront")) == [[0, 1, 3]]


def two_planes(access, demand):
    """An origin, then planes 1–4 and 5–8. Only copies cost anything, so fewer moves are cheaper."""
    slots = len(access)
    return Problem.from_matrices(
        query=np.ones((slots, 1, 9)),
        copy=np.ones((slots, 9, 9)),
        storage=np.zeros(9),
        demand=[[[requests] for requests in demand]],
        origins=[0],
        motion=Motion(
            slot_s=100,
            access=np.array(access)[:, None],
            behind=np.array([-1, 4, 1, 2, 3, 8, 5, 6, 7]),
            next_plane=np.array([-1, 5, 6, 7, 8, 1, 2, 3, 4]),
            handoff_s=np.array([np.inf] + [260] * 8),
            plane_shift_s=np.array([np.inf] + [900] * 8),
        ),
    )


def test_pch_hands_the_cache_back_along_its_plane_and_on_to_the_next():
    # Handoffs at 260 s and 520 s count from 130 s and 390 s; the plane shift from 450 s.
    problem = two_planes([3, 4, 3, 4, 3, 4], [1] * 6)
    assert plan_of(solve(problem, "pch")) == [[0, n] for n in (3, 3, 2, 2, 1, 5)]
    replanned = solve(problem, "pch", Options(prediction_window_slots=1))
    assert plan_of(replanned)[:3] == [[0], [0, 3], [0, 2]]


def test_pch_stays_on_the_access_satellite_when_that_is_cheaper_and_needs_demand():
    problem = two_planes([3] * 6, [1, 1, 1, 1, 1, 0])
    assert plan_of(solve(problem, "pch")) == [[0, 3]] * 5 + [[0]]


def test_pch_without_motion_caches_on_the_nearest_satellite():
    problem = line([[[1], [1]]], [[1], [3]], orbit=[-1, -1, 0, 0])
    assert plan_of(solve(problem, "pch")) == [[0, 2], [0, 3]]
