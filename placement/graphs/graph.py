"""A graph in the form that the compiled search reads."""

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
