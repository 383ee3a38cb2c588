"""How good each method is: its cost, its certified gap to the optimum, and its time."""

import statistics
import time

from benchmarks.harness import isolated, show, table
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


def main() -> None:
    found = {f"{metric}, {count}": isolated(measure, metric, count)[0] for metric, count in CASES}

    def gap(case: str, method: str) -> float:
        return 100 * (found[case][method][0] / found[case]["bound"][0] - 1)

    table("Method", "Longest time")
    for method in METHODS:
        longest_s = max(results[method][1] for results in found.values())
        show(f"`{method}`", longest_s, "s", at_most=0.5 if method in BASELINES else None)
        for case in found:
            show(f"  {case}", gap(case, method), "%", at_most=4 if method == "mtls-lns" else None)
    table("Metric, requests", "Lower bound")
    for case, results in found.items():
        show(case, results["bound"][0])
        show(
            "  its time and that of `mtls-lns`",
            results["bound"][1] + results["mtls-lns"][1],
            "s",
            at_most=60,
        )
        best = min(results[name][0] for name in BASELINES)
        show("  `mtls` below the best baseline", 100 * (1 - results["mtls"][0] / best), "%")
    table("Method", "Mean gap")
    show("`mtls-lns`", statistics.mean(gap(case, "mtls-lns") for case in found), "%", at_most=3)
