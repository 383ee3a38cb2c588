"""The satellites that users are attached to, and the shortest path by light time from there."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from emulator.inputs.build import Inputs
from emulator.inputs.routes import attached, nodes_down
from emulator.scenario.values import choose_from
from placement.network import Snapshot
from placement.network.attachment import user_links
from services.wire.addresses import host_labels
from traces import InputError


class LightRoute(NamedTuple):
    reachable: bool
    path: list[str]
    hops: int | None
    rtt_ms: float | None


def find_name(names: Sequence[str], name: str) -> int:
    """The exact name, or else one that differs only in case, accents and punctuation."""
    if name in names:
        return names.index(name)
    # Backwards, since users and origins come last and are what people mean.
    labels, (label,) = host_labels(reversed(names)), host_labels([name])
    if label not in labels or not any(c.isascii() and c.isalnum() for c in name):
        raise InputError(f"nothing is called {name!r}; {choose_from(name, reversed(names))}")
    return len(names) - 1 - labels.index(label)


def light_route(inputs: Inputs, source: str, target: str, at_s: float) -> LightRoute:
    names = inputs.network.names
    ends = find_name(names, source), find_name(names, target)
    snapshot = inputs.network.snapshot(at_s, nodes_down(inputs.outages, at_s))
    weights = snapshot.light_s.copy()
    if inputs.settings.clients.attach != "any":
        for links, satellite in zip(user_links(snapshot), _attached(inputs, snapshot), strict=True):
            weights[links[snapshot.b[links] != satellite]] = np.inf
    path = snapshot.router(weights).path(*ends)
    if path is None:
        return LightRoute(False, [], None, None)
    rtt_ms = 2e3 * float(snapshot.light_s[list(path.links)].sum())
    return LightRoute(True, [names[node] for node in path.nodes], len(path.links), rtt_ms)


def attached_satellites(inputs: Inputs, slots: Iterable[int]) -> list[list[int]] | None:
    """[slot][user]: the satellite of each site's first terminal, or −1; None under `any`."""
    if inputs.settings.clients.attach == "any":
        return None
    moments_s = [slot * inputs.settings.time.slot_s for slot in slots]
    snapshots = (
        inputs.network.snapshot(s, nodes_down(inputs.outages, s), fibre=False) for s in moments_s
    )
    return [_attached(inputs, snapshot) for snapshot in snapshots]


def _attached(inputs: Inputs, snapshot: Snapshot) -> list[int]:
    settings, sites = inputs.settings, inputs.network.users.tolist()
    step = int(snapshot.at_s / settings.time.step_s + 1e-9)
    return [
        attached(
            inputs.path_model, settings.clients.attach, snapshot.b[own].tolist(), (site, 0, step)
        )
        for site, own in zip(sites, user_links(snapshot), strict=True)
    ]
