"""The layered graph behind the lower bound, built only as far as the bound looks into it.

Vertex t × N + v is "node v holds the content in slot t". An arc into it comes from a vertex of
slot t − 1, or from the root (the origins), and costs the copy plus v's storage. A vertex lists
only the arcs within its radius. One stand-in arc from the root, as cheap as that radius, covers
all the others: that can only lower the bound, so it stays valid whatever is listed.
"""

from typing import NamedTuple

import numpy as np

from placement.arrays import Floats, Index, Ints
from placement.jit import inner
from placement.solvers.kernels.paths import Links, Search, forget, sources_near
from placement.solvers.kernels.service import Content, storage_at

MOST_ARCS = 2**24  # 20 bytes each, and only those in use take memory


class Arcs(NamedTuple):
    root: Floats  # [V] the cost of the arc from the root; dearer arcs are never needed
    radius: Floats  # [V] every cheaper arc is listed
    start: Ints  # [V] its arcs are start to end − 1
    end: Ints  # [V]
    tail: Index  # [arc]
    cost: Floats  # [arc]
    slack: Floats  # [arc] the reduced cost, during dual ascent
    used: Ints  # [1] arcs
    unit: float  # the first radius beyond storage
    search: Search

    @staticmethod
    def of(copy_from_root: Floats, storage: Floats) -> "Arcs":
        """The graph with no arcs listed yet. `copy_from_root` is [T, N], `storage` [T or 1, N].

        In slot 0 there are no arcs but those from the root.
        """
        slots, nodes = copy_from_root.shape
        root = copy_from_root + storage
        radius = np.vstack([root[0], np.broadcast_to(storage, root.shape)[1:]])
        room = min(MOST_ARCS, 32 * slots * nodes**2)
        usual = copy_from_root[(copy_from_root > 0) & np.isfinite(copy_from_root)]
        return Arcs(
            root=root.ravel(),
            radius=radius.ravel(),
            start=np.zeros(root.size, np.int64),
            end=np.zeros(root.size, np.int64),
            tail=np.empty(room, np.uint32),
            cost=np.empty(room),
            slack=np.empty(room),
            used=np.zeros(1, np.int64),
            unit=float(np.median(usual)) / 8 if len(usual) else 1.0,
            search=Search.of(nodes),
        )


@inner
def widen(links: Links, content: Content, arcs: Arcs, vertex: int, load: float) -> None:
    """List the arcs into a vertex out to well beyond `load`, the most that any of them carries."""
    slot, node = divmod(vertex, len(content.candidates))
    storage, old, search = storage_at(content, slot, node), arcs.radius[vertex], arcs.search
    if old >= arcs.root[vertex] or old - storage > max(1.5 * (load - storage), 0.0):
        return
    radius = min(arcs.root[vertex], storage + max(arcs.unit, 2.5 * (load - storage)))
    if radius <= old:  # storage has absorbed the step in rounding
        radius = arcs.root[vertex]
    reach = (radius - storage) * (1 + 1e-9) + 1e-15 * radius
    size = sources_near(links, slot, node, search.barred, search.barred, reach, search).size
    start = end = arcs.used[0]
    if start + size + arcs.end[vertex] - arcs.start[vertex] > len(arcs.tail):
        arcs.root[vertex] = old  # out of room: the stand-in becomes final
    else:
        for arc in range(arcs.start[vertex], arcs.end[vertex]):
            arcs.tail[end], arcs.cost[end] = arcs.tail[arc], arcs.cost[arc]
            arcs.slack[end] = arcs.slack[arc]
            end += 1
        for source in search.found[:size]:
            cost = search.cost[source] + storage
            if content.candidates[source] and old <= cost < radius:
                arcs.tail[end] = (slot - 1) * len(content.candidates) + source
                arcs.cost[end], arcs.slack[end] = cost, max(0.0, cost - load)
                end += 1
        arcs.start[vertex], arcs.end[vertex], arcs.used[0] = start, end, end
        arcs.radius[vertex] = radius
    forget(search, size)
