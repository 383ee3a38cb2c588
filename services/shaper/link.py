"""One shaped link in front of any TCP server. All its connections share the one terminal."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from math import inf

from services.greeting import BACKLOG
from services.links.fabric import Connection, Fabric
from services.links.model import Hop, HopKind, Latency, LinkClass, LinkModel, Route, Transport
from services.links.sources import Constant, Source
from services.shaper.relay import Dialled, Relay, Replies
from services.shaper.timeline import LaneClock, Timeline

UNLIMITED = Constant(1e13)
_USER, _SATELLITE, _GATEWAY = range(3)


class _OneBounce:
    def route(self, source: int, target: int, at_s: float, sky_from_s: float) -> Route:
        hops = Hop(HopKind.USER, _USER, _SATELLITE), Hop(HopKind.FEEDER, _SATELLITE, _GATEWAY)
        return Route(hops, -inf, inf)


def link_model(rtt_s: Source, rate_bps: Source, transport: Transport, seed: int = 0) -> LinkModel:
    latency = Latency(rtt_s, "gateway")
    rest = LinkClass(latency, UNLIMITED)
    return LinkModel((LinkClass(latency, rate_bps), rest, rest, rest), transport, seed=seed)


async def open_link(
    model: LinkModel,
    listen: tuple[str, int],
    target: tuple[str, int],
    unreachable: Callable[[OSError], None] = lambda error: None,
) -> asyncio.Server:
    """Start listening. The model's time 0 is now."""
    timeline = Timeline()
    fabric = Fabric(model, _OneBounce(), LaneClock(timeline, -time.monotonic()), Counter())

    async def dial() -> Dialled:
        return Dialled(Connection(fabric, _USER, 0, _GATEWAY), *target)

    return await asyncio.get_running_loop().create_server(
        lambda: Relay(timeline, dial, Replies(), unreachable).client, *listen, backlog=BACKLOG
    )
