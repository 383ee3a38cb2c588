"""The origin, which holds everything always."""

from collections.abc import Iterator
from functools import partial

from services.catalog import Item, original_bytes
from services.servers.http import Body, ContentServer
from services.tickets import Lane


class Origin(ContentServer):
    async def body(self, lane: Lane, node: int, item: Item) -> Body:
        content = self.catalog.contents[item.content]
        if item is content.bundle:
            return Body(partial(_end_to_end, content.items), hit=True)
        return Body(partial(original_bytes, item), hit=True)


def _end_to_end(items: tuple[Item, ...], start: int, stop: int) -> Iterator[bytes]:
    for item in items:
        first, last = max(start - item.offset, 0), min(stop - item.offset, item.size_bytes)
        if first < last:
            yield from original_bytes(item, first, last)
