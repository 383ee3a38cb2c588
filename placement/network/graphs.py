"""A network's links at any instant, weighed and ready to search."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from placement.arrays import Floats, Small
from placement.graphs import search
from placement.graphs.graph import NO_MESH, Graph, Mesh
from placement.kinds import LinkKind
from placement.network.network import Network, Snapshot

Weigh = Callable[[Snapshot], Floats]


class Weighed(NamedTuple):
    snapshot: Snapshot  # Without the fibre, which is the graph's mesh.
    weights: Floats  # [link]
    graph: Graph
    links: Small  # [arc]


class NetworkGraphs:
    """Successive graphs share one matrix for the fibre, for as long as its weights stay put."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._latest: tuple[object, Floats | None, Mesh] = None, None, NO_MESH

    def at(self, at_s: float, down: Collection[int], weigh: Weigh) -> Weighed:
        """For a `weigh` that looks at each link alone, so that fibre always weighs the same."""
        snapshot = self._network.snapshot(at_s, down, fibre=False)
        key = weigh, self._cut(down)
        known, _, mesh = self._latest
        if known != key and len(self._network.fibre.a):
            mesh = self._mesh(self._network.fibre, weigh(self._network.fibre), key[1])
            self._latest = key, None, mesh
        return self._weighed(snapshot, weigh(snapshot), mesh)

    def drawn_at(self, at_s: float, down: Collection[int], weigh: Weigh) -> Weighed:
        """For any `weigh`, which is shown all the links at once."""
        whole = self._network.snapshot(at_s, down)
        weights, count = weigh(whole), np.count_nonzero(whole.kind != LinkKind.FIBRE)
        known, known_weights, mesh = self._latest
        same = known_weights is not None and np.array_equal(known_weights, weights[count:])
        if len(self._network.fibre.a) and not (same and known == self._cut(down)):
            mesh = self._mesh(_part(whole, slice(count, None)), weights[count:], self._cut(down))
            self._latest = self._cut(down), weights[count:].copy(), mesh
        return self._weighed(_part(whole, slice(count)), weights[:count].copy(), mesh)

    def _cut(self, down: Collection[int]) -> list[int]:
        """The mesh's rows that are down."""
        first, end = self._network.sky.count, self._network.node_count
        return sorted(node - first for node in down if first <= node < end)

    def _mesh(self, fibre: Snapshot, weights: Floats, cut: list[int]) -> Mesh:
        first = self._network.sky.count
        matrix = np.full((self._network.node_count - first,) * 2, np.inf)
        a, b = fibre.a - first, fibre.b - first
        matrix[a, b] = matrix[b, a] = weights
        np.fill_diagonal(matrix, weights.max(initial=0))  # Never taken; it keeps hops all equal.
        matrix[cut] = matrix[:, cut] = np.inf
        return Mesh(matrix, first, _is_metric(weights, fibre.light_s))

    def _weighed(self, snapshot: Snapshot, weights: Floats, mesh: Mesh) -> Weighed:
        size, relays = len(self._network.names), self._network.node_count
        return Weighed(
            snapshot,
            weights,
            *search.undirected(snapshot.a, snapshot.b, weights, size, relays, mesh),
        )


def _part(whole: Snapshot, links: slice) -> Snapshot:
    columns: tuple[Any, ...] = whole.a, whole.b, whole.kind, whole.light_s, whole.extra_light_s
    return Snapshot(whole.network, whole.at_s, *(column[links].copy() for column in columns))


def _is_metric(weights: Floats, light_s: Floats) -> bool:
    """Fibre follows great circles, so no detour is shorter by its length, or by a count."""
    if not len(weights) or weights.min() == weights.max():
        return True
    finite = weights.max() < np.inf
    return bool(finite and np.allclose(weights * light_s.max(), light_s * weights.max(), 1e-12, 0))
