"""One service in a process of its own: `python -m emulator.live.worker ROLE`.

A command names a method of the service, whose annotations turn the JSON into its arguments.
"""

import asyncio
import gc
import os
import sys
import time
from collections.abc import Awaitable, Callable
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import validate_call

from emulator.eventloop import run_with_sockets
from emulator.live.channel import (
    CONTROLLER_VARIABLE,
    PACKETS_VARIABLE,
    SECRET_FILE_VARIABLE,
    SECRET_VARIABLE,
    Channel,
)
from services.lateness import Lateness
from services.wire.callers import Callers
from services.wire.plain import PlainWiring
from services.wire.proxied import ProxiedWiring
from services.wire.wiring import Wiring

_CONTROLLER_PATIENCE_S = 60.0


def _service(role: str, notify: Callable[[object], None]) -> Any:
    # Each role loads only what it needs, since all of them start at once.
    match role:
        case "dns":
            from services.dns.server import DnsServer

            return DnsServer()
        case "origin":
            from services.servers.origin import Origin

            return Origin()
        case "replica":
            from services.servers.replica import ReplicaPool

            return ReplicaPool()
        case "client":
            from services.client.pool import ClientPool

            return ClientPool(notify)
        case "shaper" if PACKETS_VARIABLE in os.environ:
            from emulator.live.network_shaper import RoutedPacketShaper

            return RoutedPacketShaper(int(os.environ[PACKETS_VARIABLE].split()[1]))
        case "shaper":
            from emulator.live.network_shaper import RoutedStreamShaper

            return RoutedStreamShaper()
    raise SystemExit(f"unknown role {role!r}")


async def _wiring(host: str, secret: str) -> Wiring:
    if PACKETS_VARIABLE not in os.environ:
        return await ProxiedWiring.opened(host, secret)
    callers, _, number = map(int, os.environ[PACKETS_VARIABLE].split())
    return PlainWiring(Callers(callers), number)


class _Worker:
    def __init__(self, role: str) -> None:
        self._role = role
        self._service = _service(role, lambda event: self._channel.send({"event": event}))
        self._tasks: set[asyncio.Task[None]] = set()
        self._lateness = Lateness()
        self._command = cache(self._find_command)

    async def run(self) -> None:
        self._channel: Channel = await _dial()
        secret = (
            os.environ.get(SECRET_VARIABLE) or Path(os.environ[SECRET_FILE_VARIABLE]).read_text()
        )
        endpoint = await self._service.start(await _wiring(self._channel.local_host, secret))
        hello = {"secret": secret, "role": self._role, "endpoint": endpoint, "pid": os.getpid()}
        self._channel.send(hello)
        while (message := await self._channel.receive()) is not None:
            self._spawn(self._obey(message))

    def _spawn(self, work: Awaitable[None]) -> None:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _find_command(self, name: str) -> Callable[..., Awaitable[object]]:
        method = getattr(self._service, name, None) or getattr(self, name)
        command: Callable[..., Awaitable[object]] = validate_call(method)
        return command

    async def _obey(self, message: dict[str, Any]) -> None:
        try:
            result = await self._command(message["command"])(**message["arguments"])
            self._channel.send({"number": message["number"], "result": result})
        except Exception as error:
            cause = str(error) if isinstance(error, OSError) else repr(error)
            self._channel.send({"number": message["number"], "error": cause})

    async def ping(self) -> None:
        """Shows that the event loop still turns."""

    async def begin(self, commands: list[str]) -> None:
        """Traffic is about to start: do now whatever would later hold up a timed byte."""
        for name in commands:
            self._command(name)
        gc.collect()
        gc.freeze()
        self._spawn(self._lateness.watch_event_loop())

    async def wake_ups(self) -> dict[str, float]:
        return self._lateness.summary()


async def _dial() -> Channel:
    host, _, port = os.environ[CONTROLLER_VARIABLE].rpartition(":")
    # A local controller listens before it starts us. Under Compose it starts last.
    give_up_s = time.monotonic() + (0 if SECRET_VARIABLE in os.environ else _CONTROLLER_PATIENCE_S)
    while True:
        try:
            return Channel(*await asyncio.open_connection(host, int(port)))
        except OSError as error:
            if time.monotonic() >= give_up_s:
                sys.exit(f"orbitcdn: no controller answers at {host}:{port}: {error}")
            await asyncio.sleep(0.25)


def work(role: str, linger_s: float = 0.0) -> None:
    """Serve until the controller goes, and then end the process."""

    async def main() -> None:
        await _Worker(role).run()
        await asyncio.sleep(linger_s)
        os._exit(0)  # Nothing here outlives the run, so there is nothing to wind down.

    run_with_sockets(main())


if __name__ == "__main__":
    work(sys.argv[1])
