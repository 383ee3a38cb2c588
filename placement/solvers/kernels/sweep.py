"""One exact iteration of MTLS (Algorithm 1), without its N² pairs of states.

With s a state of slot t that removes r and adds a, and p a state of slot t − 1,

    f(s) = query(s) + storage(s) + min over p of G(p) − m_p(r) + m_p(a).

`supply` takes that minimum for the few states that remove something. For all the pure additions
at once it is a distance transform, in which each node starts at the least G of a state holding it.
"""

from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Small
from placement.jit import inner, kernel, wide
from placement.solvers.kernels.paths import Links, Search, nearest_targets, spread
from placement.solvers.kernels.service import Content, Service, serve
from placement.solvers.kernels.states import (
    KEEP,
    NONE,
    Layer,
    append,
    layer_at,
    price_service,
    reserved,
    restart,
)
from placement.solvers.kernels.supply import (
    Before,
    Supply,
    arrival,
    carry_on,
    find_supply,
    least_arrival,
    least_onward,
)

# Costs this close, relatively, are tied and the first state wins. A graph and its export add up
# the same paths in different orders, and must still choose alike.
TIE = 1e-12
LEAST_GAIN = 1e-9


class Moves(NamedTuple):
    """What an iteration may change, in slots `first` to `last` − 1."""

    first: int
    last: int
    addable: Flags  # [T, N]
    removable: Flags  # [T, N]
    must_add: bool  # wherever it can: the orbit selection of MTOLS


class Workspace(NamedTuple):
    layers: Layer  # row t + 1 is slot t
    neighbours: Small  # [T, N, k] each node's swap partners, found when first needed
    has_neighbours: Flags  # [T, N]
    search: Search
    service: Service
    dropped: Supply
    added: Supply
    seed: Floats  # [N]
    reached: Floats  # [N]
    slot_cost: Floats  # [T] of the slots last swept, before that sweep

    @staticmethod
    def of(content: Content, neighbours: int) -> "Workspace":
        slots, users, nodes = content.query.shape
        neighbours = min(neighbours, nodes - 1)
        layers = Layer.stack(slots + 1, nodes, neighbours)
        return Workspace(
            layers=layers,
            neighbours=reserved((slots, nodes, neighbours), np.int32),
            has_neighbours=np.zeros((slots, nodes), bool),
            search=Search.of(nodes),
            service=Service.of(users, nodes),
            dropped=Supply.of(layers.value.shape[1]),
            added=Supply.of(layers.value.shape[1]),
            seed=np.empty(nodes),
            reached=np.empty(nodes),
            slot_cost=np.zeros(slots),
        )


@kernel
def sweep(
    links: Links, content: Content, moves: Moves, held: Flags, work: Workspace
) -> tuple[float, float]:
    """Move `held` ([T + 1, N], row t + 1 being slot t) to the best nearby schedule.

    Returns the cost of the swept slots before and after; they are equal if nothing changed.
    """
    restart(layer_at(work.layers, moves.first))
    present = 0.0
    for slot in range(moves.first, moves.last):
        before, layer = _before(links, slot, moves, held, work), layer_at(work.layers, slot + 1)
        holders, removable = held[slot + 1], moves.removable[slot]
        copied = carry_on(before, holders, work.added)
        _list_states(before, content.candidates, moves, holders, layer, work)
        kept = serve(content, slot, holders, removable, work.service)
        work.slot_cost[slot] = copied + kept
        present += copied + kept
        price_service(content, slot, kept, work.service, removable, layer)
        _price_copies(before, moves.addable[slot], layer, work)
        if moves.must_add and _least(layer.value[KEEP + 1 : layer.size[0]]) < np.inf:
            layer.value[KEEP] = np.inf
    layer = layer_at(work.layers, moves.last)
    best = _least(layer.value[: layer.size[0]])
    if not moves.must_add and best >= present * (1 - LEAST_GAIN):
        return present, present
    state = wide(KEEP)
    while layer.value[state] > best + TIE * abs(best):
        state += 1
    for slot in range(moves.last - 1, moves.first - 1, -1):
        state = _apply(_before(links, slot, moves, held, work), state, held[slot + 1], work)
    return present, best


@inner
def _before(links: Links, slot: int, moves: Moves, held: Flags, work: Workspace) -> Before:
    removable = moves.removable[slot - 1] if slot > moves.first else work.search.barred
    return Before(links, slot, held[slot], removable, layer_at(work.layers, slot), work.search)


@inner
def _least(values: Floats) -> float:
    least = np.inf
    for value in values:
        least = min(least, value)
    return least


@inner
def _list_states(
    before: Before, candidates: Flags, moves: Moves, held: Flags, layer: Layer, work: Workspace
) -> None:
    slot, none = before.slot, wide(NONE)
    addable, removable = moves.addable[slot], moves.removable[slot]
    restart(layer)
    for node in range(len(held)):
        if held[node] and removable[node]:
            append(layer, node, none)
            partners = work.neighbours[slot, node]
            if len(partners) and not work.has_neighbours[slot, node]:
                work.has_neighbours[slot, node] = True
                nearest_targets(before.links, slot, node, candidates, work.search, partners)
            for partner in partners:
                if partner != NONE and addable[partner] and not held[partner]:
                    append(layer, node, wide(partner))
    for node in range(len(held)):
        if addable[node] and not held[node]:
            append(layer, none, node)


@inner
def _price_copies(before: Before, addable: Flags, layer: Layer, work: Workspace) -> None:
    """Add to each state's value the cheapest way to arrive in it."""
    leader, least = least_onward(before.layer, wide(NONE))
    layer.value[KEEP] += least
    state = KEEP + 1
    while layer.drops[state] != NONE:
        if layer.adds[state] == NONE:
            find_supply(before, wide(layer.drops[state]), work.dropped)
        find_supply(before, wide(layer.adds[state]), work.added)
        layer.value[state] += least_arrival(before.layer, leader, work.dropped, work.added)
        state += 1
    if state < layer.size[0]:
        _seed(before, leader, least, work.seed)
        spread(before.links, before.slot, work.seed, addable, work.search, work.reached)
        for addition in range(state, layer.size[0]):
            layer.value[addition] += work.reached[layer.adds[addition]]


@inner
def _seed(before: Before, leader: int, least: float, seed: Floats) -> None:
    """Set seed[w] to the least G of a previous state that holds w."""
    layer = before.layer
    for node in range(len(seed)):
        seed[node] = least if before.held[node] else np.inf
    if layer.drops[leader] != NONE:
        seed[layer.drops[leader]] = least_onward(layer, wide(layer.drops[leader]))[1]
    for state in range(layer.size[0]):
        if layer.adds[state] != NONE and layer.blocked[state] == 0:
            seed[layer.adds[state]] = min(seed[layer.adds[state]], layer.onward[state])


@inner
def _apply(before: Before, state: int, held: Flags, work: Workspace) -> int:
    """Make the change that `state` stands for, and return the state that best precedes it."""
    layer = layer_at(work.layers, before.slot + 1)
    dropped, added = wide(layer.drops[state]), wide(layer.adds[state])
    if dropped != NONE:
        held[dropped] = False
    if added != NONE:
        held[added] = True
    find_supply(before, dropped, work.dropped)
    find_supply(before, added, work.added)
    leader = least_onward(before.layer, wide(NONE))[0]
    least = least_arrival(before.layer, leader, work.dropped, work.added)
    for previous in range(before.layer.size[0]):
        if arrival(before.layer, previous, work.dropped, work.added) <= least + TIE * abs(least):
            return previous
    return leader
