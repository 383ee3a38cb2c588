"""Round trips from the tests of Hypatia (Kassing et al., github.com/snkas/hypatia)."""

from datetime import UTC, datetime

import numpy as np
import pytest

from placement.network import Site, Walker
from tests.placement.network.builders import build, sky

MANILA = Site("Manila", 14.6042, 120.9822)
TARGETS = {
    1229: Site("St Petersburg", 59.929858, 30.326228),
    1241: Site("Dalian", 38.913811, 121.602322),
}
EVERY_NTH_ROW = 20


@pytest.mark.parametrize("target", TARGETS)
def test_round_trips_agree_within_one_percent(reference_data, target):
    network = build(
        sky(Walker(34, 34, 630, 51.9, stagger=True), max_range_km=1260),
        users=[MANILA],
        origins=[TARGETS[target]],
        start=datetime(2000, 1, 1, tzinfo=UTC),
    )
    folder = reference_data / "hypatia"
    rows_s = np.loadtxt(folder / f"networkx_rtt_1173_to_{target}.txt", delimiter=",") / 1e9
    paths = folder / f"networkx_path_1173_to_{target}.txt"
    changes_s = np.loadtxt(paths, delimiter=",", usecols=0)[1:] / 1e9
    steady = [row for row in rows_s[::EVERY_NTH_ROW] if np.abs(changes_s - row[0]).min() > 2]
    assert len(steady) > 0.8 * len(rows_s) / EVERY_NTH_ROW
    for at_s, rtt_s in steady:
        snapshot = network.snapshot(at_s)
        one_way_s = snapshot.router(snapshot.light_s).distances(network.users[0])
        assert 2 * one_way_s[network.origins[0]] == pytest.approx(rtt_s or np.inf, rel=0.01)
