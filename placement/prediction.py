"""Planning without sight of the present or future demand."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from placement.arrays import Floats
from placement.budget import Deadline
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule


def forecast(past: Floats, window_slots: float) -> Floats:
    """[C, U]: the mean of `past[C, slots, U]` over its last `window_slots`.

    The oldest slot counts by the part of it inside the window. With no past, the forecast is 0.
    """
    age = np.arange(past.shape[1])[::-1]
    weight = np.clip(window_slots - age, 0.0, 1.0)
    return np.asarray((past * weight[:, None]).sum(axis=1) / (weight.sum() or 1.0))


def replan(
    problem: Problem,
    window_slots: float,
    options: Options,
    plan: Callable[[Problem, Options], Schedule],
) -> Schedule:
    """Before each slot, plan the rest of the run on the forecast and commit only that slot."""
    deadline = Deadline.after(options.time_limit_s)
    held = problem.held
    decided = []
    past = [problem.observed] if problem.history is None else [problem.history, problem.observed]
    seen = np.concatenate(past, axis=1)
    for slot in range(problem.slots):
        left = problem.slots - slot
        expected = forecast(seen[:, :-left], window_slots)
        ahead = replace(
            problem,
            query=problem.query[slot:],
            copying=problem.copying.since(slot),
            demand=np.repeat(expected[:, None], left, axis=1),
            held=held,
            requests=None,
            history=None,
            first_slot=problem.first_slot + slot,
        )
        # The plans share the iterations and the time in proportion to their lengths.
        all_lengths = problem.slots * (problem.slots + 1) // 2
        share = replace(
            options,
            lns_iterations=math.ceil(options.lns_iterations * left / all_lengths),
            time_limit_s=deadline.remaining_s() * 2 / (left + 1) if deadline.limited else None,
            prediction_window_slots=None,
        )
        held = tuple(slots[0] for slots in plan(ahead, share).replicas)
        decided.append(held)
    return Schedule(zip(*decided, strict=True))
