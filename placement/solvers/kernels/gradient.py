"""One gradient step, with momentum, on the bound of `relaxation`.

An arc's weight pushes down each budget at its head that exceeds the one at its tail, and pushes
that one up. A price is pushed up by 1, and down with the budgets of its own slot.
"""

from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Ints
from placement.jit import inner, kernel, wide
from placement.solvers.kernels.relaxation import ROOT, Budgets, Weights, scatter
from placement.solvers.kernels.service import Content

MOMENTUM = 0.97
PRICE_STEP = 0.2  # one price moves the budgets of many vertices, so it takes shorter steps
MOST_BRAKE = 0.3  # or hundreds of arcs would push a price down far faster than it can climb back


class Terminals(NamedTuple):
    """The terminals' prices and their momentum. Arrays have length T × U, but for the last."""

    price: Floats
    ceiling: Floats
    velocity: Floats
    slope: Floats
    scratch: Floats  # all 0 between uses
    entry: Ints  # where the vertex in hand keeps this terminal's budget; −1 between vertices
    in_reach: Flags  # [N] whether the price of any terminal of the slot in hand covers the node

    @staticmethod
    def of(price: Floats, ceiling: Floats, nodes: int) -> "Terminals":
        velocity, slope, scratch = np.zeros((3, price.size))
        entry = np.full(price.size, -1, np.int64)
        in_reach = np.zeros(nodes, bool)
        return Terminals(price.ravel(), ceiling.ravel(), velocity, slope, scratch, entry, in_reach)


@kernel
def gradient_step(
    content: Content,
    terminals: Terminals,
    weights: Weights,
    step: float,
    old: Budgets,
    new: Budgets,
) -> bool:
    """Move the prices, and write the moved budgets to `new`. False if they do not fit."""
    slots, users, nodes = content.query.shape
    for slot in range(slots):
        own, later = slot * users, (slot + 1) * users
        terminals.slope[own:later] = 1.0
        for arc in range(weights.start[slot * nodes], weights.start[(slot + 1) * nodes]):
            _brake_prices(terminals, weights, arc, old, later)
        _move_prices(content, terminals, slot, step)
        for node in range(nodes):
            vertex = slot * nodes + node
            end = new.start[vertex]
            if end + len(terminals.price) > len(new.value):
                return False
            if content.candidates[node]:
                end = _accelerate(terminals, weights, vertex, later, old, new)
                end = _advance(terminals, step, new, new.start[vertex], end)
                if terminals.in_reach[node]:
                    end = _own_budgets(content, terminals.price[own:later], slot, node, new, end)
            new.start[vertex + 1] = end
    return True


@inner
def _brake_prices(
    terminals: Terminals, weights: Weights, arc: int, old: Budgets, later: int
) -> None:
    head, tail, at_tail = weights.head[arc], weights.tail[arc], terminals.scratch
    scatter(old, tail, at_tail, 1.0)
    for entry in range(old.start[head], old.start[head + 1]):
        terminal = old.terminal[entry]
        if terminal < later and old.value[entry] > at_tail[terminal]:
            terminals.slope[terminal] -= weights.weight[arc]
    scatter(old, tail, at_tail, 0.0)


@inner
def _move_prices(content: Content, terminals: Terminals, slot: int, step: float) -> None:
    terminals.in_reach[:] = False
    for user, demand in enumerate(content.demand[slot]):
        if demand == 0:
            continue
        terminal = slot * content.demand.shape[1] + user
        slope = max(terminals.slope[terminal], -MOST_BRAKE)
        velocity = MOMENTUM * terminals.velocity[terminal] + (1 - MOMENTUM) * slope
        price = terminals.price[terminal] + PRICE_STEP * step * velocity
        price = min(max(0.0, price), terminals.ceiling[terminal])
        terminals.price[terminal], terminals.velocity[terminal] = price, velocity
        for node in content.ranking[slot, user]:
            if demand * content.query[slot, user, node] >= price:
                break
            terminals.in_reach[node] = True


@inner
def _accelerate(
    terminals: Terminals, weights: Weights, vertex: int, later: int, old: Budgets, new: Budgets
) -> int:
    """Write the vertex's budgets for `later` terminals with new velocities; return their end."""
    start = end = wide(new.start[vertex])
    for entry in range(old.start[vertex], old.start[vertex + 1]):
        terminal = old.terminal[entry]
        if terminal >= later:
            new.terminal[end], new.value[end] = terminal, old.value[entry]
            new.velocity[end], terminals.entry[terminal] = MOMENTUM * old.velocity[entry], end
            end += 1
    for arc in range(weights.start[vertex], weights.start[vertex + 1]):
        scatter(old, weights.tail[arc], terminals.scratch, 1.0)
        push = (1 - MOMENTUM) * weights.weight[arc]
        for entry in range(start, end):
            new.velocity[entry] -= push * (
                new.value[entry] > terminals.scratch[new.terminal[entry]]
            )
        scatter(old, weights.tail[arc], terminals.scratch, 0.0)
    arc = weights.first_out[vertex]
    while arc != ROOT:
        head, push = weights.head[arc], (1 - MOMENTUM) * weights.weight[arc]
        for theirs in range(old.start[head], old.start[head + 1]):
            terminal = old.terminal[theirs]
            if terminals.entry[terminal] < 0:
                new.terminal[end], new.value[end], new.velocity[end] = terminal, 0.0, 0.0
                terminals.entry[terminal] = end
                end += 1
            ours = terminals.entry[terminal]
            new.velocity[ours] += push * (old.value[theirs] > new.value[ours])
        arc = weights.next_out[arc]
    return end


@inner
def _advance(terminals: Terminals, step: float, new: Budgets, start: int, end: int) -> int:
    """Move these budgets along their velocities, and keep those above 0; return the new end."""
    kept = start
    for entry in range(start, end):
        terminal, velocity = new.terminal[entry], new.velocity[entry]
        value = new.value[entry] + step * velocity
        terminals.entry[terminal] = -1
        new.terminal[kept], new.value[kept], new.velocity[kept] = terminal, value, velocity
        kept += value > 0
    return kept


@inner
def _own_budgets(
    content: Content, price: Floats, slot: int, node: int, new: Budgets, end: int
) -> int:
    for user, demand in enumerate(content.demand[slot]):
        value = price[user] - demand * content.query[slot, user, node] if demand > 0 else 0.0
        if value > 0:
            new.terminal[end], new.value[end] = slot * len(price) + user, value
            end += 1
    return end
