import pytest

from benchmarks.facility import OPTIMA, PRECISION, read_instance
from placement import Options, lower_bound, score, solve
from placement.solvers.lns import Annealer
from tests.placement.cases import line, plan_of, random_problem
from tests.placement.oracles import Literal


@pytest.mark.parametrize("graph", [True, False])
def test_lns_finds_optima_that_mtls_misses(graph):
    missed = 0
    for seed in range(60):
        problem = random_problem(seed, graph=graph, nodes=7, users=8)
        local = score(problem, solve(problem, "mtls", Options(neighbours=1))).total
        found = score(problem, solve(problem, "mtls-lns", Options(neighbours=1, lns_iterations=8)))
        assert found.total <= local * (1 + 1e-12)
        if found.total < local * (1 - 1e-9) and missed < 3:
            missed += 1
            longer = solve(problem, "mtls-lns", Options(lns_iterations=200))
            assert score(problem, longer).total == pytest.approx(Literal(problem).optimum())
    assert missed


def test_the_annealer_keeps_true_accounts_when_paths_are_missing(monkeypatch):
    claims = []
    run = Annealer.run

    def record(self, progress):
        run(self, progress)
        claims.append((self.best_cost, self.slot_cost.sum()))

    monkeypatch.setattr(Annealer, "run", record)
    for seed in range(12):
        problem = random_problem(seed, graph=seed % 2, nodes=14, users=8, slots=10)
        options = Options(lns_iterations=60, max_iterations=0)
        cost = score(problem, solve(problem, "mtls-lns", options)).total
        assert claims[-1] == pytest.approx((cost, cost))


def test_the_seed_decides_the_search():
    problem = random_problem(5, graph=False, nodes=40, users=30, slots=6)
    plans = [solve(problem, "mtls-lns", Options(seed=s, lns_iterations=20)) for s in (1, 1, 2, 3)]
    assert plans[0] == plans[1]
    assert len(set(plans)) > 1


def test_a_proof_of_optimality_ends_a_timed_search(monkeypatch):
    moves = []

    def count(self, tolerance):
        moves.append(tolerance)
        assert len(moves) <= 10, "the search went on after its first phase"

    monkeypatch.setattr(Annealer, "_try_move", count)
    options = Options(lns_iterations=10, time_limit_s=1e6)
    assert plan_of(solve(line([[[2]] * 4], [[3]] * 4), "mtls-lns", options)) == [[0, 3]] * 4


@pytest.mark.parametrize("name", OPTIMA)
def test_published_facility_location_optima(reference_data, name):
    problem = read_instance(reference_data / "ufl" / f"{name}.txt")
    cost = score(problem, solve(problem, "mtls-lns")).total
    assert cost == pytest.approx(OPTIMA[name], abs=PRECISION)
    assert 0.9 * cost <= lower_bound(problem) <= OPTIMA[name] + PRECISION
