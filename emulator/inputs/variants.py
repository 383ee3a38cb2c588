"""The same inputs under other assumptions, to see how much of a result rests on them."""

import math
from dataclasses import replace

from emulator.inputs.build import Inputs
from services.paths.model import Latency, Loss
from services.paths.profiles import MEASURED_LOSS

_MOVING_STEP_S = 15.0


def sensitivity_variants(inputs: Inputs) -> dict[str, Inputs | None]:
    """By name. None where the scenario already assumes as much."""
    settings, time = inputs.settings, inputs.settings.time
    step_s = min(time.slot_s / math.ceil(time.slot_s / _MOVING_STEP_S - 1e-9), time.step_s)
    moving = settings.but(time=time.but(step=step_s)) if step_s < time.step_s else settings
    single = moving
    if settings.clients.attach == "any":
        single = moving.but(clients=settings.clients.but(attach="nearest"))
    return {
        "moving-sky": None if moving is settings else inputs.varied(moving),
        "one-satellite": None if single is settings else inputs.varied(single),
        "user-latency": _all_latency_on_the_user_link(inputs),
        "loss": _with_measured_loss(inputs),
    }


def _all_latency_on_the_user_link(inputs: Inputs) -> Inputs | None:
    """A round trip to the gateway cannot say on which of its two links it arose."""
    user, feeder, isl, fibre = inputs.path_model.classes
    if user.latency is None or user.latency.spans != "gateway":
        return None
    user = replace(user, latency=Latency(user.latency.rtt_s, "link"))
    if feeder.latency is not None and feeder.latency.spans == "gateway":
        feeder = replace(feeder, latency=None)
    return inputs.varied(path_model=replace(inputs.path_model, classes=(user, feeder, isl, fibre)))


def _with_measured_loss(inputs: Inputs) -> Inputs | None:
    """On the user's link. The `ideal` transport could not feel it, and becomes TCP."""
    model, settings = inputs.path_model, inputs.settings
    if any(own.loss != Loss() for own in model.classes):
        return None
    classes = replace(model.classes[0], loss=Loss(MEASURED_LOSS)), *model.classes[1:]
    over_tcp = settings.but(links=settings.links.but(transport="tcp"))
    return inputs.varied(over_tcp, path_model=replace(model, classes=classes))


def without_limits(inputs: Inputs) -> Inputs | None:
    """With no cap on origins and no limit on servers. None if it has neither."""
    model = replace(inputs.path_model, origin_rate_bps=None, server_rate_bps=None)
    return None if model == inputs.path_model else inputs.varied(path_model=model)
