import errno
import os
import resource
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from emulator.files import claim_folder, syncing, whole_file
from emulator.results.summary import judge_lateness
from tests.emulator.helpers import ONE_SATELLITE, orbitcdn, rows, write


def test_runs_at_once_get_folders_of_their_own(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        folders = set(pool.map(claim_folder, [tmp_path / "run"] * 8))
    assert {folder.name for folder in folders} == {"run", *(f"run-{n}" for n in range(2, 9))}


@pytest.mark.parametrize("unnamed_files", [True, False])
def test_a_file_that_fails_halfway_leaves_the_old_one_and_nothing_else(
    tmp_path, monkeypatch, unnamed_files
):
    if not unnamed_files:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    with whole_file(tmp_path / "a") as file:
        file.write(b"old")
    with pytest.raises(OSError, match="No space"), whole_file(tmp_path / "a") as file:
        file.write(b"new")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": b"old"}


def test_a_sync_that_fails_beside_the_writing_leaves_no_file(tmp_path, monkeypatch):
    has_failed = threading.Event()

    def fail_once(descriptor):
        if not has_failed.is_set():
            has_failed.set()
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail_once)
    with (
        pytest.raises(OSError, match="Input/output"),
        whole_file(tmp_path / "a") as file,
        syncing(file),
    ):
        assert has_failed.wait(30)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("flag", "table"), [("--csv", "csv"), ("--no-csv", "parquet")])
def test_a_disk_that_fills_up_leaves_whole_files_and_says_so(tmp_path, flag, table):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    path = write(tmp_path, ONE_SATELLITE, workload={"requests_per_slot": 1000})
    arguments = "run", path, "--mode", "sim", "--methods", "none", flag
    done = orbitcdn(*arguments, "--out", tmp_path / "out", preexec_fn=little_room)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"requests.{table}" in done.stderr and "File too large" in done.stderr
    assert '"complete": false' in (tmp_path / "out/summary.json").read_text()
    assert all(path.stat().st_size < 8000 for path in (tmp_path / "out").rglob("*"))


def test_hostile_names_stay_text_in_the_terminal_and_in_tables(tmp_path):
    names = ["=1+1", "<script>x</script>", 'a,"b"\nc', "[red]x[/]\x1b[2J"]
    users = [{"name": name, "lat": 0, "lon": n} for n, name in enumerate(names)]
    path = write(tmp_path, ONE_SATELLITE, users=users, name="../[bold]up\x1b[2J")
    done = orbitcdn("run", path, "--mode", "sim", cwd=tmp_path)
    assert done.returncode == 0 and "../[bold]up\\x1b[2J: cost" in done.stdout
    (folder,) = (tmp_path / "results").iterdir()
    assert {row["user"] for row in rows(folder / "requests.csv")} == {
        "'=1+1",
        *names[1:3],
        "[red]x[/]\\x1b[2J",
    }
    assert orbitcdn("route", path, names[3], "Home").stdout.startswith("[red]x[/]\\x1b[2J → ")


@pytest.mark.parametrize(
    ("client_ms", "median_ms", "trusted"), [(4, 100, True), (6, 100, False), (6, 1000, True)]
)
def test_any_late_process_costs_trust_unless_downloads_are_slow(client_ms, median_ms, trusted):
    lateness = {
        "delivery": {"p50_ms": 1, "p99_ms": 2.0},
        "client 1": {"p50_ms": 1, "p99_ms": client_ms},
    }
    assert judge_lateness(lateness, median_ms).trusted is trusted


@pytest.mark.parametrize(
    "flags", [("--export", "case.yaml"), ("--export", "no/p.npz"), ("--out", "case.yaml")]
)
def test_an_output_path_that_will_not_do_is_bad_input_and_harms_nothing(tmp_path, flags):
    before = write(tmp_path, ONE_SATELLITE).read_bytes()
    done = orbitcdn("plan", "case.yaml", *flags, cwd=tmp_path)
    assert done.returncode == 2 and flags[0] in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
