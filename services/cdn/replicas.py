"""What a replica does: carry out copies, and answer a request from its store or by a miss."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from services.cdn.catalog import Catalog, Item
from services.cdn.stack import NetworkStack
from services.cdn.store import Store
from services.cdn.strategy import CopyOrder, Strategy
from services.status import RequestFailed, Status


class CopyResult(NamedTuple):
    status: Status
    source: int  # Differs from the order's if that source failed.
    ended_s: float


class Replicas:
    """All the replicas of one strategy. Each call is given the stack of the node that acts."""

    def __init__(self, strategy: Strategy, catalog: Catalog, origins: tuple[int, ...]) -> None:
        self.store = Store()
        self._strategy, self._contents, self._origins = strategy, catalog.contents, origins
        self._failed: set[tuple[int, int]] = set()

    async def copy(self, order: CopyOrder, stack: NetworkStack) -> CopyResult | None:
        """Pull from the order's source, or else an origin. None for a repair that is not needed."""
        key, bundle = (order.node, order.content), self._contents[order.content].bundle
        if order.repair and key not in self._failed:
            return None
        self._failed.discard(key)
        try:
            source = await _fetch_from_any(stack, (order.source, *self._origins), bundle)
        except RequestFailed as failure:
            self._failed.add(key)
            return CopyResult(failure.status, order.source, stack.scenario_s())
        self.store.add(order.node, bundle.path, stack.scenario_s(), order.drop_s)
        return CopyResult(Status.OK, source, stack.scenario_s())

    async def obtain(self, node: int, item: Item, stack: NetworkStack) -> bool:
        """Have the item at the node, and say whether it was a hit. Raises RequestFailed."""
        at_s, bundle = stack.scenario_s(), self._contents[item.content].bundle
        has = self.store.has
        if node in self._origins or has(node, bundle.path, at_s) or has(node, item.path, at_s):
            return True
        sources, keep = self._strategy.on_miss(node, item, at_s)
        await _fetch_from_any(stack, sources, item)
        if keep:
            self.store.add(node, item.path, stack.scenario_s(), inf)
        return False


async def _fetch_from_any(stack: NetworkStack, sources: Iterable[int], item: Item) -> int:
    """Try the sources in turn, and return the one that delivered."""
    status = Status.UNREACHABLE
    for source in dict.fromkeys(sources):
        try:
            await stack.fetch(source, item)
        except RequestFailed as failure:
            status = failure.status
        else:
            return source
    raise RequestFailed(status)
