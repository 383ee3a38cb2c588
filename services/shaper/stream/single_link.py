"""One shaped link in front of any TCP server. All its connections share the one terminal."""

import asyncio
import time
from collections.abc import Callable

from services.paths.model import PathModel
from services.paths.single_link import OneBounce, single_path
from services.shaper.stream.relay import Relay, Replies, Upstream
from services.shaper.stream.timeline import SliceClock, Timeline
from services.transport.connection import warm_up
from services.transport.fabric import Fabric, Traffic, Transport
from services.wire.listener import BACKLOG


async def open_link(
    model: PathModel,
    transport: Transport,
    listen: tuple[str, int],
    target: tuple[str, int],
    unreachable: Callable[[OSError], None] = lambda error: None,
) -> asyncio.Server:
    """Start listening. The model's time 0 is now."""
    warm_up(model)
    timeline = Timeline(few_relays=2)
    clock = SliceClock(timeline, -time.monotonic())
    fabric = Fabric(model, OneBounce(), transport, clock, Traffic())

    async def dial() -> Upstream:
        return Upstream(fabric, single_path(fabric.paths), *target)

    return await asyncio.get_running_loop().create_server(
        lambda: Relay(timeline, dial, Replies(), unreachable).client, *listen, backlog=BACKLOG
    )
