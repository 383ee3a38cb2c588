"""Eviction policies written in Python, against libcachesim and the built-in ones."""

from collections import OrderedDict

import libcachesim
import numpy as np
import pytest

import orbitcdn
from services.cdn.catalog import Catalog
from services.cdn.store import StorageConfig, Store
from tests.emulator.helpers import merged, played
from tests.emulator.test_caches import CACHE, libcachesim_hits, our_hits, zipf_trace

CATALOG = merged(
    CACHE,
    {
        "workload": {
            "contents": 60,
            "object_size": "10kB",
            "size_spread": 1,
            "requests_per_slot": 150,
        },
        "storage": {"satellite": "80kB"},
    },
)


class Fifo:
    """Evicts the object that came first.

    No report shows this paragraph.
    """

    def __init__(self, capacity_bytes):
        self.sizes = OrderedDict()

    def hit(self, key):
        assert key in self.sizes

    def insert(self, key, size_bytes):
        assert key not in self.sizes
        self.sizes[key] = size_bytes

    def evict(self):
        return self.sizes.popitem(last=False)[0]


class Lru(Fifo):
    def hit(self, key):
        self.sizes.move_to_end(key)


def store_of(policy, capacity_bytes):
    orbitcdn.eviction("mine")(policy)
    catalog = Catalog.of_sizes(np.full(50, 100))
    return Store(StorageConfig(1, capacity_bytes, 0, "mine"), catalog), catalog.item_of


@pytest.mark.parametrize("bulk", [False, True])
def test_a_fifo_hits_exactly_as_libcachesims(tmp_path, bulk):
    orbitcdn.eviction("fifo")(Fifo)
    trace = zipf_trace(5, 150, 1000)
    expected = libcachesim_hits(libcachesim.FIFO, 500_000, trace)
    assert our_hits(tmp_path, "fifo", 500_000, trace, bulk) == expected
    assert 100 < sum(expected) < 900


def test_a_list_compares_policies_as_separate_runs_would(tmp_path):
    orbitcdn.eviction("fifo")(Fifo)
    orbitcdn.eviction("my-lru")(Lru)
    changes = {"placement": {"methods": ["none", "cache-satellite"]}}
    listed = {"eviction": ["lru", "fifo", "my-lru", "sieve"]}
    folder, summary = played(tmp_path, CATALOG, caching=listed, **changes)
    web = {name.removeprefix("cache-satellite"): e["web"] for name, e in summary["methods"].items()}
    assert list(web) == ["none", "", "+fifo", "+my-lru", "+sieve"]
    assert web[""] == web["+my-lru"] != web["+fifo"]
    alone = played(tmp_path, CATALOG, caching={"eviction": "sieve"}, **changes).summary
    assert alone["methods"]["cache-satellite"]["web"] == web["+sieve"] != web[""]
    page = (folder / "report.html").read_text("utf-8")
    assert "Evicts the object that came first." in page and "No report shows" not in page


def test_a_policy_is_not_troubled_by_an_object_that_a_failed_fetch_took_away():
    store, item = store_of(Fifo, 300)
    for number in (0, 1, 2):
        store.admit(0, item(number), 0)
    store.discard(0, item(0))
    store.discard(0, item(1))
    for number in (1, 3, 4):  # 1 comes back, and is still the oldest that is there.
        store.admit(0, item(number), 0)
    assert sorted(store.open_caches().objects(0)) == [2, 3, 4]


def test_a_restored_cache_goes_on_with_the_policys_own_state():
    (first, item), (second, _) = store_of(Lru, 300), store_of(Lru, 300)
    for number in (0, 1, 2):
        first.admit(0, item(number), 0)
    first.use(0, item(0))
    second.restore_caches(first.cache_states())
    for store in (second, first):
        store.admit(0, item(3), 0)
        assert sorted(store.open_caches().objects(0)) == [0, 2, 3]


class Forgetful(Fifo):
    def evict(self):
        return next(iter(self.sizes))


class Silent(Fifo):
    def evict(self):
        self.sizes.popitem()


class Crashing(Fifo):
    def hit(self, key):
        return 1 / 0


@pytest.mark.parametrize("ttl", [None, "1h"], ids=["bulk", "simpy"])
@pytest.mark.parametrize(
    ("policy", "line", "cause"),
    [
        (Forgetful, Forgetful.evict.__code__.co_firstlineno, "a key that the cache does not hold"),
        (Silent, Silent.evict.__code__.co_firstlineno, "evict returned None"),
        (Crashing, Crashing.hit.__code__.co_firstlineno + 1, "ZeroDivisionError"),
    ],
)
def test_a_mistake_is_told_with_its_line(tmp_path, policy, line, cause, ttl):
    orbitcdn.eviction("mine")(policy)
    with pytest.raises(orbitcdn.PluginError, match=cause) as raised:
        played(tmp_path, CATALOG, caching={"eviction": "mine", "ttl": ttl})
    assert f"'mine' ({__file__}, line {line})" in str(raised.value)
    assert cause in orbitcdn.load(tmp_path / "out").summary["incomplete_reason"]


def test_ctrl_c_within_a_policy_stops_the_run(tmp_path):
    @orbitcdn.eviction("mine")
    class Interrupted(Fifo):
        def evict(self):
            raise KeyboardInterrupt

    with pytest.raises(orbitcdn.RunFailed, match="interrupted"):
        played(tmp_path, CATALOG, caching={"eviction": "mine"})
