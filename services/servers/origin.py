"""The origin, which holds everything always."""

from collections.abc import Iterator
from functools import partial

from services.cdn.catalog import Catalog, Item, original_bytes
from services.servers.http import Body, ContentServer
from services.wire.deployment import Deployment
from services.wire.header import ProxyHeader


class Origin(ContentServer):
    async def prepare(self, deployment: Deployment, catalog: Catalog) -> None:
        self.deployment, self.catalog = deployment, catalog

    async def body(self, header: ProxyHeader, node: int, item: Item) -> Body:
        content = self.catalog.contents[item.content]
        if item is content.bundle:
            return Body(partial(_end_to_end, content.items), hit=True)
        return Body(partial(original_bytes, item), hit=True)


def _end_to_end(items: tuple[Item, ...], start: int, stop: int) -> Iterator[bytes]:
    for item in items:
        first, last = max(start - item.offset, 0), min(stop - item.offset, item.size_bytes)
        if first < last:
            yield from original_bytes(item, first, last)
