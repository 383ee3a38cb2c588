"""Searches for the cost of copies within one slot.

Only this module tells a problem of graphs from a problem of matrices.

Graph searches are label-correcting with a FIFO queue: links cost much the same, so few nodes are
visited twice, and there is no heap to keep. Matrix searches read a row in blocks, and skip each
block whose least entry is too dear to matter.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from placement.arrays import Flags, Floats, Index, Ints, Small
from placement.copying import GraphCopying, MatrixCopying
from placement.jit import inlined, inner, wide
from placement.preloading import preload_item

_BLOCK = 32  # Entries of a matrix's row that are read or skipped together.
_ROWS_AHEAD, _ENTRIES_IN_A_CACHE_LINE = 3, 8
_DOUBLINGS = 5  # Of the radius of a search for neighbours, before it gives up all limits.


class Links(NamedTuple):
    """The copy costs of all slots: the fields of a `GraphCopying`, or else a matrix.

    The arrays of the form that is not in use are empty.
    """

    start: Index = np.empty((0, 0), np.uint32)
    head: Index = np.empty(0, np.uint32)
    weight: Floats = np.empty(0)
    meshes: Floats = np.empty((0, 0, 0))
    mesh_of: Ints = np.empty(0, np.int64)
    mesh_first: int = 0
    mesh_is_metric: bool = True
    mesh_least: float = np.inf  # No link of a mesh is cheaper.
    link_least: float = np.inf  # No link at all is cheaper.
    first_radius: float = 0.0  # Of a search for neighbours: a little over a typical link.
    matrix: Floats = np.empty((0, 0, 0))  # [T, to, from]
    block_least: Floats = np.empty((0, 0, 0))  # [T, to, block] The least entry of each block.
    is_metric: bool = True  # Whether the costs are symmetric and obey the triangle inequality.

    @staticmethod
    def of(copying: GraphCopying | MatrixCopying) -> "Links":
        """Put a problem's copy costs into the one type that the kernels are compiled for."""
        usable = partial(np.require, requirements=("C", "A", "W"))
        if isinstance(copying, MatrixCopying):
            matrix = usable(copying.matrix)
            least = np.minimum.reduceat(matrix, np.arange(0, matrix.shape[2], _BLOCK), axis=2)
            return Links(matrix=matrix, block_least=least, is_metric=False)
        graphs = {name: usable(v) if np.ndim(v) else v for name, v in vars(copying).items()}
        radius = 1.1 * float(np.median(copying.weight[:10_000])) if len(copying.weight) else 0.0
        mesh_least = float(copying.meshes.min(initial=np.inf))
        link_least = float(copying.weight.min(initial=mesh_least))
        return Links(**graphs, mesh_least=mesh_least, link_least=link_least, first_radius=radius)


class Search(NamedTuple):
    """Scratch space of a search. Between searches `cost` is all inf and `queued` all False."""

    cost: Floats  # [N]
    reached: Floats  # [N] The result of the last distance transform.
    block_seed: Floats  # [block] The least seed of each block, in a distance transform.
    found: Index  # [N + 1] The nodes whose cost is set, and a spare place.
    queue: Index  # A ring whose length is a power of two, and over N.
    queued: Flags  # [N]
    by_mesh: Flags  # [N] Whether the last link to the node was one of the mesh.
    no_nodes: Flags  # [N] All False, for a search that has no holders.

    @staticmethod
    def of(nodes: int) -> "Search":
        """Allocate the scratch space for a network of this many nodes."""
        found, queue = np.empty(nodes + 1, np.uint32), np.empty(1 << nodes.bit_length(), np.uint32)
        queued, by_mesh, no_nodes = np.zeros((3, nodes), bool)
        costs = np.full(nodes, np.inf), np.zeros(nodes), np.empty(-(-nodes // _BLOCK))
        return Search(*costs, found, queue, queued, by_mesh, no_nodes)


class Limits(NamedTuple):
    """How far a search for the sources of a copy goes."""

    radius: float  # It finds only the nodes that are cheaper than this.
    total: float  # On a graph, it goes on from a node only if its cost + `Search.reached` is less.


class Ball(NamedTuple):
    """What `sources_near` found around a node: how many nodes, and the two cheapest holders."""

    size: int  # The entries of `Search.found` that are in use.
    nearest: int  # The cheapest holder, or −1.
    first: float  # The cost from that holder.
    second: float  # The cost if that holder is removed; equal to `first` if it cannot be.


@inner
def _with_holder(ball: Ball, holder: int, cost: float, removable: bool) -> Ball:
    """Update a ball's two cheapest holders, after a search reaches `holder` at `cost`."""
    second = ball.second if removable else min(ball.second, cost)
    if holder == ball.nearest:
        return Ball(ball.size, holder, cost, second)
    if cost < ball.first:
        return Ball(ball.size, holder, cost, min(second, ball.first))
    return Ball(ball.size, ball.nearest, ball.first, min(second, cost))


@inlined
def _crosses_mesh(links: Links, node: int, search: Search) -> bool:
    """Say whether a search must try the mesh's links from a node.

    In a metric mesh, a node that was reached across the mesh has no cheaper way across it to offer.
    """
    in_mesh: bool = 0 <= node - links.mesh_first < links.meshes.shape[1]
    return in_mesh and not (links.mesh_is_metric and search.by_mesh[node])


@inlined
def _improves_any(here: float, weights: Floats, costs: Floats, limit: float) -> bool:
    """Say whether `here` plus any weight is below both the cost in the same place and `limit`.

    This loop has no branch, so it runs on vectors and is far quicker than trying each link.
    """
    count = 0
    for column in range(len(weights)):
        price = here + weights[column]
        count += (price < costs[column]) & (price < limit)
    return count > 0


@inlined
def _enqueue(search: Search, node: int, back: int, is_wanted: bool) -> int:
    """Put a wanted node at the back of the queue unless it waits there; return the new back.

    The node is written behind the queue in any case, since a branch here is hard to predict.
    """
    was_queued = search.queued[node]
    search.queued[node] = was_queued | is_wanted
    search.queue[back & (len(search.queue) - 1)] = node
    return back + wide(is_wanted & (not was_queued))


@inlined
def _dequeue(search: Search, front: int) -> int:
    """Take the node at position `front` off the queue, and return it."""
    node: int = search.queue[front & (len(search.queue) - 1)]
    search.queued[node] = False
    return node


@inner
def sources_near(
    links: Links,
    slot: int,
    node: int,
    held: Flags,
    removable: Flags,
    limits: Limits,
    search: Search,
) -> Ball:
    """Find the cost of a copy to `node` from each node near it, and its two cheapest holders.

    The search goes out to `Ball.second`, within `limits`, and leaves the costs in `search.cost`.
    Farther nodes may be found too, at too high a cost. The caller must then call `clear_search`.
    """
    search.cost[node], search.found[0], search.by_mesh[node] = 0.0, node, False
    ball = Ball(wide(1), wide(-1), np.inf, np.inf)
    if held[node]:
        ball = _with_holder(ball, node, 0.0, removable[node])
    if len(links.matrix):
        return _sources_in_matrix(links, slot, held, removable, ball, limits.radius, search)
    cost, start, radius = search.cost, links.start[slot], min(limits.radius, ball.second)
    front, back = wide(0), _enqueue(search, node, wide(0), is_wanted=True)
    while front < back:
        tail = _dequeue(search, front)
        front += 1
        here = cost[tail]
        if not _leads_on(links, search, tail, radius, limits):
            continue
        may_cross = here + links.mesh_least < radius and _crosses_mesh(links, tail, search)
        for link in range(start[tail], start[tail + 1]):
            head, price = wide(links.head[link]), here + links.weight[link]
            if price < min(cost[head], radius):
                ball = _reach(ball, head, price, held, removable, search)
                search.by_mesh[head], radius = False, min(radius, ball.second)
                back = _enqueue(search, head, back, _leads_on(links, search, head, radius, limits))
        if not may_cross:
            continue
        weights = links.meshes[links.mesh_of[slot], tail - links.mesh_first]
        if not _improves_any(here, weights, cost[links.mesh_first :], radius):
            continue
        for column in range(len(weights)):
            head, price = links.mesh_first + column, here + weights[column]
            if price < min(cost[head], radius):
                ball = _reach(ball, head, price, held, removable, search)
                search.by_mesh[head], radius = True, min(radius, ball.second)
                back = _enqueue(search, head, back, _leads_on(links, search, head, radius, limits))
    return ball


@inlined
def _leads_on(links: Links, search: Search, node: int, radius: float, limits: Limits) -> bool:
    """Say whether a search for sources may still find anything along a reached node's links."""
    cost: float = search.cost[node]
    is_within_total: bool = cost + search.reached[node] <= limits.total
    return (cost + links.link_least < radius) & is_within_total


@inlined
def _reach(
    ball: Ball, node: int, cost: float, held: Flags, removable: Flags, search: Search
) -> Ball:
    """Note that a search has found a cheaper way to a node, and return the ball with that node."""
    size = ball.size + wide(search.cost[node] == np.inf)  # It is listed only if it is new.
    search.found[ball.size], search.cost[node] = node, cost
    ball = Ball(size, ball.nearest, ball.first, ball.second)
    return _with_holder(ball, node, cost, removable[node]) if held[node] else ball


@inner
def _sources_in_matrix(
    links: Links,
    slot: int,
    held: Flags,
    removable: Flags,
    ball: Ball,
    radius: float,
    search: Search,
) -> Ball:
    """Finish a search of `sources_near` in a matrix: read the holders, then all nearer nodes."""
    node, size = wide(search.found[0]), ball.size
    row = links.matrix[slot, node]
    for source in range(len(row)):
        if held[source] and row[source] < ball.second and source != node:
            ball = _with_holder(ball, source, row[source], removable[source])
    radius = min(radius, ball.second)
    for block, least in enumerate(links.block_least[slot, node]):
        if least < radius:
            for source in range(block * _BLOCK, min((block + 1) * _BLOCK, len(row))):
                if row[source] < radius and source != node:
                    search.cost[source], search.found[size] = row[source], source
                    size += 1
    return Ball(size, ball.nearest, ball.first, ball.second)


@inner
def nodes_within(links: Links, slot: int, node: int, radius: float, search: Search) -> int:
    """Find all the nodes whose copy to `node` costs less than `radius`, and return their number.

    They and their costs are left in `search`. The caller must then call `clear_search`.
    """
    nobody = search.no_nodes
    return sources_near(links, slot, node, nobody, nobody, Limits(radius, np.inf), search).size


@inner
def clear_search(search: Search, size: int) -> None:
    """Reset the costs of the `size` nodes that the last search found, ready for the next one."""
    for index in range(size):
        search.cost[search.found[index]] = np.inf


@inner
def _targets_near(
    links: Links, slot: int, node: int, among: Flags, count: int, search: Search
) -> int:
    """Find the cost of a copy from `node` to at least its `count` nearest nodes of `among`.

    The costs are left in `search`. Returns the number of nodes found.
    """
    if len(links.matrix):
        for target in range(len(among)):
            search.cost[target], search.found[target] = links.matrix[slot, target, node], target
        return len(among)
    for doublings in range(_DOUBLINGS):
        size, inside = nodes_within(links, slot, node, links.first_radius * 2**doublings, search), 0
        for target in search.found[1:size]:
            if among[target]:
                inside += 1
        if inside >= count:
            return size
        clear_search(search, size)
    return nodes_within(links, slot, node, np.inf, search)


@inner
def nearest_targets(
    links: Links, slot: int, node: int, among: Flags, search: Search, out: Small
) -> float:
    """Fill `out` with the nodes of `among` that are cheapest to copy to from `node`.

    Ties go to the lowest index, and −1 fills what is left. Returns the cost of the dearest of them.
    """
    size, dearest = _targets_near(links, slot, node, among, len(out), search), 0.0
    search.cost[node] = np.inf
    for rank in range(len(out)):
        best, least = -1, np.inf
        for target in search.found[:size]:
            cost = search.cost[target]
            if among[target] and (cost < least or (cost == least and target < best)):
                best, least = target, cost
        out[rank] = best
        if best >= 0:
            search.cost[best], dearest = np.inf, least
    clear_search(search, size)
    return dearest


@inner
def distance_transform(
    links: Links, slot: int, seed: Floats, wanted: Flags, search: Search
) -> None:
    """Set search.reached[x] = min over w of seed[w] + copy(w → x).

    On a graph that is done for every node x, and on a matrix only for those that are `wanted`.
    """
    if len(links.matrix):
        _transform_matrix(links, slot, seed, wanted, search.block_seed, search.reached)
    else:
        for node in range(len(seed)):
            search.reached[node], search.by_mesh[node] = seed[node], False
        # The least seeds reach most nodes best, so going first they spare the others much work.
        for most in (least_of(seed), np.inf):
            _lower_from_seeds(links, slot, seed, most, search)


@inlined
def _transform_matrix(
    links: Links, slot: int, seed: Floats, wanted: Flags, block_seed: Floats, out: Floats
) -> None:
    """Do the work of `distance_transform` on a matrix.

    Each row starts at the block that was best for the row before, which is likely to be good again
    and so to rule out most of the others.
    """
    for block in range(len(block_seed)):
        block_seed[block] = least_of(seed[block * _BLOCK : (block + 1) * _BLOCK])
    best_block = wide(0)
    for node in range(len(seed)):
        out[node] = seed[node]
        if not wanted[node]:
            continue
        row, block_least = links.matrix[slot, node], links.block_least[slot, node]
        later_row = links.matrix[slot, min(node + _ROWS_AHEAD, len(seed) - 1)]
        out[node] = min(out[node], _least_sum(seed, row, best_block, later_row))
        for block in range(len(block_seed)):
            if block_seed[block] + block_least[block] < out[node]:
                least = _least_sum(seed, row, block, later_row)
                if least < out[node]:
                    out[node], best_block = least, block


@inlined
def _least_sum(seed: Floats, row: Floats, block: int, later_row: Floats) -> float:
    """Return the least seed[w] + row[w] over the nodes w of one block.

    The same block of `later_row` is likely to be read soon, so it is fetched from memory meanwhile.
    """
    for line in range(_BLOCK // _ENTRIES_IN_A_CACHE_LINE + 1):
        preload_item(later_row, block * _BLOCK + line * _ENTRIES_IN_A_CACHE_LINE)
    seeds, costs, least = seed[block * _BLOCK :][:_BLOCK], row[block * _BLOCK :], np.inf
    for index in range(len(seeds)):
        least = min(least, seeds[index] + costs[index])
    return least


@inner
def least_of(values: Floats) -> float:
    """Return the least of some values, or inf if there are none."""
    least = np.inf
    for index in range(len(values)):
        least = min(least, values[index])
    return least


@inner
def _lower_from_seeds(links: Links, slot: int, seed: Floats, most: float, search: Search) -> None:
    """Lower `search.reached` along a graph's links, from each node still at a seed up to `most`."""
    out, front, back = search.reached, wide(0), wide(0)
    for node in range(len(seed)):
        is_at_seed = (out[node] == seed[node]) & (seed[node] <= most) & (seed[node] < np.inf)
        back = _enqueue(search, node, back, is_at_seed)
    start, in_mesh = links.start[slot], out[links.mesh_first :]
    dearest = np.inf  # The dearest node of the mesh, when it was last looked at.
    while front < back:
        tail = _dequeue(search, front)
        front += 1
        here = out[tail]
        for link in range(start[tail], start[tail + 1]):
            head, price = links.head[link], here + links.weight[link]
            if price < out[head]:
                out[head], search.by_mesh[head] = price, False
                back = _enqueue(search, head, back, is_wanted=True)
        if here + links.mesh_least < dearest and _crosses_mesh(links, tail, search):
            weights, dearest = links.meshes[links.mesh_of[slot], tail - links.mesh_first], -np.inf
            if _improves_any(here, weights, in_mesh, np.inf):
                for column in range(len(weights)):
                    site, price = links.mesh_first + column, here + weights[column]
                    if price < out[site]:
                        out[site], search.by_mesh[site] = price, True
                        back = _enqueue(search, site, back, is_wanted=True)
            for column in range(len(weights)):
                dearest = max(dearest, in_mesh[column])
