"""Facility location files with published optima, as one-slot placement problems."""

import time
from pathlib import Path

import numpy as np

from benchmarks.harness import isolated, show, table
from benchmarks.problems import reference_data
from placement import Problem, lower_bound, score, solve, warm_up

# From Beasley's OR-Library and, for the last two, UflLib. They are given to three decimals.
OPTIMA = {
    "cap71": 932615.750,
    "cap72": 977799.400,
    "cap73": 1010641.450,
    "cap74": 1034976.975,
    "cap131": 793439.562,
    "cap132": 851495.325,
    "cap133": 893076.712,
    "cap134": 928941.750,
    "capa": 17156454.478,
    "Kcapmo1": 1156.909,
    "Kcapmo2": 1227.667,
}
PRECISION = 1e-3


def read_instance(path: Path) -> Problem:
    """`m n`; m × `capacity opening_cost`; n × `demand` and m costs. The origin comes last."""
    tokens = path.read_text().split()
    sites, users = int(tokens[0]), int(tokens[1])
    opening = np.array(tokens[3 : 2 + 2 * sites : 2], dtype=float)
    query = np.array(tokens[2 + 2 * sites :], dtype=float).reshape(users, sites + 1)[:, 1:]
    too_dear = np.full((users, 1), 2 * (query.max() + opening.max()))
    return Problem.from_matrices(
        query=[np.hstack([query, too_dear])],
        copy=np.zeros((1, sites + 1, sites + 1)),
        storage=[*opening, 0],
        demand=np.ones((1, 1, users)),
        origins=[sites],
    )


def measure(folder: Path) -> dict[str, tuple[float, float, float]]:
    """Each file's cost, seconds and bound."""
    warm_up()
    results = {}
    for name in OPTIMA:
        problem = read_instance(folder / f"{name}.txt")
        start = time.perf_counter()
        schedule = solve(problem, "mtls-lns")
        seconds = time.perf_counter() - start
        results[name] = score(problem, schedule).total, seconds, lower_bound(problem)
    return results


def main() -> None:
    folder = reference_data()
    if folder is None:
        print("Facility location: skipped, since ORBITCDN_REFERENCE_DATA names no folder")
        return
    found = isolated(measure, folder / "ufl")[0]
    above = [abs(cost - OPTIMA[name]) for name, (cost, _, _) in found.items()]
    below = [100 * (1 - (bound - PRECISION) / OPTIMA[name]) for name, (*_, bound) in found.items()]
    table("`mtls-lns`", "Optima reached")
    reached = sum(gap <= PRECISION for gap in above)
    show(f"{len(found)} problems †", reached, at_least=len(found))
    show("  longest time", max(seconds for _, seconds, _ in found.values()), "s", at_most=5)
    show("  valid bounds", sum(gap >= 0 for gap in below), at_least=len(found))
    show("  of them exact", sum(gap < 1e-3 for gap in below))
    show("  loosest", max(below), "%")
