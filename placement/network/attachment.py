"""Which satellite a user's terminal talks to, and what its requests cost because of that."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from placement.arrays import Floats, Ints, largest_finite
from placement.graphs import search
from placement.kinds import LinkKind
from placement.network.graphs import Weighed
from placement.network.network import Snapshot

Attach = Literal["any", "nearest", "random"]
_MOST_STEPS = 10  # of a slot, for its mean cost
_MOST_SAMPLES = 20  # pairs of step and satellite, under `random`


def user_links(snapshot: Snapshot) -> list[Ints]:
    """For each user, the indices of its links, the nearest satellite's first."""
    links = np.flatnonzero(snapshot.kind == LinkKind.USER)
    links = links[np.lexsort((snapshot.light_s[links], snapshot.a[links]))]
    return np.split(links, np.searchsorted(snapshot.a[links], snapshot.network.users[1:]))


def nearest_satellites(snapshot: Snapshot) -> Ints:
    """Each user's nearest satellite, or −1."""
    return np.array([snapshot.b[own[0]] if len(own) else -1 for own in user_links(snapshot)])


def priced_moments_s(slot: int, slot_s: float, step_s: float, attach: Attach) -> list[float]:
    """The moments whose links price a slot: its start, or for one satellite, up to ten steps."""
    steps = 1 if attach == "any" else round(slot_s / step_s)
    count = min(steps, _MOST_STEPS)
    return [slot * slot_s + index * steps // count * step_s for index in range(count)]


def query_costs(moments: Sequence[Weighed], attach: Attach) -> Floats:
    """[user, node]: a request's mean cost over these moments, and over the user's satellites.

    Moments at which a user sees no satellite are left out. A node that is in reach at only some
    of the others costs, at the rest, twice the user's dearest path.
    """
    network = moments[0].snapshot.network
    if attach == "any":
        return search.distances(moments[0].graph, network.users)
    shape = len(network.users), network.node_count
    total, reached = np.zeros(shape), np.zeros(shape, np.int32)
    samples, dearest = np.zeros((2, shape[0], 1))
    for moment, (snapshot, weights, graph, _) in enumerate(moments):
        users, links = _sampled_links(snapshot, attach, moment, len(moments))
        satellites, which = np.unique(snapshot.b[links], return_inverse=True)
        onward = search.distances(graph, satellites)
        for user, weight, row in zip(users, weights[links], which, strict=True):
            costs = weight + onward[row]
            finite = np.isfinite(costs)
            np.add(total[user], costs, total[user], where=finite)
            reached[user] += finite
            samples[user] += 1
            dearest[user] = max(dearest[user, 0], largest_finite(costs))
    total += 2 * dearest * (samples - reached)
    return np.where(reached > 0, total / np.maximum(samples, 1), np.inf)


def _sampled_links(
    snapshot: Snapshot, attach: Attach, moment: int, moments: int
) -> tuple[list[int], list[int]]:
    """The user links that are to be weighed, and before them their users."""
    users, chosen = [], []
    for user, links in enumerate(user_links(snapshot)):
        count = min(len(links), 1 if attach == "nearest" else math.ceil(_MOST_SAMPLES / moments))
        # Evenly over the satellites from near to far, and at other places for each moment.
        shift = 0 if attach == "nearest" else (moment + 0.5) / moments
        chosen += [int(links[int((index + shift) * len(links) // count)]) for index in range(count)]
        users += [user] * count
    return users, chosen
