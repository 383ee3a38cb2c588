"""One shaped link in front of any TCP server. All its connections share the one terminal."""

import asyncio
import time
from collections.abc import Callable
from math import inf

from placement.kinds import LinkKind
from services.paths.distributions import Constant, Distribution
from services.paths.model import Hop, Latency, LinkClass, PathModel, Requester, Route
from services.paths.path import Path
from services.shaper.stream.relay import Relay, Replies, Upstream
from services.shaper.stream.timeline import SliceClock, Timeline
from services.transport.fabric import Fabric, Traffic, Transport
from services.wire.listener import BACKLOG

UNLIMITED = Constant(1e13)
_USER, _SATELLITE, _GATEWAY = range(3)


class _OneBounce:
    by_terminal = False

    def route(
        self, source: int, target: int, at_s: float, sky_from_s: float, terminal: int
    ) -> Route:
        hops = Hop(LinkKind.USER, _USER, _SATELLITE), Hop(LinkKind.FEEDER, _SATELLITE, _GATEWAY)
        return Route(hops, -inf, inf)


def single_link_model(rtt_s: Distribution, rate_bps: Distribution, seed: int = 0) -> PathModel:
    latency = Latency(rtt_s, "gateway")
    rest = LinkClass(latency, UNLIMITED)
    return PathModel((LinkClass(latency, rate_bps), rest, rest, rest), seed=seed)


async def open_link(
    model: PathModel,
    transport: Transport,
    listen: tuple[str, int],
    target: tuple[str, int],
    unreachable: Callable[[OSError], None] = lambda error: None,
) -> asyncio.Server:
    """Start listening. The model's time 0 is now."""
    timeline = Timeline()
    clock = SliceClock(timeline, -time.monotonic())
    fabric = Fabric(model, _OneBounce(), transport, clock, Traffic())

    async def dial() -> Upstream:
        return Upstream(fabric, Path(fabric.paths, _USER, Requester(_USER, 0), _GATEWAY), *target)

    return await asyncio.get_running_loop().create_server(
        lambda: Relay(timeline, dial, Replies(), unreachable).client, *listen, backlog=BACKLOG
    )
