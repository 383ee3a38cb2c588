"""The holder with the least expected delay at each step, as anycast would find it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.inputs.build import Inputs
from emulator.inputs.path_finder import Moment
from emulator.progress import Progress
from emulator.strategies.redirects import View, beliefs
from placement.arrays import Ints
from placement.budget import in_threads
from services.cdn.scheduled import Epochs, InSight, Ranks

Holders = Sequence[Sequence[Sequence[tuple[int, ...]]]]  # [strategy][group][slot]


class Quickest(NamedTuple):
    """Only a drawn satellite has more than one place."""

    epochs: Epochs
    ranks: Ranks  # [strategy, group, view, user, place]
    starts: Ranks  # [view, user, place] the satellite, or the user where any will do
    in_sight: InSight | None


def quickest_holders(
    inputs: Inputs,
    holders: Holders,
    progress: Progress,
    threads: int | None,
    from_satellite: bool = False,
) -> Quickest:
    """With `from_satellite`, a terminal that may use any satellite counts from its nearest."""
    time, attach, finder = inputs.settings.time, inputs.settings.clients.attach, inputs.path_finder
    (epochs, views), steps = beliefs(inputs, time.step_s), round(time.slot_s / time.step_s)

    def ranked(view: View) -> tuple[Ints, Ranks]:
        moment, slot = Moment(view[0] * time.step_s, view[1]), view[0] // steps
        starts = inputs.network.users[:, None]
        if attach != "any" or from_satellite:
            seen = [finder.in_sight(moment, user) for user in inputs.network.users.tolist()]
            width = max(1, *map(len, seen)) if attach == "random" else 1
            starts = np.array([(own + [-1] * width)[:width] for own in seen])
        sets = {own[slot] for groups in holders for own in groups}
        found = {nodes: finder.nearest(moment, nodes, starts) for nodes in sets}
        ranks = [[found[own[slot]] for own in groups] for groups in holders]
        return starts, np.array(ranks, np.int32)

    by_view = []
    with progress("Finding the quickest holders", len(views)) as advance:
        for own in in_threads(ranked, views, threads):
            by_view.append(own)
            advance(1)
    shape = len(views), len(inputs.network.users), max(starts.shape[1] for starts, _ in by_view)
    satellites = np.full(shape, -1, np.int32)
    ranks = np.full((len(holders), len(holders[0]), *shape), -1, np.int32)
    for view, (starts, own_ranks) in enumerate(by_view):
        satellites[view, :, : starts.shape[1]] = starts
        ranks[:, :, view, :, : starts.shape[1]] = own_ranks
    if attach != "random":
        return Quickest(epochs, ranks, satellites, None)
    numbers, seed = tuple(step for step, _ in views), inputs.settings.seed
    in_sight = InSight(satellites, numbers, inputs.network.node_count, seed)
    return Quickest(epochs, ranks, satellites, in_sight)
