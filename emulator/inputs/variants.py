"""The same inputs under other assumptions, to see how much of a result rests on them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

from emulator.inputs.build import Inputs
from emulator.inputs.world import Memo, World
from emulator.methods import method_info
from services.paths.model import Latency, Loss
from services.paths.profiles import MEASURED_LOSS

_MOVING_STEP_S = 15.0
_FEEDER_LIGHT_RTT_S = 0.005  # There and back over 750 km, a usual range from a gateway.


def sensitivity_variants(inputs: Inputs) -> Iterator[tuple[str, Inputs | None]]:
    """Yield each other assumption's name, with the inputs under it, or None if it changes nothing.

    They come one at a time, so that only one variant's graphs are in memory.
    """
    cdn, worlds = inputs.cdn, _other_worlds(inputs.world)
    for key in list(worlds):
        world = worlds.pop(key)
        yield key, None if world is None else replace(inputs, world=world)
    has_caches = any(method_info(name).caches for name in cdn.methods)
    fetches_warm = has_caches and cdn.storage.warm_connections
    cold = replace(inputs, cdn=replace(cdn, storage=cdn.storage._replace(warm_connections=False)))
    reused = replace(inputs, cdn=replace(cdn, client=replace(cdn.client, warm=True)))
    has_handshakes = inputs.world.transport == "tcp"
    yield "cold-fetches", cold if fetches_warm and has_handshakes else None
    yield "reused-connections", reused if not cdn.client.warm and has_handshakes else None
    yield from later_starts(inputs)


def later_starts(inputs: Inputs) -> Iterator[tuple[str, Inputs]]:
    """Yield the variants that start 8 and 16 hours later, with their keys. They need new plans."""
    for hours in (8, 16):
        yield f"{hours}-hours-later", _later(inputs, timedelta(hours=hours))


def _later(inputs: Inputs, delay: timedelta) -> Inputs:
    """The same requests under the sky of a later start. Plans made for it need no lower bound."""
    world, cdn = inputs.world, inputs.cdn
    spec = replace(world.spec, start=world.spec.start + delay)
    model = replace(world.path_model, start_epoch_s=spec.start.timestamp())
    return replace(
        inputs,
        world=replace(world, spec=spec, path_model=model, network_memo=Memo()),
        cdn=replace(cdn, planning=cdn.planning._replace(bound_time_limit_s=None)),
    )


def _other_worlds(world: World) -> dict[str, World | None]:
    """The world under other assumptions about its links, or None where it already makes one."""
    time = world.time
    step_s = time.slot_s / math.ceil(time.slot_s / _MOVING_STEP_S - 1e-9)
    moving = world.varied(time=time._replace(step_s=step_s)) if step_s < time.step_s else None
    one_satellite = moving
    if world.rules.attach == "any":
        one_satellite = (moving or world).varied(rules=replace(world.rules, attach="nearest"))
    return {
        "moving-sky": moving,
        "one-satellite": one_satellite,
        "user-latency": _all_latency_on_the_user_link(world),
        "split-latency": _latency_on_both_links(world),
        "loss": _with_measured_loss(world),
    }


def _all_latency_on_the_user_link(world: World) -> World | None:
    """Put all of a measured round trip to the gateway on the user's link. None if there is none.

    Such a measurement cannot say on which of its two links the delay arose.
    """
    user, feeder, isl, fibre = world.path_model.classes
    if user.latency is None or user.latency.spans != "gateway":
        return None
    user = replace(user, latency=Latency(user.latency.rtt_s, "link"))
    if feeder.latency is not None and feeder.latency.spans == "gateway":
        feeder = replace(feeder, latency=None)
    return world.varied(path_model=replace(world.path_model, classes=(user, feeder, isl, fibre)))


def _latency_on_both_links(world: World) -> World | None:
    """Move half of the user link's latency to the feeder link. None if that has its own already.

    The round trip to a gateway stays about the same, with the feeder link's light time in it.
    """
    user, feeder, isl, fibre = world.path_model.classes
    if user.latency is None or user.latency.spans != "link" or feeder.latency is not None:
        return None
    shared = Latency(user.latency.rtt_s.shifted(_FEEDER_LIGHT_RTT_S), "gateway")
    classes = replace(user, latency=shared), replace(feeder, latency=shared), isl, fibre
    return world.varied(path_model=replace(world.path_model, classes=classes))


def _with_measured_loss(world: World) -> World | None:
    """Give the user's link Starlink's measured packet loss. None if a link already has loss.

    The `ideal` transport could not feel loss, so it becomes TCP.
    """
    model = world.path_model
    if any(link_class.loss != Loss() for link_class in model.classes):
        return None
    classes = replace(model.classes[0], loss=Loss(MEASURED_LOSS)), *model.classes[1:]
    return world.varied(transport="tcp", path_model=replace(model, classes=classes))


def without_limits(world: World) -> World | None:
    """The world with no cap on origins and no limit on servers. None if it has neither."""
    model = replace(world.path_model, origin_rate_bps=None, server_rate_bps=None)
    return None if model == world.path_model else world.varied(path_model=model)
