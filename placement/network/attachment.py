"""Which satellite a user's terminal talks to, and what its requests cost because of that."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from placement.arrays import Floats, Ints, largest_finite
from placement.graphs import search
from placement.kinds import LinkKind
from placement.network.graphs import Weighed
from placement.network.network import Snapshot

Attach = Literal["any", "nearest", "random"]
MEAN_STEPS, SEPARATE_STEPS = 10, 20  # the most of a slot that are priced, together or one by one
_MOST_SAMPLES = 20  # pairs of step and satellite, under `random`


def user_links(snapshot: Snapshot) -> list[Ints]:
    """For each user, the indices of its links, the nearest satellite's first."""
    links = np.flatnonzero(snapshot.kind == LinkKind.USER)
    links = links[np.lexsort((snapshot.light_s[links], snapshot.a[links]))]
    return np.split(links, np.searchsorted(snapshot.a[links], snapshot.network.users[1:]))


def nearest_satellites(snapshot: Snapshot) -> Ints:
    """Each user's nearest satellite, or −1."""
    return np.array([snapshot.b[own[0]] if len(own) else -1 for own in user_links(snapshot)])


def priced_moments_s(slot: int, slot_s: float, step_s: float, most: int) -> list[float]:
    """Up to that many of a slot's steps, evenly from its start."""
    steps = round(slot_s / step_s)
    count = min(steps, most)
    return [slot * slot_s + index * steps // count * step_s for index in range(count)]


def samples_per_moment(attach: Attach, moments: int) -> int:
    return math.ceil(_MOST_SAMPLES / moments) if attach == "random" else 1


def query_costs(moments: Sequence[Weighed], attach: Attach) -> Floats:
    """[user, node]: a request's mean cost over these moments, and over the user's satellites.

    Moments at which a user sees no satellite are left out. A node that is in reach at only some
    of the others costs, at the rest, twice the user's dearest path.
    """
    network = moments[0].snapshot.network
    if attach == "any" and len(moments) == 1:
        return search.distances(moments[0].graph, network.users)
    shape = len(network.users), network.node_count
    total, reached = np.zeros(shape), np.zeros(shape, np.int32)
    samples, dearest = np.zeros((2, shape[0], 1))
    for _, user, costs in _sampled_costs(moments, attach, repeats=False):
        finite = np.isfinite(costs)
        np.add(total[user], costs, total[user], where=finite)
        reached[user] += finite
        samples[user] += 1
        dearest[user] = max(dearest[user, 0], largest_finite(costs))
    total += 2 * dearest * (samples - reached)
    return np.where(reached > 0, total / np.maximum(samples, 1), np.inf)


def momentary_costs(moments: Sequence[Weighed], attach: Attach) -> Floats:
    """[user × sample, node]: the same samples one by one, for a holder that changes with them."""
    network, each = moments[0].snapshot.network, samples_per_moment(attach, len(moments))
    found = np.full((len(network.users), len(moments), each, network.node_count), np.inf)
    taken = np.zeros(found.shape[:2], int)
    for moment, user, costs in _sampled_costs(moments, attach, repeats=True):
        found[user, moment, taken[user, moment]] = costs
        taken[user, moment] += 1
    return found.reshape(-1, network.node_count)


def _sampled_costs(
    moments: Sequence[Weighed], attach: Attach, repeats: bool
) -> Iterator[tuple[int, int, Floats]]:
    """A moment, a user and its costs to every node, for each satellite that is to be weighed."""
    most = samples_per_moment(attach, len(moments))
    for moment, (snapshot, weights, graph, _) in enumerate(moments):
        by_user = [(user, links) for user, links in enumerate(user_links(snapshot)) if len(links)]
        if attach == "any":
            costs = search.distances(graph, snapshot.network.users)
            yield from ((moment, user, costs[user]) for user, _ in by_user)
            continue
        # Evenly over the satellites from near to far, and at other places for each moment.
        shift, chosen = 0 if attach == "nearest" else (moment + 0.5) / len(moments), []
        for user, links in by_user:
            count = most if repeats else min(len(links), most)
            chosen += [(user, links[int((n + shift) * len(links) // count)]) for n in range(count)]
        satellites, rows = np.unique(snapshot.b[[link for _, link in chosen]], return_inverse=True)
        onward = search.distances(graph, satellites)
        for (user, link), row in zip(chosen, rows, strict=True):
            yield moment, user, weights[link] + onward[row]
