"""`mtls`: multi-time local search, the paper's Algorithm 1."""

from placement.budget import Deadline
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule
from placement.solvers.contents import search_each_content
from placement.solvers.search import LocalSearch


def mtls(problem: Problem, options: Options) -> Schedule:
    def improve(search: LocalSearch, deadline: Deadline) -> None:
        search.converge(deadline, options.max_iterations)

    return search_each_content(problem, options, improve)
