"""`mtols`: multi-time orbit-based local search, the paper's Algorithm 2."""

import numpy as np

from placement.arrays import Ints
from placement.budget import Deadline
from placement.options import Options
from placement.problem import Problem
from placement.schedule import Schedule
from placement.solvers.contents import search_each_content
from placement.solvers.kernels.orbit_selection import orbit_leaders
from placement.solvers.kernels.sweep import Moves, sweep
from placement.solvers.search import LocalSearch


def mtols(problem: Problem, options: Options) -> Schedule:
    # Every ground node is an orbit of its own, so that gateways stay eligible.
    labels = np.where(problem.orbit >= 0, problem.orbit, -1 - np.arange(problem.nodes))
    orbit = np.unique(labels, return_inverse=True)[1].astype(np.int64)

    def improve(search: LocalSearch, deadline: Deadline) -> None:
        search.descend(lambda: _choose_orbits(search, orbit), deadline, options.max_iterations)

    return search_each_content(problem, options, improve)


def _choose_orbits(search: LocalSearch, orbit: Ints) -> Moves:
    """The orbit selection DP: a trial sweep that must add one orbit's leader to every slot."""
    slots = search.all_moves.last
    leaders = np.empty((slots, orbit.max() + 1), np.int64)
    orbit_leaders(
        search.links,
        search.content,
        orbit,
        search.held,
        search.all_moves.addable,
        search.work,
        leaders,
    )
    nothing = np.zeros_like(search.all_moves.addable)
    leading = nothing.copy()
    leading[np.nonzero(leaders >= 0)[0], leaders[leaders >= 0]] = True
    trial = search.held.copy()
    sweep(search.links, search.content, Moves(0, slots, leading, nothing, True), trial, search.work)
    addable = nothing.copy()
    for slot, node in zip(
        *divmod(np.flatnonzero(trial[1:] ^ search.held[1:]), len(orbit)), strict=True
    ):
        addable[slot] = (orbit == orbit[node]) & search.content.candidates
    return Moves(0, slots, addable, nothing, False)
