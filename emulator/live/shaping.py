"""The shaper, given the routes of a real network."""

import asyncio
from typing import NamedTuple

from emulator.world.routes import Geography, NetworkRoutes, Question
from services.catalog import Catalog
from services.deployment import Deployment
from services.links.model import LinkModel
from services.shaper.front import Front
from services.shaper.service import Shaper
from services.tickets import Lane


class Door(NamedTuple):
    """Where outside clients come in. A port of None is the usual one if free, else any."""

    host: str
    http_port: int | None
    dns_port: int | None


class NetworkShaper(Shaper):
    async def prepare(
        self,
        deployment: Deployment,
        geography: Geography,
        model: LinkModel,
        loop_speed: float | None,
    ) -> None:
        self._network_routes = NetworkRoutes(geography, model, loop_speed)
        self.configure(deployment, model, self._network_routes)

    async def foresee(self, paths: list[Question]) -> None:
        """Find these paths now, since finding one in mid-run would make deliveries late."""
        for question in paths:
            self._network_routes.route(*question)
            await asyncio.sleep(0)

    async def account(self) -> tuple[dict[str, float], list[tuple[int, int]]]:
        return self.timeline.lateness.summary(), list(self.traffic.items())

    async def open_doors(self, catalog: Catalog, lane: Lane, door: Door) -> Door:
        self._front = front = Front(self, catalog, lane)
        ports = []
        for open_port, given, usual in (
            (front.open_http, door.http_port, 8080),
            (front.open_dns, door.dns_port, 8053),
        ):
            try:
                ports.append(await open_port(door.host, usual if given is None else given))
            except OSError as error:
                if given is not None:
                    raise OSError(
                        f"cannot listen on {door.host}:{given}: {error.strerror}"
                    ) from None
                ports.append(await open_port(door.host, 0))
        return Door(door.host, *ports)
