"""The shortest path by light time between two named nodes."""

from collections.abc import Sequence
from typing import NamedTuple

from emulator.inputs.build import Inputs
from emulator.inputs.routes import nodes_down
from emulator.scenario.values import choose_from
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
    path = snapshot.router(snapshot.light_s).path(*ends)
    if path is None:
        return LightRoute(False, [], None, None)
    rtt_ms = 2e3 * float(snapshot.light_s[list(path.links)].sum())
    return LightRoute(True, [names[node] for node in path.nodes], len(path.links), rtt_ms)
