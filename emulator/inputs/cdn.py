"""The design of the CDN: which methods are compared, and how its planners and services are set."""

from dataclasses import dataclass
from itertools import product
from math import inf
from typing import Literal, NamedTuple

from emulator.methods import method_info
from emulator.prices import Prices
from placement import Options
from services.cdn.scheduled import Policy
from services.cdn.store import StorageConfig
from services.cdn.strategy import DnsConfig
from services.client.download import ClientConfig


class PlanningConfig(NamedTuple):
    """The costs that planners minimise. Most fields are the scenario's `placement` keys."""

    metric: Literal["hops", "latency", "sampled", "delay"]
    priced_by_bytes: bool
    replication_ratio: float
    ground_storage_ratio: float
    replica_price: float
    candidates: Literal["both", "gateways", "satellites"]
    unserved_penalty: float | None
    by_step: bool
    max_load: float | None  # The share of its capacity that a plan may expect a holder to use.
    bound_time_limit_s: float | None  # None if no lower bound is wanted.
    options: Options


class PrefetchConfig(NamedTuple):
    """What `prefetch-satellite` sends ahead. The fields are the keys of `caching.prefetch`."""

    window_s: float
    min_requests: int
    share: float


class Label(NamedTuple):
    """A strategy's name in the results, with its method, redirect policy and eviction policy."""

    name: str
    method: str
    policy: Policy
    eviction: str


@dataclass(frozen=True)
class CdnConfig:
    """Everything that a CDN's operator chooses."""

    methods: tuple[str, ...]
    planners: tuple[str, ...]  # The methods that follow a plan, in whole or in part.
    planning: PlanningConfig
    redirects: tuple[Policy, ...]
    copy_lead_s: float | None  # None makes each slot's lead long enough for its copies.
    buckets: int
    parent: Literal["origin", "pop"]  # Where a gateway's or a satellite's cache sends a miss.
    hit_ratios: tuple[float | None, float | None]  # Drawn in orbit and on the ground, unless None.
    prefetch: PrefetchConfig
    storage: StorageConfig  # With the first eviction policy.
    other_evictions: tuple[str, ...]  # Those that are compared with it.
    dns: DnsConfig
    client: ClientConfig
    prices: Prices | None  # None if no dollars are wanted.

    @property
    def labels(self) -> list[Label]:
        """The strategies to compare: each planner under every redirect policy, and each cache under
        every eviction policy. Under the first it has its method's name, and else `method+policy`.
        """
        labels = []
        for method in self.methods:
            policies = self.redirects if method in self.planners else self.redirects[:1]
            evictions = [self.storage.eviction]
            if method_info(method).caches:
                evictions += self.other_evictions
            for policy, eviction in product(policies, evictions):
                name = method if policy == policies[0] else f"{method}+{policy}"
                name = name if eviction == evictions[0] else f"{name}+{eviction}"
                labels.append(Label(name, method, policy, eviction))
        return labels

    def storage_of(self, strategy: str) -> StorageConfig:
        """The storage of the strategy with this name, with its own eviction policy."""
        evictions = {label.name: label.eviction for label in self.labels}
        return self.storage._replace(eviction=evictions.get(strategy, self.storage.eviction))

    @property
    def is_storage_limited(self) -> bool:
        """Whether satellites or ground nodes can hold only so much."""
        return min(self.storage.satellite_bytes, self.storage.ground_bytes) < inf
