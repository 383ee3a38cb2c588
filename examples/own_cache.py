"""A cache of your own: `pip install -e examples`, then `python examples/own_cache.py`."""

import numpy as np

import orbitcdn
from emulator import StrategyBuilder
from placement.network import NodeKind
from services import Strategy

BUCKETS = 4


def sharded_gateways(builder: StrategyBuilder) -> Strategy:
    """Deal objects and gateways into buckets, so that a gateway holds a part of the catalog."""
    gateways = np.flatnonzero(builder.network.kinds == NodeKind.GATEWAY)
    return builder.caches([gateways[bucket::BUCKETS] for bucket in range(BUCKETS)])


if __name__ == "__main__":
    catalog = {"workload.contents": 200, "workload.requests_per_slot": 100, "storage.ground": "1MB"}
    methods = ["none", "cache-gateway", "sharded-gateways"]
    print(orbitcdn.run("starter", mode="sim", methods=methods, overrides=catalog))
