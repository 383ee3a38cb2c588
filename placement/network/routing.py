"""Shortest paths over one snapshot's links.

Users never relay. To hold to that, each user is two vertices: its own, which links only enter, and
a second after all the nodes, which links only leave.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from placement.arrays import Floats, Ints


class Path(NamedTuple):
    """A route from one node to another.

    Attributes:
        nodes: The nodes in order, both ends included.
        links: Indices into the snapshot's arrays. `links[i]` joins `nodes[i]` to `nodes[i + 1]`.
    """

    nodes: tuple[int, ...]
    links: tuple[int, ...]


def checked_weights(weights: ArrayLike, link_count: int) -> Floats:
    values = np.asarray(weights, dtype=np.float64)
    if values.shape != (link_count,):
        raise ValueError(f"expected a weight for each of {link_count} links, not {values.shape}")
    if not (values >= 0).all():
        raise ValueError("a link's weight must not be negative or NaN")
    return values


class Router:
    """Finds shortest paths, in which users never relay. `Snapshot.router` builds one.

    It keeps a tree for each source: two or four bytes a node, and distances only if asked for.

    Args:
        a: The node at one end of each undirected link.
        b: The node at the other end.
        weights: Each link's weight. A weight of inf closes a link.
        relays: The number of nodes that may relay. They are numbered first.
        users: The number of users, which are numbered after them.

    Raises:
        ValueError: There is not one weight for each link, or one is negative or NaN.
    """

    def __init__(self, a: Ints, b: Ints, weights: ArrayLike, relays: int, users: int) -> None:
        self._relays, self._users, self._count = relays, users, relays + users
        self._size = size = relays + 2 * users
        tails, heads = np.concatenate([a, b]), np.concatenate([b, a])
        tails[tails >= relays] += users
        keys = tails * size + heads
        order = np.argsort(keys)
        self._arc_keys = keys[order]
        self._arc_links = np.tile(np.arange(len(a), dtype=np.int32), 2)[order]
        # Built from its parts, the matrix keeps weights of zero, which SciPy takes for links.
        starts = np.searchsorted(self._arc_keys, np.arange(size + 1) * size).astype(np.int32)
        arc_weights = checked_weights(weights, len(a))[self._arc_links]
        self._graph = csr_array((arc_weights, heads[order].astype(np.int32), starts), (size, size))
        self._parents: dict[int, NDArray[np.int16] | NDArray[np.int32]] = {}
        self._distances: dict[int, Floats] = {}

    def distances(self, source: int) -> Floats:
        """Measure the shortest paths from one node to all.

        Args:
            source: The node or user at which they start.

        Returns:
            [nodes and users] The least total weight; inf for no path. The array is read-only.

        Raises:
            ValueError: There is no such node.
        """
        if source not in self._distances:
            self._distances[source] = self._search(source)
        return self._distances[source]

    def path(self, source: int, target: int) -> Path | None:
        """Find a shortest path between two nodes.

        Args:
            source: The node or user at which it starts.
            target: The one at which it ends.

        Returns:
            A path of least total weight, or None if there is none.

        Raises:
            ValueError: There is no such node.
        """
        self._check(target)
        if source == target:
            return Path((int(source),), ())
        if source not in self._parents:
            self._search(source)
        parents, root = self._parents[source], self._root(source)
        if parents[target] < 0:
            return None
        walk = [int(target)]
        while walk[-1] != root:
            walk.append(parents.item(walk[-1]))
        walk.reverse()
        vertices = np.array(walk)
        arcs = self._arc_keys.searchsorted(vertices[:-1] * self._size + vertices[1:])
        return Path((int(source), *walk[1:]), tuple(self._arc_links[arcs].tolist()))

    def _search(self, source: int) -> Floats:
        self._check(source)
        found, parents = dijkstra(self._graph, indices=self._root(source), return_predecessors=True)
        small = self._size <= np.iinfo(np.int16).max
        self._parents[source] = parents[: self._count].astype(np.int16 if small else np.int32)
        distances: Floats = found[: self._count]
        distances[source] = 0
        distances.flags.writeable = False
        return distances

    def _root(self, source: int) -> int:
        return source + self._users if source >= self._relays else source

    def _check(self, node: int) -> None:
        if not 0 <= node < self._count:
            raise ValueError(f"there is no node {node}: they run from 0 to {self._count - 1}")
