"""Each kind of file that a user brings drives a whole run."""

import gzip
import json

import pytest

from emulator import load_scenario
from tests.emulator.helpers import ONE_SATELLITE, orbitcdn, orbitcdn_json, played, rows
from traces import InputError


def test_made_up_sites_requests_and_measurements(tmp_path):
    (tmp_path / "users.csv").write_text("Name;Latitude;lng\nNO;1,5;2\nNan;-3;4\nbroken;x;y\n")
    log = '198.51.100.{} - - [17/May/2015:10:0{}:03 +0000] "GET /{} HTTP/1.1" 200 {}\n'
    lines = [
        log.format(n, n % 10, *(("big", 200_000) if n % 3 else ("small", 1000))) for n in range(30)
    ]
    (tmp_path / "access.log.gz").write_bytes(gzip.compress("".join(lines).encode()))
    (tmp_path / "rtt.csv").write_text(
        "time,rtt_ms\n0,400\n" + "".join(f"{t},{400 if t < 300 else 900}\n" for t in range(1, 600))
    )
    user = {"latency": {"file": "rtt.csv", "spans": "link"}}
    workload = {"requests": "access.log.gz", "object_size": None}
    folder, summary = played(
        tmp_path, ONE_SATELLITE, users="users.csv", workload=workload, links={"user": user}
    )

    downloads = rows(folder / "requests.csv", method="none")
    assert len(downloads) == 30 and {row["user"] for row in downloads} == {"NO", "Nan"}
    assert {(row["content"], row["bytes"]) for row in downloads} == {
        ("/big", "200000"),
        ("/small", "1000"),
    }
    first_bytes = {(row["slot"], round(float(row["first_byte_ms"]), -2)) for row in downloads}
    assert first_bytes == {("0", 700), ("1", 1200)}
    assert any("users.csv" in warning and "line 4" in warning for warning in summary["warnings"])
    assert any("in equal shares" in note for note in summary["notes"])
    assert not any(
        b"198.51.100" in path.read_bytes() for path in folder.rglob("*") if path.is_file()
    )
    assert (
        load_scenario(folder / "scenario.yaml").files()
        == load_scenario(tmp_path / "case.yaml").files()
    )


def test_a_saved_error_page_is_no_constellation(tmp_path):
    (tmp_path / "sky.tle").write_text("No GP data found\n")
    with pytest.raises(InputError, match=r"line \d+: constellations\[0\]: .*No GP data found"):
        played(tmp_path, ONE_SATELLITE, constellations=[{"elements": "sky.tle"}])


def test_inspect_says_what_was_kept_and_skipped(tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon\nA,1,2\nB,95,2\n")
    found = orbitcdn_json("inspect", tmp_path / "sites.csv")
    assert (found["count"], found["skipped"]) == (1, 1)
    assert "skipped: 1" in orbitcdn("inspect", tmp_path / "sites.csv").stdout
    assert orbitcdn("inspect", tmp_path / "gone").returncode == 2


def test_real_files_of_every_kind_in_one_run(tmp_path, reference_data):
    def real(name):
        return str(reference_data / name)

    scenario = {
        "time": {"duration": "10min"},
        "constellations": [
            {"elements": real("orbits/iridium-NEXT-2026-04.tle"), "min_elevation": 8.2}
        ],
        "gateways": real("sites/gateways-2022.json"),
        "origins": ["Ashburn, VA"],
        "users": {"file": real("sites/cities-top100.txt"), "first": 10},
        "links": {
            "user": {
                "latency": {"file": real("latency/leoviz-ping-D.txt"), "spans": "gateway"},
                "bandwidth": real("throughput/mmsys24-isl-iperf3-tcp-down.json"),
            }
        },
        "workload": {
            "requests": {"file": real("requests/mawi_200601051400_first10000.pcap"), "top": 3}
        },
        "placement": {"methods": ["none", "pch", "mtols"], "replication_ratio": 2},
    }
    folder, summary = played(tmp_path, scenario)
    assert (
        summary["setting"]["start"].startswith("2026-04") and summary["setting"]["gateways"] == 165
    )
    assert (
        summary["methods"]["mtols"]["cost"]["total"] <= summary["methods"]["none"]["cost"]["total"]
    )
    assert summary["methods"]["pch"]["web"]["availability"] > 0.9
    assert len(json.loads((folder / "plans/pch.json").read_text())["contents"]) == 3

    stale = played(tmp_path, scenario, "plan", time={"start": "2026-06-01"}).summary
    assert any("days from the elements' epoch" in warning for warning in stale["warnings"])
