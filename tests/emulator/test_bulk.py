"""The bulk loop is no approximation of the coroutines that SimPy plays."""

import random
from collections import Counter
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import orbitcdn
from emulator import RunOptions, measurements
from emulator.pipeline import plan
from emulator.prefetches import WAS_SENT
from emulator.simulation.bulk import driver
from emulator.simulation.engine import simulate
from services.status import Outcome, Status
from tests.emulator.drawn import drawn_caches, drawn_losses, drawn_pops, drawn_scenario
from tests.emulator.helpers import ONE_SATELLITE, SMALL_SHELL, inputs, merged


class Steps(Counter):
    """A progress listener that adds up each label's steps, and checks that all were taken."""

    @contextmanager
    def __call__(self, label, steps):
        done = []
        yield done.append
        assert sum(done) == steps
        self[label.strip()] += steps


def assert_same(ours, theirs):
    for name, expected in theirs.items():
        found = ours[name]
        assert_frame_equal(found.played, expected.played, rel_tol=0, abs_tol=1e-5)
        assert_frame_equal(found.copies, expected.copies, rel_tol=0, abs_tol=1e-5)
        assert_frame_equal(found.prefetches, expected.prefetches, rel_tol=0, abs_tol=1e-5)
        assert found.traffic == expected.traffic
        assert found.peak_bytes == expected.peak_bytes


def both_ways(folder, scenario, seen):
    built, steps = inputs(folder, SMALL_SHELL, **scenario), Steps()
    given = built, plan(built, RunOptions("sim")).strategies, built.workload.arrivals
    snapshot_s = built.workload.arrivals.start_s[len(built.workload.arrivals) // 2]
    events = simulate(*given, snapshot_s=snapshot_s, bulk=False)
    bulk = simulate(*given, steps, snapshot_s=snapshot_s)
    assert list(steps) == ["Simulating"]  # Or SimPy would be compared with itself.
    assert_same(bulk.measured, events.measured)
    for name, state in events.states.items():
        np.testing.assert_equal(bulk.states[name].caches, state.caches)
    for measurement in events.measured.values():
        seen.update(Outcome(outcome).label for outcome in set(measurement.requests["outcome"]))
        sent = measurement.prefetches.filter(WAS_SENT)
        seen.update({f"prefetch {Status(status).label}" for status in sent["status"]})
        seen["prefetch from an origin"] += sent["is_from_origin"].any()
        seen["shared"] += measurement.traffic.held_s > 0
        seen["retried"] += measurement.requests["attempts"].max() > 1


@pytest.mark.slow
def test_every_request_takes_as_long_as_in_simpy(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_ROWS_IN_A_BATCH", 100)  # So that downloads cross batches.
    monkeypatch.setattr(driver, "_ROWS_IN_A_TURN", 7)
    seen = Counter()
    for seed in range(40):
        both_ways(tmp_path, drawn_scenario(tmp_path, seed), seen)
    assert min(seen[key] for key in ("shared", "retried", "miss", "hit")) >= 5, seen


def test_short_turns_and_rounded_phases_leave_the_results_as_in_simpy(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_ROWS_IN_A_TURN", 3)
    monkeypatch.setattr(measurements, "_FULL_PRECISION_ROWS", 0)
    built = inputs(tmp_path, SMALL_SHELL, placement={"methods": ["none", "mtls"]})
    given = built, plan(built, RunOptions("sim")).strategies, built.workload.arrivals
    bulk = simulate(*given).measured
    assert_same(bulk, simulate(*given, bulk=False).measured)
    assert bulk["mtls"].played["body_s"].dtype == pl.Float32


def test_a_batch_ends_at_its_last_arrival_its_last_span_or_a_pause(monkeypatch):
    monkeypatch.setattr(driver, "_ROWS_IN_A_BATCH", 3)
    monkeypatch.setattr(driver, "_SPANS_IN_A_BATCH", 2)
    starts_s, edges_s = np.array([1.0, 2, 3, 4, 5, 6, 7]), np.array([0.0, 10, 20, 30, 40])
    assert driver._batch_ends_s(starts_s, edges_s, np.array([4.5])) == [3, 4.5, 7, 20, 40, np.inf]


@pytest.mark.slow
def test_caches_hit_and_evict_as_in_simpy(tmp_path):
    seen = Counter()
    for seed in range(8):
        both_ways(tmp_path, drawn_caches(tmp_path, seed), seen)
    outcomes = "hit", "peer-hit", "awaited", "miss", "origin"  # The others need pages or expiry.
    assert min(seen[key] for key in ("shared", "retried", *outcomes)) >= 5, seen


@pytest.mark.slow
def test_prefetches_are_as_in_simpy(tmp_path):
    def anything(view):
        draw = random.Random(view.now_s)
        for site in view.sites:
            if (node := view.satellite(site)) is not None:
                source = draw.choice([None, (node + 1) % 144, view.satellite(site, 0)])
                objects = draw.sample(range(30), 12)
                yield orbitcdn.Prefetch(objects, node, None if source == node else source)

    orbitcdn.strategy("anything")(lambda b: b.caches([b.satellites], None, True, anything))
    seen, methods = Counter(), {"methods": ["prefetch-satellite", "anything"]}
    for seed in range(5):
        changes = {"placement": methods, "time": {"slot": "100s", "step": "25s"}}
        both_ways(tmp_path, merged(drawn_caches(tmp_path, seed), changes), seen)
    assert min(seen[f"prefetch {how}"] for how in ("ok", "full", "from an origin")) >= 2, seen


@pytest.mark.slow
def test_pops_parents_and_drawn_hits_are_as_in_simpy(tmp_path):
    seen = Counter()
    for seed in range(8):
        both_ways(tmp_path, drawn_pops(tmp_path, seed), seen)
    assert min(seen[key] for key in ("retried", "hit", "peer-hit", "miss", "awaited")) >= 5, seen


@pytest.mark.slow
def test_losses_queues_and_pauses_cost_what_they_do_in_simpy(tmp_path):
    seen = Counter()
    for seed in range(10):
        both_ways(tmp_path, drawn_losses(tmp_path, seed), seen)
    assert min(seen[key] for key in ("shared", "retried", "miss", "hit")) >= 3, seen


@pytest.mark.parametrize("bulk", [False, True])
def test_a_query_or_handshake_that_is_never_answered_fails_after_30_s(tmp_path, bulk):
    probes = [f"{at_s},{'timeout' if 12 <= at_s < 500 else 30}" for at_s in range(600)]
    (tmp_path / "pings.csv").write_text("\n".join(["time_s,rtt_ms", *probes]))
    (tmp_path / "log.csv").write_text("time,place,content\n0,West,a\n20,West,a\n21,East,a")
    built = inputs(
        tmp_path,
        ONE_SATELLITE,
        links={"transport": "tcp", "user": {"loss": "pings.csv"}},
        clients={"attempts": 1},
        workload={"requests": {"file": "log.csv"}, "requests_per_slot": None},
        placement={"methods": ["none"]},
    )
    strategies = plan(built, RunOptions("sim")).strategies
    found = (
        simulate(built, strategies, built.workload.arrivals, bulk=bulk).measured["none"].requests
    )
    assert found["status"].to_list() == [Status.OK, Status.UNREACHABLE, Status.UNREACHABLE]
    assert found["server"].to_list()[1:] == [1, -1]  # West had DNS's answer already.
    assert found["total_s"].to_list()[1:] == pytest.approx([30, 30])


def test_an_overloaded_server_stays_in_the_bulk_loop(tmp_path):
    changes = {"links": {"server_capacity": "1Mbps"}, "placement": {"methods": ["none"]}}
    built = inputs(tmp_path, SMALL_SHELL, workload={"requests_per_slot": 1200}, **changes)
    given, steps = (
        (built, plan(built, RunOptions("sim")).strategies, built.workload.arrivals),
        Steps(),
    )
    assert_same(simulate(*given, steps).measured, simulate(*given, bulk=False).measured)
    assert steps == {"Simulating": len(built.workload.arrivals)}


def test_the_results_are_the_same_on_any_number_of_cores(tmp_path):
    changes = {"time": {"step": "30s"}, "clients": {"attach": "random"}}
    found = []
    for threads in (1, 5):
        built = inputs(tmp_path, SMALL_SHELL, workload={"requests_per_slot": 300}, **changes)
        strategies = plan(built, RunOptions("sim", threads=threads)).strategies
        found.append(simulate(built, strategies, built.workload.arrivals, threads=threads).measured)
    for name in found[0]:
        assert_frame_equal(found[0][name].requests, found[1][name].requests, check_exact=True)


def test_an_interrupted_simulation_keeps_the_downloads_that_had_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_ROWS_IN_A_BATCH", 100)
    built, kept = inputs(tmp_path, SMALL_SHELL), []
    given = built, plan(built, RunOptions("sim")).strategies, built.workload.arrivals

    @contextmanager
    def interrupting(label, steps):
        def advance(done):
            raise KeyboardInterrupt

        yield advance

    with pytest.raises(KeyboardInterrupt):
        simulate(*given, interrupting, interrupted=kept.append)
    for name, whole in simulate(*given).measured.items():
        assert 90 <= len(kept[0][name].requests) <= 100
        assert_frame_equal(kept[0][name].requests[:90], whole.requests[:90])
