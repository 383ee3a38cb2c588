"""The bulk path is no approximation of the event engine."""

import random
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from emulator import RunOptions
from emulator.pipeline import plan
from emulator.simulation import engine
from emulator.simulation.bulk import passes
from emulator.simulation.engine import simulate
from tests.emulator.helpers import SMALL_SHELL, inputs

GATEWAYS = [{"name": f"G{i}", "lat": 50 - 20 * i, "lon": 70 * i - 120} for i in range(5)]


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


def assert_same(ours, theirs):
    for name, expected in theirs.items():
        found = ours[name]
        assert_frame_equal(found.requests, expected.requests, rel_tol=0, abs_tol=1e-5)
        assert_frame_equal(found.copies, expected.copies, rel_tol=0, abs_tol=1e-5)
        assert found.traffic == expected.traffic


def test_every_request_takes_as_long_as_in_the_event_engine(tmp_path, monkeypatch):
    monkeypatch.setattr(passes, "_BURSTS_IN_A_BATCH", 1000)  # So that bursts cross batches.
    seen = Counter()
    for seed in range(40):
        built = inputs(tmp_path, SMALL_SHELL, **drawn_scenario(tmp_path, seed))
        strategies, steps = plan(built, RunOptions("sim")).strategies, Steps()
        events = simulate(built, strategies, built.arrivals, in_bulk=False).measured
        assert_same(simulate(built, strategies, built.arrivals, steps).measured, events)
        if not steps["downloads that crowd each other throughout"]:
            seen["settled"] += 1
            seen["shared"] += steps["downloads that share a bottleneck"] > steps["copies"]
            seen["moving"] += built.settings.time.step is not None
            seen["retried"] += any(m.requests["attempts"].max() > 1 for m in events.values())
            seen["missed"] += any(not m.requests["hit"].all() for m in events.values())
            seen["limited"] += built.settings.links.server_capacity is not None
    # The comparison is empty wherever everything fell back on the event engine.
    assert seen["settled"] >= 15 and len(seen) == 6 and min(seen.values()) >= 3, seen


def test_few_downloads_need_the_event_engine(tmp_path):
    built = inputs(tmp_path, SMALL_SHELL, workload={"requests_per_slot": 2000})
    strategies, steps = plan(built, RunOptions("sim")).strategies, Steps()
    simulate(built, strategies, built.arrivals, steps)
    assert (
        0
        < steps["downloads that share a bottleneck"] - steps["copies"]
        < 0.01 * steps["Simulating"]
    )


def test_the_results_are_the_same_on_any_number_of_cores(tmp_path):
    changes = {"time": {"step": "30s"}, "clients": {"attach": "random"}}
    found = []
    for threads in (1, 5):
        built = inputs(tmp_path, SMALL_SHELL, workload={"requests_per_slot": 300}, **changes)
        strategies = plan(built, RunOptions("sim", threads=threads)).strategies
        found.append(simulate(built, strategies, built.arrivals, threads=threads).measured)
    for name in found[0]:
        assert_frame_equal(found[0][name].requests, found[1][name].requests, check_exact=True)


def test_an_interrupted_simulation_reports_no_download_that_is_unchecked(tmp_path, monkeypatch):
    built, kept = inputs(tmp_path, SMALL_SHELL), []
    strategies, run = plan(built, RunOptions("sim")).strategies, engine.Bulk.run

    def interrupted(*arguments):
        run(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(engine.Bulk, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        simulate(built, strategies, built.arrivals, interrupted=kept.append)
    assert [len(m.requests) for m in kept[0].values()] == [0, 0]
