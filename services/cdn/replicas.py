"""What a replica does: carry out copies, and answer a request from its store or by a miss."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from services.cdn.arrays import CacheState
from services.cdn.caching import caching_of
from services.cdn.catalog import Catalog, Item
from services.cdn.stack import Ask, NetworkStack, Signal, Transfer
from services.cdn.store import Holding, Store
from services.cdn.strategy import CopyOrder, Miss, ObjectOrder, Strategy
from services.paths.model import Requester
from services.status import NotCached, Outcome, RequestFailed, Status

Expiry = tuple[int, str, float]  # A node, an item's path, and when the node's copy expires.


class CopyResult(NamedTuple):
    """How a planned copy or a prefetch ended."""

    status: Status
    source: int  # Differs from the order's if that source failed.
    ended_s: float


class ReplicaState(NamedTuple):
    """What all the nodes hold at one moment, for a run that starts there."""

    at_s: float
    caches: dict[int, CacheState]  # By node.
    holdings: list[Holding]
    failed: list[tuple[int, int]]  # The nodes and groups whose last copy failed.
    expiries: list[Expiry]


@dataclass
class _Fetch:
    """A cache's fetch of one item, which later requests for the item wait for."""

    ended: Signal
    status: Status = Status.BROKEN


class Replicas:
    """All the replicas of one strategy. Each call is given the stack of the node that acts."""

    def __init__(
        self, strategy: Strategy, catalog: Catalog, origins: tuple[int, ...], store: Store
    ) -> None:
        self.store, self._strategy, self._catalog, self._origins = store, strategy, catalog, origins
        self._caching = caching_of(strategy)
        self._failed: set[tuple[int, int]] = set()
        self._under_way: dict[tuple[int, str], _Fetch] = {}
        self._expiries_s: dict[tuple[int, str], float] = {}  # By node and path.
        self._hit_draws: dict[tuple[int, Requester], Iterator[bool]] = {}  # By node and terminal.

    def restore(self, state: ReplicaState) -> None:
        """Start from what the nodes held at one moment of another run."""
        self.store.restore_caches(state.caches)
        self._failed = set(state.failed)
        self._expiries_s = {(node, path): until_s for node, path, until_s in state.expiries}
        for holding in state.holdings:
            self.store.reserve(holding)
        for node in {holding.node for holding in state.holdings}:
            self.store.make_way(node, state.at_s)

    async def copy(self, order: CopyOrder, stack: NetworkStack) -> CopyResult | None:
        """Carry out a copy order: pull the group from its source, or else from an origin.

        Returns None for a repair that is not needed.
        """
        key, now_s = (order.node, order.content), stack.scenario_s()
        if order.repair and key not in self._failed:
            return None
        self._failed.discard(key)
        from_s = self.store.fits_from_s(*key, max(now_s, order.start_s), order.drop_s)
        if from_s == inf:
            return CopyResult(Status.FULL, order.source, now_s)
        self.store.reserve(holding := Holding(*key, from_s, order.drop_s))
        if from_s > max(now_s, order.start_s):
            await stack.sleep_until_scenario_s(from_s)
        self.store.make_way(order.node, from_s)
        sources, bundle = (order.source, *self._origins), self._catalog.bundle(order.content)
        try:
            source, _ = await _fetch_from_any(stack, bundle, Miss(sources, keep=True))
        except RequestFailed as failure:
            self._failed.add(key)
            holding.until_s = min(stack.scenario_s(), holding.until_s)
            return CopyResult(failure.status, order.source, stack.scenario_s())
        holding.whole_s = stack.scenario_s()
        return CopyResult(Status.OK, source, holding.whole_s)

    async def prefetch(self, order: ObjectOrder, stack: NetworkStack) -> CopyResult | None:
        """Fetch one object into a node's cache: from the order's source, or else from an origin.

        Returns None if the node has the object already, which then counts as used.
        """
        node, item, at_s = order.node, self._catalog.item_of(order.object), stack.scenario_s()
        is_planned = self.store.held_since_s(node, item, at_s) is not None
        if is_planned or self.store.use(node, item) or (node, item.path) in self._under_way:
            return None
        if not self.store.can_admit(node, item, at_s):
            return CopyResult(Status.FULL, order.source, at_s)
        peers = (order.source,) if order.source >= 0 else ()
        usual = self._strategy.on_miss(node, item, at_s)
        miss = Miss(self._origins_first_in(usual), keep=True, peers=peers, warm=usual.warm)
        self.store.admit(node, item, at_s)
        try:
            source, _ = await self._fetch_for_all(node, item, miss, stack, Ask.BODY)
        except RequestFailed as failure:
            self.store.discard(node, item)
            return CopyResult(failure.status, order.source, stack.scenario_s())
        return CopyResult(Status.OK, source, stack.scenario_s())

    async def obtain(
        self,
        node: int,
        item: Item,
        requester: Requester,
        stack: NetworkStack,
        only_if_cached: bool = False,
    ) -> Outcome:
        """Get an item ready for a node to send to a terminal, from its store or by fetching it.

        Returns where the item was found. Raises RequestFailed, or NotCached if `only_if_cached`.
        """
        if node in self._origins:
            return Outcome.OTHER_CDN if item.is_elsewhere else Outcome.ORIGIN
        if not item.is_copied:
            return await self._pass_on(node, item, stack)
        at_s, store, key = stack.scenario_s(), self.store, (node, item.path)
        fetch, copied_s = self._under_way.get(key), store.held_since_s(node, item, at_s)
        if copied_s is not None:
            is_held = True
        elif only_if_cached:
            # A peer's question is no use of the object here, so it leaves the eviction order alone.
            # Nor does it wait for a fetch, or two peers might wait for each other.
            is_held = not fetch and store.is_cached(node, item)
        else:
            is_held = store.use(node, item) and not fetch
        if is_held and self._is_fresh(node, item, at_s, copied_s):
            return Outcome.HIT
        if only_if_cached:
            raise NotCached
        if fetch:
            await fetch.ended.wait()
            if fetch.status is not Status.OK:
                raise RequestFailed(fetch.status)
            return Outcome.AWAITED
        if not is_held and not item.is_bundle and self._is_drawn_hit(node, requester):
            if self._lifetime_s(item):
                return Outcome.HIT
            is_held = True
        miss = self._miss(node, item, requester, at_s)
        if is_held:
            return await self._revalidate(node, item, miss, stack)
        if not miss.keep:
            return (await _fetch_from_any(stack, item, miss))[1].outcome.passed_on
        store.admit(node, item, at_s)
        try:
            return (await self._fetch_for_all(node, item, miss, stack, Ask.BODY))[1].passed_on
        except BaseException:
            store.discard(node, item)
            raise

    def fresh_until_s(self, node: int, item: Item, at_s: float) -> float:
        """When a node's fresh copy of an item expires, or inf if it has none."""
        if self._lifetime_s(item) == inf:
            return inf
        until_s = self._expiry_s(node, item, self.store.held_since_s(node, item, at_s))
        return until_s if until_s > at_s else inf

    def expiries(self) -> list[Expiry]:
        """List when each item that a node has fetched or revalidated expires."""
        return [(node, path, until_s) for (node, path), until_s in self._expiries_s.items()]

    def _lifetime_s(self, item: Item) -> float:
        """How long a copy of an item stays fresh. A whole planned group never expires."""
        if item.lifetime_s is not None:
            return item.lifetime_s
        return inf if item.is_bundle else self.store.config.ttl_s

    def _expiry_s(self, node: int, item: Item, copied_s: float | None) -> float:
        """When a node's copy of an item expires, given when any planned copy of it ended."""
        planned_s = -inf if copied_s is None else copied_s + self._lifetime_s(item)
        return max(self._expiries_s.get((node, item.path), -inf), planned_s)

    def _is_fresh(self, node: int, item: Item, at_s: float, copied_s: float | None) -> bool:
        """Whether a node may serve its copy of an item at that time without asking anyone."""
        return self._lifetime_s(item) == inf or at_s < self._expiry_s(node, item, copied_s)

    def _miss(self, node: int, item: Item, requester: Requester, at_s: float) -> Miss:
        """Ask the strategy to whom a node turns for an item."""
        if item.is_bundle:
            return Miss(self._origins, keep=False)
        miss = self._strategy.on_miss(node, item, at_s)
        return self._caching.with_parent(miss, node, requester) if self._caching else miss

    def _origins_first_in(self, miss: Miss) -> tuple[int, ...]:
        """List the origins, beginning with those that a miss names, in its order."""
        return (*(source for source in miss.sources if source in self._origins), *self._origins)

    async def _pass_on(self, node: int, item: Item, stack: NetworkStack) -> Outcome:
        """Serve an item that the CDN under study does not keep.

        One that is uncacheable comes from an origin. Another CDN is taken to hold all others, and
        to ask an origin only about those that are never fresh.
        """
        if not item.is_cacheable or item.lifetime_s == 0:
            origins = self._origins_first_in(self._strategy.on_miss(node, item, stack.scenario_s()))
            miss = Miss(origins, keep=False, warm=self.store.config.warm_connections)
            await _fetch_from_any(
                stack, item, miss, Ask.FRESHNESS if item.is_cacheable else Ask.BODY
            )
        return Outcome.OTHER_CDN if item.is_elsewhere else Outcome.UNCACHEABLE

    async def _revalidate(self, node: int, item: Item, miss: Miss, stack: NetworkStack) -> Outcome:
        """Ask a miss's sources whether a node's expired copy still holds, which it always does."""
        miss = Miss(miss.sources, miss.keep, warm=self.store.config.warm_connections)
        if self._lifetime_s(item):
            await self._fetch_for_all(node, item, miss, stack, Ask.FRESHNESS)
        else:  # The answer would be too old for any other request.
            await _fetch_from_any(stack, item, miss, Ask.FRESHNESS)
        return Outcome.REVALIDATED

    async def _fetch_for_all(
        self, node: int, item: Item, miss: Miss, stack: NetworkStack, ask: Ask
    ) -> tuple[int, Outcome]:
        """Fetch or revalidate an item, and have the node's other requests for it wait for that.

        Returns the node that answered, and where that node found the item.
        """
        key = node, item.path
        self._under_way[key] = fetch = _Fetch(stack.signal())
        stack.weight = 1.0  # One fetch also serves all whom the request stands for.
        try:
            source, transfer = await _fetch_from_any(stack, item, miss, ask)
            fetch.status = Status.OK
        finally:
            self._under_way.pop(key).ended.set()
        if (lifetime_s := self._lifetime_s(item)) < inf:
            self._expiries_s[key] = min(stack.scenario_s() + lifetime_s, transfer.fresh_until_s)
        return source, transfer.outcome

    def _is_drawn_hit(self, node: int, requester: Requester) -> bool:
        """Draw whether a request hits a cache that simulates no store. False for any other node."""
        strategy = self._caching
        if strategy is None or not strategy.drawn_hits.ratio_of(node):
            return False
        if (hits := self._hit_draws.get((node, requester))) is None:
            hits = self._hit_draws[node, requester] = strategy.drawn_hits.hits(node, requester)
        return next(hits)


async def _fetch_from_any(
    stack: NetworkStack, item: Item, miss: Miss, ask: Ask = Ask.BODY
) -> tuple[int, Transfer]:
    """Ask the peers and sources of a miss in turn for an item, until one of them answers.

    Returns that node and its answer. Raises RequestFailed if none does.
    """
    status = Status.UNREACHABLE
    in_turn = [(peer, Ask.BODY_IF_CACHED) for peer in miss.peers]
    for node, asked in dict.fromkeys(in_turn + [(source, ask) for source in miss.sources]):
        try:
            return node, await stack.fetch(node, item, miss.warm, asked)
        except RequestFailed as failure:
            status = failure.status
    raise RequestFailed(status)
