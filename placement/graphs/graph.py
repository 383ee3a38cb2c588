"""A graph in the form that the compiled search reads.

numba is imported on first use, since it would treble the time of `import placement`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from placement.arrays import Floats, Index, Ints, Small

Nodes = Sequence[int] | Ints


class Mesh(NamedTuple):
    """A link between every two of a run of nodes. As a matrix, many graphs can share it."""

    weight: Floats  # [M, M]; inf for no link
    first: int  # the node of row 0
    is_metric: bool  # whether two of its links in a row are never cheaper than one


NO_MESH = Mesh(np.empty((0, 0)), 0, True)


class Tree(NamedTuple):
    """Shortest paths from some sources. If the search stopped early, only its targets' are."""

    distance: Floats  # inf for no path
    parent: Small  # −1 at a source, and where there is no path
    arc: Small  # from the parent; −1 across the mesh
    source: Small

    def nodes_to(self, target: int) -> list[int]:
        """The path from its source."""
        nodes = [target]
        while (parent := self.parent.item(nodes[-1])) >= 0:
            nodes.append(parent)
        return nodes[::-1]


class Graph(NamedTuple):
    """Arcs by tail. Nodes from `relays` on are users, which paths never pass through."""

    start: Index  # [V + 1] a node's first arc
    head: Index
    weight: Floats
    relays: int
    mesh: Mesh

    def search(self, sources: Nodes, targets: Nodes = (), enough: int | None = None) -> Tree:
        """Search from the nearest source until `enough` targets are found: by default, all.

        Without targets, every node is one. Targets that tie with the last are found too.
        """
        from placement.graphs import dijkstra

        heap, tree = dijkstra.scratch(self)
        heap.wanted[np.asarray(targets, np.int64)] = True
        count = enough or np.count_nonzero(heap.wanted)
        dijkstra.search(self, np.array(sources, np.int64), int(count), heap, tree)
        return tree

    def distances(self, sources: Nodes) -> Floats:
        """[source, relay]: the length of the shortest path from each source."""
        from placement.graphs import dijkstra

        found = np.empty((len(sources), self.relays))
        dijkstra.from_each(self, np.array(sources, np.int64), *dijkstra.scratch(self), found)
        return found

    def radius(self) -> float:
        """The farthest that any node is from the first node of its component."""
        from placement.graphs import dijkstra

        return dijkstra.radius(self, *dijkstra.scratch(self))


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
    graph.search([0])
    graph.distances([0])
    graph.radius()
