import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from placement import METHODS, Options, PlacementError, Problem, lower_bound, score, solve
from placement.budget import Deadline
from placement.solvers import bound
from placement.solvers.kernels import arcs
from tests.placement.cases import line, problems, random_problem
from tests.placement.oracles import Literal


def optimum(problem):
    return sum(Literal(problem, content).optimum() for content in range(problem.contents))


@settings(max_examples=60)
@given(problems(nodes=6, users=5))
def test_bound_is_at_most_the_optimum_and_every_method_at_least(problem):
    best = optimum(problem)
    costs = {
        method: score(problem, solve(problem, method, Options(lns_iterations=15))).total
        for method in METHODS
    }
    assert lower_bound(problem) <= best
    assert min(costs.values()) >= best * (1 - 1e-12)
    assert costs["mtls-lns"] <= costs["mtls"] * (1 + 1e-12)


@pytest.mark.parametrize("graph", [True, False])
def test_bound_is_nearly_tight_and_adds_up_over_contents(graph):
    for seed in range(5):
        problem = random_problem(seed, graph=graph, nodes=6, users=5, contents=2)
        assert 0.97 * optimum(problem) <= lower_bound(problem) <= optimum(problem)


@settings(max_examples=40)
@given(problems(nodes=6, users=5), st.integers(0, 120))
def test_bound_is_valid_wherever_it_is_stopped(problem, checks):
    clock = itertools.count()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Deadline, "passed", lambda self: next(clock) >= checks)
        assert 0 <= lower_bound(problem) <= optimum(problem)


@settings(max_examples=25)
@given(problems(nodes=6, users=5), st.integers(0, 40), st.integers(0, 150))
def test_bound_is_valid_when_it_runs_out_of_room(problem, most_arcs, most_budgets):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arcs, "MOST_ARCS", most_arcs)
        patch.setattr(bound, "MOST_BUDGETS", most_budgets)
        assert 0 <= lower_bound(problem) <= optimum(problem)


def test_gradient_steps_reach_the_linear_relaxation_that_dual_ascent_misses(monkeypatch):
    # Three sites at cost 2, each free for two of three users. Half of each costs 3; two cost 4.
    query = np.array([[0, 0, 9, 9], [9, 0, 0, 9], [0, 9, 0, 9]])
    problem = Problem.from_matrices(
        query=[query],
        copy=np.zeros((1, 4, 4)),
        storage=[2, 2, 2, 0],
        demand=[[[1, 1, 1]]],
        origins=[3],
    )
    assert 2.95 < lower_bound(problem) <= 3
    monkeypatch.setattr(bound, "STEPS", 0)
    assert lower_bound(problem) == pytest.approx(2)


def test_bound_includes_the_penalty_of_a_user_that_nothing_reaches():
    problem = Problem.from_matrices(
        query=[[[2, 1], [np.inf, np.inf]]],
        copy=[[[0, 9], [9, 0]]],
        storage=[0, 1],
        demand=[[[1, 3]]],
        origins=[0],
        unserved_penalty=100,
    )
    assert lower_bound(problem) == pytest.approx(302)


def test_with_no_time_the_bound_is_every_user_at_its_nearest_node():
    problem = line([[[2]] * 4], [[3]] * 4)
    assert lower_bound(problem, 0) == pytest.approx(8)
    assert lower_bound(problem) == pytest.approx(8 + 15 + 4)
    with pytest.raises(PlacementError, match="time_limit_s is -1"):
        lower_bound(problem, -1)


def test_bound_is_the_same_under_a_limit_that_it_does_not_reach():
    problem = random_problem(3, graph=True, nodes=30, users=12, slots=4)
    assert lower_bound(problem, 1e6) == lower_bound(problem)
