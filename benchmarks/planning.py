"""How fast MTLS and MTOLS are: ten contents, and one iteration against the printed algorithm."""

import math
import time

import numpy as np

from benchmarks import literal
from benchmarks.harness import isolated, show, table
from benchmarks.problems import starlink_problem, top50_problem
from placement import Options, score, solve, warm_up
from traces import bundled_sites

CONTENTS = 10


def ten_contents(method: str) -> float:
    """Seconds to route and plan; content r has 100 / r requests per city and slot."""
    users = bundled_sites("top50")
    spread = np.random.default_rng(1).dirichlet(np.ones(len(users)), CONTENTS) * len(users)
    demand = 100 * spread / np.arange(1, CONTENTS + 1)[:, None]
    warm_up([method], bound=False)
    start = time.perf_counter()
    solve(starlink_problem(users, np.repeat(demand[:, None], 12, axis=1)), method)
    return time.perf_counter() - start


def one_iteration(after: int = 20) -> tuple[float, float]:
    """Seconds that the same iteration takes in MTLS and literally, each with its inputs ready."""
    from placement.solvers.kernels.paths import Links
    from placement.solvers.kernels.service import Content
    from placement.solvers.search import LocalSearch

    problem = top50_problem("hops", 100)
    plan = solve(problem, "mtls", Options(max_iterations=after)).replicas[0]
    held = np.zeros((problem.slots + 1, problem.nodes), bool)
    for row, holders in enumerate([problem.held[0], *plan]):
        held[row, list(holders)] = True
    search = LocalSearch(Links.of(problem.copying), Content.all_of(problem)[0], held.copy(), 4)
    times = []
    for _ in range(21):
        search.held[:] = held
        start = time.perf_counter()
        search.sweep(search.all_moves)
        times.append(time.perf_counter() - start)

    copy = [problem.copying.from_each(t, np.arange(problem.nodes)) for t in range(problem.slots)]
    start = time.perf_counter()
    cost = literal.iteration(problem, copy, plan, 4)
    literal_s = time.perf_counter() - start
    ours = score(problem, solve(problem, "mtls", Options(max_iterations=after + 1))).total
    if not math.isclose(cost, ours):
        raise RuntimeError(f"the literal iteration reaches {cost}, and MTLS {ours}")
    return float(np.median(times)), literal_s


def main() -> None:
    table("Ten contents", "Time")
    for method, limit_s in (("mtls", 10), ("mtols", 2)):
        seconds, peak_mb = isolated(ten_contents, method)
        show(f"`{method}`", seconds, "s", at_most=limit_s)
        show("  peak memory", peak_mb, "MB", at_most=500)
    (ours_s, literal_s), _ = isolated(one_iteration)
    table("One iteration", "Time")
    show("`mtls`", 1000 * ours_s, "ms")
    show("  the paper's Algorithm 1 with NumPy", 1000 * literal_s, "ms")
    show("  speed-up", literal_s / ours_s, "×", at_least=200)
