"""Dijkstra's search, compiled.

Equal paths are common, since every ground link has the same expected delay. Of two nodes at one
distance the higher-numbered is settled first, and a node keeps the first parent that it meets.
Which path traffic takes, and so every published figure, depends on that order.
"""

from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Index, Ints, Small
from placement.graphs.graph import Graph, Tree
from placement.jit import inlined, inner, kernel, wide

_MESH = -1


class Heap(NamedTuple):
    """The nodes that wait to be settled, four children to a parent."""

    distance: Floats
    node: Index
    place: Index  # [node]
    wanted: Flags  # [node] the search's targets


def scratch(graph: Graph) -> tuple[Heap, Tree]:
    size = len(graph.start) - 1
    nodes, places = np.empty((2, size), np.uint32)
    heap = Heap(np.empty(size), nodes, places, np.zeros(size, bool))
    return heap, Tree(np.empty(size), *np.empty((3, size), np.int32))


@inlined
def _precedes(distance: float, node: int, other_distance: float, other: int) -> bool:
    return (distance < other_distance) | ((distance == other_distance) & (node > other))


@inlined
def _rise(heap: Heap, at: int, node: int, distance: float) -> None:
    while at > 0:
        above = (at - 1) >> 2
        other = wide(heap.node[above])
        if not _precedes(distance, node, heap.distance[above], other):
            break
        heap.distance[at], heap.node[at], heap.place[other] = heap.distance[above], other, at
        at = above
    heap.distance[at], heap.node[at], heap.place[node] = distance, node, at


@inlined
def _remove_first(heap: Heap, size: int) -> None:
    """`size` is what the heap is left with."""
    at = wide(0)
    while 4 * at + 1 < size:
        child = 4 * at + 1
        distance, node = heap.distance[child], wide(heap.node[child])
        for sibling in range(child + 1, min(child + 4, size)):
            if _precedes(heap.distance[sibling], wide(heap.node[sibling]), distance, node):
                child, distance, node = sibling, heap.distance[sibling], wide(heap.node[sibling])
        heap.distance[at], heap.node[at], heap.place[node] = distance, node, at
        at = child
    if size:
        _rise(heap, at, wide(heap.node[size]), heap.distance[size])


@inlined
def _reach(heap: Heap, size: int, tree: Tree, tail: int, arc: int, head: int, price: float) -> int:
    """Take a cheaper way to `head`. Returns the heap's size."""
    new = tree.distance[head] == np.inf
    tree.distance[head], tree.parent[head], tree.arc[head] = price, tail, arc
    tree.source[head] = tree.source[tail]
    _rise(heap, size if new else wide(heap.place[head]), head, price)
    return size + 1 if new else size


@inlined
def _begin(heap: Heap, size: int, tree: Tree, source: int) -> int:
    if tree.distance[source] == 0:
        return size
    tree.distance[source], tree.source[source] = 0.0, source
    _rise(heap, size, source, 0.0)
    return size + 1


@inlined
def _clear(tree: Tree) -> None:
    for node in range(len(tree.distance)):
        tree.distance[node], tree.parent[node], tree.arc[node] = np.inf, -1, 0


@inner
def _settle(graph: Graph, heap: Heap, size: int, tree: Tree, count: int) -> None:
    """Settle nodes until `count` of those wanted are; with a count of 0, all."""
    mesh, distance, limit = graph.mesh, tree.distance, np.inf
    while size and heap.distance[0] <= limit:
        tail, here = wide(heap.node[0]), heap.distance[0]
        size -= 1
        _remove_first(heap, size)
        if count > 0 and heap.wanted[tail]:
            count -= 1
            if not count:
                limit = here
        if tail >= graph.relays and tree.parent[tail] >= 0:
            continue
        for arc in range(graph.start[tail], graph.start[tail + 1]):
            head, price = graph.head[arc], here + graph.weight[arc]
            if price < distance[head]:
                size = _reach(heap, size, tree, tail, wide(arc), wide(head), price)
        row = tail - mesh.first
        if 0 <= row < len(mesh.weight) and not (mesh.is_metric and tree.arc[tail] == _MESH):
            weights, known = mesh.weight[row], distance[mesh.first :]
            for column in range(len(weights)):
                price = here + weights[column]
                if price < known[column] and price <= limit:
                    size = _reach(heap, size, tree, tail, wide(_MESH), mesh.first + column, price)


@kernel
def search(graph: Graph, sources: Ints, count: int, heap: Heap, tree: Tree) -> None:
    _clear(tree)
    size = wide(0)
    for source in sources:
        size = _begin(heap, size, tree, source)
    _settle(graph, heap, size, tree, count)


@inner
def _breadth_first(graph: Graph, source: int, weight: float, queue: Index, tree: Tree) -> None:
    """Distances alone, where every link weighs the same."""
    mesh, distance, meshed = graph.mesh, tree.distance, False
    distance[:] = np.inf
    distance[source], queue[0], front, back = 0.0, source, 0, 1
    while front < back:
        tail = queue[front]
        front += 1
        if tail >= graph.relays and front > 1:
            continue
        price = distance[tail] + weight
        for head in graph.head[graph.start[tail] : graph.start[tail + 1]]:
            if price < distance[head]:
                distance[head], queue[back] = price, head
                back += 1
        if not meshed and 0 <= tail - mesh.first < len(mesh.weight):
            meshed = True
            for node in range(mesh.first, mesh.first + len(mesh.weight)):
                if price < distance[node]:
                    distance[node], queue[back] = price, node
                    back += 1


@inlined
def _all_equal(values: Floats, value: float) -> bool:
    for each in values:  # noqa: SIM110  # numba compiles no generator
        if each != value:
            return False
    return True


@kernel
def from_each(graph: Graph, sources: Ints, heap: Heap, tree: Tree, out: Floats) -> None:
    weights = graph.weight[graph.start[0] : graph.start[-1]]
    even = len(weights) > 0 and _all_equal(weights, weights[0])
    for row in graph.mesh.weight:
        even = even and _all_equal(row, weights[0])
    for index, source in enumerate(sources):
        if even:
            _breadth_first(graph, source, weights[0], heap.node, tree)
        else:
            _clear(tree)
            size = _begin(heap, wide(0), tree, source)
            _settle(graph, heap, size, tree, wide(0))
        for node in range(graph.relays):
            out[index, node] = tree.distance[node]


@kernel
def radius(graph: Graph, heap: Heap, tree: Tree) -> float:
    _clear(tree)
    farthest = 0.0
    for node in range(len(tree.distance)):
        if tree.distance[node] == np.inf:
            size = _begin(heap, wide(0), tree, node)
            _settle(graph, heap, size, tree, wide(0))
        farthest = max(farthest, tree.distance[node])
    return farthest


@kernel
def sort_by(keys: Index, given: Small, start: Index, out: Small) -> None:
    """A stable counting sort of `given` by their keys. `start` gets each key's first place."""
    start[:] = 0
    for key in keys:
        start[key] += 1
    for key in range(1, len(start)):
        start[key] += start[key - 1]
    for item in given[::-1]:
        start[keys[item]] -= 1
        out[start[keys[item]]] = item
