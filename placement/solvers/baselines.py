"""What the baselines share: planning one content at a time, and the cost of opening a site."""

from collections.abc import Callable, Sequence

import numpy as np

from placement.arrays import Floats
from placement.budget import Deadline, for_each_content
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule

Replicas = list[list[int]]  # [slot][holder]: one content's part of `Schedule.replicas`


def plan_each_content(
    problem: Problem, options: Options, plan: Callable[[Problem, Deadline], Replicas]
) -> Schedule:
    """Call `plan` with each content as a problem of its own."""

    def work(content: int, deadline: Deadline) -> Replicas:
        return plan(problem.select([content]), deadline)

    deadline = Deadline.after(options.time_limit_s)
    return Schedule(for_each_content(work, problem.contents, deadline, options.threads))


def opening_costs(problem: Problem, slot: int, before: Sequence[int]) -> Floats:
    """[N]: storage plus the copy from `before`; inf where no replica can be placed."""
    copy = problem.copying.from_nearest(slot, before)[0]
    return np.where(problem.candidates, copy + problem.size[0] * problem.storage, np.inf)
