"""Plans, and the sky that they were made for, as JSON values."""

import math
from typing import Any

from emulator.inputs.build import Inputs
from emulator.inputs.light_route import attached_satellites
from emulator.results.schema import RUN_FORMAT
from emulator.strategies.planning import Plan
from placement.network import NodeKind
from services.cdn.scheduled import ScheduledStrategy

_MAX_POSITIONS = 1_000_000


def plan_json(inputs: Inputs, plan: Plan, strategy: ScheduledStrategy) -> dict[str, Any]:
    """The keys of a `PlanFile`, which would take long to check for a large plan."""
    time = inputs.settings.time
    views = [strategy.epochs.view(s * time.slot_s, s * time.slot_s)[0] for s in range(time.slots)]
    used = sorted({node for slots in plan.schedule.replicas for held in slots for node in held})
    return {
        "format": RUN_FORMAT,
        "method": plan.method,
        "slot_s": time.slot_s,
        "contents": inputs.content_names,
        "names": {node: inputs.network.names[node] for node in used},
        "replicas": plan.schedule.replicas,
        "copies": [copy._asdict() for copy in plan.copies],
        "served_by": strategy.ranks[..., 0][:, views].tolist(),
    }


def sky_json(inputs: Inputs) -> dict[str, Any]:
    """Every node, and where the satellites are at the start of each slot (or each nth, if many)."""
    network, time = inputs.network, inputs.settings.time
    satellites = int((network.kinds == NodeKind.SATELLITE).sum())
    slots = range(0, time.slots, math.ceil(time.slots * satellites / _MAX_POSITIONS))

    def places(slot: int) -> list[list[float] | None]:
        rounded = network.lat_lon_deg(slot * time.slot_s).round(2).tolist()
        return [None if math.isnan(place[0]) else place for place in rounded]

    return {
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
        "satellites_lat_lon": [places(slot)[:satellites] for slot in slots],
        "user_demand": inputs.demand.sum(axis=(0, 1)).round(3).tolist(),
        "attached": attached_satellites(inputs, slots),
    }
