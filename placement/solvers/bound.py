"""A lower bound on the total cost."""

import numpy as np

from placement.budget import Deadline
from placement.problem import Problem


def bound(problem: Problem, deadline: Deadline) -> float:
    nearest = np.minimum(problem.query.min(axis=2), problem.unserved_penalty)
    return float((problem.demand * nearest).sum())
