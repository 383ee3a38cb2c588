"""A Lagrangian bound on the layered graph.

Give terminal k a price α_k and, at each vertex v, any budget b_k(v) ≥ 0, with b_k = 0 at the root
and b_k(v) = max(0, α_k − its query cost at v) in its own slot. Along k's path in any schedule,
α_k ≤ query cost + Σ max(0, b_k(head) − b_k(tail)), and a vertex has one arc in. So none beats

    Σ_k α_k − Σ_v max(0, max over arcs w → v of excess),
    excess = Σ_k max(0, b_k(v) − b_k(w)) − cost(w → v).

Dual ascent ends at a point with no excess. For a gradient that is smooth enough to follow from
there, each vertex spreads a weight of at most 1 over the arcs whose excess is nearly the largest.
"""

from typing import NamedTuple

import numpy as np

from placement.arrays import Floats, Index, Ints
from placement.jit import inner, kernel, wide
from placement.solvers.kernels.arcs import Arcs, widen
from placement.solvers.kernels.paths import Links
from placement.solvers.kernels.service import Content

ROOT = -1


class Budgets(NamedTuple):
    """The budgets b, as a sparse matrix with a row per vertex.

    Terminal t × U + u is user u in slot t.
    """

    start: Ints  # [V + 1]
    terminal: Index
    value: Floats
    velocity: Floats

    @staticmethod
    def of(vertices: int, room: int) -> "Budgets":
        start = np.zeros(vertices + 1, np.int64)
        return Budgets(start, np.empty(room, np.uint32), np.empty(room), np.zeros(room))


class Weights(NamedTuple):
    """The arcs that have weight, in order of head, and linked by tail."""

    start: Ints  # [V + 1]
    head: Ints
    tail: Ints
    weight: Floats
    first_out: Ints  # [V]
    next_out: Ints

    @staticmethod
    def of(vertices: int) -> "Weights":
        room = 16 * vertices  # arcs past this get no weight, which only roughens the gradient
        head, tail, next_out = np.empty((3, room), np.int64)
        start, first_out = np.zeros(vertices + 1, np.int64), np.full(vertices, ROOT, np.int64)
        return Weights(start, head, tail, np.empty(room), first_out, next_out)


@kernel
def total_excess(
    links: Links,
    content: Content,
    arcs: Arcs,
    budgets: Budgets,
    band: float,
    here: Floats,
    weights: Weights,
) -> float:
    """Sum each vertex's largest excess, and weigh the arcs within `band` of it.

    `here` is scratch space.
    """
    total = 0.0
    weights.first_out[:] = ROOT
    for vertex in range(len(arcs.root)):
        weights.start[vertex + 1] = weights.start[vertex]
        load = scatter(budgets, vertex, here, 1.0)
        if load > 0:
            if load + band > arcs.radius[vertex]:
                widen(links, content, arcs, vertex, load + band)
            total += _weigh(arcs, budgets, vertex, load, band, here, weights)
            scatter(budgets, vertex, here, 0.0)
    return total


@inner
def scatter(budgets: Budgets, vertex: int, out: Floats, factor: float) -> float:
    """Write a vertex's budgets, times `factor`, to their terminals' places; return their sum."""
    total = 0.0
    if vertex != ROOT:
        for entry in range(budgets.start[vertex], budgets.start[vertex + 1]):
            out[budgets.terminal[entry]] = factor * budgets.value[entry]
            total += budgets.value[entry]
    return total


@inner
def _weigh(
    arcs: Arcs, budgets: Budgets, vertex: int, load: float, band: float, here: Floats, out: Weights
) -> float:
    """List the vertex's weighted arcs, and return its excess. Its budgets are in `here`."""
    first = count = out.start[vertex]
    top = 0.0
    for arc in range(arcs.start[vertex] - 1, arcs.end[vertex]):
        tail, excess = wide(ROOT), load - arcs.radius[vertex]
        if arc >= arcs.start[vertex]:  # the first turn is for the arc from the root
            tail, excess = wide(arcs.tail[arc]), load - arcs.cost[arc]
            if excess <= top - band:
                continue
            span = slice(budgets.start[tail], budgets.start[tail + 1])
            excess -= _shared(here, budgets.terminal[span], budgets.value[span])
        top = max(top, excess)
        if excess > top - band and count < len(out.tail):
            out.tail[count], out.weight[count] = tail, excess
            count += 1
    total, kept = max(0.0, band - top), first  # using no arc at all has an excess of 0
    for arc in range(first, count):
        nearness = out.weight[arc] - top + band
        if nearness > 0:
            out.head[kept], out.tail[kept], out.weight[kept] = vertex, out.tail[arc], nearness
            total += nearness
            kept += 1
    for arc in range(first, kept):
        out.weight[arc] /= total
        if out.tail[arc] != ROOT:
            out.next_out[arc], out.first_out[out.tail[arc]] = out.first_out[out.tail[arc]], arc
    out.start[vertex + 1] = kept
    return top


@inner
def _shared(here: Floats, terminal: Index, value: Floats) -> float:
    total = 0.0
    for entry in range(len(value)):
        total += min(here[terminal[entry]], value[entry])
    return total
