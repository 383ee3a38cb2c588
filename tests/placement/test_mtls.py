import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from placement import Options, Problem, Schedule, score, solve
from placement.solvers.kernels import service
from placement.solvers.kernels.paths import Links
from placement.solvers.kernels.service import Content
from placement.solvers.search import LocalSearch
from tests.placement.cases import line, plan_of, problems, random_problem, seeds
from tests.placement.oracles import Literal


def random_holders(problem, seed):
    """[T + 1, N]: a valid schedule that is poor enough to need every kind of move."""
    rng = np.random.default_rng(seed)
    held = np.zeros((problem.slots + 1, problem.nodes), bool)
    held[:, problem.origins] = True
    for slot in range(problem.slots):
        copy = problem.copying.from_nearest(slot, np.flatnonzero(held[slot]))[0]
        held[slot + 1] |= (rng.random(problem.nodes) < 0.4) & problem.candidates & (copy < np.inf)
    return held


def as_plan(held):
    return [np.flatnonzero(row).tolist() for row in held[1:]]


@settings(max_examples=200)
@given(problems(nodes=11, slots=4), seeds, st.sampled_from([0, 1, 2, 4, 20]))
def test_an_iteration_from_any_schedule_equals_algorithm_1(problem, seed, k):
    held = random_holders(problem, seed)
    start, literal = as_plan(held), Literal(problem)
    search = LocalSearch(Links.of(problem.copying), Content.all_of(problem)[0], held, k)

    before, after = search.sweep(search.all_moves)

    assert before == pytest.approx(score(problem, Schedule([start])).total)
    assert after == pytest.approx(literal.mtls_iteration(start, k)[0])
    assert after == pytest.approx(score(problem, Schedule([as_plan(held)])).total)
    for slot, holders in enumerate(as_plan(held)):
        assert frozenset(holders) in literal.nearby(slot, frozenset(start[slot]), k)


@settings(max_examples=30)
@given(problems())
def test_mtls_follows_algorithm_1_to_a_local_optimum_and_cost_never_rises(problem):
    literal, schedule = Literal(problem), solve(problem, "none")
    final = solve(problem, "mtls")
    for iterations in range(1, 50):
        following = solve(problem, "mtls", Options(max_iterations=iterations))
        cost = score(problem, following).total
        assert cost == pytest.approx(literal.mtls_iteration(plan_of(schedule), 4)[0])
        assert cost <= score(problem, schedule).total
        if following == schedule:
            break
        schedule = following
    assert schedule == final


@settings(max_examples=60)
@given(seeds, st.booleans())
def test_mtols_follows_algorithm_2(seed, graph):
    problem = random_problem(seed, graph=graph, nodes=10)
    literal, schedule = Literal(problem), solve(problem, "none")
    for iterations in range(1, 5):
        expected = literal.mtols_iteration(plan_of(schedule))[0]
        schedule = solve(problem, "mtols", Options(max_iterations=iterations))
        assert score(problem, schedule).total == pytest.approx(expected)


@pytest.mark.parametrize("method", ["mtls", "mtols", "mtls-lns"])
def test_a_copy_that_only_later_slots_repay_is_made(method):
    # The copy to node 3 costs 15, and saves 2 × 3 − 1 = 5 a slot: worth it over four slots.
    problem = line([[[2]] * 4], [[3]] * 4)
    assert plan_of(solve(problem, method, Options(lns_iterations=20))) == [[0, 3]] * 4
    assert plan_of(solve(problem, "greedy")) == [[0]] * 4


def test_a_replica_is_carried_to_a_user_whom_no_origin_ever_reaches():
    inf = np.inf
    problem = Problem.from_matrices(
        query=[[[inf, inf, inf]], [[inf, inf, 1]]],
        copy=[
            [[0, inf, inf], [2, 0, inf], [inf, inf, 0]],
            [[0, inf, inf], [inf, 0, inf], [inf, 3, 0]],
        ],
        storage=[0, 1, 1],
        demand=[[[0], [5]]],
        origins=[0],
    )
    assert plan_of(solve(problem, "mtls")) == [[0, 1], [0, 2]]


@settings(max_examples=40)
@given(seeds)
def test_huge_costs_in_place_of_inf_never_make_mtls_worse_than_no_replica(seed):
    problem = random_problem(seed, graph=False)
    huge = Problem.from_matrices(
        query=np.minimum(problem.query, 1e30),
        copy=np.minimum(problem.copying.matrix, 1e30),
        storage=problem.storage,
        demand=problem.demand,
        origins=problem.origins,
    )
    assert score(huge, solve(huge, "mtls")).total <= score(huge, solve(huge, "none")).total


def test_ranking_only_the_nearest_nodes_changes_no_plan(monkeypatch):
    draw = np.random.default_rng(2)
    problem = Problem.from_matrices(
        query=draw.uniform(1, 50, (4, 9, 400)),
        copy=draw.uniform(100, 900, (4, 400, 400)),
        storage=draw.uniform(50, 400, 400),
        demand=draw.uniform(0, 20, (2, 4, 9)),
        origins=[7],
    )
    expected = solve(problem, "mtls").replicas
    monkeypatch.setattr(service, "_MOST_RANKED", 0)
    assert Content.all_of(problem)[0].ranking.shape == (4, 9, 64)
    assert solve(problem, "mtls").replicas == expected
