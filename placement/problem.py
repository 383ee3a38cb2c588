"""The placement problem: C contents, T slots, U users and N nodes that may hold a copy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from placement.arrays import Flags, Floats, Ints, costs, flags, indices, largest_finite
from placement.copying import GraphCopying, MatrixCopying, Sparse, checked_graph, user_distances
from placement.errors import PlacementError


@dataclass(frozen=True, eq=False)
class Motion:
    """How the satellites move, as far as periodic cache handoff needs to know."""

    slot_s: float
    access: Ints  # [T, U] the user's access satellite, or −1
    behind: Ints  # [N] the satellite that follows this one in its plane, or −1
    next_plane: Ints  # [N] its neighbour one plane on, against the Earth's turn, or −1
    handoff_s: Floats  # [N] time between moves to `behind`, or inf
    plane_shift_s: Floats  # [N] time between moves to `next_plane`, or inf


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Build one with `from_graphs`, `from_matrices` or `load_problem`, and do not change it."""

    query: Floats  # [T, U, N] cost of one request; inf for no path
    copying: GraphCopying | MatrixCopying
    storage: Floats  # [N] per slot and unit of size; 0 at the origins
    demand: Floats  # [C, T, U] requests
    origins: Ints  # sorted
    size: Floats  # [C]
    orbit: Ints  # [N] orbital plane; −1 on the ground
    candidates: Flags  # [N] where a replica may be placed; never an origin
    group: Ints  # [N] constellation; −1 on the ground
    motion: Motion | None  # from the start of the run, even when `first_slot` is later
    unserved_penalty: float  # per request that reaches no holder
    held: tuple[tuple[int, ...], ...]  # [C] the holders before slot 0, origins included
    first_slot: int = 0  # slots already past, when re-planning

    @classmethod
    def from_graphs(
        cls,
        *,
        links: Sequence[Sparse],
        access: Sequence[Sparse],
        replication_ratio: float,
        storage: ArrayLike,
        demand: ArrayLike,
        origins: ArrayLike,
        size: ArrayLike | None = None,
        orbit: ArrayLike | None = None,
        candidates: ArrayLike | None = None,
        group: ArrayLike | None = None,
        motion: Motion | None = None,
        unserved_penalty: float | None = None,
    ) -> "Problem":
        """A problem on per-slot sparse graphs: symmetric `links` N×N, and users' `access` U×N.

        A request costs its shortest path, and a copy `replication_ratio` times its own.
        """
        _, slots, users = costs("demand", demand, ("contents", "slots", "users")).shape
        nodes = len(costs("storage", storage, ("nodes",)))
        ratio = float(costs("replication_ratio", replication_ratio, ()))
        if not len(links) == len(access) == slots:
            raise PlacementError(
                f"demand has {slots} slots, links {len(links)} and access {len(access)}; "
                "they must agree"
            )
        query = np.empty((slots, users, nodes))
        graphs = []
        for slot in range(slots):
            graph = checked_graph(f"links[{slot}]", links[slot], (nodes, nodes))
            if (graph != graph.T).nnz:
                raise PlacementError(f"links[{slot}] must be symmetric")
            uplinks = checked_graph(f"access[{slot}]", access[slot], (users, nodes))
            query[slot] = user_distances(graph, uplinks)
            graphs.append(graph * ratio)
        optional = {"size": size, "orbit": orbit, "candidates": candidates, "group": group}
        given = {"storage": storage, "demand": demand, "origins": origins, **optional}
        return _assemble(query, GraphCopying(tuple(graphs)), given, motion, unserved_penalty)

    @classmethod
    def from_matrices(
        cls,
        *,
        query: ArrayLike,
        copy: ArrayLike,
        storage: ArrayLike,
        demand: ArrayLike,
        origins: ArrayLike,
        size: ArrayLike | None = None,
        orbit: ArrayLike | None = None,
        candidates: ArrayLike | None = None,
        group: ArrayLike | None = None,
        motion: Motion | None = None,
        unserved_penalty: float | None = None,
    ) -> "Problem":
        """A problem on `query[slot, user, node]` and `copy[slot, to, from]`.

        Neither need be symmetric or metric, and inf means no path.
        """
        query = costs("query", query, ("slots", "users", "nodes"), allow_inf=True)
        slots, _, nodes = query.shape
        copying = MatrixCopying(costs("copy", copy, (slots, nodes, nodes), allow_inf=True))
        optional = {"size": size, "orbit": orbit, "candidates": candidates, "group": group}
        given = {"storage": storage, "demand": demand, "origins": origins, **optional}
        return _assemble(query, copying, given, motion, unserved_penalty)

    @property
    def contents(self) -> int:
        return int(self.demand.shape[0])

    @property
    def slots(self) -> int:
        return int(self.query.shape[0])

    @property
    def users(self) -> int:
        return int(self.query.shape[1])

    @property
    def nodes(self) -> int:
        return int(self.query.shape[2])

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.contents} contents, {self.slots} slots, "
            f"{self.users} users, {self.nodes} nodes>"
        )

    def copy_costs(self, slot: int, source: int) -> Floats:
        """[N]: the cost of a copy from `source` to each node in that slot; inf for no path."""
        indices("slot", slot, (), 0, self.slots)
        indices("source", source, (), 0, self.nodes)
        return np.asarray(self.copying.from_each(slot, [source])[0])

    def select(self, contents: Sequence[int] | Ints) -> "Problem":
        """The same network with only these contents."""
        chosen = indices("contents", contents, ("contents",), 0, self.contents)
        held = tuple(self.held[content] for content in chosen)
        return replace(self, demand=self.demand[chosen], size=self.size[chosen], held=held)


def _assemble(
    query: Floats,
    copying: GraphCopying | MatrixCopying,
    given: dict[str, Any],
    motion: Motion | None,
    penalty: float | None,
) -> Problem:
    slots, users, nodes = query.shape
    demand = costs("demand", given["demand"], ("contents", slots, users)).copy()
    values: dict[str, Any] = {
        "size": np.ones(len(demand)),
        "orbit": np.full(nodes, -1),
        "candidates": np.ones(nodes, bool),
    } | {name: value for name, value in given.items() if value is not None}
    origins = np.unique(indices("origins", given["origins"], ("origins",), 0, nodes))
    size = costs("size", values["size"], (len(demand),)).copy()
    orbit = indices("orbit", values["orbit"], (nodes,), -1)
    storage = costs("storage", given["storage"], (nodes,)).copy()
    candidates = flags("candidates", values["candidates"], (nodes,))
    storage[origins] = 0.0
    candidates[origins] = False
    return Problem(
        query=query,
        copying=copying,
        storage=storage,
        demand=demand,
        origins=origins,
        size=size,
        orbit=orbit,
        candidates=candidates,
        group=indices("group", values.get("group", np.minimum(orbit, 0)), (nodes,), -1),
        motion=None if motion is None else _checked_motion(motion, slots, users, nodes),
        unserved_penalty=_penalty(penalty, query, copying, storage.max() * size.max()),
        held=(tuple(origins.tolist()),) * len(demand),
    )


def _penalty(
    given: float | None, query: Floats, copying: GraphCopying | MatrixCopying, storage: float
) -> float:
    """By default, twice what the dearest request could cost with a replica made for it alone."""
    dearest = max(map(largest_finite, query))
    if given is None:
        return max(1.0, 2 * float(dearest + copying.ceiling() + storage))
    penalty = float(costs("unserved_penalty", given, ()))
    if penalty < dearest:
        raise PlacementError(
            f"unserved_penalty is {penalty:g}; it must be at least the dearest query cost, "
            f"{dearest:g}, or cutting a user off would be cheaper than serving it"
        )
    return penalty


def _checked_motion(motion: Motion, slots: int, users: int, nodes: int) -> Motion:
    checked = Motion(
        slot_s=float(costs("slot_s", motion.slot_s, ())),
        access=indices("access", motion.access, (slots, users), -1, nodes),
        behind=indices("behind", motion.behind, (nodes,), -1, nodes),
        next_plane=indices("next_plane", motion.next_plane, (nodes,), -1, nodes),
        handoff_s=costs("handoff_s", motion.handoff_s, (nodes,), allow_inf=True),
        plane_shift_s=costs("plane_shift_s", motion.plane_shift_s, (nodes,), allow_inf=True),
    )
    for name in ("slot_s", "handoff_s", "plane_shift_s"):
        if np.min(getattr(checked, name)) < 1e-3:
            raise PlacementError(f"{name} must be at least a millisecond")
    return checked
