"""Plans with each of the scenario's methods, and scores them all the same way."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import IO, NamedTuple

import numpy as np

import placement
from emulator.background import in_background
from emulator.inputs.build import Inputs
from emulator.methods import BUILT_IN, method_info
from emulator.progress import Progress, minor, silent
from emulator.strategies.problem import build_problem, demand_units, serving_capacity
from emulator.strategies.solving import counted, load_solvers
from placement import Assignment, Capacity, Copy, Cost, Options, Problem, Schedule
from placement.arrays import Floats, Ints
from placement.budget import available_cores
from placement.capacity.assignment import assigned_cost
from placement.capacity.fitting import fit_to_forecasts
from placement.copying import GraphCopying
from placement.cost import holders_by_content
from placement.prediction import forecasts, plan_some

Solve = Callable[[Problem, str, Options], Schedule]
_SMALL_RUN_BYTES = 300e6


@dataclass(frozen=True)
class Plan:
    """One method's schedule of replicas, with its cost and the copies that it needs."""

    method: str
    schedule: Schedule
    cost: Cost
    copies: list[Copy]
    replicas_mean: float
    group_shares: dict[int, float]
    plan_s: float
    copy_links: int  # That its copies cross on the paths that it is charged for.
    # By slot, where holders have a capacity: the best spread of the true demand,
    assignments: list[Assignment] | None = None
    expected_assignments: list[Assignment] | None = None  # and of the demand that DNS expects.


class HolderCosts(NamedTuple):
    """Each user's query cost to every node that holds something in one slot, under any plan."""

    nodes: Ints  # Sorted.
    costs: Floats  # [user, one of those nodes]

    @staticmethod
    def of(plans: Sequence[Plan], slot: int, query: Floats) -> "HolderCosts":
        """Pick the columns of a slot's `query` costs that belong to the holders of these plans."""
        held = {
            node for plan in plans for by_slot in plan.schedule.replicas for node in by_slot[slot]
        }
        nodes = np.array(sorted(held))
        return HolderCosts(nodes, query[:, nodes])


@dataclass(frozen=True)
class Plans:
    """The plans of all methods, with the lower bound on the cost of any plan."""

    plans: tuple[Plan, ...]
    lower_bound: float | None
    unserved_penalty: float
    holder_costs: Sequence[HolderCosts]  # By slot, so that DNS need not search for them again.


def plan_all(
    inputs: Inputs,
    progress: Progress = silent,
    solve: Solve = placement.solve,
    threads: int | None = None,
    export: IO[bytes] | None = None,
) -> Plans:
    """Plan with each method. `solve` may be one that spreads the contents over a cluster.

    The problem, which may take gigabytes, lives no longer than this call.
    """
    world, workload, planning = inputs.world, inputs.workload, inputs.cdn.planning
    if not (names := inputs.cdn.planners) and export is None:
        return Plans((), None, 0.0, [])
    methods = {p for info in map(method_info, names) for p in (info.planner, info.matches) if p}
    load_solvers(sorted(methods), planning.bound_time_limit_s is not None, progress)
    slots = world.time.slots
    with progress("Routing", slots) as advance, inputs.scenario.blame("placement"):
        problem = build_problem(world, workload, inputs.cdn, advance, threads)
    if export is not None:
        with progress(minor("exporting the problem"), 0):
            placement.save_problem(problem, export)
    options = replace(planning.options, threads=threads)
    capacity = serving_capacity(world, workload, planning)
    window_slots = options.prediction_window_slots
    fit = placement.fit_capacity if window_slots is None else fit_to_forecasts
    grouped = None if workload.known_from is None else workload.known_from < slots
    planned: dict[str, Plan] = {}

    # It calls itself, so whatever it closed over would stay until the next full collection.
    def plan(name: str, problem: Problem) -> Plan:
        """Plan and score one method, after any method that it builds on. Each is planned once."""
        info = method_info(name)
        method, model = info.planner or name, info.matches
        if info.caches:  # It shares its planner's plan.
            return replace(plan(method, problem), method=name)
        if name not in planned:
            counts = holders_by_content(plan(model, problem).schedule) if model else None
            aligned = replace(options, replicas_by_content=counts)
            counter = problem if grouped is None else None
            with counted(progress, f"Planning {name}", counter, options):
                began_s = time.perf_counter()
                schedule = plan_some(problem, grouped, aligned, lambda p, o: solve(p, method, o))
            if capacity is not None and info.fits_capacity:
                with counted(progress, f"Fitting {name} to capacity", None, options):
                    schedule = fit(problem, schedule, capacity, options)
            plan_s = time.perf_counter() - began_s
            with progress(minor(f"scoring {name}"), 0):
                planned[name] = _scored(name, problem, schedule, plan_s, capacity, inputs)
        return planned[name]

    find_bound = partial(_bound, problem, planning.bound_time_limit_s if names else None, threads)
    is_beside = planning.bound_time_limit_s is not None and leaves_a_core_free(inputs, threads)
    with in_background(find_bound, progress, "bounding the optimum", is_beside) as found_bound:
        plans, bound = tuple(plan(name, problem) for name in names), found_bound()
    costs = []
    if plans and not planning.by_step:  # Else the problem's users are not DNS's.
        costs = [HolderCosts.of(plans, slot, query) for slot, query in enumerate(problem.query)]
    return Plans(plans, bound, problem.unserved_penalty, costs)


def leaves_a_core_free(inputs: Inputs, threads: int | None) -> bool:
    """Whether other work may go on beside this scenario's planning.

    The built-in planners use one core for one content, and a small run has memory to spare. A
    user's planner is left alone, in the caller's thread.
    """
    planners = {method_info(name).planner for name in inputs.cdn.planners}
    return (
        (threads or available_cores()) > 1
        and inputs.scenario.settings.planned_contents == 1
        and planners <= BUILT_IN.keys()
        and sum(need.size_bytes for need in inputs.memory_needs(is_played=False)) < _SMALL_RUN_BYTES
    )


def _bound(
    problem: Problem, time_limit_s: float | None, threads: int | None, progress: Progress
) -> float | None:
    """Compute the lower bound on the cost of any plan. Without a time limit none is wanted."""
    if time_limit_s is None:
        return None
    with counted(progress, "Bounding the optimum", problem, Options()):
        return placement.lower_bound(problem, time_limit_s, threads)


def _scored(
    name: str,
    problem: Problem,
    schedule: Schedule,
    plan_s: float,
    capacity: Capacity | None,
    inputs: Inputs,
) -> Plan:
    """Score a schedule, and gather it with its copies and figures into a `Plan`."""
    copies, assignments, expected = placement.copies(problem, schedule), None, None
    units = demand_units(inputs.workload, inputs.cdn.planning)
    if capacity is None:
        cost = placement.score(problem, schedule)
    else:
        spread = placement.assign(problem, schedule, capacity)
        cost = assigned_cost(problem, schedule, spread)
        parts = problem.users // len(inputs.world.network.users)
        assignments = expected = [_by_site(each, units, parts) for each in spread]
        if (window_slots := inputs.cdn.planning.options.prediction_window_slots) is not None:
            predicted = replace(problem, demand=forecasts(problem, window_slots))
            spread = placement.assign(predicted, schedule, capacity)
            expected = [_by_site(each, units, parts) for each in spread]
    if cost.unserved_requests and (units != 1).any():
        counted_demand = replace(problem, demand=problem.demand / units[:, None, None])
        unserved = placement.score(counted_demand, schedule).unserved_requests
        cost = replace(cost, unserved_requests=unserved)
    return Plan(
        method=name,
        schedule=schedule,
        cost=cost,
        assignments=assignments,
        expected_assignments=expected,
        copies=copies,
        replicas_mean=placement.replicas_mean(problem, schedule),
        group_shares=placement.group_shares(problem, schedule),
        plan_s=plan_s,
        copy_links=_copy_links(problem, copies),
    )


def _by_site(assigned: Assignment, units: Floats, parts: int) -> Assignment:
    """Turn an assignment of the problem's demand into one of played requests, by user site.

    A request is `units` of its content's demand, and a site is `parts` of the problem's users.
    """
    requests = assigned.requests / units[assigned.content]
    if parts == 1:
        return assigned._replace(requests=requests)
    keys = np.array([assigned.content, assigned.user // parts, assigned.node])
    (content, user, node), row = np.unique(keys, axis=1, return_inverse=True)
    return Assignment(content, user, node, np.bincount(row.ravel(), requests).astype(float))


def _copy_links(problem: Problem, copies: list[Copy]) -> int:
    """Count the links that all copies cross, on the paths that the plan is charged for."""
    assert isinstance(problem.copying, GraphCopying)
    total = 0
    for (_, slot), together in groupby(copies, lambda copy: copy[:2]):
        _, _, targets, sources = zip(*together, strict=True)
        total += problem.copying.link_count(slot, sorted(set(sources)), targets)
    return total
