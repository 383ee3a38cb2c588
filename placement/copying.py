"""What it costs to copy a content between nodes: from sparse graphs, or from full matrices.

SciPy is imported where it is used, since it would treble the time of `import placement`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from placement.arrays import Floats, Ints, costs, largest_finite
from placement.errors import PlacementError

Sparse = Any  # a scipy.sparse matrix or array, for which SciPy ships no types
Nodes = Sequence[int] | Ints


@dataclass(frozen=True, eq=False)
class MatrixCopying:
    """Copy costs from `matrix[slot, to, from]`, whose diagonal is never used."""

    matrix: Floats

    def from_each(self, slot: int, sources: Nodes) -> Floats:
        """[source, node]: the cost of a copy from each source to every node."""
        rows: Floats = self.matrix[slot].T[np.asarray(sources)]
        rows[np.arange(len(sources)), sources] = 0.0
        return rows

    def from_nearest(self, slot: int, sources: Nodes) -> tuple[Floats, Ints]:
        """Every node's cheapest copy from any of the sources, and that source."""
        rows = self.from_each(slot, sources)
        return rows.min(axis=0), np.asarray(sources)[rows.argmin(axis=0)]

    def ceiling(self) -> float:
        """A cost that no possible copy exceeds."""
        return max(map(largest_finite, self.matrix))

    def since(self, slot: int) -> "MatrixCopying":
        return MatrixCopying(self.matrix[slot:])


@dataclass(frozen=True, eq=False)
class GraphCopying:
    """Copy costs from one symmetric graph per slot, in which a copy takes the shortest path."""

    graphs: tuple[Sparse, ...]

    def from_each(self, slot: int, sources: Nodes) -> Floats:
        from scipy.sparse.csgraph import dijkstra

        return np.asarray(dijkstra(self.graphs[slot], indices=sources))

    def from_nearest(self, slot: int, sources: Nodes) -> tuple[Floats, Ints]:
        from scipy.sparse.csgraph import dijkstra

        cost, _, source = dijkstra(
            self.graphs[slot], indices=sources, min_only=True, return_predecessors=True
        )
        return cost, source

    def link_count(self, slot: int, sources: Nodes, targets: Nodes) -> int:
        """The links that the cheapest copies to these targets cross, in all."""
        from scipy.sparse.csgraph import dijkstra

        parent = dijkstra(
            self.graphs[slot], indices=sources, min_only=True, return_predecessors=True
        )[1]
        count, walking = 0, np.asarray(targets)
        while len(walking := parent[walking][parent[walking] >= 0]):
            count += len(walking)
        return count

    def ceiling(self) -> float:
        from scipy.sparse.csgraph import connected_components

        # No path in a component is longer than a detour through one chosen node of it.
        radius = 0.0
        for slot, graph in enumerate(self.graphs):
            _, centres = np.unique(connected_components(graph)[1], return_index=True)
            radius = max(radius, largest_finite(self.from_nearest(slot, centres)[0]))
        return 2 * radius

    def since(self, slot: int) -> "GraphCopying":
        return GraphCopying(self.graphs[slot:])


def checked_graph(name: str, graph: Sparse, shape: tuple[int, int]) -> Sparse:
    """A CSR copy of `graph`, in which a stored zero is a free link."""
    from scipy import sparse

    if not sparse.issparse(graph) or graph.shape != shape:
        raise PlacementError(f"{name} must be a SciPy sparse matrix of shape {list(shape)}")
    graph = sparse.csr_array(graph, copy=True)
    graph.sum_duplicates()
    weights = costs(f"{name}.data", graph.data, (graph.nnz,))
    structure = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    return sparse.csr_array((weights, *structure), shape=shape)


def user_distances(links: Sparse, access: Sparse) -> Floats:
    """[user, node]: shortest paths in which users have no incoming link, so never relay."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    users, nodes = access.shape
    joined = sparse.vstack([links, access], format="csr")
    joined.resize((nodes + users, nodes + users))
    return np.asarray(dijkstra(joined, indices=np.arange(nodes, nodes + users))[:, :nodes])
