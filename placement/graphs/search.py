"""Builds graphs and searches them.

numba is imported on first use, since it would treble the time of `import placement`.
"""

import numpy as np

from placement.arrays import Floats, Ints, Small
from placement.graphs.graph import NO_MESH, Graph, Mesh, Nodes, Tree


def tree(graph: Graph, sources: Nodes, targets: Nodes = (), enough: int | None = None) -> Tree:
    """Search from the nearest source until `enough` targets are found: by default, all.

    Without targets, every node is one. Targets that tie with the last are found too.
    """
    from placement.graphs import dijkstra

    heap, found = dijkstra.scratch(graph)
    heap.wanted[np.asarray(targets, np.int64)] = True
    count = enough or np.count_nonzero(heap.wanted)
    dijkstra.search(graph, np.array(sources, np.int64), int(count), heap, found)
    return found


def distances(graph: Graph, sources: Nodes) -> Floats:
    """[source, relay]: the length of the shortest path from each source."""
    from placement.graphs import dijkstra

    found = np.empty((len(sources), graph.relays))
    dijkstra.from_each(graph, np.array(sources, np.int64), *dijkstra.scratch(graph), found)
    return found


def radius(graph: Graph) -> float:
    """The farthest that any node is from the first node of its component."""
    from placement.graphs import dijkstra

    return dijkstra.radius(graph, *dijkstra.scratch(graph))


def undirected(
    a: Ints, b: Ints, weights: Floats, size: int, relays: int, mesh: Mesh = NO_MESH
) -> tuple[Graph, Small]:
    """The graph of some two-way links, and the link that each of its arcs belongs to."""
    from placement.graphs import dijkstra

    tails, heads = (np.concatenate(ends).astype(np.uint32) for ends in ((a, b), (b, a)))
    start, order = np.empty(size + 1, np.uint32), np.arange(len(tails), dtype=np.int32)
    for keys in (heads, tails):
        given, order = order, np.empty_like(order)
        dijkstra.sort_by(keys, given, start, order)
    links = order - np.int32(len(a)) * (order >= len(a))
    return Graph(start, heads[order], weights[links], int(relays), mesh), links


def warm_up() -> None:
    """Compile or load every search."""
    graph, _ = undirected(np.array([0]), np.array([1]), np.ones(1), 2, 2)
    tree(graph, [0])
    distances(graph, [0])
    radius(graph)
