"""Both modes ask a strategy the same questions, and need no schedule."""

import pytest

from emulator.live.launchers import LocalLauncher
from emulator.live.measure import LiveMeasurement
from emulator.live.worker_pool import WorkerPool
from emulator.progress import silent
from emulator.simulation.engine import simulate
from tests.emulator.helpers import ONE_SATELLITE, ROOT, inputs
from tests.emulator.strategies import Chain


@pytest.mark.parametrize("live", [False, True])
def test_a_strategy_decides_where_a_miss_goes_and_what_is_kept(tmp_path, monkeypatch, live):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    built = inputs(
        tmp_path,
        ONE_SATELLITE,
        gateways=[{"name": "Gate", "lat": 5, "lon": 5}],
        workload={"requests_per_slot": 1},
        live={"starts_per_second": 0.5},  # One at a time, since a cache depends on their order.
        links={"user": {"latency": "20ms"}, "feeder": {"latency": "20ms"}},
    )
    chain = [Chain(edge=0, parent=1, origin=2)]
    played = simulate(built, chain, built.arrivals)
    if live:
        with WorkerPool(LocalLauncher()) as pool:
            played = LiveMeasurement(pool, built, chain).run(built.arrivals, played, silent, id)
    measured = played.measured["chain"]
    assert measured.requests.select("status", "server", "hit").rows() == [(0, 0, False)] * 4
    # Each request crosses two links from the gateway, and only the first two more from the origin.
    assert measured.traffic.request_bytes == pytest.approx((4 * 2 + 2) * 100_000, rel=0.01)
