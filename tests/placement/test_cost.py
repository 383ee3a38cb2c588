import numpy as np
import pytest
from scipy.sparse import csr_array

from placement import (
    Copy,
    Cost,
    PlacementError,
    Problem,
    Schedule,
    copies,
    group_shares,
    replicas_mean,
    score,
)
from tests.placement.cases import line

inf = np.inf


def test_the_three_terms_by_hand():
    problem = line([[[2], [3], [4]]], [[3]] * 3, storage=[7, 1, 2, 3], size=[10])
    schedule = Schedule([[[2, 0], [0, 2, 3], [0]]])
    assert score(problem, schedule) == Cost(
        query=2 * 2 + 3 * 1 + 4 * 4,
        replication=5 * 2 + 5 * 1,
        storage=10 * (2 + 2 + 3),
        unserved=0,
        unserved_requests=0,
    )
    assert score(problem, schedule).total == 108
    assert copies(problem, schedule) == [Copy(0, 0, 2, 0), Copy(0, 1, 3, 2)]
    assert replicas_mean(problem, schedule) == 2


def test_group_shares_leave_out_the_origin():
    problem = line([[[1]] * 4] * 2, [[3]] * 4, group=[-1, -1, 0, 1])
    schedule = Schedule([[[0, 2], [0, 2], [0], [0]], [[0, 1], [0, 2], [0, 2], [0]]])
    assert group_shares(problem, schedule) == {-1: 0.25, 0: 0.75, 1: 0.0}


def islands(**changes):
    """Node 1 can be copied to but not from, node 2 not at all; user 1 reaches only node 1."""
    arrays = {
        "query": [[[4, 1, 1], [inf, 2, inf]]] * 2,
        "copy": [[[9, inf, inf], [6, 9, inf], [inf, inf, 9]]] * 2,
        "storage": [0, 1, 1],
        "demand": [[[1, 3]] * 2],
        "origins": [0],
    }
    return Problem.from_matrices(**arrays | changes)


def test_unserved_requests_are_counted_and_charged():
    cost = score(islands(unserved_penalty=50), Schedule([[[0], [0, 1]]]))
    assert cost == Cost(
        query=4 + 1 + 6, replication=6, storage=1, unserved=150, unserved_requests=3
    )


def test_the_default_penalty_is_dearer_than_a_replica_for_one_request():
    assert islands().unserved_penalty > 2 + 6 + 1


def test_a_kept_replica_pays_no_copy_whatever_the_diagonal_says():
    problem = islands()
    assert score(problem, Schedule([[[0, 1], [0, 1]]])).replication == 6
    assert problem.copy_costs(0, 0).tolist() == [0, 6, inf]


def test_users_never_relay_and_a_stored_zero_is_a_link():
    links = csr_array(([0.0, 0.0], ([0, 1], [1, 0])), shape=(3, 3))
    problem = Problem.from_graphs(
        links=[links],
        access=[csr_array([[1.0, 0, 1], [0, 0, 2]])],
        replication_ratio=3,
        storage=[0, 1, 1],
        demand=[[[1, 1]]],
        origins=[0],
    )
    assert problem.query[0].tolist() == [[1, 1, 1], [inf, inf, 2]]
    assert problem.copy_costs(0, 0).tolist() == [0, 0, inf]


@pytest.mark.parametrize(
    ("replicas", "reason"),
    [
        ([], "0 contents, the problem 1"),
        ([[[0]]], "1 slots, the problem 2"),
        ([[[0], [1]]], "slot 1: origin 0 is missing"),
        ([[[0], [0, 3]]], "there is no node 3"),
        ([[[0], [0, -1]]], "there is no node -1"),
        ([[[0, 2], [0]]], "slot 0: no path leads to node 2"),
        ([[[0], [0, 1.5]]], r"replicas\[0\]\[1\] holds 1.5"),
        ([[[0], [True]]], "holds True"),
        ([[0, 0]], r"replicas\[0\]\[0\] must be a list of nodes"),
        (None, "must be a list of contents"),
    ],
)
def test_an_invalid_schedule_is_refused_with_the_reason(replicas, reason):
    with pytest.raises(PlacementError, match=reason):
        score(islands(), Schedule(replicas))


def test_a_replica_off_the_candidates_is_refused():
    with pytest.raises(PlacementError, match="node 1 is not a candidate"):
        score(islands(candidates=[True, False, True]), Schedule([[[0, 1], [0]]]))


def test_a_penalty_that_would_reward_cutting_users_off_is_refused():
    with pytest.raises(PlacementError, match="at least the dearest query cost, 4"):
        islands(unserved_penalty=3)


@pytest.mark.parametrize(
    ("links", "reason"),
    [
        ([csr_array([[0, 1.0], [0, 0]])], r"links\[0\] must be symmetric"),
        ([csr_array([[0, -1.0], [-1, 0]])], "must not be negative"),
        ([np.zeros((2, 2))], "must be a SciPy sparse matrix"),
        ([], "demand has 1 slots, links 0"),
    ],
)
def test_bad_graphs_are_refused(links, reason):
    with pytest.raises(PlacementError, match=reason):
        Problem.from_graphs(
            links=links,
            access=[csr_array([[1.0, 0]])],
            replication_ratio=1,
            storage=[0, 1],
            demand=[[[1]]],
            origins=[0],
        )
