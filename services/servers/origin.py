"""The origin, which holds everything always."""

from functools import partial

from services.cdn.catalog import Catalog, Item
from services.servers.http import Body, ContentServer
from services.status import Outcome
from services.wire.deployment import Deployment
from services.wire.header import ProxyHeader


class Origin(ContentServer):
    async def prepare(self, deployment: Deployment, catalog: Catalog) -> None:
        self.deployment, self.catalog = deployment, catalog
        catalog.prepare()

    async def body(self, header: ProxyHeader, node: int, item: Item, only_if_cached: bool) -> Body:
        return Body(partial(self.catalog.read, item), Outcome.ORIGIN)
