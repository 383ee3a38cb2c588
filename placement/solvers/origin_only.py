"""`none`: every request goes to an origin."""

from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule


def origin_only(problem: Problem, options: Options) -> Schedule:
    return Schedule([[problem.origins] * problem.slots] * problem.contents)
