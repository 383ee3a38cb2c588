"""A process full of clients."""

from collections.abc import Callable

from services.catalog import Catalog
from services.client.player import Chunk, Viewing, watch
from services.client.sockets import Resolver, SocketPort
from services.client.video import Video
from services.client.visit import Visit
from services.client.web import DnsCache, Download, Habits, download
from services.deployment import Deployment, Endpoint
from services.tickets import Lane, Ticket


class ClientPool:
    def __init__(self, record: Callable[[tuple[int, int, Chunk]], None]) -> None:
        """`record` gets each video chunk as it ends, with its arm and session."""
        self._record = record
        self._resolver = Resolver()

    async def start(self, host: str, secret: str) -> Endpoint:
        self._secret = secret
        await self._resolver.start(host, secret)
        return Endpoint(host, 0)

    async def prepare(
        self, deployment: Deployment, catalog: Catalog, habits: Habits, video: Video | None
    ) -> None:
        self._deployment, self._catalog = deployment, catalog
        self._habits, self._video = habits, video

    def _port(self, lane: Lane, visit: Visit) -> SocketPort:
        ticket = Ticket(lane, self._deployment.node_count + visit.user, visit.terminal, "")
        return SocketPort(self._deployment, self._secret, ticket, self._resolver)

    async def download(self, lane: Lane, visit: Visit, cache: DnsCache) -> Download:
        """`cache` is what the client's earlier requests, which are not played, would have left."""
        with self._port(lane, visit) as port:
            await port.sleep(visit.start_s - port.now_s())
            item = self._catalog.contents[visit.content].items[0]
            return await download(port, self._habits, cache, item, visit.turn)

    async def watch(self, lane: Lane, visit: Visit) -> None:
        assert self._video is not None
        with self._port(lane, visit) as port:
            await port.sleep(visit.start_s - port.now_s())
            await watch(
                port,
                Viewing(self._video, self._catalog, self._habits),
                visit.content,
                visit.turn,
                lambda chunk: self._record((lane.arm, visit.number, chunk)),
            )
