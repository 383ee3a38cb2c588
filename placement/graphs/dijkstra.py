"""Dijkstra's search and its helpers, compiled. `search.py` is the interface to them.

Equal paths are common, since every ground link has the same expected delay. Of two nodes at one
distance the higher-numbered is settled first, and a node keeps the first parent that it meets.
Which path traffic takes, and so every published figure, depends on that order.
"""

from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Index, Ints, Small
from placement.graphs.graph import Graph, PathTable, Tree
from placement.jit import inlined, inner, kernel, wide

_MESH = -1  # In place of an arc's number, for a link of the mesh.


class Heap(NamedTuple):
    """A priority queue of the nodes that wait to be settled, with four children to a parent."""

    distance: Floats  # [place]
    node: Index  # [place]
    place: Index  # [node] where in the heap the node is
    wanted: Flags  # [node] whether the node is a target of the search


def scratch(graph: Graph) -> tuple[Heap, Tree]:
    """Allocate the heap and the tree that a search of this graph writes to."""
    size = len(graph.start) - 1
    nodes, places = np.empty((2, size), np.uint32)
    heap = Heap(np.empty(size), nodes, places, np.zeros(size, bool))
    return heap, Tree(np.empty(size), *np.empty((3, size), np.int32))


@inlined
def _precedes(distance: float, node: int, other_distance: float, other: int) -> bool:
    """Whether `node` is to be settled before `other`: it is nearer, or ties and numbered higher."""
    return (distance < other_distance) | ((distance == other_distance) & (node > other))


@inlined
def _sift_up(heap: Heap, at: int, node: int, distance: float) -> None:
    """Put a node into the heap at place `at`, and move it up until the heap is in order."""
    while at > 0:
        above = (at - 1) >> 2
        other = wide(heap.node[above])
        if not _precedes(distance, node, heap.distance[above], other):
            break
        heap.distance[at], heap.node[at], heap.place[other] = heap.distance[above], other, at
        at = above
    heap.distance[at], heap.node[at], heap.place[node] = distance, node, at


@inlined
def _nearer(heap: Heap, one: int, other: int) -> int:
    """Return whichever of two places of the heap is to be settled first, without a branch."""
    node, other_node = wide(heap.node[one]), wide(heap.node[other])
    is_first = _precedes(heap.distance[other], other_node, heap.distance[one], node)
    return one + ((other - one) & -wide(is_first))


@inlined
def _remove_first(heap: Heap, size: int) -> None:
    """Remove the nearest node from the heap. `size` is the heap's size after the removal."""
    at, last = wide(0), size - 1
    while 4 * at + 1 < size:
        first = 4 * at + 1
        one = _nearer(heap, first, min(first + 1, last))
        child = _nearer(heap, one, _nearer(heap, min(first + 2, last), min(first + 3, last)))
        distance, node = heap.distance[child], wide(heap.node[child])
        heap.distance[at], heap.node[at], heap.place[node] = distance, node, at
        at = child
    if size:
        _sift_up(heap, at, wide(heap.node[size]), heap.distance[size])


@inlined
def _relax(heap: Heap, size: int, tree: Tree, tail: int, arc: int, head: int, price: float) -> int:
    """Record a shorter path to `head`, by an arc from `tail`, and return the heap's new size."""
    is_new = tree.parent[head] < 0
    tree.distance[head], tree.parent[head], tree.arc[head] = price, tail, arc
    tree.source[head] = tree.source[tail]
    _sift_up(heap, size if is_new else wide(heap.place[head]), head, price)
    return size + 1 if is_new else size


@inlined
def _add_source(heap: Heap, size: int, tree: Tree, source: int) -> int:
    """Queue a node at distance 0, and return the heap's new size."""
    tree.distance[source], tree.source[source] = 0.0, source
    tree.parent[source], tree.arc[source] = -1, 0
    _sift_up(heap, size, source, 0.0)
    return size + 1


@inlined
def _clear(tree: Tree, node_count: int) -> None:
    """Mark the first `node_count` nodes of a tree as not reached."""
    for node in range(node_count):
        tree.distance[node], tree.parent[node] = np.inf, -1


@inner
def _settle(graph: Graph, heap: Heap, size: int, tree: Tree, count: int, node_count: int) -> None:
    """Run Dijkstra's search from the nodes in the heap, until `count` wanted nodes are settled.

    With a count of 0 it runs to the end. It enters only the first `node_count` nodes, so that a
    search among relays takes no longer when there are many users.
    """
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
            if head >= node_count:
                break
            if price < distance[head]:
                size = _relax(heap, size, tree, tail, wide(arc), wide(head), price)
        row = tail - mesh.first
        if 0 <= row < len(mesh.weight) and not (mesh.is_metric and tree.arc[tail] == _MESH):
            weights, known = mesh.weight[row], distance[mesh.first :]
            for column in range(len(weights)):
                price = here + weights[column]
                if price < known[column] and price <= limit:
                    size = _relax(heap, size, tree, tail, wide(_MESH), mesh.first + column, price)


@kernel
def search(
    graph: Graph, sources: Ints, count: int, node_count: int, heap: Heap, tree: Tree
) -> None:
    """Fill `tree` with the shortest paths from the nearest of the sources. See `_settle`."""
    _clear(tree, len(tree.distance))
    size = wide(0)
    for source in sources:
        if tree.distance[source] > 0:
            size = _add_source(heap, size, tree, source)
    _settle(graph, heap, size, tree, count, node_count)


@inner
def _record_path(tree: Tree, node: int, path: int, out: PathTable, count: int) -> int:
    """Append the hops from `node` up to its source to the `count` hops in `out`, as path `path`.

    Returns the new count. Hops that do not fit are counted but not written.
    """
    out.distance[path] = tree.distance[node]
    while tree.parent[node] >= 0:
        parent = wide(tree.parent[node])
        if count < len(out.hops):
            out.hops[count, 0], out.hops[count, 1], out.hops[count, 2] = path, node, parent
        node, count = parent, count + 1
    return count


@kernel
def record_paths(tree: Tree, nodes: Ints, out: PathTable) -> int:
    """Write each node's path up a finished tree to `out`, and return the number of hops."""
    count = wide(0)
    for path, node in enumerate(nodes):
        count = _record_path(tree, node, path, out, count)
    return count


@kernel
def between_pairs(
    graph: Graph, sources: Ints, targets: Ints, heap: Heap, tree: Tree, out: PathTable
) -> int:
    """Write each pair's shortest path to `out`, target first, and return the number of hops.

    Consecutive pairs with the same source share one search.
    """
    count = end = wide(0)
    while end < len(sources):
        first, wanted, node_count = end, wide(0), graph.relays
        while end < len(sources) and sources[end] == sources[first]:
            if not heap.wanted[targets[end]]:
                heap.wanted[targets[end]], wanted = True, wanted + 1
            node_count, end = max(node_count, targets[end] + 1), end + 1
        _clear(tree, node_count)
        size = _add_source(heap, wide(0), tree, sources[first])
        _settle(graph, heap, size, tree, wanted, node_count)
        for path in range(first, end):
            heap.wanted[targets[path]] = False
            count = _record_path(tree, targets[path], path, out, count)
    return count


@kernel
def to_nearest(
    graph: Graph, sources: Ints, targets: Ints, left: Floats, heap: Heap, tree: Tree, out: PathTable
) -> int:
    """Write each source's path to its nearest target to `out`, target first, and count the hops.

    `left` is each node's distance to the targets. A node v can lie on a shortest path only if it
    is reached within left(source) − left(v), so that bound, with a margin for rounding, is its
    first distance. The search then visits few nodes, and breaks ties as a full search would.
    """
    count, nearest = wide(0), targets[0]
    for target in targets:
        heap.wanted[target] = True
    for path, source in enumerate(sources):
        if path == 0 or source != sources[path - 1]:
            _clear(tree, graph.relays)
            if left[source] < np.inf:
                for node in range(graph.relays):
                    tree.distance[node] = left[source] * (1 + 1e-9) + 1e-12 - left[node]
                size = _add_source(heap, wide(0), tree, source)
                _settle(graph, heap, size, tree, wide(1), graph.relays)
            nearest = targets[0]
            for target in targets:
                if tree.distance[target] < tree.distance[nearest]:
                    nearest = target
        count = _record_path(tree, nearest, path, out, count)
    return count


@inner
def _breadth_first(graph: Graph, source: int, weight: float, queue: Index, tree: Tree) -> None:
    """Find the distances from a source to the relays, in a graph whose links all weigh `weight`."""
    mesh, distance, has_crossed_mesh = graph.mesh, tree.distance, False
    distance[: graph.relays] = np.inf
    distance[source], queue[0], front, back = 0.0, source, 0, 1
    while front < back:
        tail = queue[front]
        front += 1
        price = distance[tail] + weight
        for head in graph.head[graph.start[tail] : graph.start[tail + 1]]:
            if head >= graph.relays:
                break
            if price < distance[head]:
                distance[head], queue[back] = price, head
                back += 1
        if not has_crossed_mesh and 0 <= tail - mesh.first < len(mesh.weight):
            has_crossed_mesh = True
            for node in range(mesh.first, mesh.first + len(mesh.weight)):
                if price < distance[node]:
                    distance[node], queue[back] = price, node
                    back += 1


@inlined
def _all_equal(values: Floats, value: float) -> bool:
    """Tell whether every element of an array has that value."""
    for each in values:  # noqa: SIM110  # numba compiles no generator
        if each != value:
            return False
    return True


@kernel
def from_each(graph: Graph, sources: Ints, heap: Heap, tree: Tree, out: Floats) -> None:
    """Write the distance from each source to each relay to `out[source's index, relay]`."""
    weights = graph.weight[graph.start[0] : graph.start[-1]]
    is_uniform = len(weights) > 0 and _all_equal(weights, weights[0])
    for row in graph.mesh.weight:
        is_uniform = is_uniform and _all_equal(row, weights[0])
    for index, source in enumerate(sources):
        if is_uniform:
            _breadth_first(graph, source, weights[0], heap.node, tree)
        else:
            _clear(tree, graph.relays)
            size = _add_source(heap, wide(0), tree, source)
            _settle(graph, heap, size, tree, wide(0), graph.relays)
        for node in range(graph.relays):
            out[index, node] = tree.distance[node]


@kernel
def radius(graph: Graph, heap: Heap, tree: Tree) -> float:
    """Return the greatest distance of any node from the first node of its component."""
    _clear(tree, len(tree.distance))
    farthest = 0.0
    for node in range(len(tree.distance)):
        if tree.distance[node] == np.inf:
            size = _add_source(heap, wide(0), tree, node)
            _settle(graph, heap, size, tree, wide(0), len(tree.distance))
        farthest = max(farthest, tree.distance[node])
    return farthest


@kernel
def find_arcs(graph: Graph, hops: Ints, out: Ints) -> None:
    """Write the number of the arc that each hop crosses to `out`. A hop in the mesh is skipped."""
    for hop in range(len(hops)):
        for arc in range(graph.start[hops[hop, 0]], graph.start[hops[hop, 0] + 1]):
            if graph.head[arc] == hops[hop, 1]:
                out[hop] = arc
                break


@inlined
def _root(parents: Ints, node: int) -> int:
    """Find the root of a node's set, and halve the way there for later searches."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def join(a: Ints, b: Ints, parents: Ints) -> None:
    """Unite the sets at the two ends of each link, and leave every node's root in `parents`."""
    for link in range(len(a)):
        parents[_root(parents, a[link])] = _root(parents, b[link])
    for node in range(len(parents)):
        parents[node] = _root(parents, node)


@kernel
def sort_by(keys: Index, given: Small, start: Index, out: Small) -> None:
    """Sort the items `given` by `keys[item]` into `out`, with a stable counting sort.

    `start` receives the place in `out` at which each key's items begin.
    """
    start[:] = 0
    for key in keys:
        start[key] += 1
    for key in range(1, len(start)):
        start[key] += start[key - 1]
    for item in given[::-1]:
        start[keys[item]] -= 1
        out[start[keys[item]]] = item
