"""Caches on demand and finite storage, against other simulators, theory and sums by hand."""

import random
from collections import Counter
from dataclasses import replace

import libcachesim
import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq

import orbitcdn
from emulator import RunOptions
from emulator.pipeline import plan
from emulator.simulation.engine import simulate
from emulator.simulation.stack import RESPONSE_HEAD_BYTES
from services.cdn import store
from services.cdn.catalog import Catalog
from services.cdn.eviction import POLICY_NAMES
from services.status import Outcome, Status
from tests.emulator.drawn import drawn_caches
from tests.emulator.helpers import ONE_SATELLITE, SMALL_SHELL, inputs, merged, played, rows
from traces import InputError

CACHE = merged(ONE_SATELLITE, {"placement": {"methods": ["cache-satellite"]}})


def logged(folder, requests, **more):
    """A workload of (time, site, object, size)."""
    lines = ["time,place,content,size", *(",".join(map(str, row)) for row in requests)]
    (folder / "log.csv").write_text("\n".join(lines))
    return {"requests": {"file": "log.csv", "top": "all"}, "object_size": None, **more}


def simulated(built, **options):
    strategies = plan(built, RunOptions("sim")).strategies
    return simulate(built, strategies, built.workload.arrivals, **options).measured


def zipf_trace(seed, object_count, request_count, sizes=(900, 7000, 40_000, 130_000, 600_000)):
    """Draw requests as (object, size), with each object's size drawn from `sizes`."""
    draw = random.Random(seed)
    size_of = [draw.choice(sizes) for _ in range(object_count)]
    weights = [1 / (rank + 3) for rank in range(object_count)]
    return [(n, size_of[n]) for n in draw.choices(range(object_count), weights, k=request_count)]


def libcachesim_hits(kind, capacity_bytes, trace):
    cache = kind(cache_size=capacity_bytes, hashpower=12)
    return [cache.get(libcachesim.Request(obj_id=n + 1, obj_size=size)) for n, size in trace]


def our_hits(folder, eviction, capacity_bytes, trace, bulk):
    """Play a request every 3 s through one satellite's cache, and tell which were hits."""
    duration = f"{3 * len(trace)}s"
    built = inputs(
        folder,
        CACHE,
        time={"duration": duration, "slot": duration},
        workload=logged(folder, [(3 * at, "West", *request) for at, request in enumerate(trace)]),
        storage={"satellite": capacity_bytes},
        caching={"eviction": eviction},
    )
    outcomes = simulated(built, bulk=bulk)["cache-satellite"].requests["outcome"]
    return (outcomes == Outcome.HIT).to_list()


@pytest.mark.parametrize("bulk", [False, True])
@pytest.mark.parametrize("eviction", ["lru", "sieve"])
def test_spaced_requests_hit_exactly_as_in_libcachesim(tmp_path, eviction, bulk):
    trace = zipf_trace(5, 150, 2000)
    kind = {"lru": libcachesim.LRU, "sieve": libcachesim.Sieve}[eviction]
    expected = libcachesim_hits(kind, 500_000, trace)
    assert our_hits(tmp_path, eviction, 500_000, trace, bulk) == expected
    assert 200 < sum(expected) < 1800


@pytest.mark.parametrize("bulk", [False, True])
@pytest.mark.parametrize(
    ("sizes", "room"), [([1000], 100_000), ([900, 7000, 40_000, 130_000], 500_000)]
)
def test_s3fifo_is_within_a_point_of_libcachesims_hit_ratio(tmp_path, sizes, room, bulk):
    trace = zipf_trace(6, 2000, 6000, sizes)
    expected = np.mean(libcachesim_hits(libcachesim.S3FIFO, room, trace))
    lru = np.mean(libcachesim_hits(libcachesim.LRU, room, trace))
    found = np.mean(our_hits(tmp_path, "s3fifo", room, trace, bulk))
    assert found == pytest.approx(expected, abs=0.01) and expected > lru + 0.05


@pytest.mark.parametrize("eviction", POLICY_NAMES)
def test_a_cache_that_is_restored_goes_on_as_the_first_would_have(eviction):
    draw, catalog = random.Random(7), Catalog.of_sizes(np.arange(100, 400))
    first, second = (store.Store(store.StorageConfig(1, 9000, 0, eviction), catalog) for _ in "12")

    def hits(cache, objects):
        found = []
        for item in (catalog.items(number)[0] for number in objects):
            found.append(cache.use(0, item))
            if not found[-1]:
                cache.admit(0, item, 0.0)
        return found

    objects = draw.choices(range(300), [1 / (rank + 3) for rank in range(300)], k=4000)
    hits(first, objects[:2000])
    second.restore_caches(first.cache_states())
    assert hits(second, objects[2000:]) == hits(first, objects[2000:])


@pytest.mark.parametrize(("zipf", "room"), [(0.8, 200), (1.1, 50)])
def test_lru_on_zipf_demand_is_within_a_point_of_ches_approximation(tmp_path, zipf, room):
    shares = np.arange(1, 5001) ** -zipf
    shares /= shares.sum()
    span = brentq(lambda span: (1 - np.exp(-shares * span)).sum() - room, 1, 1e9)
    workload = {"contents": 5000, "zipf": zipf, "object_size": 1000, "arrivals": "poisson"}
    built = inputs(
        tmp_path,
        CACHE,
        time={"duration": "200h", "slot": "20h"},
        workload=workload | {"requests_per_slot": 4000},
        storage={"satellite": 1000 * room},
        caching={"warm_up": "20h"},
    )
    hits = simulated(built)["cache-satellite"].requests["outcome"] == Outcome.HIT
    assert hits.mean() == pytest.approx(shares @ (1 - np.exp(-shares * span)), abs=0.01)


def test_requests_that_overlap_wait_for_one_fetch_and_a_large_object_passes_through(tmp_path):
    requests = [(0, "West", "a", 1000), (0.1, "East", "a", 1000), (9, "East", "a", 1000)]
    requests += [(20, "West", "big", 9000), (30, "West", "big", 9000), (40, "West", "a", 1000)]
    workload = logged(tmp_path, requests)
    result = played(tmp_path, CACHE, workload=workload, storage={"satellite": 5000})
    table = rows(result.folder / "requests.csv")
    entry = result.summary["methods"]["cache-satellite"]
    assert [r["outcome"] for r in table] == ["miss", "awaited", "hit", "miss", "miss", "hit"]
    # DNS takes 600 ms, the user's link 300 there and back, and the fetch another 300.
    assert [float(r["total_ms"]) for r in table[:3]] == pytest.approx([1201, 1101, 301], abs=0.5)
    assert (entry["cost"], entry["gap"]) == (None, None)
    assert entry["web"]["hit_ratio"] == pytest.approx(2 / 6, abs=1e-6)
    assert entry["web"]["byte_hit_ratio"] == pytest.approx(2 / 22, abs=1e-6)
    assert entry["stored_peak_bytes"] == {"satellite": 1000, "ground": 0}
    user, feeder = 22_000 + 6 * RESPONSE_HEAD_BYTES, 19_000 + 3 * RESPONSE_HEAD_BYTES
    by_link = {"user": user / 1e9, "feeder": feeder / 1e9, "isl": 0, "fibre": 0}
    assert entry["traffic_gb_by_link"] == by_link
    assert entry["origin_load"] == {"requests": 3, "gb": feeder / 1e9}


@pytest.mark.parametrize("bulk", [False, True])
@pytest.mark.parametrize("eviction", ["lru", "sieve"])
def test_a_peers_question_does_not_save_an_object_from_eviction(tmp_path, eviction, bulk):
    # Each site has a satellite of its own, which holds two objects and is the other's peer.
    asked = [("West", "a"), ("West", "b"), ("East", "a"), ("West", "c"), ("West", "b")]
    built = inputs(
        tmp_path,
        CACHE,
        constellations=[{"geostationary": [-10, 10], "name": "geo"}],
        workload=logged(tmp_path, [(9 * n, *request, 1000) for n, request in enumerate(asked)]),
        storage={"satellite": 2000},
        caching={"eviction": eviction},
    )
    (alone,) = plan(built, RunOptions("sim")).strategies
    peered = replace(alone, peers=np.array([[1], [0], [-1]], np.int32))
    measured = simulate(built, [peered], built.workload.arrivals, bulk=bulk).measured
    outcomes = [Outcome(outcome).label for outcome in measured[peered.name].requests["outcome"]]
    assert outcomes == ["miss", "miss", "peer-hit", "miss", "hit"]


def test_starcdn_asks_its_buckets_nearest_satellite_then_west_east_and_the_ground(tmp_path):
    changes = {"clients": {"attach": "nearest"}, "placement": {"methods": ["starcdn"]}}
    built = inputs(tmp_path, SMALL_SHELL, workload={"contents": 8}, **changes)
    (strategy,), network = plan(built, RunOptions("sim")).strategies, built.world.network
    place = np.column_stack([network.plane, network.index_in_plane])
    servers = [strategy.redirect(content, 1, 0, 0, 0).servers[0] for content in range(8)]
    assert (
        servers[:4] == servers[4:]
        and built.world.routes().in_sight(network.users[1], 0)[1][0] in servers
    )
    assert (place[servers[:4]] % 2).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert all(len(built.world.routes().route(network.users[1], s, 0).hops) <= 3 for s in servers)
    miss = strategy.on_miss(5 * 12 + 7, built.workload.catalog.items(0)[0], 0)
    assert place[list(miss.peers)].tolist() == [[3, 7], [7, 7]]
    assert (miss.sources, miss.keep) == (built.world.path_model.origins, True)
    for node in range(144):  # Across the seam as well.
        assert (place[list(strategy.on_miss(node, None, 0).peers)] % 2 == place[node] % 2).all()


@pytest.mark.parametrize("seed", [20, 22, 23])
def test_no_node_is_ever_over_its_limit_and_every_byte_is_accounted_for(
    tmp_path, monkeypatch, seed
):
    scenario = merged(drawn_caches(tmp_path, seed), {"caching": {"warm_up": 0}})
    scenario["placement"]["methods"] = ["starcdn", "hybrid", "greedy", "mtols"]
    built, checks = inputs(tmp_path, SMALL_SHELL, **scenario), Counter()
    limit, sizes = built.cdn.storage.limit_bytes, built.workload.catalog.group_sizes

    def watched(method, at):
        def call(self, node, *given):
            method(self, node, *given)
            state, at_s = self.cache_states().get(node), given[at]
            cached = (
                built.workload.catalog.sizes[state.objects[state.is_cached > 0]].sum()
                if state
                else 0
            )
            held = self._holdings_of(node)
            planned = sum(sizes[each.group] for each in held if each.from_s <= at_s < each.until_s)
            assert cached + planned <= limit(node)
            checks["full"] += cached + planned > 0.8 * limit(node)
            checks["both"] += bool(cached and planned)

        return call

    for name, at in (("admit", 1), ("make_way", 0)):
        monkeypatch.setattr(store.Store, name, watched(getattr(store.Store, name), at))
    for measurement in simulated(built, bulk=False).values():
        assert Status.FULL not in measurement.copies["status"]
        requests, traffic = measurement.requests, measurement.traffic
        assert measurement.peak_bytes[0] <= limit(0) and measurement.peak_bytes[1] <= limit(144)
        sent = (pl.col("asked_bytes").cast(pl.Int64) + RESPONSE_HEAD_BYTES).filter(status=0)
        outcome, whole = pl.col("outcome").filter(status=0), requests["attempts"].max() == 1
        from_origins = sent.filter(outcome.is_in([int(Outcome.MISS), int(Outcome.ORIGIN)]))
        delivered, fetched = requests.select(a=sent.sum(), b=from_origins.sum()).row(0)
        # A download that broke has sent bytes that no success accounts for.
        assert traffic.request_bytes[0] >= delivered and traffic.origin_request_bytes >= fetched
        if whole:
            assert (traffic.request_bytes[0], traffic.origin_request_bytes) == (delivered, fetched)
            checks["exact"] += 1
    assert checks["full"] and checks["both"] and (checks["exact"] or seed % 2), checks


def test_a_copy_to_a_full_node_waits_for_the_room(tmp_path):
    requests = [(at, "West", "early" if at < 300 else "late", 1000) for at in range(0, 600, 2)]
    changes = {"workload": logged(tmp_path, requests), "storage": {"satellite": 1500}}
    result = played(tmp_path, ONE_SATELLITE, **changes)
    copies = rows(result.folder / "copies.csv", method="mtls")
    assert [(c["content"], round(float(c["start_s"]))) for c in copies] == [
        ("early", -10),
        ("late", 300),
    ]
    assert result.summary["methods"]["mtls"]["stored_peak_bytes"]["satellite"] == 1000


def test_the_warm_up_is_played_but_not_counted(tmp_path):
    workload = logged(
        tmp_path,
        [(at, "West", name, 1000) for at, name in [(0, "a"), (50, "a"), (70, "a"), (80, "b")]],
    )
    result = played(tmp_path, CACHE, workload=workload, caching={"warm_up": "1min"})
    entry = result.summary["methods"]["cache-satellite"]
    assert (entry["web"]["requests"], entry["web"]["hit_ratio"]) == (2, 0.5)
    assert entry["traffic_gb_by_link"]["feeder"] == (1000 + RESPONSE_HEAD_BYTES) / 1e9
    assert len(rows(result.folder / "requests.csv")) == 2


@pytest.mark.parametrize(("demand", "knows"), [(None, False), ("oracle", True)])
@pytest.mark.slow
def test_a_planner_beside_a_cache_knows_only_the_past_unless_it_is_an_oracle(
    tmp_path, demand, knows
):
    """Two logs agree for 10 minutes, so only an oracle can treat those slots differently."""
    draw, holders = random.Random(1), []
    past = [(n / 4, "West", int(draw.paretovariate(0.4)) % 200, 1000) for n in range(2400)]
    for shift in (0, 150):
        future = [(600 + at, site, (n + shift) % 200, size) for at, site, n, size in past]
        result = played(
            tmp_path,
            ONE_SATELLITE,
            time={"duration": "20min"},
            workload=logged(tmp_path, past + future),
            storage={"satellite": "9kB"},
            placement={"methods": ["starcdn", "mtls"], "demand": demand, "replication_ratio": 9},
        )
        stored = orbitcdn.load(result.folder).plans["mtls"]
        groups = list(zip(stored["members"], stored["replicas"], strict=False))
        holders.append(
            [{n for names, own in groups if 0 in own[t] for n in names} for t in range(3)]
        )
    assert holders[0][2] and (holders[0] != holders[1]) == knows
    assert result.summary["setting"]["planned_on"] == (demand or "predicted")
    assert ("were an oracle" in (result.folder / "report.html").read_text()) == knows


def test_video_chunks_are_cached_one_by_one(tmp_path):
    video = {"ladder": ["1Mbps"], "length": "10s", "sessions": 12}
    workload = {"kind": "video", "video": video, "object_size": None}
    methods = ["cache-satellite", "hybrid"]
    changes = {"storage": {"satellite": "1300kB"}, "placement": {"methods": methods}}
    entry = played(tmp_path, CACHE, workload=workload, **changes).summary["methods"][methods[0]]
    assert entry["video"]["outcomes"]["miss"] == 5  # Each chunk of 250 kB, once.
    assert entry["stored_peak_bytes"]["satellite"] == 1_250_000


@pytest.mark.parametrize("video", [False, True])
@pytest.mark.live
def test_live_replicas_miss_keep_and_evict_as_the_simulated_ones(tmp_path, video):
    links = {"user": {"latency": "10ms", "bandwidth": "80Mbps"}, "feeder": {"latency": "10ms"}}
    workload = {"contents": 400, "object_size": "8kB", "size_spread": 1, "requests_per_slot": 120}
    if video:
        workload = {
            "kind": "video",
            "video": {"ladder": ["100kbps"], "length": "6s", "sessions": 9},
        }
    result = played(
        tmp_path,
        SMALL_SHELL,
        "live",
        time={"duration": "60s", "slot": "20s", "step": "10s"},
        links=links,
        workload=workload,
        storage={"satellite": "90kB", "ground": "200kB"},
        placement={"methods": ["cache-gateway", "starcdn", "hybrid"], "replication_ratio": 2},
        live={"sample": 70},
    )
    assert (result.summary["setting"].get("stretch_s") is None) == video
    for name, entry in result.summary["methods"].items():
        live, twin = (own["video" if video else "web"] for own in (entry, entry["twin"]["sample"]))
        assert live["failed"] == 0 and 0 < twin["hit_ratio"] <= 1
        assert live["hit_ratio"] == pytest.approx(twin["hit_ratio"], abs=0.05), name
        assert 0 < max(entry["stored_peak_bytes"].values()) <= 200_000
    if not video:  # The stretch starts from the state of the whole, and so hits as it did there.
        run = orbitcdn.load(result.folder)
        both = run.requests.join(run.simulated_requests, ["method", "request"])
        assert len(both) == 210 and (both["outcome"] == both["outcome_right"]).mean() > 0.95


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"caching": {"buckets": 5}}, "caching.buckets.*square"),
        ({"caching": {"warm_up": "10min"}}, "caching.warm_up.*shorter"),
        ({"storage": {"satellite": "much"}}, "storage.satellite.*size"),
        ({"placement": {"methods": ["cache-gateway"]}}, "needs ground sites"),
        ({"placement": {"methods": ["cache-satelite"]}}, "did you mean cache-satellite"),
        ({"workload": {"contents": 1_000_001}}, "workload.contents"),
    ],
)
def test_bad_keys_are_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        inputs(tmp_path, CACHE, **changes)
