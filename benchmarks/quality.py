"""How good each method is: its cost, its certified gap to the optimum, and its time."""

import statistics
import time

from benchmarks.harness import isolated, show
from benchmarks.problems import top50_problem
from placement import METHODS, Options, lower_bound, score, solve, warm_up
from placement.network.pricing import Metric

CASES: tuple[tuple[Metric, int], ...] = (
    ("hops", 10),
    ("hops", 100),
    ("latency", 10),
    ("latency", 100),
)
BASELINES = ("greedy", "greedy-1.61", "local-search", "starfront", "pch")
LNS_LIMIT_S = 25
BOUND_LIMIT_S = 25


def measure(metric: Metric, requests: int) -> dict[str, tuple[float, float]]:
    """The cost and seconds of each method, and of the bound."""
    warm_up()
    problem, results = top50_problem(metric, requests), {}
    for method in METHODS:
        options = Options(time_limit_s=LNS_LIMIT_S if method == "mtls-lns" else None)
        start = time.perf_counter()
        schedule = solve(problem, method, options)
        seconds = time.perf_counter() - start
        results[method] = score(problem, schedule).total, seconds
    start = time.perf_counter()
    results["bound"] = lower_bound(problem, BOUND_LIMIT_S), time.perf_counter() - start
    return results


def report(results: dict[str, tuple[float, float]]) -> float:
    """Print one case, and return the gap of mtls-lns in per cent."""
    bound, bound_s = results["bound"]
    print(f"  {'method':<16}{'cost':>12}{'gap':>11}{'seconds':>10}")
    for name, (cost, seconds) in results.items():
        print(f"  {name:<16}{cost:>12,.0f}{cost / bound - 1:>11.2%}{seconds:>10.2f}")
    cost, seconds = results["mtls-lns"]
    gap = 100 * (cost / bound - 1)
    show("  mtls-lns: certified gap", gap, "%", at_most=4)
    show("  mtls-lns and the bound", seconds + bound_s, "s", at_most=60)
    show("  slowest baseline", max(results[name][1] for name in BASELINES), "s", at_most=0.5)
    best = min(BASELINES, key=lambda name: results[name][0])
    saving = 100 * (1 - results["mtls"][0] / results[best][0])
    show(f"  mtls below the best baseline, {best} (paper: 17 to 53)", saving, "%")
    return gap


def main() -> None:
    gaps = []
    for metric, requests in CASES:
        print(f"{metric}, {requests} requests per city and slot", flush=True)
        gaps.append(report(isolated(measure, metric, requests)[0]))
    show("mtls-lns: mean certified gap", statistics.mean(gaps), "%", at_most=3)


if __name__ == "__main__":
    main()
