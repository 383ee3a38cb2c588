"""What each replica holds and when, and how it comes by it."""

from collections.abc import Iterable
from typing import NamedTuple

from services.catalog import Item
from services.client.port import Port
from services.outcomes import RequestFailed, Status


class Order(NamedTuple):
    """Tells a replica to pull a content, and how long to keep it."""

    content: int
    node: int
    source: int
    start_s: float
    needed_s: float
    drop_s: float
    repair: bool = False  # Only to be carried out if the last attempt failed.


class Pulled(NamedTuple):
    status: Status
    source: int  # Differs from the order's if that source failed.
    ended_s: float


class Holdings:
    """Spans of scenario time, since lanes at different times ask at the same moment."""

    def __init__(self) -> None:
        self._spans: dict[tuple[int, int, int], list[tuple[float, float]]] = {}
        self._failed: set[tuple[int, int, int]] = set()

    async def pull(
        self, arm: int, order: Order, port: Port, bundle: Item, origins: Iterable[int]
    ) -> Pulled | None:
        """Copy from the source that the plan names, or from an origin if that one fails."""
        key = arm, order.node, order.content
        if order.repair and key not in self._failed:
            return None
        self._failed.discard(key)
        try:
            source = await fetch_from_any(port, (order.source, *origins), bundle)
        except RequestFailed as failure:
            self._failed.add(key)
            return Pulled(failure.status, order.source, port.now_s())
        return Pulled(Status.OK, source, port.now_s())

    def add(self, arm: int, order: Order, pulled: Pulled) -> None:
        if pulled.status is Status.OK:
            spans = self._spans.setdefault((arm, order.node, order.content), [])
            spans.append((pulled.ended_s, order.drop_s))

    def has(self, arm: int, node: int, content: int, at_s: float) -> bool:
        for ready_s, drop_s in reversed(self._spans.get((arm, node, content), ())):
            if ready_s <= at_s < drop_s:
                return True
        return False

    def drop(self, arm: int, passed_s: float) -> None:
        """Forget the arm's copies whose time ended by then."""
        for key in [key for key in self._spans if key[0] == arm]:
            self._spans[key] = [span for span in self._spans[key] if span[1] > passed_s]
            if not self._spans[key]:
                del self._spans[key]

    def contents(self) -> set[int]:
        return {content for _, _, content in self._spans}


async def fetch_from_any(port: Port, sources: Iterable[int], item: Item) -> int:
    """Try the sources in turn, and return the one that delivered."""
    status = Status.UNREACHABLE
    for source in dict.fromkeys(sources):
        try:
            await port.fetch(source, item)
        except RequestFailed as failure:
            status = failure.status
        else:
            return source
    raise RequestFailed(status)
