"""Copy costs within one slot. Only this module knows a graph problem from a matrix problem.

Graph searches are label-correcting with a FIFO queue: links cost much the same, so few nodes are
visited twice, and there is no heap to keep.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.arrays import Flags, Floats, Index, Ints
from placement.copying import GraphCopying, MatrixCopying
from placement.jit import inner, wide


class Links(NamedTuple):
    """The copy costs of all slots: the fields of a `GraphCopying`, or else a matrix.

    The form that is not in use is empty.
    """

    start: Index
    head: Index
    weight: Floats
    meshes: Floats
    mesh_of: Ints
    mesh_first: int
    mesh_is_metric: bool
    mesh_least: float  # no link of a mesh is cheaper
    matrix: Floats  # [T, to, from]

    @staticmethod
    def of(copying: GraphCopying | MatrixCopying) -> "Links":
        usable = partial(np.require, requirements=("C", "A", "W"))
        if isinstance(copying, MatrixCopying):
            start, meshes = np.empty((0, 0), np.uint32), np.empty((0, 0, 0))
            graphs = start, start.ravel(), np.empty(0), meshes, np.empty(0, np.int64)
            return Links(*graphs, 0, True, np.inf, usable(copying.matrix))
        return Links(
            usable(copying.start),
            usable(copying.head),
            usable(copying.weight),
            usable(copying.meshes),
            usable(copying.mesh_of),
            copying.mesh_first,
            copying.mesh_is_metric,
            float(copying.meshes.min(initial=np.inf)),
            np.empty((0, 0, 0)),
        )


class Search(NamedTuple):
    """Scratch space of a search. Between searches `cost` is all inf and `queued` all False."""

    cost: Floats  # [N]
    found: Index  # [N] the nodes whose cost is set
    queue: Index  # a ring whose length is a power of two
    queued: Flags  # [N]
    meshed: Flags  # [N] whether the last link to it was the mesh's
    barred: Flags  # [N] all False: the holders of a search that has none

    @staticmethod
    def of(nodes: int) -> "Search":
        return Search(
            cost=np.full(nodes, np.inf),
            found=np.empty(nodes, np.uint32),
            queue=np.empty(1 << nodes.bit_length(), np.uint32),
            queued=np.zeros(nodes, bool),
            meshed=np.zeros(nodes, bool),
            barred=np.zeros(nodes, bool),
        )


class Ball(NamedTuple):
    """What `sources_near` found around a node: how many nodes, and the two cheapest holders."""

    size: int  # of `Search.found`
    nearest: int  # the cheapest holder, or −1
    first: float  # its cost
    second: float  # the cost that is left if it goes; equal to `first` if it cannot go


@inner
def _meet(ball: Ball, holder: int, cost: float, removable: bool) -> Ball:
    """The ball after a holder is reached, or reached more cheaply."""
    second = ball.second if removable else min(ball.second, cost)
    if holder == ball.nearest:
        return Ball(ball.size, holder, cost, second)
    if cost < ball.first:
        return Ball(ball.size, holder, cost, min(second, ball.first))
    return Ball(ball.size, ball.nearest, ball.first, min(second, cost))


@inner
def _mesh_links(links: Links, tail: int, search: Search) -> int:
    """How many of the mesh's links a search has to try from a node: all, or none."""
    size: int = links.meshes.shape[1]
    if not 0 <= tail - links.mesh_first < size or (links.mesh_is_metric and search.meshed[tail]):
        return 0
    return size


@inner
def _mesh_weight(links: Links, slot: int, tail: int, column: int) -> float:
    weight: float = links.meshes[links.mesh_of[slot], tail - links.mesh_first, column]
    return weight


@inner
def sources_near(
    links: Links, slot: int, node: int, held: Flags, removable: Flags, radius: float, search: Search
) -> Ball:
    """Price a copy to `node` from everywhere cheaper than `radius` and its fallback holder.

    Farther nodes may be found too, at too high a price. The caller must `forget` the result.
    """
    cost, found, queue, queued = search.cost, search.found, search.queue, search.queued
    ball = Ball(wide(0), wide(-1), np.inf, radius)
    cost[node], found[0], size = 0.0, node, wide(1)
    if held[node]:
        ball = _meet(ball, node, 0.0, removable[node])
    if len(links.matrix):
        row = links.matrix[slot, node]
        for source in range(len(row)):
            if held[source] and row[source] < ball.second and source != node:
                ball = _meet(ball, source, row[source], removable[source])
        for source in range(len(row)):
            if row[source] < ball.second and source != node:
                cost[source], found[size] = row[source], source
                size += 1
        return Ball(size, ball.nearest, ball.first, ball.second)
    start, wrap = links.start[slot], len(queue) - 1
    queue[0], search.meshed[node], front, back = node, False, 0, 1
    while front < back:
        tail = queue[front & wrap]
        front += 1
        queued[tail] = False
        here = cost[tail]
        if here >= ball.second:
            continue
        end = wide(start[tail + 1])
        more = (
            _mesh_links(links, wide(tail), search) if here + links.mesh_least < ball.second else 0
        )
        for link in range(start[tail], end + more):
            if link < end:
                head, price = wide(links.head[link]), here + links.weight[link]
            else:
                head = links.mesh_first + link - end
                price = here + _mesh_weight(links, slot, wide(tail), link - end)
            if price < cost[head] and price < ball.second:
                if cost[head] == np.inf:
                    found[size] = head
                    size += 1
                cost[head], search.meshed[head] = price, link >= end
                if held[head]:
                    ball = _meet(ball, head, price, removable[head])
                if not queued[head]:
                    queued[head], queue[back & wrap] = True, head
                    back += 1
    return Ball(size, ball.nearest, ball.first, ball.second)


@inner
def forget(search: Search, size: int) -> None:
    for index in range(size):
        search.cost[search.found[index]] = np.inf


@inner
def _targets_near(links: Links, slot: int, node: int, among: Flags, count: int, s: Search) -> int:
    """Price a copy from `node` to at least its `count` nearest `among`; the number found."""
    nodes = len(among)
    if len(links.matrix):
        for target in range(nodes):
            s.cost[target], s.found[target] = links.matrix[slot, target, node], target
        return nodes
    radius = 0.0
    while True:
        size = sources_near(links, slot, node, s.barred, s.barred, radius, s).size
        inside, beyond = 0, np.inf
        for tail in s.found[:size]:
            inside += among[tail] and tail != node
            for link in range(links.start[slot, tail], links.start[slot, tail + 1]):
                if s.cost[links.head[link]] == np.inf:
                    beyond = min(beyond, s.cost[tail] + links.weight[link])
            for column in range(_mesh_links(links, wide(tail), s)):
                if s.cost[links.mesh_first + column] == np.inf:
                    beyond = min(
                        beyond, s.cost[tail] + _mesh_weight(links, slot, wide(tail), column)
                    )
        if inside >= count or beyond == np.inf:
            return size
        forget(s, size)
        radius = 1.5 * beyond + 1e-300


@inner
def nearest_targets(
    links: Links, slot: int, node: int, among: Flags, search: Search, out: NDArray[np.int32]
) -> None:
    """Fill `out` with the cheapest nodes to copy to from `node`, lowest index first; then −1."""
    size = _targets_near(links, slot, node, among, len(out), search)
    search.cost[node] = np.inf
    for rank in range(len(out)):
        best, least = -1, np.inf
        for target in search.found[:size]:
            cost = search.cost[target]
            if among[target] and (cost < least or (cost == least and target < best)):
                best, least = target, cost
        out[rank] = best
        if best >= 0:
            search.cost[best] = np.inf
    forget(search, size)


@inner
def spread(links: Links, slot: int, seed: Floats, wanted: Flags, s: Search, out: Floats) -> None:
    """The distance transform out[x] = min over w of seed[w] + copy(w → x), for each wanted x."""
    queue, queued, wrap = s.queue, s.queued, len(s.queue) - 1
    front = back = 0
    for node in range(len(seed)):
        out[node] = seed[node]
        if seed[node] < np.inf:
            queue[back] = node
            back += 1
    if len(links.matrix):
        for node in range(len(seed)):
            if wanted[node]:
                row, least = links.matrix[slot, node], seed[node]
                for source in queue[:back]:
                    least = min(least, seed[source] + row[source])
                out[node] = least
        return
    for node in queue[:back]:
        queued[node], s.meshed[node] = True, False
    start, dearest = links.start[slot], np.inf  # of the mesh's nodes, when last looked at
    while front < back:
        tail = queue[front & wrap]
        front += 1
        queued[tail] = False
        here = out[tail]
        for link in range(start[tail], start[tail + 1]):
            head, price = links.head[link], here + links.weight[link]
            if price < out[head]:
                out[head], s.meshed[head] = price, False
                if not queued[head]:
                    queued[head], queue[back & wrap] = True, head
                    back += 1
        if here + links.mesh_least < dearest and _mesh_links(links, wide(tail), s):
            row, dearest = links.meshes[links.mesh_of[slot], tail - links.mesh_first], -np.inf
            for column in range(len(row)):
                node, price = links.mesh_first + column, here + row[column]
                if price < out[node]:
                    out[node], s.meshed[node] = price, True
                    if not queued[node]:
                        queued[node], queue[back & wrap] = True, node
                        back += 1
                dearest = max(dearest, out[node])
