"""Plans, and the sky that they were made for, as JSON values."""

import json
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from emulator.inputs.build import Inputs
from emulator.inputs.light_route import attached_satellites
from emulator.progress import Advance
from emulator.results.schema import RUN_FORMAT
from emulator.strategies.planning import Plan
from placement.network import NodeKind, Outage
from services.cdn.scheduled import ScheduledStrategy

_MAX_POSITIONS = 1_000_000


def plan_json(inputs: Inputs, plan: Plan, strategy: ScheduledStrategy) -> dict[str, Any]:
    """The keys of a `PlanFile`, which would take long to check for a large plan."""
    time = inputs.settings.time
    views = [strategy.epochs.view(s * time.slot_s, s * time.slot_s)[0] for s in range(time.slots)]
    used = sorted({node for slots in plan.schedule.replicas for held in slots for node in held})
    members: list[list[str]] = []
    if inputs.known_from is not None:
        members = [[] for first in inputs.known_from if first < time.slots]
        for name, group in zip(inputs.content_names, inputs.catalog.groups.tolist(), strict=True):
            if group < len(members):
                members[group].append(name)
    return {
        "format": RUN_FORMAT,
        "method": plan.method,
        "slot_s": time.slot_s,
        "contents": inputs.group_names,
        "names": {node: inputs.network.names[node] for node in used},
        "replicas": plan.schedule.replicas,
        "copies": [copy._asdict() for copy in plan.copies],
        "served_by": strategy.ranks[..., 0][:, views].tolist(),
        "content_bytes": inputs.catalog.group_sizes.tolist(),
    } | ({} if inputs.known_from is None else {"members": members})


def shown_slots(inputs: Inputs) -> range:
    """Those whose positions are stored: each, or each nth if there are many."""
    slots = inputs.settings.time.slots
    return range(0, slots, math.ceil(slots * inputs.network.sky.count / _MAX_POSITIONS))


def sky_text(inputs: Inputs, slots: range, advance: Advance) -> Iterator[str]:
    """As JSON, in pieces: every node, and where the satellites are at the start of those slots."""
    network, time, satellites = inputs.network, inputs.settings.time, inputs.network.sky.count
    text = partial(json.dumps, separators=(",", ":"), allow_nan=False)

    def places(slot: int) -> list[list[float] | None]:
        rounded = network.lat_lon_deg(slot * time.slot_s).round(2).tolist()
        return [None if math.isnan(place[0]) else place for place in rounded]

    def slots_down(outage: Outage) -> list[int]:
        starts_s = ((slot, slot * time.slot_s) for slot in slots)
        return [n for n, s in starts_s if outage.start_s < s + time.slot_s and s < outage.end_s]

    rest = {
        "format": RUN_FORMAT,
        "slot_s": time.slot_s,
        "constellations": [constellation.name for constellation in inputs.spec.constellations],
        "names": network.names,
        "kinds": [NodeKind(kind).name.lower() for kind in network.kinds.tolist()],
        "constellation": network.constellation[:satellites].tolist(),
        "plane": network.plane[:satellites].tolist(),
        "index_in_plane": network.index_in_plane[:satellites].tolist(),
        "sites_lat_lon": places(0)[satellites:],
        "slots": list(slots),
        "user_demand": inputs.demand.sum(axis=(0, 1)).round(3).tolist(),
        "attached": attached_satellites(inputs, slots),
        "outages": [
            {"nodes": sorted(map(int, outage.nodes)), "slots": slots_down(outage)}
            for outage in inputs.outages
        ],
    }
    yield text(rest)[:-1] + ',"satellites_lat_lon":['
    for slot in slots:
        yield "," * (slot > 0) + text(places(slot)[:satellites])
        advance(1)
    yield "]}\n"
