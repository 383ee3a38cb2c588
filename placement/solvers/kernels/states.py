"""The states of the MTLS dynamic programme: a slot's holders, less one node and plus one."""

import math
import mmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.arrays import Flags, Floats, Ints, Small
from placement.jit import inner
from placement.solvers.kernels.service import Content, Service

NONE = -1
KEEP = 0  # the state that changes nothing


class Layer(NamedTuple):
    """One slot's states: `KEEP`, each holder's deletion followed by its swaps, then additions.

    The same type, with a leading axis on every array, holds all the layers.
    """

    size: Ints  # [1]
    drops: Small  # [state] the node that it removes, or NONE
    adds: Small  # [state] the node that it adds, or NONE
    value: Floats  # [state] f: the least cost of all slots up to this one
    onward: Floats  # [state] G: f plus the possible copies to the next slot's present holders
    blocked: Small  # [state] how many of those copies are impossible
    deletion: Small  # [N] the state that only removes this holder
    first_adding: Small  # [N] a linked list of the states that add this node …
    next_adding: Small  # [state] … and its links

    @staticmethod
    def stack(layers: int, nodes: int, neighbours: int) -> "Layer":
        states, by_node = (layers, 2 + nodes * (neighbours + 1)), (layers, nodes)
        return Layer(
            size=np.zeros((layers, 1), np.int64),
            drops=reserved(states, np.int32),
            adds=reserved(states, np.int32),
            value=reserved(states, np.float64),
            onward=reserved(states, np.float64),
            blocked=reserved(states, np.int32),
            deletion=reserved(by_node, np.int32),
            first_adding=np.empty(by_node, np.int32),
            next_adding=reserved(states, np.int32),
        )


def reserved(shape: tuple[int, ...], kind: type) -> NDArray[Any]:
    """Room for every node to be a holder, which costs memory only where it is touched.

    NumPy would ask for huge pages, and then all of it would be.
    """
    size = math.prod(shape) * np.dtype(kind).itemsize
    if size < 2**22:
        return np.empty(shape, kind)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), kind).reshape(shape)


@inner
def layer_at(all_: Layer, row: int) -> Layer:
    return Layer(
        all_.size[row],
        all_.drops[row],
        all_.adds[row],
        all_.value[row],
        all_.onward[row],
        all_.blocked[row],
        all_.deletion[row],
        all_.first_adding[row],
        all_.next_adding[row],
    )


@inner
def restart(layer: Layer) -> None:
    """Leave only `KEEP`, at no cost."""
    layer.first_adding[:] = NONE
    layer.size[0] = 1
    layer.drops[KEEP], layer.adds[KEEP], layer.value[KEEP] = NONE, NONE, 0.0
    layer.drops[1] = NONE


@inner
def append(layer: Layer, dropped: int, added: int) -> None:
    state = layer.size[0]
    layer.size[0] += 1
    layer.drops[state], layer.adds[state] = dropped, added
    layer.drops[state + 1] = NONE  # ends a walk over one holder's states
    if added == NONE:
        layer.deletion[dropped] = state
    else:
        layer.next_adding[state] = layer.first_adding[added]
        layer.first_adding[added] = state


@inner
def price_service(
    content: Content, slot: int, kept: float, service: Service, removable: Flags, layer: Layer
) -> None:
    """Set each state's value to its query and storage cost, given that of `KEEP`."""
    storage = content.storage[min(slot, len(content.storage) - 1)]
    for state in range(layer.size[0]):
        dropped, added, value = layer.drops[state], layer.adds[state], kept
        if dropped != NONE:
            value -= storage[dropped]
        if added != NONE:
            value += storage[added] - service.saving[added]
        layer.value[state] = value
    for user, holder in enumerate(service.nearest):
        if holder == NONE or not removable[holder]:
            continue
        state = layer.deletion[holder]
        while layer.drops[state] == holder:
            added = layer.adds[state]
            instead = np.inf if added == NONE else content.query[slot, user, added]
            detour = min(instead, service.second[user]) - min(instead, service.first[user])
            layer.value[state] += content.demand[slot, user] * detour
            state += 1
