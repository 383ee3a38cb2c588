"""What both shapers keep for a whole network: a fabric for each time slice, and the traffic."""

from functools import partial
from math import inf
from typing import NamedTuple
from weakref import WeakValueDictionary

from services.paths.model import PathModel, Routes
from services.paths.path import Path
from services.transport.bundles import Clock
from services.transport.fabric import Fabric, Traffic, Transport
from services.wire.deployment import Deployment
from services.wire.header import ProxyHeader, TimeSlice


class Counters(NamedTuple):
    lateness: dict[str, float]  # Of deliveries.
    traffic: list[Traffic]  # By strategy.
    packets: dict[str, int] | None = None


class Shaper:
    def clock(self, offset_s: float) -> Clock:
        raise NotImplementedError

    def load(self, model: PathModel) -> None:
        raise NotImplementedError

    def configure(
        self,
        deployment: Deployment,
        model: PathModel,
        routes: Routes,
        transport: Transport,
        counted_from_s: float = -inf,
    ) -> None:
        self.deployment = deployment
        self.traffic = [Traffic(counted_from_s) for _ in deployment.strategies]
        self._new_fabric = partial(Fabric, model, routes, transport)
        self._fabrics: WeakValueDictionary[TimeSlice, Fabric] = WeakValueDictionary()
        self.load(model)

    def path(self, header: ProxyHeader, target: int) -> tuple[Fabric, Path]:
        time_slice = header.time_slice
        if (fabric := self._fabrics.get(time_slice)) is None:
            clock, traffic = self.clock(time_slice.offset_s), self.traffic[time_slice.strategy]
            fabric = self._fabrics[time_slice] = self._new_fabric(clock, traffic)
        return fabric, Path(
            fabric.paths, header.source, header.requester, target, header.sky_from_s
        )
