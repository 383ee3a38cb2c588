"""The compiled engine is no approximation of the event engine."""

import random
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from emulator import RunOptions
from emulator.pipeline import plan
from emulator.simulation.compiled import driver
from emulator.simulation.engine import simulate
from services.status import Outcome
from tests.emulator.helpers import SMALL_SHELL, inputs, merged

GATEWAYS = [{"name": f"G{i}", "lat": 50 - 20 * i, "lon": 70 * i - 120} for i in range(5)]
METHODS = ["cache-gateway", "cache-satellite", "starcdn", "hybrid", "pch"]


def measurement_file(path, column, values, draw):
    times = np.cumsum([draw.uniform(0.3, 4) for _ in range(40)])
    lines = (f"{at:.3f},{draw.choice(values)}" for at in times)
    path.write_text("\n".join([f"time_s,{column}", *lines]))
    return str(path)


def drawn_scenario(folder, seed):
    """Each feature that bears on a download is in about a third of the cases."""
    draw = random.Random(seed)

    def sometimes(*values):
        return draw.choice(values) if draw.random() < 0.35 else None

    def given(**keys):
        return {key: value for key, value in keys.items() if value is not None}

    pings = {"file": measurement_file(folder / "a.csv", "rtt_ms", [30, 45, 200], draw)}
    rates = measurement_file(folder / "b.csv", "throughput_mbps", [0, *range(3, 40)], draw)
    fault = {"share": 0.3, "start": "230s", "duration": "15s", "known": draw.random() < 0.3}
    large = draw.random() < 0.25
    redirect = sometimes(["round-robin", "weighted-round-robin"]) or sometimes(
        ["quickest", "closest"]
    )
    capacity = sometimes("15Mbps", "40Mbps")
    max_load = 0.002 if capacity and not redirect and not large and seed % 3 == 0 else None
    return given(
        seed=seed,
        time={"duration": "10min", "slot": "100s", **given(step=sometimes("20s", "12.5s"))},
        gateways=GATEWAYS,
        backbone=sometimes("fibre"),
        faults=[fault] * (seed % 2),
        replication=sometimes({"lead": "0.1s"}),
        dns=given(
            refresh=sometimes("20s", "150s"),
            location=sometimes("origin"),
            redirect=redirect,
        ),
        clients=given(
            attach=sometimes("nearest", "random"), requests_per_slot=1 if large else sometimes(1, 9)
        ),
        links=given(
            profile=sometimes("starlink-2024"),
            transport=sometimes("ideal"),
            server_capacity=capacity,
            user=given(
                latency=sometimes(pings | {"spans": "gateway"}, "40ms ± 20ms"),
                bandwidth=sometimes(rates, "9Mbps"),
            ),
            feeder=given(
                latency=sometimes(pings | {"spans": "link"}), bandwidth=sometimes("20Mbps")
            ),
            isl=given(
                latency=sometimes("12ms ± 4ms"), bandwidth=sometimes("25Mbps ± 9Mbps", rates)
            ),
        ),
        workload={
            "object_size": ["3MB", "100B"] if large else ["16KiB", "90kB"],
            "requests_per_slot": 12 if large else 35,
            **given(flash_crowd=sometimes([{"start": "310s", "duration": "6s", "factor": 25}])),
        },
        placement=given(replication_ratio=2, max_load=max_load),
    )


class Steps(Counter):
    """A progress listener that adds up each label's steps, and checks that all were taken."""

    @contextmanager
    def __call__(self, label, steps):
        done = []
        yield done.append
        assert sum(done) == steps
        self[label.strip()] += steps


def drawn_caches(folder, seed):
    """A catalog on nodes with little room, and bursts in which requests overlap."""
    draw, scenario = random.Random(-seed), drawn_scenario(folder, seed)
    origins = [*SMALL_SHELL["origins"], {"name": "Perth", "lat": -32, "lon": 116}]
    changes = {
        "origins": origins[: draw.choice([1, 2])],
        "storage": {"satellite": draw.choice(["150kB", "400kB"]), "ground": "900kB"},
        "caching": {
            "eviction": draw.choice(["lru", "sieve"]),
            "buckets": draw.choice([1, 4, 9]),
            "warm_up": draw.choice([0, 0, "70s"]),
            "warm_connections": draw.random() < 0.6,
        },
        "workload": {
            "contents": draw.choice([30, 300]),
            "object_size": "40kB",
            "size_spread": 1,
            "requests_per_slot": 35,
            "arrivals": "poisson",
            "flash_crowd": [{"start": "229s", "duration": "3s", "factor": 40}],
        },
        "placement": {"methods": METHODS, "max_load": None, "lns_iterations": 1},
    }
    return merged(scenario, changes)


def drawn_losses(folder, seed):
    """Either kind of scenario, on paths with loss, queues, pauses, uplinks or BBR."""
    draw = random.Random(seed + 0.5)
    scenario = (drawn_scenario if seed % 3 else drawn_caches)(folder, seed)
    pings = measurement_file(folder / "c.csv", "rtt_ms", [*range(30, 45), "timeout"], draw)

    def link():
        choices = {
            "loss": ["2%", {"share": "3%", "burst": 4}, pings, "0.1%"],
            "queue": [8, 100, "30ms"],
            "handover": ["200ms"],
            "uplink": ["14Mbps"],
        }
        return {key: draw.choice(own) for key, own in choices.items() if draw.random() < 0.4}

    links = {"user": {"loss": "1%"} | link(), "feeder": link(), "transport": "tcp"}
    return merged(scenario, {"links": links | {"congestion": draw.choice(["cubic", "bbr"])}})


def assert_same(ours, theirs):
    for name, expected in theirs.items():
        found = ours[name]
        assert_frame_equal(found.played, expected.played, rel_tol=0, abs_tol=1e-5)
        assert_frame_equal(found.copies, expected.copies, rel_tol=0, abs_tol=1e-5)
        assert found.traffic == expected.traffic
        assert found.peak_bytes == expected.peak_bytes


def both_ways(folder, scenario, seen):
    built, steps = inputs(folder, SMALL_SHELL, **scenario), Steps()
    given = built, plan(built, RunOptions("sim")).strategies, built.arrivals
    snapshot_s = built.arrivals.start_s[len(built.arrivals) // 2]
    events = simulate(*given, snapshot_s=snapshot_s, compiled=False)
    compiled = simulate(*given, steps, snapshot_s=snapshot_s, compiled=True)
    assert list(steps) == ["Simulating"]  # Or the event engine would be compared with itself.
    assert_same(compiled.measured, events.measured)
    for name, state in events.states.items():
        np.testing.assert_equal(compiled.states[name].caches, state.caches)
    for measurement in events.measured.values():
        seen.update(Outcome(outcome).label for outcome in set(measurement.requests["outcome"]))
        seen["shared"] += measurement.traffic.held_s > 0
        seen["retried"] += measurement.requests["attempts"].max() > 1


def test_every_request_takes_as_long_as_in_the_event_engine(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_ROWS_IN_A_BATCH", 100)  # So that downloads cross batches.
    seen = Counter()
    for seed in range(40):
        both_ways(tmp_path, drawn_scenario(tmp_path, seed), seen)
    assert min(seen[key] for key in ("shared", "retried", "miss", "hit")) >= 5, seen


def test_caches_hit_and_evict_as_in_the_event_engine(tmp_path):
    seen = Counter()
    for seed in range(8):
        both_ways(tmp_path, drawn_caches(tmp_path, seed), seen)
    assert min(seen[key] for key in ("shared", "retried", *(o.label for o in Outcome))) >= 5, seen


def test_losses_queues_and_pauses_cost_what_they_do_in_the_event_engine(tmp_path):
    seen = Counter()
    for seed in range(10):
        both_ways(tmp_path, drawn_losses(tmp_path, seed), seen)
    assert min(seen[key] for key in ("shared", "retried", "miss", "hit")) >= 3, seen


def test_a_crowd_that_is_too_large_goes_to_the_event_engine(tmp_path):
    changes = {"links": {"server_capacity": "1Mbps"}, "placement": {"methods": ["none"]}}
    built = inputs(tmp_path, SMALL_SHELL, workload={"requests_per_slot": 1200}, **changes)
    given, steps = (built, plan(built, RunOptions("sim")).strategies, built.arrivals), Steps()
    assert_same(
        simulate(*given, steps, compiled=True).measured, simulate(*given, compiled=False).measured
    )
    assert steps["none, step by step"] == len(built.arrivals)


def test_the_results_are_the_same_on_any_number_of_cores(tmp_path):
    changes = {"time": {"step": "30s"}, "clients": {"attach": "random"}}
    found = []
    for threads in (1, 5):
        built = inputs(tmp_path, SMALL_SHELL, workload={"requests_per_slot": 300}, **changes)
        strategies = plan(built, RunOptions("sim", threads=threads)).strategies
        found.append(
            simulate(built, strategies, built.arrivals, threads=threads, compiled=True).measured
        )
    for name in found[0]:
        assert_frame_equal(found[0][name].requests, found[1][name].requests, check_exact=True)


def test_an_interrupted_simulation_keeps_the_downloads_that_had_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_ROWS_IN_A_BATCH", 100)
    built, kept = inputs(tmp_path, SMALL_SHELL), []
    given = built, plan(built, RunOptions("sim")).strategies, built.arrivals

    @contextmanager
    def interrupting(label, steps):
        def advance(done):
            raise KeyboardInterrupt

        yield advance

    with pytest.raises(KeyboardInterrupt):
        simulate(*given, interrupting, interrupted=kept.append, compiled=True)
    for name, whole in simulate(*given).measured.items():
        assert 90 <= len(kept[0][name].requests) <= 100
        assert_frame_equal(kept[0][name].requests[:90], whole.requests[:90])
