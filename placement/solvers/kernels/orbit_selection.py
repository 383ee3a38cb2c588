"""Each orbit's best node in each slot: the first step of an MTOLS iteration."""

import numpy as np

from placement.arrays import Flags, Ints
from placement.jit import kernel
from placement.solvers.kernels.paths import Links, spread
from placement.solvers.kernels.service import Content, serve, storage_at
from placement.solvers.kernels.sweep import TIE, Workspace


@kernel
def orbit_leaders(
    links: Links,
    content: Content,
    orbit: Ints,
    held: Flags,
    allowed: Flags,
    work: Workspace,
    out: Ints,
) -> None:
    """Find each orbit's best new node in each slot.

    out[slot, orbit] is the node that leaves the least query cost, or −1 if none can be had. Ties,
    which hop counts make common, go to the node that is cheapest to copy to and store on.
    """
    saving, opening = work.service.saving, work.reached
    for slot in range(len(out)):
        serve(content, slot, held[slot + 1], work.search.barred, work.service)
        for node in range(len(orbit)):
            work.seed[node] = 0.0 if held[slot, node] else np.inf
        spread(links, slot, work.seed, content.candidates, work.search, opening)
        leaders = out[slot]
        leaders[:] = -1
        for node in range(len(orbit)):
            if not allowed[slot, node] or held[slot + 1, node] or opening[node] == np.inf:
                continue
            opening[node] += storage_at(content, slot, node)
            best = leaders[orbit[node]]
            if (
                best < 0
                or saving[node] > saving[best] * (1 + TIE)
                or (saving[node] >= saving[best] * (1 - TIE) and opening[node] < opening[best])
            ):
                leaders[orbit[node]] = node
