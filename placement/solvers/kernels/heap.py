"""A binary heap of vertices, ordered by a distance that may fall while they wait."""

from typing import NamedTuple

import numpy as np

from placement.arrays import Floats, Ints
from placement.jit import inner


class Heap(NamedTuple):
    distance: Floats  # [V] inf until a vertex is offered; it stays set after the vertex leaves
    items: Ints
    place: Ints  # [V] in `items`
    size: Ints  # [1]

    @staticmethod
    def of(vertices: int) -> "Heap":
        items, place = np.empty((2, vertices), np.int64)
        return Heap(np.full(vertices, np.inf), items, place, np.zeros(1, np.int64))


@inner
def offer(heap: Heap, vertex: int, distance: float) -> None:
    """Insert a vertex or lower its distance, which must not be below that of any taken."""
    if distance >= heap.distance[vertex]:
        return
    at = heap.place[vertex]
    if heap.distance[vertex] == np.inf:
        at = heap.size[0]
        heap.size[0] += 1
    heap.distance[vertex] = distance
    while at > 0:
        parent = heap.items[(at - 1) // 2]
        if heap.distance[parent] <= distance:
            break
        heap.items[at], heap.place[parent] = parent, at
        at = (at - 1) // 2
    heap.items[at], heap.place[vertex] = vertex, at


@inner
def take(heap: Heap) -> int:
    """Remove and return the nearest vertex."""
    heap.size[0] -= 1
    items, distance, size = heap.items, heap.distance, heap.size[0]
    nearest: int = items[0]
    last, at = items[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and distance[items[child + 1]] < distance[items[child]]:
            child += 1
        if distance[items[child]] >= distance[last]:
            break
        items[at], heap.place[items[child]] = items[child], at
        at = child
    items[at], heap.place[last] = last, at
    return nearest
