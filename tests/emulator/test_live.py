"""Whole runs through real processes. Times are compared with wide margins."""

import json
from statistics import median

import pytest

from tests.emulator.helpers import ONE_SATELLITE, SMALL_SHELL, orbitcdn, played, rows, write

pytestmark = pytest.mark.live


def test_a_live_run_measures_what_its_simulation_predicts(tmp_path):
    changes = {"time": {"step": "1min"}, "workload": {"contents": 2, "requests_per_slot": 100}}
    done = orbitcdn("run", write(tmp_path, SMALL_SHELL, **changes), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "results/case"
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["mode"], summary["complete"]) == (1, "live", True)
    assert summary["lateness"]["count"] > 240
    twin = played(tmp_path, SMALL_SHELL, sample_only=True, **changes).folder

    for method, entry in summary["methods"].items():
        live, simulated = (rows(f / "requests.csv", method=method) for f in (folder, twin))
        assert [row["status"] for row in live] == ["ok"] * 60
        assert f"{entry['web']['median_ms']:,.1f}" in done.stdout
        pairs = list(zip(live, simulated, strict=True))
        same = ("request", "server", "cache")
        assert sum(all(a[key] == b[key] for key in same) for a, b in pairs) >= 58
        assert all((a["dns_ms"] == "0.000") == (b["dns_ms"] == "0.000") for a, b in pairs)
        ratios = [float(a["total_ms"]) / float(b["total_ms"]) for a, b in pairs]
        assert 0.95 < median(ratios) < 1.5 and 1.0 not in ratios
        assert entry["web"]["traffic_gb"] == pytest.approx(
            entry["twin"]["sample"]["web"]["traffic_gb"], rel=0.05
        )
        assert entry["twin"]["whole"]["web"]["requests"] == 900

    plan = json.loads((folder / "plans/mtls.json").read_text())
    planned = {
        (plan["names"][str(c["node"])], plan["names"][str(c["source"])]) for c in plan["copies"]
    }
    assert {
        (row["node"], row["source"]) for row in rows(folder / "copies.csv", status="ok")
    } == planned


def test_live_clients_retry_round_a_surprise_and_the_unreachable_are_counted(tmp_path):
    folder, summary = played(
        tmp_path,
        ONE_SATELLITE,
        "live",
        constellations=[{"geostationary": [0, 20], "name": "geo"}],
        users=[*ONE_SATELLITE["users"], {"name": "Pole", "lat": 90, "lon": 0}],
        faults=[{"satellite": "geo/0/0", "start": "400s"}],
        placement={"methods": ["mtls"]},
        clients={"retry_delay": "100ms"},
        live={"replica_processes": 1, "client_processes": 2},
    )
    entry = summary["methods"]["mtls"]
    assert entry["web"]["failures"] == {"unreachable": 60}
    retried = rows(folder / "requests.csv", attempts="2", status="ok")
    assert retried and {row["server"] for row in retried} == {"Home"}
    assert entry["web"]["retried"] == pytest.approx(
        entry["twin"]["sample"]["web"]["retried"], abs=2
    )


def test_live_video_shares_a_server_as_its_simulation_does(tmp_path):
    video = {"sessions": 6, "ladder": ["1Mbps", "2Mbps"], "chunk": "500ms", "length": "3s"}
    folder, summary = played(
        tmp_path,
        SMALL_SHELL,
        "live",
        time={"duration": "2s", "slot": "1s"},
        links={"profile": "starlink-2024", "server_capacity": "5Mbps"},
        workload={"kind": "video", "video": video},
        placement={"replication_ratio": 1},
    )
    for method, entry in summary["methods"].items():
        assert len(rows(folder / "chunks.csv", method=method, status="ok")) == 36
        twin = entry["twin"]["sample"]["video"]
        assert entry["video"]["mean_ms"] == pytest.approx(twin["mean_ms"], rel=0.35)
    # Six sessions of at least 3 Mbit each cannot leave one 5 Mbit/s server in under 3.6 s.
    chunks = rows(folder / "chunks.csv", method="none")
    assert max(float(c["time_s"]) + float(c["download_s"]) for c in chunks) > 3.6
