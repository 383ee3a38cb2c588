"""Sweeps on local workers: their figures, resuming, and trouble."""

import json
import signal
import subprocess
import sys

import psutil
import pytest

from orbitcdn.sweeps import local
from tests.emulator.helpers import COMMAND, ONE_SATELLITE, played, rows, wait_for, write
from tests.orbitcdn.sweeps.sweeps import swept, untimed

pytestmark = pytest.mark.live

QUICK = ONE_SATELLITE | {"placement": {"methods": ["none"], "bound": False}}


def workers_of(process):
    return [child for child in process.children() if "orbitcdn.sweeps.worker" in child.cmdline()]


@pytest.mark.parametrize(
    ("sizes", "place"),
    [("20MB,300MB", "sweep at workload.object_size=300MB, seed=1: "), ("300MB", "")],
)
def test_a_warning_names_its_point_unless_every_point_has_it(command, tmp_path, sizes, place):
    path, vary = write(tmp_path, QUICK), f"workload.object_size={sizes}"
    ended = command("sweep", path, "--vary", vary, "--out", "out", "--workers", 1)
    warning = f"{place}Demand is more than the links can carry"
    assert f"warning: {warning}" in " ".join(ended.err.split())
    assert warning in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_sweep_measures_fails_in_part_resumes_and_notices_changes(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    users = tmp_path / "users.csv"
    users.write_text("name,lat,lon\nWest,0,-10\n")
    links = {"user": {"latency": "300ms ± 30ms"}}
    path = write(tmp_path, QUICK, users="users.csv", links=links)
    # A penalty below the dearest query is found out only once there are routes.
    vary = "--vary", "placement.unserved_penalty=1,100"
    words = "sweep", path, "--out", "out", "--workers", 1, "--json"

    first = command(*words, *vary, "--seeds", 3)
    assert first.code == 1
    assert [first.json[count] for count in ("points", "computed", "failed")] == [6, 3, 3]
    failed = rows(tmp_path / "out/sweep.csv", status="failed")
    assert [row["seed"] for row in failed] == ["1", "2", "3"]
    assert "dearest query" in failed[0]["error"]
    medians_ms = [float(r["web.median_ms"]) for r in rows(tmp_path / "out/sweep.csv", status="ok")]
    (mean,) = rows(tmp_path / "out/sweep.means.csv", figure="web.median_ms")
    assert float(mean["mean"]) == pytest.approx(sum(medians_ms) / 3)
    assert float(mean["low_95"]) < float(mean["mean"]) < float(mean["high_95"])

    report = tmp_path / "out/report.html"
    page = report.read_text("utf-8")
    assert "means over 3 seeds" in page and "dearest query" in page
    report.unlink()
    assert command("report", "out").code == 0
    assert report.read_text("utf-8") == page

    # Another sweep takes what it can from the first, and leaves it as it was.
    second = command(*words, "--set", "placement.unserved_penalty=100", "--seed", 2)
    assert (second.code, second.json["reused"], second.json["computed"]) == (0, 1, 0)
    assert second.json["folder"].endswith("out-2")
    assert "One seed gives no confidence" in (tmp_path / "out-2/report.html").read_text("utf-8")
    assert report.read_text("utf-8") == page

    (alone := tmp_path / "alone").mkdir()
    summary = played(alone, QUICK, users=str(users), links=links, seed=2).summary
    assert medians_ms[1] == summary["methods"]["none"]["web"]["median_ms"]

    users.write_text("name,lat,lon\nWest,0,-10\nEast,0,10\n")
    third = command(*words, "--set", "placement.unserved_penalty=100", "--seed", 2)
    assert third.json["reused"] == 0
    assert third.json["rows"]["sweep"][0]["cost.query"] == 2 * 2 * 30 * 2

    (tmp_path / "out/sweep.json").write_text(json.dumps({"format": 2}))
    newer = command("report", "out")
    assert (newer.code, "upgrade orbitcdn" in newer.err) == (2, True)


def test_an_interrupted_sweep_resumes_and_outlives_a_worker(tmp_path):
    # The second point is long enough to be interrupted, and is never waited for.
    path, out = write(tmp_path, QUICK, clients={"requests_per_slot": 1e5}), tmp_path / "out"
    vary = "workload.requests_per_slot=5,1e5"
    words = [*COMMAND, "sweep", path, "--vary", vary, "--workers", "1", "--out", out]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: list(out.glob("points/*.json")))
            workers = workers_of(psutil.Process(process.pid))
            process.send_signal(signal.SIGINT)
            assert "the same command resumes" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    assert len(workers) == 1 and not workers[0].is_running()
    assert [row["status"] for row in rows(out / "sweep.csv")] == ["ok", "unfinished"]

    def kill_the_worker(finished):
        if finished == 1:
            (worker,) = workers_of(psutil.Process())
            worker.kill()

    vary = "workload.requests_per_slot=5,6,7"
    whole = swept(path, out, vary, workers=1, after_points=kill_the_worker)
    assert (whole.reused, len(whole.summaries), whole.manifest.failures) == (1, 3, {})

    next(whole.folder.glob("points/*.json")).write_text('{"format": 1, "key"')
    for earlier in out.glob("points/*.json"):
        earlier.unlink()
    mended = swept(path, out, vary)
    assert (mended.folder, mended.reused) == (whole.folder, 2)
    assert all(untimed(s) == untimed(whole.summaries[key]) for key, s in mended.summaries.items())
    assert not workers_of(psutil.Process())


def test_a_live_point_leaves_its_run_and_spares_a_users_table(command, tmp_path):
    (mine := tmp_path / "out/sweep.csv").parent.mkdir()
    mine.write_text("mine")
    live = {"sample": 4, "replica_processes": 1, "client_processes": 1}
    links = {"user": {"latency": "light"}, "feeder": {"latency": "light"}}
    path = write(tmp_path, QUICK, live=live, links=links, time={"duration": "5min"})
    ended = command("sweep", path, "--mode", "live", "--out", "out", "--json")
    assert (ended.code, mine.read_text()) == (0, "mine"), ended.err
    (row,) = ended.json["rows"]["sweep"]
    (table,) = tmp_path.glob("out-2/runs/*/requests.csv")
    assert row["web.requests"] == len(rows(table, status="ok")) < row["twin.whole.web.requests"]


def test_a_frozen_worker_is_replaced(tmp_path, monkeypatch):
    frozen = []

    def freeze_the_worker(finished):
        if finished == 1:
            frozen.extend(workers_of(psutil.Process()))
            frozen[0].suspend()
            monkeypatch.setattr(local, "_PATIENCE_S", 12)

    path, vary = write(tmp_path, QUICK), "workload.requests_per_slot=5,6"
    done = swept(path, tmp_path / "out", vary, workers=1, after_points=freeze_the_worker)
    assert (len(done.summaries), done.manifest.failures) == (2, {})
    assert not frozen[0].is_running()


def damaged_forms(value):
    """The value with each of its parts in turn replaced by something of another kind."""
    yield from (wrong for wrong in (None, "7", [[]], 1e999, True) if type(wrong) is not type(value))
    if isinstance(value, dict):
        for key, part in value.items():
            yield from (value | {key: wrong} for wrong in damaged_forms(part))


def test_a_damaged_point_is_named_and_left_out(command, tmp_path):
    out = swept(write(tmp_path, QUICK), tmp_path / "out", "workload.requests_per_slot=5,6").folder
    point = next(out.glob("points/*.json"))
    texts = [*map(json.dumps, damaged_forms(json.loads(point.read_text()))), "{", "[" * 10**5]
    named = 0
    for text in [*texts[::5], *texts[-2:]]:
        point.write_text(text)
        ended = command("report", out)
        assert ended.code == 0, text
        if f"points/{point.name}: damaged" in ended.err:
            named += point.name in (out / "report.html").read_text()
    assert named > len(texts) / 7
