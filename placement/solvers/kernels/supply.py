"""m_p(x): the cost of copying to node x from the holders of each previous state p.

For nearly every p it is the cost from x's nearest present holder. The exceptions are the states
that add a nearer node or remove that holder, and a small search around x finds them all.
"""

from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Index, Ints
from placement.jit import inner, wide
from placement.solvers.kernels.paths import Links, Search, forget, sources_near
from placement.solvers.kernels.states import NONE, Layer

USUAL = -1.0


class Before(NamedTuple):
    """Where the copies of one slot can come from."""

    links: Links
    slot: int
    held: Flags  # [N] in the slot before
    removable: Flags  # [N]
    layer: Layer  # its states
    search: Search


class Supply(NamedTuple):
    """The cost m_p(x) of a copy to one node x, from each previous state p."""

    usual: Floats  # [1]
    cost: Floats  # [state] where it is exceptional, and USUAL elsewhere
    exceptions: Index
    size: Ints  # [1] of exceptions

    @staticmethod
    def of(states: int) -> "Supply":
        exceptions = np.empty(states, np.uint32)
        return Supply(np.zeros(1), np.full(states, USUAL), exceptions, np.zeros(1, np.int64))


@inner
def find_supply(before: Before, node: int, out: Supply) -> None:
    """Set `out` to the supply of `node`. That of NONE is free."""
    for state in out.exceptions[: out.size[0]]:
        out.cost[state] = USUAL
    out.usual[0], out.size[0] = 0.0, 0
    if node == NONE:
        return
    layer, search, count = before.layer, before.search, 0
    ball = sources_near(
        before.links, before.slot, node, before.held, before.removable, np.inf, search
    )
    if ball.first < ball.second and ball.nearest != NONE:
        state = layer.deletion[ball.nearest]
        while layer.drops[state] == ball.nearest:
            added = layer.adds[state]
            out.cost[state] = ball.second if added == NONE else min(ball.second, search.cost[added])
            out.exceptions[count] = state
            count += 1
            state += 1
    for source in search.found[: ball.size]:
        if search.cost[source] < ball.first:
            state = layer.first_adding[source]
            while state != NONE:
                if out.cost[state] == USUAL:
                    out.cost[state], out.exceptions[count] = search.cost[source], state
                    count += 1
                state = layer.next_adding[state]
    forget(search, ball.size)
    out.usual[0], out.size[0] = ball.first, count


@inner
def carry_on(before: Before, held: Flags, supply: Supply) -> float:
    """Set G(p) = f(p) + Σ m_p(x) over the holders x, and return that sum for `KEEP`.

    A holder that the present schedule cannot supply at all is removed from `held`.
    """
    layer, total = before.layer, 0.0
    for state in range(layer.size[0]):
        layer.onward[state], layer.blocked[state] = layer.value[state], 0
    for node in range(len(held)):
        if not held[node]:
            continue
        find_supply(before, node, supply)
        usual = supply.usual[0]
        if usual == np.inf:
            held[node] = False
            continue
        total += usual
        for state in supply.exceptions[: supply.size[0]]:
            if supply.cost[state] == np.inf:
                layer.blocked[state] += 1
                layer.onward[state] -= usual
            else:
                layer.onward[state] += supply.cost[state] - usual
    for state in range(layer.size[0]):
        layer.onward[state] += total
    return total


@inner
def arrival(layer: Layer, state: int, dropped: Supply, added: Supply) -> float:
    """G(p) − m_p(dropped) + m_p(added): the cost of coming from that previous state."""
    saved = dropped.usual[0] if dropped.cost[state] == USUAL else dropped.cost[state]
    paid = added.usual[0] if added.cost[state] == USUAL else added.cost[state]
    if layer.blocked[state] > (saved == np.inf):
        return np.inf
    total: float = layer.onward[state] - (0.0 if saved == np.inf else saved) + paid
    return total


@inner
def least_arrival(layer: Layer, leader: int, dropped: Supply, added: Supply) -> float:
    """The least `arrival`. Of the states that are no exception, `leader` (least G) is best."""
    least = arrival(layer, leader, dropped, added)
    if dropped.cost[leader] != USUAL or added.cost[leader] != USUAL:
        for state in range(layer.size[0]):
            least = min(least, arrival(layer, state, dropped, added))
        return least
    for supply in (dropped, added):
        for index in range(supply.size[0]):
            least = min(least, arrival(layer, wide(supply.exceptions[index]), dropped, added))
    return least


@inner
def least_onward(layer: Layer, keeping: int) -> tuple[int, float]:
    """The state with the least G, and that G, among those that do not remove `keeping`."""
    best, least = 0, np.inf
    for state in range(layer.size[0]):
        allowed = keeping == NONE or layer.drops[state] != keeping
        if layer.onward[state] < least and layer.blocked[state] == 0 and allowed:
            best, least = state, layer.onward[state]
    return best, least
