"""A process full of clients."""

from collections.abc import Callable

from services.cdn.catalog import Catalog
from services.client import abr
from services.client.arrival import Arrival
from services.client.download import ClientConfig, DnsCache, Download, download
from services.client.player import Chunk, SessionConfig, watch
from services.client.sockets import Process, SocketStack
from services.client.video import Video
from services.paths.model import Requester
from services.wire.deployment import Deployment, Endpoint
from services.wire.header import ProxyHeader, TimeSlice
from services.wire.strategies import SentStrategy
from services.wire.wiring import Wiring


class ClientPool:
    def __init__(self, record: Callable[[tuple[int, int, Chunk]], None]) -> None:
        """`record` gets each video chunk as it ends, with its strategy and session."""
        self._record = record

    async def start(self, wiring: Wiring) -> Endpoint:
        self._wiring = wiring
        return Endpoint(wiring.host, 0)

    async def prepare(
        self,
        deployment: Deployment,
        catalog: Catalog,
        config: ClientConfig,
        video: Video | None,
        strategies: list[SentStrategy],
    ) -> None:
        self._process = Process(deployment, self._wiring, catalog, strategies)
        self._deployment, self._catalog = deployment, catalog
        self._config, self._video = config, video
        catalog.prepare()
        if video is not None:
            abr.warm_up(video)

    def _stack(self, time_slice: TimeSlice, arrival: Arrival) -> SocketStack:
        site = self._deployment.node_count + arrival.user
        header = ProxyHeader(time_slice, site, Requester(site, arrival.terminal), "")
        return SocketStack(self._process, header)

    async def download(self, time_slice: TimeSlice, arrival: Arrival, cache: DnsCache) -> Download:
        """`cache` is what the client's earlier requests, which are not played, would have left."""
        with self._stack(time_slice, arrival) as stack:
            await stack.sleep(arrival.start_s - stack.now_s())
            item = self._catalog.items(arrival.content)[0]
            return await download(stack, self._config, cache, item, arrival.turn)

    async def watch(self, time_slice: TimeSlice, arrival: Arrival) -> None:
        assert self._video is not None
        with self._stack(time_slice, arrival) as stack:
            await stack.sleep(arrival.start_s - stack.now_s())
            await watch(
                stack,
                SessionConfig(self._video, self._catalog, self._config),
                arrival.content,
                arrival.turn,
                lambda chunk: self._record((time_slice.strategy, arrival.number, chunk)),
            )
