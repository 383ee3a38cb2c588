"""Fluid flows that share capacities max-min fairly.

A capacity lists the bundles that are sending across it, and its load is the sum of their ceilings.
While that is within its rate it binds nobody, so the common case needs no fair-share calculation.
"""

from collections.abc import Iterable
from functools import partial
from heapq import heapify, heappop, heappush
from math import inf

from services.paths.path import EPSILON_S
from services.transport.bundles import Bundle, Capacity, Clock, FlowCapacities, Pool

# Regrouping a crowd is slow, so a crowded capacity stays contended until well under its rate.
_CROWD, _RELIEF = 8, 0.8


class Flow:
    """Sends `left` bytes at its fair rate. Subclasses decide what follows."""

    def __init__(self, sharing: "Sharing") -> None:
        self.clock, self._sharing = sharing.clock, sharing
        self.left = 0.0  # Up to date only while it is not sending.
        self._bundle: Bundle | None = None
        self._review_s = inf

    @property
    def rate(self) -> float:
        return (self._bundle.ridden or self._bundle).rate if self._bundle else 0.0

    @property
    def rate_so_far(self) -> float:
        return (self._bundle.rate_so_far() if self._bundle else 0.0) or self.rate

    @property
    def ceiling(self) -> float:
        """The rate that it would have alone."""
        return self._bundle.ceiling if self._bundle else 0.0

    def on_sent(self) -> None:
        """The last byte has left: `extend` or `leave`."""
        raise NotImplementedError

    def on_review(self) -> None:
        """It is time, or a rate has fallen to 0 or left it: `leave`, and perhaps `join` again."""
        raise NotImplementedError

    def join(self, crossed: FlowCapacities, review_s: float) -> None:
        self._bundle, self._review_s = self._sharing.enter(self, crossed), review_s
        if review_s < inf:
            self._sharing.reviews_at(review_s)[self] = None

    def leave(self) -> None:
        if bundle := self._bundle:
            self._bundle, self.left = None, bundle.stop(self)
            self._sharing.cancel(self, self._review_s)
            self._sharing.release(bundle)

    def extend(self, size: float) -> None:
        """Carry on with more bytes, which changes nobody's share."""
        assert self._bundle
        self._bundle.send(self, size)
        self._bundle.arm()


class Sharing:
    """All the flows that compete with one another.

    While all of them together would fit on the `narrowest` link of constant rate, no such link
    can bind, and they need not sign in at each link of a long path. That is nearly always so.
    """

    def __init__(self, clock: Clock, narrowest: float = inf) -> None:
        self.clock, self._narrowest, self._load = clock, narrowest, 0.0
        self._bundles: dict[object, Bundle] = {}
        self._unlisted: dict[Bundle, None] = {}  # Not signed in at their constant links.
        self._pools: dict[frozenset[Capacity], Pool] = {}
        self._agenda: dict[float, dict[Flow | Bundle, None]] = {}
        # What the change in hand has touched:
        self._moved: dict[Bundle, None] = {}
        self._changed: dict[Capacity, None] = {}
        self._woken: list[Bundle] = []

    def enter(self, flow: Flow, crossed: FlowCapacities) -> Bundle:
        key = crossed.own, crossed.way
        if (bundle := self._bundles.get(key)) is None:
            self._bundles[key] = bundle = Bundle(self.clock, crossed)
            self._unlisted[bundle] = None
            self._sign_in(bundle, crossed.own)
            self._renew(bundle)
        bundle.send(flow, flow.left)
        if bundle.pool or self._changed or self._moved:
            self._moved[bundle] = None
            self._settle()
        else:
            bundle.pace(bundle.ceiling / len(bundle.flows))
        return bundle

    def release(self, bundle: Bundle) -> None:
        """After a flow has left it."""
        if not bundle.flows:
            del self._bundles[bundle.crossed.own, bundle.crossed.way]
            self._unlisted.pop(bundle, None)
            self.cancel(bundle, bundle.until_s)
            for capacity in bundle.capacities:
                del capacity.bundles[bundle]
            self._set_ceiling(bundle, 0.0)
            if not self._changed:
                return
        self._moved[bundle] = None
        self._settle()

    def reviews_at(self, at_s: float) -> dict[Flow | Bundle, None]:
        if (waiting := self._agenda.get(at_s)) is None:
            waiting = self._agenda[at_s] = {}
            self.clock.call_at(at_s, partial(self._review, at_s))
        return waiting

    def cancel(self, who: Flow | Bundle, at_s: float) -> None:
        if waiting := self._agenda.get(at_s):
            waiting.pop(who, None)

    def _review(self, at_s: float, _: object) -> None:
        """Rates change at the same moments everywhere, so one rebalancing serves them all."""
        flows: dict[Flow, None] = {}
        for who in self._agenda.pop(at_s):
            if isinstance(who, Flow):
                flows[who] = None
                continue
            was_stalled = not who.ceiling
            if not self._doze(who):
                self._renew(who)
            self._moved[who] = None
            if was_stalled != (not who.ceiling):
                flows |= dict.fromkeys(who.flows)
        self._settle()
        for flow in flows:
            if flow._bundle:  # An earlier one's end may have closed it.
                flow.on_review()

    def _doze(self, bundle: Bundle) -> bool:
        """Stop following rates that cannot matter, since it gets far less than their least.

        That least stands in for its ceiling, and it wakes as soon as that would bind.
        """
        if not bundle.ridden:
            return False
        own = bundle.crossed.own
        least = min(self._narrowest, *(capacity.least for capacity in own))
        is_private = all(len(c.bundles) == 1 or c.until_s == inf for c in own)
        if not (is_private and 2 * bundle.ridden.rate * len(bundle.flows) < least):
            return False
        bundle.until_s, bundle.on_alone = inf, self._woken.append
        self._set_ceiling(bundle, least)
        return True

    def _sign_in(self, bundle: Bundle, capacities: tuple[Capacity, ...]) -> None:
        for capacity in capacities:
            capacity.bundles[bundle] = None
            capacity.load += bundle.ceiling
        bundle.capacities += capacities

    def _renew(self, bundle: Bundle) -> None:
        ceiling, until_s, at_s = inf, inf, self.clock.now + EPSILON_S
        for capacity in bundle.crossed.own:
            if capacity.until_s <= at_s:
                capacity.refresh(at_s)
            if capacity.until_s < until_s:
                until_s = capacity.until_s
            if capacity.rate < ceiling:
                ceiling = capacity.rate
        if ceiling > self._narrowest:
            ceiling = min([ceiling, *(capacity.rate for capacity in bundle.crossed.constant())])
        bundle.until_s = until_s
        if until_s < inf:
            self.reviews_at(until_s)[bundle] = None
        self._set_ceiling(bundle, ceiling)
        if self._load > self._narrowest:
            for other in self._unlisted:
                self._sign_in(other, links := other.crossed.constant())
                self._changed |= dict.fromkeys(links)
                if any(link.contended for link in links):
                    self._moved[other] = None
            self._unlisted.clear()

    def _set_ceiling(self, bundle: Bundle, ceiling: float) -> None:
        change, bundle.ceiling = ceiling - bundle.ceiling, ceiling
        # An empty sum is reset, which clears accumulated rounding.
        self._load = self._load + change if self._bundles else 0.0
        for capacity in bundle.capacities:
            capacity.load = load = capacity.load + change if capacity.bundles else 0.0
            if capacity.contended or load > capacity.rate:
                self._changed[capacity] = None

    def _settle(self) -> None:
        """Regroup the bundles that were touched, and give everyone their fair rate."""
        changed, moved = self._changed, self._moved
        for capacity in changed:
            count = len(capacity.bundles)
            relief = _RELIEF if capacity.contended and count > _CROWD else 1.0
            if capacity.contended != (count > 1 and capacity.load > relief * capacity.rate):
                capacity.contended = not capacity.contended
                moved |= capacity.bundles
        for bundle in moved:
            self._regroup(bundle)
        moved.clear()
        if changed:
            _rebalance([capacity for capacity in changed if capacity.pools])
            changed.clear()
        while self._woken:
            if (bundle := self._woken.pop()).on_alone and bundle.flows:
                bundle.on_alone, moved[bundle] = None, None
                self._renew(bundle)
        if moved:
            self._settle()

    def _regroup(self, bundle: Bundle) -> None:
        old, new = bundle.pool, None
        if old:
            old.remove(bundle)
        if bundle.flows and (contended := [c for c in bundle.capacities if c.contended]):
            if (new := self._pools.get(key := frozenset(contended))) is None:
                new = self._pools[key] = Pool(self.clock, tuple(contended))
                for capacity in contended:
                    capacity.pools[new] = None
            new.add(bundle)
            self._changed[contended[0]] = None
        else:
            bundle.go_alone(bundle.ceiling / (len(bundle.flows) or 1))
        bundle.pool = new
        if old and old is not new:
            self._changed |= dict.fromkeys(old.capacities)
            if not old.flow_count:
                del self._pools[frozenset(old.capacities)]
                for capacity in old.capacities:
                    del capacity.pools[old]


def _level(pools: Iterable[Pool], spare: float) -> float:
    """The rate for each flow at which these pools use up `spare`; inf if they never do."""
    level = 0.0
    while True:
        left, sharers = spare, 0
        for pool in pools:
            below, count = pool.demand(level)
            left, sharers = left - below, sharers + count
        if not sharers:
            return inf
        if left / sharers <= level:
            return level
        level = left / sharers


def _rebalance(frontier: list[Capacity]) -> None:
    """Progressive filling over the pools that a change to these capacities can reach."""
    spare = {capacity: capacity.rate for capacity in frontier}
    waiting: dict[Pool, None] = {}
    while frontier:
        for pool in frontier.pop().pools:
            waiting[pool] = None
            for capacity in pool.capacities:
                if capacity not in spare:
                    spare[capacity] = capacity.rate
                    frontier.append(capacity)
    # A capacity's level only rises as pools settle elsewhere, so an old one is a lower bound.
    queue = [(_level(c.pools, c.rate), order, c, len(c.pools)) for order, c in enumerate(spare)]
    heapify(queue)
    while waiting:
        level, order, tightest, counted = heappop(queue)
        pools = [pool for pool in tightest.pools if pool in waiting]
        if 0 < len(pools) < counted:
            heappush(queue, (_level(pools, spare[tightest]), order, tightest, len(pools)))
            continue
        for pool in pools:
            del waiting[pool]
            if waiting and level < inf:
                below, count = pool.demand(level)
                for capacity in pool.capacities:
                    spare[capacity] -= below + count * level
            if level != pool.level:
                pool.set_level(level)
