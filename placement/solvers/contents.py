"""Runs a local search for each content: apart, or in turn where they compete for room."""

from placement.arrays import Flags
from placement.budget import Deadline, for_each_content
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule
from placement.solvers.packing import pack
from placement.solvers.search import Improve, Searches, schedule_of


def search_each_content(problem: Problem, options: Options, improve: Improve) -> Schedule:
    deadline, searches = Deadline.after(options.time_limit_s), Searches(problem, options)
    if problem.room is not None:
        return pack(searches, improve, deadline)

    def plan(content: int, deadline: Deadline) -> Schedule:
        held: Flags = searches.at_origins(content)
        improve(searches.start(content, held), deadline)
        return schedule_of([held])

    plans = for_each_content(plan, problem.contents, deadline, options.threads)
    return Schedule(own.replicas[0] for own in plans)
